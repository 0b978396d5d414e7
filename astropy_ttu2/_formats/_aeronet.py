"""AERONET's ``.pfn`` files: a retrieval in each row, and a column such as ``178.29[440nm]`` for
each
angle and wavelength. A row or a heading may be for the total, the fine or the coarse mode."""

import re

import numpy as np

from .._columns import Account
from .._lib import whole_number
from .._sheets import Column, Sheet, Source, split_line
from ._contents import Contents
from ._points import Points, on_grid

OPTIONS = ("row",)
_HEADING = re.compile(r"(?i)(\d+(?:\.\d+)?)\s*\[(\d+)\s*nm\](?:[-_ ]?(total|fine|coarse|[tfc]))?")
_MISSING = -999.0


def identify(source: Source) -> bool:
    return len(_HEADING.findall(source.head[:20_000])) > 8 and "180" in source.head


def read(account: Account, row: int | None = None) -> Contents:
    source = account.source
    start = next(
        (n for n, line in enumerate(source.lines, 1) if len(_HEADING.findall(line)) > 1), 0
    )
    delimiter = max(",;\t", key=source.lines[start - 1].count)
    headings = split_line(source.lines[start - 1], delimiter)
    found = {i: m for i, heading in enumerate(headings) if (m := _HEADING.fullmatch(heading))}
    found = {i: m for i, m in found.items() if (m[3] or "t")[0] in "tT"}
    rows = [
        (n, split_line(text, delimiter))
        for n, text in enumerate(source.lines[start:], start + 1)
        if text.strip(" ,;\t")
    ]
    if not (found and rows):
        raise source.error(
            "there is no retrieval of the total phase function; is the file truncated?"
        )
    if row is None:
        index = next(
            (
                i
                for i, (_, cells) in enumerate(rows)
                if not {"fine", "coarse"} & set(map(str.lower, cells))
            ),
            0,
        )
        if len(rows) > 1:
            account.doubt(
                f"of {len(rows)} retrievals, row {index + 1} is read; row= (--row) chooses"
            )
    elif (index := whole_number(row, "row", least=1) - 1) >= len(rows):
        raise source.error(f"there is no row {row}; the file has {len(rows)}")
    line, cells = rows[index]
    if len(cells) <= max(found):
        raise source.error(
            f"this line has {len(cells)} of {len(headings)} fields; is it truncated?", line
        )
    columns = [Column(headings[i], "", "", None, [cells[i]]) for i in found]
    sheet = Sheet(source, columns, [line])
    phi = np.array([sheet.values(column)[0] for column in columns])
    degrees, nanometres = np.array([m.groups()[:2] for m in found.values()], dtype=float).T
    account.use(f"{len(found)} columns of row {index + 1}", "phase function")
    account.set_aside(
        f"{len(headings) - len(found)} other columns",
        "the retrieval's circumstances, and its modes",
    )
    none, first = np.full(phi.size, np.nan), np.zeros(phi.size, int)
    points = Points(
        degrees,
        nanometres / 1000,
        first,
        np.where(phi == _MISSING, np.nan, phi),
        none,
        none,
        first,
        first,
        np.empty((phi.size, 2, 0)),
    )
    return on_grid(account, [sheet], points, False, "")
