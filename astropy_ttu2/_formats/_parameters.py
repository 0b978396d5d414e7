"""Tables of parameters against wavelength, in files."""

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
_SCALE_UNIT = "scale_unit"  # the entry of our plain header for the unit of scale and scale_err
#: In our plain text, this opens each line of free text, which is never interpreted.
_FREE_TEXT = "|"
_TEXT_COLUMN = "meta_"  # opens the name of a CSV column that holds an entry of the metadata
_UNQUOTED = str.maketrans({",": ";", '"': "'", "#": " "})
_WORDS = Vocabulary(
    {
        "label": Role("flag|family|band|filter|wavelengthunit"),
        "wavelength": WAVELENGTH,
        "parameter": Role(r"(g|alpha|beta|gamma|fraction|pmax)\d*"),
    }
)


def stamped_parameters(table: Table) -> Table:
    """A copy of a table of parameters, with what a reader checks in its metadata."""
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
    """CSV has no header, so the record and the note go in the first row of columns of their own.

    Simple readers know no quoting, so the text holds no comma, quotation mark or comment sign.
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
    """The entries that a reader uses, and then the free text."""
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
    """One of our plain files with its free text blanked, or any other file as it is."""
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
        raise account.source.error(f"the unit {column.unit!r} does not fit the column {column}")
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
    """Take the entries of a text file's header and, if it is ours, the flag after each row."""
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
    """From plain text, or from a container that holds text, such as a worksheet."""
    source = _without_free_text(account.source)
    sheet, sheets = Account(source, "").one_block(_WORDS, ["wavelength"], Options())
    table = _from_sheet(account, sheet)
    if sheet.lines is not None and not container(source):
        _apply_header(table, source, sheet.lines)
    account.close(sheets)
    return table


def _from_container(account: Account) -> Table | None:
    """The first table of a file whose columns have types of their own, or None."""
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
        raise source.error(f"a parameter table has one {name}, but this has several")
    return np.asarray(table.columns.pop(name)).tolist()[0]


def _settle_wavelength_unit(source: Source, table: Table) -> None:
    has_stated = "wavelength_unit" in table.colnames
    stated = str(_pop_constant(source, table, "wavelength_unit")) if has_stated else None
    if "wavelength" not in table.colnames:
        raise source.error("there is no wavelength column")
    if table["wavelength"].unit is not None:
        return
    if stated is None:
        raise source.error("the wavelengths have no unit; head the column wavelength_um")
    if (unit := spectral_unit(stated)) is None:
        raise source.error(f"{stated!r} is no unit of wavelength; is the file truncated?")
    table["wavelength"].unit = unit


def read_parameters(path: PathLike) -> QTable:
    """Read a table of parameters against wavelength: text, or any format that astropy reads."""
    return parameters_in(Account(Source(path), "parameters"))


def parameters_in(account: Account) -> QTable:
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


def holds_parameters(path: object) -> bool:
    """Whether a path names a file of parameters, rather than of tabulated phase functions."""
    if not (isinstance(path, str | os.PathLike) and (source := Source(path)).path.is_file()):
        return False
    if stamped_format(source) or _ecsv.identify(source):
        return False
    try:
        with muted():  # The warnings are for the reading proper.
            table = read_parameters(path)
    except ValueError:
        return bool(
            re.search(
                rb"astropy_ttu2\.parameters|wavelength_unit.family|\bg1\b.*\bg2\b", source.data
            )
        )
    columns = set(table.colnames)
    return "family" in table.meta or bool({"g", "g1"} & columns and "theta" not in columns)
