"""``ttu2 export``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._formats import (
    BHDUST_ENDINGS,
    SKIRT_FILES,
    read_species,
    record_of,
)
from .._lib import OPACITY, PathLike, interpolate, warn
from ..dust import DustModel
from ..fitting import write_parameters
from ..models import FamilyLike, PhaseFunction, Tabulated, family_name, save_model
from ..tables import (
    PhaseTable,
    mass_per_h,
    read_opacities,
    write_dustkappa,
    write_hyperion,
    write_legendre,
    write_mcfost,
    write_radmc3d,
    write_sampler,
    write_skirt,
)
from . import _inputs
from ._inputs import Commands
from ._options import one_family, unused
from ._reading import add_reader_options

_TRANSFER: dict[str, Callable[..., str | None]] = {
    "radmc3d": write_radmc3d,
    "dustkappa": write_dustkappa,
    "hyperion": write_hyperion,
    "skirt": write_skirt,
}
_COMPANIONS = {"dustopac": "dustopac.inp", "angular_grid": "scattering_angular_grid.inp"}
_FORMATS = {
    "radmc3d": ".inp",
    "dustkappa": "dustkappa_*.inp",
    "hyperion": "",
    "skirt": "",
    "mcfost": "",
    "sampler": "",
    "legendre": ".leg",
    "parameters": ".txt .dat .csv .fits",
    "ecsv": ".ecsv",
    "asdf": ".asdf",
}
#: The formats that each option applies to.
_USED_BY = {
    **dict.fromkeys(["kappa_abs", "kappa_sca", "opacities"], (*_TRANSFER, "sampler")),
    **dict.fromkeys(["dustopac", "other_species", "species_order"], ("radmc3d", "dustkappa")),
    "angular_grid": ("radmc3d",),
    "order": ("legendre",),
}


def add_commands(commands: Commands) -> None:
    parser = _inputs.add_command(commands, "export", _export, "Write dust for another code.")
    _inputs.add_source(parser, "a dust model's family (default: its exact table, or else TTU2)")
    add_options(parser)
    group = parser.add_argument_group("opacities (default: the dust model's own)")
    for name in ("--kappa-abs", "--kappa-sca"):
        group.add_argument(
            name, nargs="+", type=float, metavar="K", help="cm2/g: one, or one for each wavelength"
        )
    group.add_argument(
        "--opacities",
        metavar="FILE",
        help="a table of wavelength, kappa_abs and kappa_sca, or a dustkappa file",
    )
    group.add_argument(
        "--opacity-headings",
        metavar="HEADINGS",
        help="--headings for that file, where the source is a file too and takes --headings itself",
    )
    add_reader_options(parser)


def add_options(parser: ArgumentParser) -> None:
    parser.set_defaults(destinations=destinations, kappa_abs=None, kappa_sca=None, opacities=None)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help="the file to write, Hyperion's prefix, or the folder for SKIRT",
    )
    endings = "; ".join(f"{name}: {ending}" for name, ending in _FORMATS.items() if ending)
    parser.add_argument("--format", choices=_FORMATS, help=f"by default from the name ({endings})")
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")
    parser.add_argument("--comment", help="text for the header")
    parser.add_argument("--order", type=int, help="legendre: the highest degree (64)")
    group = parser.add_argument_group("RADMC-3D (a file is by default beside the output)")
    for name, file in _COMPANIONS.items():
        group.add_argument(
            f"--{name.replace('_', '-')}",
            nargs="?",
            const=True,
            metavar="FILE",
            help=f"also write {file}",
        )
    group.add_argument(
        "--other-species",
        nargs="+",
        default=[],
        metavar="FILE",
        help="the run's other opacity files, which those two then serve too",
    )
    group.add_argument(
        "--species-order",
        nargs="+",
        metavar="NAME",
        help="every species, in the order of dust_density.inp (default: the order of an existing "
        "dustopac.inp, then any new ones, and this one last)",
    )


def kind_of_output(arguments: Namespace) -> str:
    path = Path(arguments.output)
    named = (k for k, ends in _FORMATS.items() if path.suffix.lower() in ends.split())
    if kind := arguments.format or (
        "dustkappa" if path.match(_FORMATS["dustkappa"]) else next(named, None)
    ):
        return str(kind)
    raise ValueError(f"cannot tell what {path} should hold; give --format: {', '.join(_FORMATS)}")


def companion_files(arguments: Namespace) -> dict[str, PathLike]:
    given = {name: getattr(arguments, name) for name in _COMPANIONS}
    beside = Path(arguments.output).with_name
    given = {
        name: x for name, x in given.items() if x and kind_of_output(arguments) in _USED_BY[name]
    }
    return {name: beside(_COMPANIONS[name]) if x is True else x for name, x in given.items()}


def destinations(arguments: Namespace) -> list[PathLike]:
    if kind_of_output(arguments) == "hyperion":
        return [f"{arguments.output}.{ending}" for ending in BHDUST_ENDINGS]
    if kind_of_output(arguments) == "skirt" and Path(arguments.output).expanduser().exists():
        return [Path(arguments.output, name) for name in SKIRT_FILES]
    return [arguments.output, *companion_files(arguments).values()]


def _kappas(
    arguments: Namespace, opacities: Any, asked: u.Quantity, wavelength: u.Quantity
) -> dict[str, Any]:
    """The opacities at the ascending wavelengths. Typed ones follow the order of the typed."""
    typed = {name: getattr(arguments, name) for name in ("kappa_abs", "kappa_sca")}
    if opacities is None:
        order = slice(None) if asked is None else np.argsort(asked)
        count = None if asked is None else asked.size
        return {
            name: (np.array(values)[order] if len(values) == count else values) * OPACITY
            for name, values in typed.items()
            if values
        }
    if any(typed.values()):
        raise ValueError("give --opacities or --kappa-abs and --kappa-sca, not both")
    grid, path = opacities["wavelength"].value, arguments.opacities
    return {
        name: interpolate(grid, opacities[name].value, wavelength.value, path) * OPACITY
        for name in typed
    }


def _subject(
    source: DustModel | PhaseFunction, wavelength: u.Quantity, family: FamilyLike
) -> tuple[Any, Any]:
    """What to write, and the wavelengths that a model needs beside it."""
    if isinstance(source, PhaseFunction):
        return source, wavelength
    if source._exact(family) is not None:
        return cast(PhaseTable, source._polarised).at(wavelength), None
    return source.phase_function(wavelength, family), wavelength


def _model_record(model: PhaseFunction) -> dict[str, str]:
    """What a table of the model's values should say about their origin."""
    formula = {} if isinstance(model, Tabulated) else {"phase_function": family_name(model)}
    return record_of(dict(model.meta) | formula)


@dataclass
class _FittedDust:
    """A fit with the cross sections of its dust. `write_sampler` takes it for a dust model."""

    model: PhaseFunction
    _table: PhaseTable | None

    @property
    def meta(self) -> dict[str, str]:
        return _model_record(self.model)

    def _as_rows(self, wavelength: u.Quantity) -> tuple[PhaseFunction, u.Quantity | None]:
        return self.model._as_rows(wavelength)


def _parameter_table(
    source: DustModel | PhaseFunction, wavelength: u.Quantity, family: FamilyLike
) -> QTable:
    if isinstance(source, DustModel):
        whole = np.array_equal(wavelength, source.wavelength)
        return source.parameters(family) if whole else source.lookup(wavelength, family)
    return _inputs.parameter_table(source, wavelength)


def _own_kappas(dust: DustModel, wavelength: u.Quantity, given: Collection[str]) -> dict[str, Any]:
    """The dust's opacities, for those that were not given."""
    wanted = [name for name in ("kappa_abs", "kappa_sca") if name not in given]
    if wanted and (other := dust.meta.get("opacities_from")):
        raise ValueError(
            f"{dust.name} has only fits, and no opacities: use {other}, or give kappa_abs and "
            "kappa_sca (--opacities)"
        )
    known = dust._known(wavelength)
    return {name: known[name] for name in wanted if name in known.colnames}


def check_options(arguments: Namespace) -> None:
    one_family(arguments, "a file holds one family")
    kind = kind_of_output(arguments)
    idle = [name for name, kinds in _USED_BY.items() if kind not in kinds]
    if "opacities" in idle and arguments.opacities and _inputs.wavelengths(arguments) is None:
        idle.remove("opacities")
        warn(
            f"--opacities gives only the wavelengths: the {kind} format takes no opacities from it"
        )
    unused(arguments, idle, f"to the {kind} format")
    if "other_species" not in idle and not companion_files(arguments):
        unused(arguments, ["other_species"], "without --dustopac or --angular-grid")
    if "species_order" not in idle and not arguments.dustopac:
        unused(arguments, ["species_order"], "without --dustopac")


def _export(arguments: Namespace) -> None:
    check_options(arguments)
    export(_inputs.source(arguments), _inputs.wavelengths(arguments), arguments)


def export(
    source: DustModel | PhaseFunction, asked: u.Quantity | None, arguments: Namespace
) -> None:
    path, kind = arguments.output, kind_of_output(arguments)
    opacities = None
    if arguments.opacities:  # Its wavelengths serve any format.
        opacities = read_opacities(arguments.opacities, **_inputs.opacity_options(arguments))
    wavelength = None if asked is None else np.sort(asked)
    family: Any = next(iter(arguments.models), None)
    if wavelength is None and opacities is not None:
        wavelength = opacities["wavelength"]
    if isinstance(source, DustModel):
        wavelength = source.wavelength if wavelength is None else wavelength
        family = family or source._default_family(kind not in ("parameters", "asdf"))
    options = {"comment": arguments.comment, "overwrite": arguments.overwrite}
    companions, instructions = companion_files(arguments), None
    if kind == "parameters":
        write_parameters(_parameter_table(source, wavelength, family), path, **options)
    elif kind in _TRANSFER:
        options |= _kappas(arguments, opacities, asked, wavelength)
        if isinstance(source, DustModel):
            options |= _own_kappas(source, wavelength, options)
        if companions:
            options |= companions | {"other_species": arguments.other_species}
        if "dustopac" in companions:
            options["species_order"] = arguments.species_order
        if kind == "skirt":  # A fit has lost the mass that its dust has.
            options["dust_mass_per_h"] = mass_per_h(source)
        subject, labels = _subject(source, wavelength, family)
        instructions = _TRANSFER[kind](subject, path, labels, **options)
    elif kind == "sampler":
        given = _kappas(arguments, opacities, asked, wavelength)
        subject, labels = _subject(source, wavelength, family)
        if isinstance(source, DustModel) and isinstance(subject, PhaseFunction):
            subject = _FittedDust(subject, source._table)
        write_sampler(subject, path, labels, **options, **given)
    elif kind == "mcfost":
        subject, labels = _subject(source, wavelength, family)
        write_mcfost(subject, path, labels, **options)
        print(
            f"Run MCFOST with: -rt2 -phase-function {path}\n"
            "The file has no polarisation: add -Pmax, or use only the total intensity."
        )
    elif kind == "legendre":
        subject, labels = _subject(source, wavelength, family)
        order = 64 if arguments.order is None else arguments.order
        write_legendre(subject, path, wavelength=labels, order=order, **options)
    else:
        _write_with_metadata(kind, source, *_subject(source, wavelength, family), arguments)
    count = 1 if wavelength is None else wavelength.size
    files = ", ".join(map(str, destinations(arguments)))
    print(f"Wrote {files}: {kind}, {count} wavelength{'s' * (count > 1)}")
    if kind in ("hyperion", "radmc3d") and not getattr(subject, "matrix", None):
        print("The source has no polarisation, so the scattered light will be unpolarised.")
    if instructions:
        print(f"\n{instructions}")
    if "dustopac" in companions:
        print_species(companions["dustopac"])


def print_species(dustopac: PathLike) -> None:
    species = enumerate(read_species(dustopac), 1)
    order = ", ".join(f"{number}. {entry.name}" for number, entry in species)
    print(f"The species, in the order that dust_density.inp must follow: {order}")


def _tabulated(model: PhaseFunction, wavelength: u.Quantity, source: object) -> PhaseTable:
    """A model's values, with the cross sections of the dust that it was fitted to."""
    table = PhaseTable.from_model(model, wavelength)
    table.meta.update(_model_record(model))
    if isinstance(source, DustModel) and source._table is not None:
        exact = source._table.at(wavelength)
        table.scattering_cross_section = exact.scattering_cross_section
        table.absorption_cross_section = exact.absorption_cross_section
        table.cross_sections_per, table.dust_mass = exact.cross_sections_per, exact.dust_mass
    return table


def _write_with_metadata(
    kind: str, source: object, subject: Any, wavelength: u.Quantity, arguments: Namespace
) -> None:
    comment = {"comment": arguments.comment} if arguments.comment else {}
    if kind == "ecsv":
        table = (
            subject if isinstance(subject, PhaseTable) else _tabulated(subject, wavelength, source)
        )
        table.meta.update(comment)
        table.write(arguments.output, "ecsv", arguments.overwrite)
        return
    if isinstance(subject, PhaseTable):
        subject, wavelength = subject._as_rows(None)
    if wavelength is not None:
        subject.meta["wavelength_um"] = wavelength.value.tolist()
    subject.meta.update(comment)
    save_model(subject, arguments.output, overwrite=arguments.overwrite)


def needs_opacities(arguments: Namespace) -> bool:
    return kind_of_output(arguments) in _TRANSFER
