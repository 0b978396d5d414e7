"""The private registry of file formats, and the choice of one for a path."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io.registry import UnifiedIORegistry

from .._files import PathLike, Source
from . import _draine, _ecsv, _legendre, _ordinary, _radmc3d, _trust
from ._contents import Contents

_REGISTRY = UnifiedIORegistry()
_ALIASES = {"optool": "radmc3d", "dustkapscatmat": "radmc3d", "disort": "legendre"}
_ALIASES |= {"ascii.ecsv": "ecsv", "callscat": "draine"}
_ALIASES |= dict.fromkeys(["csv", "ascii.csv", "ascii", "text", "fits"], "table")
_SUFFIXES = {".ecsv": "ecsv", ".inp": "radmc3d", ".leg": "legendre"}


def _identifier(identify: Callable[[Source], bool]) -> Callable[..., bool]:
    return lambda origin, path, fileobj, source: identify(source)


for _name, _module in {
    "ecsv": _ecsv,
    "draine": _draine,
    "radmc3d": _radmc3d,
    "trust": _trust,
}.items():
    _REGISTRY.register_reader(_name, Contents, _module.read)
    _REGISTRY.register_identifier(_name, Contents, _identifier(_module.identify))
_REGISTRY.register_reader("table", Contents, _ordinary.read)  # for whatever the others disown
_REGISTRY.register_writer("ecsv", Contents, _ecsv.write)
_REGISTRY.register_writer("radmc3d", Contents, _radmc3d.write_radmc3d)
_REGISTRY.register_writer("legendre", Contents, _legendre.write_legendre)


def _known(format: str, action: str) -> str:
    name = _ALIASES.get(format.lower(), format.lower())
    formats = _REGISTRY.get_formats(Contents)
    names = [str(row["Format"]) for row in formats if row[action.title()] == "Yes"]
    if name not in names:
        raise ValueError(f"cannot {action} the format {format!r}: choose from {', '.join(names)}")
    return name


def _detect(source: Source) -> str:
    if source.is_fits:
        return "table"
    found = _REGISTRY.identify_format("read", Contents, None, None, (source,), {})
    return found[0] if found else "table"


def _sources(path: PathLike | Sequence[PathLike], max_bytes: int) -> list[Source]:
    """The files meant. A folder stands for the TRUST or Draine files in it."""
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise ValueError("the list of files is empty")
    sources = []
    for source in (Source(item, max_bytes) for item in paths):
        if not source.path.is_dir():
            sources.append(source)
            continue
        files = [*source.path.glob("[!.]*deg.dat"), *source.path.glob("ScatMatrix/[!.]*deg.dat")]
        files = files or list(source.path.glob("callscat*"))
        if not files:
            raise source.error("the folder has no TRUST (*_000deg.dat) or Draine (callscat*) files")
        sources += [Source(file, max_bytes) for file in sorted(files)]
    return sources


def _merge(sources: list[Source], parts: list[Contents]) -> Contents:
    """Join files that hold different wavelengths of one data set."""
    first = parts[0]
    for source, part in zip(sources, parts, strict=True):
        if part.wavelength is None:
            raise source.error("a file without wavelengths cannot be joined to others")
        if part.theta.shape != first.theta.shape or not np.allclose(part.theta, first.theta):
            raise source.error(f"its angles differ from those of {sources[0].path}")
        if part.meta.get("dust_model") != first.meta.get("dust_model"):
            raise source.error(
                f"it is for another dust model than {sources[0].path}; name one model's files"
            )
    joined = Contents(first.theta, None, meta=first.meta)
    for name in vars(first).keys() - {"theta", "meta"}:
        values = [getattr(part, name) for part in parts]
        if len({(value is None, getattr(value, "unit", None)) for value in values}) > 1:
            raise sources[0].error(f"{name} is missing or in another unit in the other files")
        setattr(joined, name, None if values[0] is None else np.concatenate(values))
    return joined


def read(
    path: PathLike | Sequence[PathLike], format: str | None, max_bytes: int, options: dict[str, Any]
) -> tuple[str, Contents]:
    """A name for messages, and the contents."""
    sources = _sources(path, max_bytes)
    format = _detect(sources[0]) if format is None else _known(format, "read")
    if format == "ecsv" and not _ecsv.identify(sources[0]):
        format = "table"
    if options and format != "table":
        raise sources[0].error(f"the {format} format takes no option {', '.join(options)}")
    reader = _REGISTRY.get_reader(format, Contents)
    if format == "trust":  # Its files are the angles, not the wavelengths.
        return str(sources[0].path.parent), reader(sources)
    parts = [reader(source, **options) for source in sources]
    name = ", ".join(str(source.path) for source in sources)
    return name, parts[0] if len(parts) == 1 else _merge(sources, parts)


def writer_name(path: PathLike, format: str | None) -> str:
    format = format or _SUFFIXES.get(Path(path).suffix.lower())
    if format is None:
        raise ValueError(
            f"cannot tell the format of {path}: end it in {', '.join(_SUFFIXES)} or name the "
            "format. For CSV or FITS, write the QTable from to_table()"
        )
    return _known(format, "write")


def write(
    table: Any, path: PathLike, format: str | None, overwrite: bool, options: dict[str, Any]
) -> None:
    writer = _REGISTRY.get_writer(writer_name(path, format), Contents)
    writer(table, path, overwrite=overwrite, **options)
