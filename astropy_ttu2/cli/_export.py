"""``ttu2 export``: write dust for a radiative transfer code, or as a table."""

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
    Companions,
    read_species,
    record_of,
)
from .._lib import OPACITY, PathLike, bracket, interpolate, require, warn, whole_number
from ..dust import DustModel
from ..fitting import write_parameters
from ..models import FamilyLike, PhaseFunction, Tabulated, as_model, family_name, save_model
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
from ._help import Commands, add_command, add_group
from ._options import one_family, warn_if_given
from ._reading import add_reader_options
from ._results import add_overwrite

#: The writers of the formats that need opacities.
_TRANSFER: dict[str, Callable[..., str | None]] = {
    "radmc3d": write_radmc3d,
    "dustkappa": write_dustkappa,
    "hyperion": write_hyperion,
    "skirt": write_skirt,
}
#: The extra files of a RADMC-3D run, by the option that asks for each.
_COMPANIONS = {"dustopac": "dustopac.inp", "angular_grid": "scattering_angular_grid.inp"}
#: Each format, and the names of outputs that select it without --format.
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
_FORMAT_HELP = """\
radmc3d     .inp             opacities and scattering matrix, for RADMC-3D
dustkappa   dustkappa_*.inp  opacities and mean cosine, for RADMC-3D
skirt       (give --format)  opacities and scattering matrix, for SKIRT
hyperion    (give --format)  opacities and scattering matrix, for Hyperion
mcfost      (give --format)  the phase function at one wavelength, for MCFOST
sampler     (give --format)  a table for sampling angles in C or Fortran
ecsv        .ecsv            the tabulated phase function and cross sections
legendre    .leg             Legendre coefficients
asdf        .asdf            a saved model, for load_model in Python
parameters  .txt .dat        only the parameters of a fit (TTU2 by default),
            .csv .fits       not the opacities or the phase function"""
#: The formats that each option applies to.
_USED_BY = {
    **dict.fromkeys(["kappa_abs", "kappa_sca", "opacities"], (*_TRANSFER, "sampler")),
    **dict.fromkeys(["dustopac", "other_species", "species_order"], ("radmc3d", "dustkappa")),
    "angular_grid": ("radmc3d",),
    "order": ("legendre",),
}


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "export", _export)
    _inputs.add_source(parser, _inputs.ONE_FAMILY_HELP)
    add_output_options(parser)
    add_format_options(parser)
    group = add_group(
        parser,
        "your own opacities",
        "By default, the opacities are those of the source. Give them here if it has none.",
    )
    for name, what in (("--kappa-abs", "absorption"), ("--kappa-sca", "scattering")):
        group.add_argument(
            name,
            nargs="+",
            type=float,
            metavar="K",
            help=f"the {what} opacity in cm2 per gram of dust: one value, or one for each "
            "wavelength",
        )
    group.add_argument(
        "--opacities",
        metavar="FILE",
        help="read both from a table of wavelength, kappa_abs and kappa_sca, or from a RADMC-3D "
        "dustkappa file. Its wavelengths are used unless you give others",
    )
    group.add_argument(
        "--opacity-headings",
        metavar="HEADINGS",
        help="the same as --headings, but for the file of --opacities; use it when SOURCE is a "
        "file too",
    )
    add_reader_options(parser)


def add_output_options(parser: ArgumentParser) -> None:
    """Add the options that name the output, for export and grains."""
    parser.set_defaults(destinations=destinations, kappa_abs=None, kappa_sca=None, opacities=None)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        required=True,
        help="the file to write (required). For SKIRT it is a folder, and for Hyperion the common "
        "start of the files' names",
    )
    parser.add_argument_group("formats, and the names that select them", _FORMAT_HELP).add_argument(
        "--format",
        choices=_FORMATS,
        metavar="FORMAT",
        help="one of the formats above (default: the one that the name of the output selects)",
    )
    add_overwrite(parser)
    parser.add_argument("--comment", metavar="TEXT", help="text to add to the file's header")


def add_format_options(parser: ArgumentParser) -> None:
    """Add the groups of options that apply to a single format, for export and grains."""
    group = add_group(
        parser,
        "for RADMC-3D",
        "RADMC-3D calls each kind of dust, with its own opacity file, a species. The first two "
        "options write into the folder of the output, unless you give them a FILE.",
    )
    for name, what in (
        ("dustopac", "the list of species"),
        ("angular_grid", "the scattering angles to use; large grains need it"),
    ):
        group.add_argument(
            f"--{name.replace('_', '-')}",
            nargs="?",
            const=True,
            metavar="FILE",
            help=f"also write {_COMPANIONS[name]}, {what}",
        )
    group.add_argument(
        "--other-species",
        nargs="+",
        default=[],
        metavar="FILE",
        help="the opacity files of the other species in the same run, so that the list of "
        "species and the angular grid cover them too",
    )
    group.add_argument(
        "--species-order",
        nargs="+",
        metavar="NAME",
        help="the names of all species, in the order of dust_density.inp (default: the order of an "
        "existing dustopac.inp, then any new species, and this one last)",
    )
    add_group(parser, "for Legendre coefficients").add_argument(
        "--order", type=int, metavar="N", help="the highest order to write (default: 64)"
    )


def kind_of_output(arguments: Namespace) -> str:
    path = Path(arguments.output)
    named = (k for k, ends in _FORMATS.items() if path.suffix.lower() in ends.split())
    if kind := arguments.format or (
        "dustkappa" if path.match(_FORMATS["dustkappa"]) else next(named, None)
    ):
        return str(kind)
    raise ValueError(
        f"cannot tell the format from the name {path}; give --format with one of "
        f"{', '.join(_FORMATS)}"
    )


def companion_files(arguments: Namespace) -> dict[str, PathLike]:
    given = {name: getattr(arguments, name) for name in _COMPANIONS}
    beside = Path(arguments.output).with_name
    given = {
        name: x for name, x in given.items() if x and kind_of_output(arguments) in _USED_BY[name]
    }
    return {name: beside(_COMPANIONS[name]) if x is True else x for name, x in given.items()}


def destinations(arguments: Namespace) -> list[PathLike]:
    """Every file that the export will write."""
    if kind_of_output(arguments) == "hyperion":
        return [f"{arguments.output}.{ending}" for ending in BHDUST_ENDINGS]
    if kind_of_output(arguments) == "skirt" and Path(arguments.output).expanduser().exists():
        return [Path(arguments.output, name) for name in SKIRT_FILES]
    return [arguments.output, *companion_files(arguments).values()]


def _kappas(
    arguments: Namespace, opacities: Any, asked: u.Quantity, wavelength: u.Quantity
) -> dict[str, Any]:
    """The user's opacities at the ascending ``wavelength``.

    The values of --kappa-abs and --kappa-sca are in the order of ``asked``, as the user typed it.
    """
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


def _table_or_model(
    source: DustModel | PhaseFunction, wavelength: u.Quantity, family: FamilyLike
) -> tuple[Any, Any]:
    """The table or model to write, and its wavelengths (None for a table, which has its own)."""
    if isinstance(source, PhaseFunction):
        return source, wavelength
    if source._exact(family) is not None:
        return cast(PhaseTable, source._polarised).at(wavelength), None
    return source.phase_function(wavelength, family), wavelength


def _model_provenance(model: PhaseFunction) -> dict[str, str]:
    """The provenance for a table of the model's values: which dust, and which formula."""
    formula = {} if isinstance(model, Tabulated) else {"phase_function": family_name(model)}
    return record_of(dict(model.meta) | formula)


@dataclass
class _FittedDust:
    """A fit with the cross sections of its dust. `write_sampler` uses it as a dust model."""

    model: PhaseFunction
    _table: PhaseTable | None

    @property
    def meta(self) -> dict[str, str]:
        return _model_provenance(self.model)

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
    """The dust model's own kappa_abs and kappa_sca, except any that the user gave."""
    wanted = [name for name in ("kappa_abs", "kappa_sca") if name not in given]
    if wanted and (other := dust.meta.get("opacities_from")):
        raise ValueError(
            f"{dust.name} has only fits, and no opacities: use {other}, or give kappa_abs and "
            "kappa_sca with --opacities FILE, or with --kappa-abs and --kappa-sca"
        )
    known = dust._known(wavelength)
    return {name: known[name] for name in wanted if name in known.colnames}


def check_options(arguments: Namespace) -> None:
    one_family(arguments, "a file holds one family")
    kind = kind_of_output(arguments)
    inapplicable = [name for name, kinds in _USED_BY.items() if kind not in kinds]
    if (
        "opacities" in inapplicable
        and arguments.opacities
        and _inputs.wavelengths(arguments) is None
    ):
        inapplicable.remove("opacities")
        warn(
            f"--opacities gives only the wavelengths: the {kind} format takes no opacities from it"
        )
    warn_if_given(arguments, inapplicable, f"to the {kind} format")
    if "other_species" not in inapplicable and not companion_files(arguments):
        warn_if_given(arguments, ["other_species"], "without --dustopac or --angular-grid")
    if "species_order" not in inapplicable and not arguments.dustopac:
        warn_if_given(arguments, ["species_order"], "without --dustopac")
    for name, file in companion_files(arguments).items():
        if isinstance(file, str) and _inputs.are_wavelengths([file]):
            warn(
                f"--{name.replace('_', '-')} takes {file} as the name of the file to write. If you "
                f"meant a wavelength, write -w {file}"
            )


def check_before_computing(arguments: Namespace, wavelength: u.Quantity) -> None:
    """Raise now the errors that `export` would raise only after a slow calculation of grains."""
    kind, family = kind_of_output(arguments), next(iter(arguments.models), None)
    if family and family.lower() != "tabulated":
        as_model(family)
    elif family and kind == "parameters":
        raise ValueError("a tabulated phase function has no parameters; give a formula with -m")
    if kind == "mcfost" and wavelength.size > 1:
        raise ValueError(
            f"a file for MCFOST holds one wavelength, not {wavelength.size}; choose one with -w"
        )
    if kind in ("skirt", "hyperion") and wavelength.size < 2:
        raise ValueError(f"the {kind} format needs at least two wavelengths; give more with -w")
    if kind == "legendre" and arguments.order is not None:
        whole_number(arguments.order, "--order")
    if kind == "asdf":
        require("asdf_astropy", "asdf")
    if files := companion_files(arguments):
        companions = Companions(
            files.get("angular_grid"),
            files.get("dustopac"),
            arguments.other_species,
            arguments.species_order if "dustopac" in files else None,
        )
        if arguments.bins is None:  # The bins have their own names, which are checked already.
            companions.check([Path(arguments.output)], kind == "radmc3d")
        companions.check_other_species()


def _require_range(dust: DustModel, wavelength: u.Quantity) -> None:
    """Refuse the wavelengths of --opacities if the dust does not cover them."""
    try:
        bracket(dust.wavelength.value, wavelength.value, dust.name)
    except ValueError as error:
        raise ValueError(
            f"{error} from the file of --opacities. Choose wavelengths that both cover, with -w "
            "(--wavelength)"
        ) from None


def _check_phase_function(
    dust: DustModel, wavelength: u.Quantity, family: FamilyLike, kind: str
) -> None:
    """Refuse a table that is incomplete, and warn of the flags of a fit to the user's data."""
    if (table := dust._exact(family)) is not None:
        if kind != "ecsv" and not table.spans_sphere:
            raise ValueError(
                f"{dust.name} does not cover all scattering angles, which the {kind} format "
                "needs. Choose a formula to fit to the data, as in -m TTU2"
            )
    elif not dust._is_named:
        bracket(dust.wavelength.value, wavelength.value, dust.name)
        track = dust._track(family, wavelength.value)
        lower, upper, _ = bracket(track.microns, wavelength.value, dust.name)
        _inputs.warn_of_flags(track, np.union1d(lower, upper))


def _export(arguments: Namespace) -> None:
    check_options(arguments)
    export(_inputs.source(arguments), _inputs.wavelengths(arguments), arguments)


def export(
    source: DustModel | PhaseFunction, asked: u.Quantity | None, arguments: Namespace
) -> None:
    path, kind = arguments.output, kind_of_output(arguments)
    opacities = None
    if arguments.opacities:  # Any format can use this file's wavelengths.
        with _inputs.reworded(r"headings=( \(--headings\))?", "--opacity-headings"):
            opacities = read_opacities(arguments.opacities, **_inputs.opacity_options(arguments))
    wavelength = None if asked is None else np.sort(asked)
    family: Any = next(iter(arguments.models), None)
    if wavelength is None and opacities is not None:
        wavelength = opacities["wavelength"]
        if isinstance(source, DustModel):
            _require_range(source, wavelength)
    if isinstance(source, DustModel):
        wavelength = source.wavelength if wavelength is None else wavelength
        family = family or source._default_family(kind not in ("parameters", "asdf"))
        _check_phase_function(source, wavelength, family, kind)
    options = {"comment": arguments.comment, "overwrite": arguments.overwrite}
    companions, instructions = companion_files(arguments), None
    if kind == "parameters":
        write_parameters(_parameter_table(source, wavelength, family), path, **options)
    elif kind in _TRANSFER:
        options |= _kappas(arguments, opacities, asked, wavelength)
        own = _own_kappas(source, wavelength, options) if isinstance(source, DustModel) else {}
        if companions:
            options |= companions | {"other_species": arguments.other_species}
        if "dustopac" in companions:
            options["species_order"] = arguments.species_order
        if kind == "skirt":  # A fitted model does not carry the dust mass, so pass it separately.
            options["dust_mass_per_h"] = mass_per_h(source)
        subject, labels = _table_or_model(source, wavelength, family)
        subject.meta = {**subject.meta, "own_opacities": list(own)}
        instructions = _TRANSFER[kind](subject, path, labels, **options, **own)
    elif kind == "sampler":
        given = _kappas(arguments, opacities, asked, wavelength)
        subject, labels = _table_or_model(source, wavelength, family)
        if isinstance(source, DustModel) and isinstance(subject, PhaseFunction):
            subject = _FittedDust(subject, source._table)
        write_sampler(subject, path, labels, **options, **given)
    elif kind == "mcfost":
        subject, labels = _table_or_model(source, wavelength, family)
        write_mcfost(subject, path, labels, **options)
        print(
            f"Run MCFOST with: -rt2 -phase-function {path}\n"
            "The file has no polarisation: add -Pmax, or use only the total intensity."
        )
    elif kind == "legendre":
        subject, labels = _table_or_model(source, wavelength, family)
        order = 64 if arguments.order is None else arguments.order
        write_legendre(subject, path, wavelength=labels, order=order, **options)
    else:
        _write_with_metadata(kind, source, *_table_or_model(source, wavelength, family), arguments)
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
    table.meta.update(_model_provenance(model))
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
