"""The column that marks upper limits. A table keeps them in its metadata, by their angles."""

import re
from collections.abc import Sequence

import numpy as np

from .._columns import Account
from .._lib import Array
from .._sheets import MISSING, Column, Sheet, is_number, key, number
from ._points import Points

LIMITS = "upper_limits"
_NAME = re.compile(r"(is)?(upper)?lim(it)?s?(flag)?|(is)?ul|uplims?")
_YES, _NO = {"true", "t", "yes", "y", "1", "1.0", "<"}, {"false", "f", "no", "n", "0", "0.0", "="}


def _marking(sheet: Sheet) -> list[Column]:
    return [
        column
        for column in sheet.columns
        if _NAME.fullmatch(key(column.name))
        or (not column.is_numeric and {"<", ">"} & set(column.cells))
    ]


def limit_entry(microns: float, degrees: Array) -> dict[str, object]:
    """One wavelength's part of ``meta[LIMITS]``; 0 stands for no wavelength."""
    return {"wavelength_um": microns or None, "theta_deg": degrees.tolist()}


def read_limits(account: Account, sheets: Sequence[Sheet], points: Points) -> dict[str, object]:
    """Metadata for any upper limits. Unless each row is one point, they are named in a warning."""
    columns = [_marking(sheet) for sheet in sheets]
    if not any(columns):
        return {}
    microns = np.nan_to_num(points.microns)
    usable = sum(map(len, sheets)) == microns.size == np.unique(microns + 1j * points.degrees).size
    found = np.zeros(microns.size, bool)
    for index, own in enumerate(columns):
        for column in own:
            marks = [str(number(x) if is_number(x) else x).lower() for x in map(str, column.cells)]
            if usable and set(marks) <= _YES | _NO | MISSING:
                account.use(column, "upper limits")
                found[points.block == index] |= np.isin(marks, list(_YES))
            else:
                account.doubt(
                    f"{column} marks limits, which are read as measurements; see fit's upper_limit"
                )
    waves = np.unique(microns).tolist()
    entries = [limit_entry(x, points.degrees[found & (microns == x)]) for x in waves]
    return {LIMITS: entries} if found.any() else {}


def limit_mask(listed: Sequence[dict[str, object]], microns: Array, degrees: Array) -> Array:
    """From a table's ``meta[LIMITS]``. A row between two of the file's has the limits of both."""
    own = np.array([x["wavelength_um"] or np.nan for x in listed], dtype=float)
    marked = np.array(
        [np.isclose(degrees[:, None], np.array(x["theta_deg"], float)).any(axis=1) for x in listed]
    )
    mask = np.zeros((microns.size, degrees.size), bool)
    for row, value in enumerate(microns if listed else ()):
        distance = np.nan_to_num(np.log(own / value)).round(6)
        nearest = [
            distance[distance <= 0].max(initial=-np.inf),
            distance[distance >= 0].min(initial=np.inf),
        ]
        mask[row] = marked[np.isin(distance, nearest)].any(axis=0)
    return mask
