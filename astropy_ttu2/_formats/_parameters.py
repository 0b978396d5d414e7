"""Read and write tables of fitted parameters against wavelength."""

import copy
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable, Table

from .._columns import WAVELENGTH, Account, Options, Plan, stated_wavelength_unit
from .._lib import (
    PathLike,
    atomic,
    check_version,
    comment_lines,
    is_spectral,
    like,
    muted,
    parse_unit,
    spectral_unit,
    warn,
    write_table,
)
from .._sheets import (
    Column,
    Role,
    Sheet,
    Source,
    Vocabulary,
    container,
    number,
    typed_tables,
)
from ..units import as_wavelength
from . import _ecsv
from ._latex import exact_table
from ._record import record_of, stamped_format

PARAMETER_FORMAT = "astropy_ttu2.parameters"
PARAMETER_VERSION = 1
_HEADER_KEYS = (
    "format",
    "format_version",
    "family",
    "weighting",
    "keep_mean_cos",
    "rows",
    "cross_sections_per",
)
_SCALE_UNIT = "scale_unit"  # the header entry that holds the unit of scale and scale_err
#: In this package's plain text files, this starts each comment line that the reader must ignore.
_FREE_TEXT = "|"
_TEXT_COLUMN = "meta_"  # starts the name of a CSV column that holds an entry of the metadata
_UNQUOTED = str.maketrans({",": ";", '"': "'", "#": " "})
_WORDS = Vocabulary(
    {
        "label": Role("flag|family|band|filter|wavelengthunit"),
        "wavelength": WAVELENGTH,
        "parameter": Role(r"(g|alpha|beta|gamma|fraction|pmax)\d*"),
    }
)


def stamped_parameters(table: Table) -> Table:
    """Copy a table of parameters, and add the format, version and row count to its metadata."""
    if not isinstance(table, Table):
        raise ValueError(f"expected a table, as from fit_table; got {type(table).__name__}")
    if "family" not in table.meta or "wavelength" not in table.colnames:
        raise ValueError("a parameter table needs a wavelength column and meta['family']")
    table = Table(table, copy=True)
    table.meta.update(format=PARAMETER_FORMAT, format_version=PARAMETER_VERSION, rows=len(table))
    return table


def write_stamped(
    table: Table, path: PathLike, format: str | None, comment: str | None, overwrite: bool
) -> None:
    """Write a result of `stamped_parameters` as plain text, or in one of astropy's formats."""
    if format == "plain" or (not format and Path(path).suffix.lower() in (".txt", ".dat")):
        with atomic(path, overwrite) as scratch:
            scratch.write_text(_plain_text(table, comment), encoding="utf-8")
        return
    if comment:
        table.meta["comment_text"] = comment
    if format in ("csv", "ascii.csv") or (not format and Path(path).suffix.lower() == ".csv"):
        _add_text_columns(table)
    write_table(table, path, format, overwrite)


def _add_text_columns(table: Table) -> None:
    """Store the provenance and the note in the first row of extra columns, as CSV has no header.

    Simple readers do not understand quoting, so commas, quotation marks and # are replaced.
    """
    texts = record_of(table.meta) | {
        x: table.meta[x] for x in ("grains", "note") if x in table.meta
    }
    for key, text in texts.items():
        plain = " ".join(str(text).translate(_UNQUOTED).split())
        table[_TEXT_COLUMN + key] = [plain if row == 0 else "" for row in range(len(table))]


def _take_text_columns(table: Table) -> None:
    for name in [name for name in table.colnames if name.startswith(_TEXT_COLUMN)]:
        texts = np.ma.compressed(table.columns.pop(name))
        table.meta[name.removeprefix(_TEXT_COLUMN)] = "".join(map(str, texts))


def _plain_header(table: Table, comment: str | None) -> list[str]:
    """Return the header of a plain text file: the entries that are read back, then the comments."""
    meta = table.meta
    entries = [f"{name}: {meta[name]}" for name in _HEADER_KEYS if name in meta]
    if "scale" in table.colnames and table["scale"].unit not in (None, u.one):
        entries.append(f"{_SCALE_UNIT}: {table['scale'].unit}")
    notes = [f"{name}: {text}" for name, text in record_of(meta).items()]
    if "note" in meta:
        notes.append(f"note: {meta['note']}")
    free_text = "\n".join([*notes, comment or ""])
    return [*entries, *(f"{_FREE_TEXT} {line}" for line in free_text.splitlines())]


def _plain_text(table: Table, comment: str | None) -> str:
    if np.isfinite(table["wavelength"]).all():
        table["wavelength"] = as_wavelength(table["wavelength"])
    table.rename_column("wavelength", "wavelength_um")
    names = [name for name in table.colnames if table[name].dtype.kind in "fiu"]
    lines = comment_lines(_plain_header(table, comment), " ".join(names))
    for row in table:
        flag = comment_lines(row["flag"]) if "flag" in table.colnames else []
        lines.append(" ".join([*(repr(row[name].item()) for name in names), *flag[:1]]))
    return "\n".join(lines) + "\n"


def _without_free_text(source: Source) -> Source:
    """Blank the comments in a plain text file of this package. Return any other file unchanged."""
    if not source.data.startswith(f"# format: {PARAMETER_FORMAT}".encode()):
        return source
    blanked = copy.copy(source)
    blanked.lines = ["#" if x.startswith(f"# {_FREE_TEXT}") else x for x in source.lines]
    return blanked


def _unit(account: Account, sheet: Sheet, column: Column) -> u.UnitBase | None:
    """The unit of a column of numbers."""
    if not column.unit:
        plan = Plan.from_headings(sheet, _WORDS, Options())
        return stated_wavelength_unit(plan) if column.role == "wavelength" else None
    if column.role is None:
        if (unit := parse_unit(column.unit, lambda unit: True)) is None:
            account.doubt(f"the unit {column.unit!r} of {column} is not known, and is left out")
        return unit
    fits = is_spectral if column.role == "wavelength" else like(u.one)
    if (unit := parse_unit(column.unit, fits)) is None:
        raise account.source.error(f"the column {column} cannot have the unit {column.unit!r}")
    return unit


def _from_sheet(account: Account, sheet: Sheet) -> Table:
    table = Table()
    for column in account.open(sheet).columns:
        name = "wavelength" if column.role == "wavelength" else column.name.lower()
        if name in table.colnames:
            raise account.source.error(f"two columns are named {name!r}")
        if not name:
            continue
        is_text = column.role == "label" or name.startswith(_TEXT_COLUMN)
        if is_text or not (column.role or column.is_numeric):
            table[name] = column.cells
        else:
            table[name] = sheet.values(column, not name.endswith("_err"))
            table[name].unit = _unit(account, sheet, column)
        account.use(column, column.role or "kept", table[name].unit)
    return table


def _apply_header(table: Table, source: Source, row_lines: Sequence[int]) -> None:
    """Copy a text file's header entries into ``table``.

    If this package wrote the file, also copy the flag in the comment after each row.
    """
    for line in source.lines:
        if (match := re.fullmatch(r"#\s*(\w+):\s*(\S+)\s*", line)) and match[1] in _HEADER_KEYS:
            table.meta.setdefault(match[1], match[2])
    if table.meta.get("format") != PARAMETER_FORMAT:
        return
    flags = [source.lines[line - 1].partition("#")[2].strip() for line in row_lines]
    if all(flags):
        table["flag"] = flags
    table.meta["keep_mean_cos"] = table.meta.get("keep_mean_cos") == "True"
    if unit := re.search(rf"(?m)^# {_SCALE_UNIT}: (.+)", source.head):
        for name in {"scale", "scale_err"}.intersection(table.colnames):
            table[name].unit = u.Unit(unit[1], parse_strict="silent")


def _from_text(account: Account) -> Table:
    """Read the parameters from plain text, or from a worksheet or another table of text cells."""
    source = _without_free_text(account.source)
    sheet, sheets = Account(source, "").one_block(_WORDS, ["wavelength"], Options())
    table = _from_sheet(account, sheet)
    if sheet.lines is not None and not container(source):
        _apply_header(table, source, sheet.lines)
    account.close(sheets)
    return table


def _from_container(account: Account) -> Table | None:
    """Read the first table of a format with typed columns, such as FITS, or else return None."""
    if (format := container(account.source)) is None:
        return None
    if format != "ascii.latex" or (table := exact_table(account.source)) is None:
        tables = typed_tables(account.source, format)
        table = tables[min(tables)]
    if not isinstance(table, Table):
        return None
    table.convert_bytestring_to_unicode()
    if format == "fits":
        table.meta = {name.lower(): value for name, value in table.meta.items()}
    for column in table.itercols():
        account.use(column.name, _WORDS.role(column.name) or "kept", column.unit)
    return table


def _pop_constant(source: Source, table: Table, name: str) -> Any:
    """Remove a column that repeats one value in every row, and return that value."""
    if len(set(table[name])) != 1:
        raise source.error(
            f"the column {name} must have the same value in every row, but it has several"
        )
    return np.asarray(table.columns.pop(name)).tolist()[0]


def _settle_wavelength_unit(source: Source, table: Table) -> None:
    has_stated = "wavelength_unit" in table.colnames
    stated = str(_pop_constant(source, table, "wavelength_unit")) if has_stated else None
    if "wavelength" not in table.colnames:
        raise source.error("there is no wavelength column")
    if table["wavelength"].unit is not None:
        return
    if stated is None:
        raise source.error(
            "the wavelengths have no unit; put it in the column's heading, as in wavelength_um"
        )
    if (unit := spectral_unit(stated)) is None:
        raise source.error(f"{stated!r} is not a unit of wavelength; is the file truncated?")
    table["wavelength"].unit = unit


def read_parameters(path: PathLike) -> QTable:
    """Read a table of a family's parameters against wavelength.

    Parameters
    ----------
    path : str or path-like
        A file from `~astropy_ttu2.write_parameters` or ``ttu2 fit -o``, or a table of your own.
        It may be plain text or any format that astropy reads. It needs a column of wavelengths
        with a unit, such as ``wavelength_um``, and a column for each parameter, such as ``g``.

    Returns
    -------
    `~astropy.table.QTable`
        The columns of the file. ``wavelength`` has the unit that the file states, and
        ``meta["family"]`` names the family (the formula that was fitted) if the file does.

    Raises
    ------
    ValueError
        If the file is truncated, has no wavelengths with a unit, or has a newer format version
        than this release can read.

    See Also
    --------
    astropy_ttu2.write_parameters : Write such a file.
    astropy_ttu2.fit_table : Make such a table, by fitting each wavelength.
    """
    return parameters_in(Account(Source(path), "parameters"))


def parameters_in(account: Account) -> QTable:
    """Read parameters as `read_parameters` does, and note in ``account`` how they were read."""
    source = account.source
    if (table := _from_container(account)) is None:
        table = _from_text(account)
    if "format_version" in table.colnames:
        _take_text_columns(table)
    for name in ("family", "format_version", "rows"):  # from formats that have no metadata
        if name in table.colnames:
            table.meta[name] = _pop_constant(source, table, name)
    _settle_wavelength_unit(source, table)
    if number(str(claimed := table.meta.pop("rows", len(table)))) != len(table):
        raise source.error(
            f"the file claims {str(claimed).removesuffix('.0')} rows, but holds {len(table)}; is "
            "it truncated?"
        )
    version = str(table.meta.get("format_version", PARAMETER_VERSION)).removesuffix(".0")
    check_version(version, PARAMETER_VERSION, str(source.path))
    table.meta["format_version"] = int(version)
    for name in table.colnames:  # FITS masks NaN.
        if hasattr(table[name], "mask") and table[name].dtype.kind == "f":
            table[name] = table[name].filled(np.nan)
    return QTable(table)


def warn_of_joint_fit(path: PathLike, family: str) -> None:
    warn(
        f"{path} holds a phase function times a degree of polarisation. Only the phase function, "
        f"{family}, is used, and the polarisation is left out"
    )


def holds_parameters(path: object) -> bool:
    """Whether a path names a file of parameters, rather than of tabulated phase functions."""
    if not (isinstance(path, str | os.PathLike) and (source := Source(path)).path.is_file()):
        return False
    if stamped_format(source) or _ecsv.identify(source):
        return False
    try:
        with muted():  # Any warning is given later, when the file is read for use.
            table = read_parameters(path)
    except ValueError:
        return bool(
            re.search(
                rb"astropy_ttu2\.parameters|wavelength_unit.family|\bg1\b.*\bg2\b"
                rb"|\A\W*(wavelength|lambda)[ \t,;]+g\s*\n",
                source.data,
            )
        )
    columns = set(table.colnames)
    return "family" in table.meta or bool({"g", "g1"} & columns and "theta" not in columns)
