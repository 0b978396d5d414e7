"""The choice of a format for a path."""

import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from astropy.table import Table

from .._columns import Account
from .._lib import PathLike, WavelengthLike
from .._sheets import Source, container, is_container
from ..units import as_wavelength
from . import (
    _adda,
    _aeronet,
    _coefficients,
    _ddscat,
    _diskmap,
    _draine,
    _ecsv,
    _hyperion,
    _mstm,
    _opac,
    _ordinary,
    _radmc3d,
    _sampler,
    _trust,
)
from ._contents import Contents
from ._join import join_files
from ._record import stamped_format

_ALIASES = {"optool": "radmc3d", "dustkapscatmat": "radmc3d", "disort": "legendre"}
_ALIASES |= {"bhdust": "hyperion", "ascii.ecsv": "ecsv", "callscat": "draine"}
_ALIASES |= dict.fromkeys(["csv", "ascii.csv", "ascii", "text", "fits"], "table")
Readable: TypeAlias = PathLike | Table | Sequence[PathLike | Table]
_SUFFIXES = {".ecsv": "ecsv", ".inp": "radmc3d", ".leg": "legendre"}


#: In the order in which they are asked. The last takes whatever the others disown.
READERS: dict[str, Any] = {
    "ecsv": _ecsv,
    "sampler": _sampler,
    "hyperion": _hyperion,
    "draine": _draine,
    "radmc3d": _radmc3d,
    "trust": _trust,
    "ddscat": _ddscat,
    "adda": _adda,
    "mstm": _mstm,
    "opac": _opac,
    "aeronet": _aeronet,
    "diskmap": _diskmap,
    "legendre": _coefficients,
    "table": _ordinary,
}


def _known(format: str, action: str, names: Collection[str]) -> str:
    name = _ALIASES.get(format.lower(), format.lower())
    if name not in names:
        raise ValueError(
            f"cannot {action} the format {format!r}: choose from {', '.join(sorted(names))}"
        )
    return name


def detect_format(source: Source) -> str:
    if container(source):
        return "ecsv" if _ecsv.identify(source) else "table"
    return stamped_format(source) or next(
        name for name, module in READERS.items() if name == "table" or module.identify(source)
    )


def _sources(path: Readable, max_bytes: int) -> list[Source]:
    """The files meant. A folder stands for the TRUST or Draine files in it."""
    paths = [path] if isinstance(path, str | os.PathLike | Table) else list(path)
    if not paths:
        raise ValueError("the list of files is empty")
    sources = []
    for item in paths:
        if not isinstance(item, str | os.PathLike | Table):
            raise ValueError(f"expected a path or an astropy Table, got {type(item).__name__}")
        is_stem = (
            not isinstance(item, Table)
            and not os.path.exists(item)
            and os.path.exists(f"{os.fspath(item)}.f11")
        )
        source = Source(f"{item}.f11" if is_stem else item, max_bytes)
        if source.table is not None or not source.path.is_dir():
            sources.append(source)
            continue
        files = [*source.path.glob("[!.]*deg.dat"), *source.path.glob("ScatMatrix/[!.]*deg.dat")]
        files = files or list(source.path.glob("callscat*"))
        if not files:
            raise source.error("the folder has no TRUST (*_000deg.dat) or Draine (callscat*) files")
        sources += [Source(file, max_bytes) for file in sorted(files)]
    return sources


def _labelled(source: Source, contents: Contents, wavelength: WavelengthLike) -> None:
    wanted = as_wavelength(wavelength).ravel()
    if contents.wavelength is not None and not (
        wanted.shape == contents.wavelength.shape and u.allclose(wanted, contents.wavelength)
    ):
        raise source.error("the file has other wavelengths of its own than the one given")
    if wanted.size != 1:
        raise source.error(
            f"the file holds one phase function, but {wanted.size} wavelengths are given"
        )
    contents.wavelength = wanted


def read_contents(
    path: Readable, format: str | None, max_bytes: int, options: dict[str, Any], lone: bool = False
) -> tuple[str, Contents, dict[str, Any]]:
    """A name for messages, the contents, and the account of how they were read."""
    sources, options = (
        _sources(path, max_bytes),
        {k: x for k, x in options.items() if x is not None},
    )
    if format is not None and format.lower() not in {*READERS, *_ALIASES} and is_container(format):
        options["container"], format = format, "table"
    format = None if format is None else _known(format, "read", READERS)
    labels = options.pop("wavelength", None)
    if labels is not None and len(sources) > 1:
        labels = as_wavelength(labels).ravel()
        labels = np.repeat(labels, 2) if (labels.size, len(sources)) == (1, 2) else labels
        if labels.size != len(sources):
            raise ValueError(f"{len(sources)} files need as many wavelengths, got {labels.size}")
    parts, accounts = [], []
    for index, source in enumerate(sources):
        name = format or ("legendre" if "legendre_factor" in options else detect_format(source))
        name = "table" if name == "ecsv" and not _ecsv.identify(source) else name
        if "polarised" not in READERS[name].OPTIONS:
            options.pop("polarised", None)  # A program's file leaves no choice.
        if foreign := [option for option in options if option not in READERS[name].OPTIONS]:
            if format or not set(options) <= set(_ordinary.OPTIONS) or name != "legendre":
                raise source.error(f"the {name} format takes no option {', '.join(foreign)}")
            name = "table"  # The options describe a table, whatever the file resembles.
        accounts.append(account := Account(source, name))
        if name == "trust":  # Its files are the angles, not the wavelengths.
            return str(source.path.parent), _trust.read(account, sources), account.record()
        parts.append(READERS[name].read(account, **options))
        if labels is not None:
            _labelled(source, parts[-1], labels[index] if len(sources) > 1 else labels)
    records = [account.record() for account in accounts]
    record = {
        name: [x for own in records for x in own[name]] for name in ("columns", "left_out", "notes")
    }
    name = ", ".join(str(source.path) for source in sources)
    return name, join_files(sources, parts, lone), records[0] | record


def writer_name(path: PathLike, format: str | None, names: Collection[str]) -> str:
    plain = "dustkappa" if Path(path).match("dustkappa_*.inp") else None
    format = format or plain or _SUFFIXES.get(Path(path).suffix.lower())
    if format is None:
        raise ValueError(
            f"cannot tell the format of {path}: end it in {', '.join(_SUFFIXES)} or name the "
            "format. For CSV or FITS, write the QTable from to_table()"
        )
    return _known(format, "write", names)
