"""``ttu2 slab``."""

import re
from argparse import Namespace

from astropy import units as u
from astropy.table import QTable

from .._lib import NUMBER_AND_UNIT, angle_unit, whole_number
from ..dust import DustModel
from ..models import FAMILIES, PhaseFunction, Tabulated, as_model, family_name
from ..transfer import METHODS, slab
from . import _inputs
from ._inputs import Commands
from ._options import unused
from ._reading import add_reader_options
from ._results import add_output, save, show

_ASSUMED = 0.6  # a usual albedo in the optical


def add_commands(commands: Commands) -> None:
    parser = _inputs.add_command(
        commands, "slab", _slab, "Light a slab of dust, and see what the phase function changes."
    )
    _inputs.add_source(parser, "a dust model's families, such as HG TTU2 3RM (default: all it has)")
    parser.add_argument(
        "-t", "--optical-depth", "--tau", type=float, default=1.0, metavar="TAU", help="default: 1"
    )
    parser.add_argument(
        "-a", "--albedo", type=float, help=f"default: the dust model's, or else {_ASSUMED}"
    )
    parser.add_argument(
        "-i", "--incidence", default="0", metavar="ANGLE", help="degrees from the normal (0)"
    )
    parser.add_argument("--method", choices=METHODS, default=METHODS[0])
    parser.add_argument("--photons", type=float, help="for monte_carlo (1e6)")
    parser.add_argument("--seed", type=int, help="for monte_carlo")
    add_output(parser)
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
        return _ASSUMED, "assumed; --albedo sets it"
    known = source._known(_inputs.one_wavelength(source, arguments))
    if "albedo" in known.colnames:
        return float(known["albedo"][0]), "the dust model's"
    return _ASSUMED, f"assumed; {source.meta.get('opacities_from', 'a -Mie model')} has its own"


def _models(
    source: DustModel | PhaseFunction, arguments: Namespace
) -> tuple[str, dict[str, PhaseFunction]]:
    if not isinstance(source, DustModel):
        _inputs.no_wavelength(arguments)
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
        unused(arguments, ["photons", "seed"], "without --method monte_carlo")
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
    show(
        table,
        f"{name}: optical depth {arguments.optical_depth:g}, albedo {albedo:.4g} ({origin}), "
        f"incidence {incidence:g}",
        [source.meta.get("note", "")],
    )
