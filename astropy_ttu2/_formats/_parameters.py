"""Tables of parameters against wavelength, in files."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable, Table

from .._columns import Account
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
    Role,
    Sheet,
    Source,
    Vocabulary,
    container,
    largest,
    number,
    read_sheets,
    stated_unit,
    typed_tables,
)
from ..units import as_wavelength
from ._names import WAVELENGTH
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
_WORDS = Vocabulary(
    {
        "label": Role("flag|family|band|filter|wavelengthunit"),
        "wavelength": WAVELENGTH,
        "parameter": Role(r"(g|alpha|beta|gamma|fraction|pmax)\d*"),
    }
)


def write_parameters(
    table: Table,
    path: PathLike,
    format: str | None = None,
    *,
    comment: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a table from `fit_table` or `DustModel.parameters` so that `read_parameters` reads it.

    Parameters
    ----------
    table : `~astropy.table.QTable`
        With a ``wavelength`` column and ``meta["family"]``.
    path : path
        Where to write. The file appears whole or not at all.
    format : str, optional
        ``"plain"`` or one of astropy's; by default the ending decides. Plain (``.txt``, ``.dat``)
        is comment lines and then numbers only: the wavelength in microns and the other columns,
        with the quality flag as a comment at the end of its row.
    comment : str, optional
        Text for the header.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    if not isinstance(table, Table):
        raise ValueError(f"expected a table, as from fit_table; got {type(table).__name__}")
    if "family" not in table.meta or "wavelength" not in table.colnames:
        raise ValueError("a parameter table needs a wavelength column and meta['family']")
    table = Table(table, copy=True)
    table.meta.update(format=PARAMETER_FORMAT, format_version=PARAMETER_VERSION, rows=len(table))
    if format != "plain" and (format or Path(path).suffix.lower() not in (".txt", ".dat")):
        table.meta.update({"comment_text": comment} if comment else {})
        write_table(table, path, format, overwrite)
        return
    if np.isfinite(table["wavelength"]).all():
        table["wavelength"] = as_wavelength(table["wavelength"])
    table.rename_column("wavelength", "wavelength_um")
    names = [name for name in table.colnames if table[name].dtype.kind in "fiu"]
    meta = {name: table.meta[name] for name in _HEADER_KEYS if name in table.meta}
    notes = [f"{name}: {text}" for name, text in record_of(table.meta).items()]
    notes += [f"note: {table.meta['note']}"] if "note" in table.meta else []
    free_text = [f"| {line}" for text in [*notes, comment or ""] for line in text.splitlines()]
    lines = comment_lines(
        [f"{name}: {value}" for name, value in meta.items()], free_text, " ".join(names)
    )
    for row in table:
        flag = comment_lines(row["flag"]) if "flag" in table.colnames else []
        lines.append(" ".join([*(repr(row[name].item()) for name in names), *flag[:1]]))
    with atomic(path, overwrite) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _from_sheet(account: Account, sheet: Sheet) -> Table:
    table = Table()
    for column in account.open(sheet).columns:
        name = "wavelength" if column.role == "wavelength" else column.name.lower()
        if not name or name in table.colnames:
            if name:
                raise account.source.error(f"two columns are named {name!r}")
            continue
        numeric = column.role in ("wavelength", "parameter") or (
            column.role is None and column.is_numeric
        )
        table[name] = sheet.values(column, not name.endswith("_err")) if numeric else column.cells
        fits = {"wavelength": is_spectral, "parameter": like(u.one)}.get(
            str(column.role), lambda unit: True
        )
        if numeric and column.unit:
            table[name].unit = parse_unit(column.unit, fits)
            if table[name].unit is None and column.role:
                raise account.source.error(
                    f"the unit {column.unit!r} does not fit the column {column}"
                )
            if table[name].unit is None:
                account.doubt(f"the unit {column.unit!r} of {column} is not known, and is left out")
        elif name == "wavelength":
            table[name].unit = stated_unit(sheet.above, r"wave\w*|lambda", is_spectral)
        account.use(column, column.role or "kept", table[name].unit)
    if sheet.lines is None or container(sheet.source):
        return table
    for line in sheet.source.lines:
        if (match := re.fullmatch(r"#\s*(\w+):\s*(\S+)\s*", line)) and match[1] in _HEADER_KEYS:
            table.meta.setdefault(match[1], match[2])
    if table.meta.get("format") == PARAMETER_FORMAT:
        flags = [
            sheet.source.lines[line - 1].partition("#")[2].strip() for line in sheet.lines or []
        ]
        if all(flags):
            table["flag"] = flags
        table.meta["keep_mean_cos"] = table.meta.get("keep_mean_cos") == "True"
    return table


def read_parameters(path: PathLike) -> QTable:
    """Read a table of parameters against wavelength: text, or any format that astropy reads."""
    return parameters_in(Account(Source(path), "parameters"))


def parameters_in(account: Account) -> QTable:
    source = account.source
    if (format := container(source)) and isinstance(
        table := min(typed_tables(source, format).items())[1], Table
    ):
        table.convert_bytestring_to_unicode()
        table.meta = {
            name.lower() if format == "fits" else name: x for name, x in table.meta.items()
        }
        for column in table.itercols():
            account.use(column.name, _WORDS.role(column.name) or "kept", column.unit)
    else:
        sheets = read_sheets(account.source, _WORDS, lambda sheet: sheet.with_role("wavelength"))
        table = _from_sheet(
            account, largest([x for x in sheets if x.with_role("wavelength")] or sheets)
        )
        account.close(sheets)
    constants: dict[str, Any] = {}
    for name in {"family", "format_version", "wavelength_unit", "rows"}.intersection(
        table.colnames
    ):
        if len(set(table[name])) != 1:
            raise source.error(f"a parameter table has one {name}, but this has several")
        constants[name] = np.asarray(table.columns.pop(name)).tolist()[0]
    if "wavelength" not in table.colnames:
        raise source.error("there is no wavelength column")
    if table["wavelength"].unit is None:
        if "wavelength_unit" not in constants:
            raise source.error("the wavelengths have no unit; head the column wavelength_um")
        table["wavelength"].unit = spectral_unit(str(constants["wavelength_unit"]))
        if table["wavelength"].unit is None:
            raise source.error(
                f"{constants['wavelength_unit']!r} is no unit of wavelength; is the file truncated?"
            )
    constants.pop("wavelength_unit", None)
    table.meta.update(constants)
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
    if stamped_format(source):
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
