"""``ttu2 slab``: compare phase functions by the light that a slab of dust reflects."""

import re
from argparse import Namespace

from astropy import units as u
from astropy.table import QTable

from .._lib import NUMBER_AND_UNIT, angle_unit, whole_number
from ..dust import DustModel
from ..models import FAMILIES, PhaseFunction, Tabulated, as_model, family_name
from ..transfer import METHODS, slab
from . import _inputs
from ._help import Commands, add_command, add_group
from ._options import add_seed, warn_if_given
from ._reading import add_reader_options
from ._results import add_output, save, show

_DEFAULT_ALBEDO = 0.6  # for a source that has none; typical of dust in the optical


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "slab", _slab)
    _inputs.add_source(
        parser, f"the families to compare: {_inputs.FAMILY_NAMES} (default: all that the dust has)"
    )
    parser.add_argument(
        "-t",
        "--optical-depth",
        "--tau",
        type=float,
        default=1.0,
        metavar="TAU",
        help="the extinction optical depth of the slab, along its normal (default: 1)",
    )
    parser.add_argument(
        "-a",
        "--albedo",
        type=float,
        help="the single-scattering albedo, from 0 to 1 (default: the dust model's own, or "
        f"{_DEFAULT_ALBEDO} if it has none)",
    )
    parser.add_argument(
        "-i",
        "--incidence",
        default="0",
        metavar="ANGLE",
        help="the angle between the beam and the slab's normal, in degrees, below 90 (default: 0)",
    )
    add_output(parser)
    group = add_group(parser, "the method of solution")
    group.add_argument(
        "--method",
        choices=METHODS,
        default=METHODS[0],
        help="discrete_ordinates (the default) has no noise, and needs the package PythonicDISORT; "
        "monte_carlo follows random photons, and gives standard errors",
    )
    group.add_argument(
        "--photons",
        type=float,
        metavar="N",
        help="the number of photons for monte_carlo (default: 1e6)",
    )
    add_seed(group)
    add_reader_options(parser)


def _incidence(text: str) -> u.Quantity:
    match = re.fullmatch(NUMBER_AND_UNIT, text.strip())
    if match is None or (unit := angle_unit(match[2] or "deg")) is None:
        raise ValueError(f"the incidence must be an angle such as 30 or 30deg, got {text!r}")
    return float(match[1]) * unit


def _albedo(source: DustModel | PhaseFunction, arguments: Namespace) -> tuple[float, str]:
    """The albedo, and where it comes from."""
    if arguments.albedo is not None:
        return arguments.albedo, "as given"
    if not isinstance(source, DustModel):
        return _DEFAULT_ALBEDO, "assumed; --albedo sets it"
    known = source._known(_inputs.one_wavelength(source, arguments))
    if "albedo" in known.colnames:
        return float(known["albedo"][0]), "the dust model's"
    other = source.meta.get("opacities_from", "a -Mie model")
    return _DEFAULT_ALBEDO, f"assumed; {other} has its own"


def _models(
    source: DustModel | PhaseFunction, arguments: Namespace
) -> tuple[str, dict[str, PhaseFunction]]:
    """A title for the source, and the phase function for each row of the table."""
    if not isinstance(source, DustModel):
        _inputs.warn_of_wavelength(arguments)
        return repr(source)[1:-1], {family_name(source): source}
    wavelength = _inputs.one_wavelength(source, arguments)
    models = (
        {} if source._table is None else {"exact": source.phase_function(wavelength, Tabulated)}
    )
    for family in arguments.models or source.families or FAMILIES:
        if source._exact(family) is None:
            models[family_name(as_model(family))] = source.phase_function(wavelength, family)
    return f"{source.name} at {wavelength:g}", models


def _slab(arguments: Namespace) -> None:
    incidence, source = _incidence(arguments.incidence), _inputs.source(arguments)
    (name, models), (albedo, origin) = _models(source, arguments), _albedo(source, arguments)
    seed = None if arguments.seed is None else whole_number(arguments.seed, "the seed")
    if arguments.method != "monte_carlo":
        warn_if_given(arguments, ["photons", "seed"], "without --method monte_carlo")
    settings = {
        "incidence": incidence,
        "method": arguments.method,
        "photons": 1e6 if arguments.photons is None else arguments.photons,
        "rng": seed,
    }
    results = [
        slab(model, arguments.optical_depth, albedo, **settings) for model in models.values()
    ]
    table = QTable(
        {"family": list(models), "mean_cos": [model.mean_cos for model in models.values()]}
    )
    columns = ["reflectance", "transmittance", "absorption"]
    columns += ["reflectance_error", "transmittance_error"] * (arguments.method == "monte_carlo")
    for column in columns:
        table[column] = [getattr(result, column) for result in results]
        table[column].format = ".5f" if table[column].max() > 1e-3 else ".2e"
    for column in ("reflectance", "transmittance") if "exact" in models else ():
        if table[column][0] > 0:
            table[f"{column[0].upper()}_vs_exact"] = (
                100 * (table[column].value / table[column][0] - 1) * u.percent
            )
            table[table.colnames[-1]].info.format = "+.2f"
    table.meta.update(
        optical_depth=arguments.optical_depth,
        albedo=albedo,
        incidence_deg=float(incidence.to_value(u.deg)),
    )
    save(table, arguments)
    shown = f"{albedo:.4g}" if arguments.albedo is None else f"{albedo:.15g}"
    show(
        table,
        f"{name}: optical depth {arguments.optical_depth:g}, albedo {shown} ({origin}), "
        f"incidence {incidence:g}",
        [source.meta.get("note", "")],
    )
