"""The ``.pfn`` files of AERONET, which hold phase functions of atmospheric aerosols.

Each row is one retrieval (one phase function derived from the measurements). There is a column such
as ``178.29[440nm]`` for each angle and wavelength. A row or a column may be for all particles
(total), or only for the fine or the coarse ones. By default the first total retrieval is read. The
option ``row`` chooses another row, counted from 1.
"""

import re

import numpy as np

from .._columns import Account, Points
from .._lib import whole_number
from .._sheets import Column, Sheet, Source, split_line
from ._contents import Contents
from ._grid import on_grid

OPTIONS = ("row",)
_HEADING = re.compile(r"(?i)(\d+(?:\.\d+)?)\s*\[(\d+)\s*nm\](?:[-_ ]?(total|fine|coarse|[tfc]))?")
_MISSING = -999.0  # AERONET's mark for a missing value


def identify(source: Source) -> bool:
    return len(_HEADING.findall(source.head[:20_000])) > 8 and "180" in source.head


def _table(source: Source) -> tuple[list[str], dict[int, list[str]]]:
    """Return the headings, and the cells of each data line by its line number."""
    numbered = list(enumerate(source.lines, 1))
    start = next((n for n, text in numbered if len(_HEADING.findall(text)) > 1), None)
    if start is None:
        return [], {}
    header = source.lines[start - 1]
    delimiter = max(",;\t", key=header.count)
    rows = {n: split_line(text, delimiter) for n, text in numbered[start:] if text.strip(" ,;\t")}
    return split_line(header, delimiter), rows


def _total_columns(headings: list[str]) -> dict[int, tuple[float, float]]:
    """Map the index of each total phase function column to its angle (deg) and wavelength (nm)."""
    found = {}
    for index, heading in enumerate(headings):
        if (match := _HEADING.fullmatch(heading)) and (match[3] or "total")[0] in "tT":
            found[index] = float(match[1]), float(match[2])
    return found


def _chosen_row(account: Account, rows: list[list[str]], row: int | None) -> int:
    """Return the index of the row that the user chose, or else of the first total retrieval."""
    if row is not None:
        if whole_number(row, "row", least=1) > len(rows):
            raise account.source.error(
                f"there is no row {row}; the file has {len(rows)} rows of data"
            )
        return int(row) - 1
    is_total = [not {"fine", "coarse"} & set(map(str.lower, cells)) for cells in rows]
    index = int(np.argmax(is_total))
    if len(rows) > 1:
        account.doubt(
            f"the file holds {len(rows)} retrievals, and only the one in row {index + 1} is read. "
            "Choose a retrieval with row= (--row), counted from 1"
        )
    return index


def read(account: Account, row: int | None = None) -> Contents:
    source = account.source
    headings, rows = _table(source)
    found = _total_columns(headings)
    if not (found and rows):
        raise source.error(
            "there is no retrieval of the total phase function; is the file truncated?"
        )
    index = _chosen_row(account, list(rows.values()), row)
    line, cells = list(rows.items())[index]
    if len(cells) <= max(found):
        raise source.error(
            f"this line has {len(cells)} of {len(headings)} fields; is it truncated?", line
        )
    columns = [Column(headings[i], "", "", None, [cells[i]]) for i in found]
    sheet = Sheet(source, columns, [line])
    phi = np.array([sheet.values(column)[0] for column in columns])
    phi[phi == _MISSING] = np.nan
    degrees, nanometres = np.array(list(found.values())).T
    account.use(f"{len(found)} columns of row {index + 1}", "phase function")
    account.set_aside(
        f"{len(headings) - len(found)} other columns",
        "details of the retrieval, and the fine and coarse modes",
    )
    return on_grid(account, Points.of(degrees, phi, microns=nanometres / 1000, line=line))
