"""What the commands take: wavelengths, files, dust models and models written out."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._formats import (
    expecting_phase_function,
    read_contents,
    record_of,
    with_stem_resolved,
)
from .._lib import spectral_unit, warn
from .._sheets import MAX_BYTES, number
from ..dust import DustModel, as_dust_model, available_dust_models, dust_model, read_dust_file
from ..fitting import ParameterTrack
from ..grains import GrainModel
from ..models import (
    PhaseFunction,
    Polarisation,
    Tabulated,
    as_model,
    factors,
    family_name,
    load_model,
    mixture_weights,
)
from ..tables import PhaseTable
from ..units import ALL_BANDS, BANDS, as_wavelength
from ._options import add_families, one_family, unused
from ._reading import OPACITY_FLAGS, PHASE_FLAGS, reader_options

Commands: TypeAlias = Any  # what add_subparsers returns; argparse keeps that class private
_WAVELENGTH_HELP = "such as 0.55um, 5500 AA or r"
_SAME_BAND = 0.03  # relative, between two wavelengths given for one filter


def add_command(
    commands: Commands, name: str, run: Callable[[Namespace], None], summary: str
) -> ArgumentParser:
    parser: ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(run=run)
    return parser


def add_wavelengths(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-w",
        "--wavelength",
        nargs="+",
        action="extend",
        default=[],
        metavar="W",
        help=f"{_WAVELENGTH_HELP}; 'bands' is the paper's twelve",
    )


def add_source(
    parser: ArgumentParser,
    family_help: str,
    source_help: str = "a dust model, a file, or a model such as 'TTU2(0.6,-0.4,0.3)'",
) -> None:
    parser.add_argument("source", help=source_help)
    parser.add_argument("at", nargs="*", metavar="wavelength", help=_WAVELENGTH_HELP)
    add_wavelengths(parser)
    add_families(parser, family_help)


def wavelengths(arguments: Namespace) -> u.Quantity | None:
    """The wavelengths asked for, in the order given, or None. A number takes the unit after it."""
    words: list[str] = []
    for word in ",".join([*getattr(arguments, "at", []), *arguments.wavelength]).split(","):
        if (
            words
            and number(words[-1]) is not None
            and word not in ALL_BANDS
            and spectral_unit(word or "?")
        ):
            words[-1] += f" {word}"
        elif word:
            words += BANDS if word == "bands" else [word]
    return as_wavelength(words) if words else None


def bands_within(wavelength: u.Quantity) -> u.Quantity:
    bands = as_wavelength(list(BANDS))
    return bands[(bands >= wavelength[0]) & (bands <= wavelength[-1])]


def is_name(text: str) -> bool:
    """Whether a word is meant as a dust model's name, be it misspelt, rather than as a path."""
    if Path(with_stem_resolved(text)).exists():
        return False
    known = text.lower() in map(str.lower, available_dust_models())
    return known or not re.search(r"[/\\]|\.[A-Za-z]\w*$", text)


def _nothing_to_read(arguments: Namespace, text: str) -> None:
    shared = OPACITY_FLAGS if getattr(arguments, "opacities", None) else ()
    names = [name for name in PHASE_FLAGS if name not in shared]
    unused(arguments, names, f"to {text}, which is not read as a table")


def _named(text: str) -> DustModel:
    try:
        return dust_model(text)
    except ValueError as error:
        raise ValueError(f"no such file, and {error}") from None


def phase_table(sources: list[str], arguments: Namespace, model: Any = None) -> PhaseTable:
    """The table in these files, or of this dust model, with the values that a model describes."""
    if len(sources) > 1 or not is_name(sources[0]):
        options = reader_options(arguments, PHASE_FLAGS)
        options["polarised"] = len(factors(model)) > 1 or None
        format, limit = options.pop("format", None), options.pop("max_bytes", MAX_BYTES)
        with expecting_phase_function(sources[0], **options):
            found = read_contents(sources, format, limit, options, isinstance(model, Polarisation))
        table = PhaseTable._from_file(*found)
        if (
            table.wavelength is None
            and (wanted := wavelengths(arguments)) is not None
            and wanted.size == 1
        ):
            table.wavelength = wanted
        return table
    dust = _named(sources[0])
    _nothing_to_read(arguments, sources[0])
    if (exact := dust.tabulated) is None:
        raise ValueError(
            f"{dust.name} ships only fits, which 'ttu2 lookup' shows; to fit, name a -Mie model or "
            "the published files"
        )
    return exact


def table_to_fit(arguments: Namespace, model: Any) -> PhaseTable:
    """The source's table, at the wavelengths asked for."""
    wanted, table = wavelengths(arguments), phase_table(arguments.source, arguments, model)
    if wanted is None:
        return table
    own, table = table.wavelength, table.at(wanted)
    distance = np.abs(np.log(wanted[:, None] / own)).min(axis=1)
    if table.error is not None and distance.max() > _SAME_BAND:
        missing = f"nothing was measured at {wanted[np.argmax(distance)]:g}"
        if isinstance(model, GrainModel):
            raise ValueError(f"{missing}; leave -w out to fit the file's own wavelengths, {own}")
        warn(f"{missing}; the data are interpolated")
    return table


def title(arguments: Namespace) -> str:
    """A short name for the one or more sources."""
    return Path(arguments.source[0]).name + ", ..." * (len(arguments.source) > 1)


def _written_out(name: str, arguments: str) -> PhaseFunction:
    template = as_model(name)
    values: dict[str, float | None] = {}
    words = [word.strip() for word in arguments.split(",") if word.strip()]
    for default, word in zip(template.param_names, words, strict=False):
        key, _, value = word.rpartition("=")
        values[key.strip() or default] = number(value.strip())
    if (
        len(words) != len(template.param_names)
        or set(values) != set(template.param_names)
        or None in values.values()
    ):
        raise ValueError(
            f"{name} takes the numbers ({', '.join(template.param_names)}), got ({arguments})"
        )
    return template._with_values([values[key] for key in template.param_names])


def parameter_table(model: PhaseFunction, wavelength: u.Quantity) -> QTable:
    """A row for each wavelength, in the order given."""
    if not model.param_names:
        raise ValueError(f"{family_name(model)} has no parameters to write")
    wavelength = [np.nan] * u.um if wavelength is None else wavelength
    values = dict(zip(model.param_names, model._values(), strict=True))
    values |= mixture_weights(model, model._values())
    columns = {name: np.broadcast_to(x, wavelength.shape) for name, x in values.items()}
    return QTable(
        {"wavelength": wavelength, **columns},
        meta=record_of(model.meta) | {"family": family_name(model)},
    )


def _saved(path: str, arguments: Namespace) -> DustModel | PhaseFunction:
    """A model with a value for each wavelength becomes a dust model, so they stay together."""
    if not isinstance(model := load_model(path), PhaseFunction):
        raise ValueError(f"{path} holds a model that is not a phase function")
    if isinstance(model, GrainModel):  # It has opacities and polarisation, at any wavelength.
        return as_dust_model(model._as_table(wavelengths(arguments)), Path(path).name)
    if model._shape in ((), (1,)):
        return model._scalar()
    stated = model.meta.get("wavelength_um")
    wavelength = wavelengths(arguments) if stated is None else stated * u.um
    if wavelength is None or wavelength.shape != model._shape:
        raise ValueError(f"{path} has parameters of shape {model._shape}; give each a wavelength")
    if isinstance(model, Tabulated):
        return as_dust_model(
            PhaseTable(model.theta, model.phi, wavelength, meta=record_of(model.meta)),
            Path(path).name,
        )
    return as_dust_model(parameter_table(model, wavelength), Path(path).name)


def _fitted(path: str, table: QTable) -> PhaseFunction:
    """The one row of a fit to a measurement that has no wavelength."""
    template = as_model(table.meta.get("family"))
    track = ParameterTrack(template, table, path)
    track.check(np.arange(1))
    model = template._with_values([table[name][0] for name in template.param_names])
    model.meta.update(record_of(table.meta), note=track.table.meta.get("note", ""))
    return model


def opacity_options(arguments: Namespace) -> dict[str, Any]:
    """The flags for reading go to the file of --opacities, unless the source is a file too."""
    if not Path(with_stem_resolved(arguments.source)).exists():
        options = reader_options(arguments, OPACITY_FLAGS)
    else:
        options = reader_options(arguments, ["wavelength_unit", "decimal"])
    own = arguments.opacity_headings
    return options if own is None else options | {"headings": own}


def source(arguments: Namespace) -> DustModel | PhaseFunction:
    """A dust model if the source has wavelengths, and otherwise one phase function."""
    text = arguments.source
    match = re.fullmatch(r"([\w+]+)\s*\((.*)\)|(?i:(isotropic|rayleigh))", text.strip())
    written = match and not Path(text).exists()
    if written or is_name(text) or text.lower().endswith(".asdf"):
        _nothing_to_read(arguments, text)
    if match and written:
        found: Any = _written_out(match[1] or match[3], match[2] or "")
    elif is_name(text):
        return _named(text)
    elif text.lower().endswith(".asdf"):
        if isinstance(found := _saved(text, arguments), DustModel):
            return found
    else:
        table = read_dust_file(text, **reader_options(arguments))
        if isinstance(table, PhaseTable):
            if table.wavelength is not None:
                return as_dust_model(table, Path(text).name)
            found = table.phase_function()
        elif table.meta.get("family") == "GrainModel":
            raise ValueError(
                f"{text} lists the parameters of grains, but does not define them; save the model "
                "itself, with 'ttu2 fit -m grains -o model.asdf'"
            )
        elif len(table) == 1 and np.isnan(table["wavelength"][0]):
            found = _fitted(text, table)
        else:
            family = None if "family" in table.meta else one_family(arguments, "a file has one fit")
            return as_dust_model(table, Path(text).name, family)
    if arguments.models:
        raise ValueError(f"{text} is one phase function already, so --model has nothing to choose")
    return found


def no_wavelength(arguments: Namespace) -> None:
    if wavelengths(arguments) is not None:
        warn(f"a wavelength does not apply to {arguments.source}, which is one phase function")


def one_wavelength(dust: DustModel, arguments: Namespace) -> u.Quantity:
    wanted = wavelengths(arguments)
    wanted = dust.wavelength if wanted is None else wanted
    if wanted.size != 1:
        raise ValueError(f"give one wavelength for {dust.name}, {_WAVELENGTH_HELP}")
    return wanted[0]
