"""Rows that a table against wavelength or size has more than once."""

import numpy as np

from .._columns import Account
from .._lib import Array
from .._sheets import Sheet


def once_each(account: Account, sheet: Sheet, axis: Array, *columns: Array) -> Array:
    """Rows sorted by the first column, in which a value that repeats is kept once, with a
    warning."""
    grid, first, index, count = np.unique(
        axis, return_index=True, return_inverse=True, return_counts=True
    )
    rows = np.array([grid, *(np.bincount(index, column) / count for column in columns)])
    if (count > 1).any():
        same = all(np.array_equal(column, column[first][index]) for column in columns)
        line = (
            ""
            if sheet.lines is None
            else f", the first at line {sheet.lines[first[count > 1].min()]}"
        )
        account.doubt(
            f"rows are repeated ({np.sum(count > 1)}{line}); "
            f"{'each is taken once' if same else 'their differing values are averaged'}"
        )
    return rows
