"""Files with a structure of their own, through astropy and openpyxl; errors name the file."""

import io
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from astropy import units as u
from astropy.io import registry
from astropy.table import Table

from .._lib import muted, require, split_unit
from ._cells import trimmed
from ._headings import Vocabulary
from ._sheet import Column, Line, Sheet
from ._source import Source

_PLUS_MINUS = re.compile(r"(\S+?)\s*(?:±|\+/?-)\s*(\S+)")
_TWO_SIDED = re.compile(
    r"(\S+?)\s*(?:\^\+?([\d.eE]+)\s*_-([\d.eE]+)|_-([\d.eE]+)\s*\^\+?([\d.eE]+))"
)
_TEX = {
    r"\\pm": "±",
    r"\^?\{?\\circ\}?|\\deg\w*|\\arcdeg": "deg",
    r"\\micron|\\mu\s*\$?\s*m": "um",
    r"\\times\s*10\^": "e",
}
_MAGIC = {b"SIMPLE  =": "fits", b"PK\x03\x04": "xlsx", b"\x89HDF": "hdf5", b"PAR1": "parquet"}
_SIGNS = {
    "ascii.ecsv": r"\A\s*#\s*%ECSV",
    "votable": r"(?i)<VOTABLE\b",
    "ascii.html": r"(?i)\A\s*<(!doctype html|html|table)\b",
    "ascii.cds": r"(?i)Byte-by-byte Description",
    "ascii.ipac": r"(?im)^\|\s*(double|float|real|int|long|char)\s*\|",
    "ascii.aastex": r"\\startdata",
    "ascii.latex": r"\\begin\{tabular\}",
}


def container(source: Source) -> str | None:
    """The name of the file's structure, or None for plain text."""
    if source.table is not None:
        return "Table"
    if found := [name for magic, name in _MAGIC.items() if source.data.startswith(magic)]:
        return found[0]
    if re.match(r"# (format: )?astropy_ttu2", source.head):  # Our own comments may say anything.
        return None
    return next((name for name, sign in _SIGNS.items() if re.search(sign, source.head)), None)


def is_container(format: str) -> bool:
    """Whether astropy.table, or this module, reads a format of this name."""
    return format == "xlsx" or format in registry.get_formats(Table, "Read")["Format"]


def _fits_tables(source: Source) -> dict[Any, Callable[[], Table]]:
    """A header is checked against the file's size before any data load."""
    from astropy.io import fits

    def load(hdu: Any) -> Table:
        claimed = math.prod(hdu.header[f"NAXIS{axis}"] for axis in (1, 2))
        if not 0 < claimed <= len(source.data) - hdu.fileinfo()["datLoc"]:
            raise ValueError(f"its header claims {claimed} bytes of data; is it truncated?")
        return Table.read(hdu).copy()

    hdus = enumerate(fits.open(io.BytesIO(source.data)))
    kinds = (fits.BinTableHDU, fits.TableHDU)
    return {(n, hdu.name.lower()): partial(load, hdu) for n, hdu in hdus if type(hdu) in kinds}


def _votables(source: Source) -> dict[Any, Callable[[], Table]]:
    from astropy.io import votable

    if re.search(rb"(?i)<STREAM[^>]*href|<!ENTITY", source.data):
        raise ValueError("its data are not in the file itself")
    tables = enumerate(votable.parse(io.BytesIO(source.data)).iter_tables(), 1)
    return {
        (n, str(x.name).lower()): partial(x.to_table, use_names_over_ids=True) for n, x in tables
    }


def _worksheets(source: Source) -> dict[Any, Callable[[], list[str]]]:
    """Each as tab-separated lines, since a worksheet has titles and footers as a text has."""
    import zipfile

    source.check_size(
        sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(source.data)).filelist)
    )
    book = require("openpyxl", "xlsx").load_workbook(
        io.BytesIO(source.data), read_only=True, data_only=True
    )

    def text(cell: Any) -> str:
        if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
            return f"{100 * cell.value:.15g}%"  # as it is shown, not as it is stored
        return "" if cell.value is None else " ".join(str(cell.value).split())

    def load(page: Any) -> list[str]:
        page.reset_dimensions()
        rows = [trimmed([text(cell) for cell in row]) for row in page.iter_rows()]
        margin = min((next(i for i, x in enumerate(row) if x) for row in rows if row), default=0)
        width = max(map(len, rows), default=0)
        source.check_size(width * len(rows))
        return ["\t".join([*row, *[""] * width][margin:width]) for row in rows] + [""]

    return {
        (n, page.title.lower()): partial(load, page) for n, page in enumerate(book.worksheets, 1)
    }


def _from_tex(text: str) -> list[str]:
    """Tab-separated lines without the markup, and with each value's errors in columns of their
    own.

    astropy's readers refuse the second row of headings, with the units, that most such tables have.
    """

    def plain(text: str) -> str:
        for pattern, meaning in _TEX.items():
            text = re.sub(pattern, meaning, text)
        text = re.sub(
            r"\\(math|text)\w+|\\(rm|bf|it|hline|\w+rule|colhead|nodata|[,;! ])|[${}\\]", "", text
        )
        return re.sub(r"(?<=\d)\s+(?=e-?\d)", "", text).strip()

    text = re.sub(r"(?<!\\)%.*", "", text)
    pattern = (
        r"(?s)\\tablehead\s*\{(.*?)\\startdata(.*?)\\enddata|"
        r"\\begin\{tabular\}[^\n]*\n()(.*?)\\end\{tabular\}"
    )
    if len(found_tables := re.findall(pattern, text)) != 1:
        raise ValueError(f"it holds {len(found_tables)} whole tables, and one is needed")
    rows = [
        [plain(cell) for cell in row.split("&")]
        for row in re.split(r"\\\\", r"\\".join(found_tables[0]))
    ]
    rows = [row for row in rows if len(row) > 1]
    columns = []
    for name, *cells in zip(*rows, strict=True):
        stem = re.sub(r"\s*[(\[].*", "", name)
        if any(found := [_PLUS_MINUS.fullmatch(cell) for cell in cells]):
            errors = {"err": [m and m[2] for m in found]}
        elif any(found := [_TWO_SIDED.fullmatch(cell) for cell in cells]):
            errors = {
                "err_hi": [m and (m[2] or m[5]) for m in found],
                "err_lo": [m and (m[3] or m[4]) for m in found],
            }
        else:
            errors = {}
        columns.append([name, *(m[1] if m else cell for m, cell in zip(found, cells, strict=True))])
        columns += [[f"{stem}_{side}", *(x or "" for x in own)] for side, own in errors.items()]
    return ["\t".join(row) for row in zip(*columns, strict=True)] + [""]


def _parts(source: Source, format: str) -> dict[Any, Callable[[], Any]]:
    if source.table is not None:
        return {(1, ""): lambda: source.table}
    if special := {"fits": _fits_tables, "votable": _votables, "xlsx": _worksheets}.get(format):
        return dict(special(source))
    if not format.startswith("ascii"):
        return {(1, ""): partial(Table.read, io.BytesIO(source.data), format=format)}
    lines = [line for line in source.lines if line.strip()]
    if "tex" in format:
        return {(1, ""): partial(_from_tex, "\n".join(lines))}
    return {(1, ""): partial(Table.read, lines, format=format, guess=False)}


@contextmanager
def _reading(source: Source, format: str) -> Iterator[None]:
    """The libraries let YAML, XML, zip, key and type errors through, and warn of trifles."""
    try:
        with muted():
            yield
    except ImportError:
        raise
    except Exception as error:
        reason = str(error).removeprefix(f"{source.path}: ").partition("\n")[0][:200]
        name = format.removeprefix("ascii.").upper()
        raise source.error(f"not a readable {name} table; is it truncated? ({reason})") from error


def typed_tables(source: Source, format: str, wanted: int | str | None = None) -> dict[int, Any]:
    """Each extension, table or worksheet by its number: an astropy Table, or lines of text."""
    with _reading(source, format):
        parts = _parts(source, format)
    chosen = {
        label: load
        for label, load in parts.items()
        if wanted is None or str(wanted).lower() in map(str, label)
    }
    if not chosen:
        names = ", ".join(f"{n} {name}".strip() for n, name in parts) or "none"
        raise source.error(
            f"there is no table {'' if wanted is None else repr(wanted)}; the file has {names}"
        )
    with _reading(source, format):
        return {n: load() for (n, _), load in chosen.items()}


def table_sheet(source: Source, table: Table, words: Vocabulary) -> Sheet:
    if not len(table) or not table.colnames:
        raise source.error("the table has no rows")
    columns, doubts = [], []
    for position, column in enumerate(table.itercols(), 1):
        if (
            getattr(column, "ndim", 0) != 1
            or not hasattr(column, "dtype")
            or column.dtype.kind == "c"
        ):
            doubts.append(
                f"the column {column.info.name!r} does not hold one real number in each cell, "
                "and is left out"
            )
            continue
        if column.dtype.kind in "fiu":
            cells: Any = split_unit(column)[0]
        else:
            cells = [
                ""
                if x is np.ma.masked
                else (x.decode("latin-1") if isinstance(x, bytes) else str(x)).strip()
                for x in column
            ]
        found = Column.titled(column.info.name, "", cells, words, position)
        found.unit = str(getattr(column, "unit", None) or found.unit)
        # A journal's table has short labels, and says what they mean beside them.
        described = re.sub(r"^\[.*?\]\s*", "", str(column.info.description or ""))
        found.role = found.role or words.parse(described).role
        columns.append(found)
    if not columns:
        raise source.error(doubts[0])
    texts = [
        f"{name} = {x}" for name, x in table.meta.items() if isinstance(x, str | float | u.Quantity)
    ]
    texts += [str(comment) for comment in np.ravel(table.meta.get("comments", []))]
    return Sheet(source, columns, above=[Line(0, text) for text in texts], doubts=doubts)
