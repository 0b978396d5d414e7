"""The sampling table for radiative transfer codes: phase functions that are linear in cos(theta)
between nodes.

`piecewise_cos` samples exactly the function that `piecewise_pdf` returns. The table has the shape
(rows, nodes, 5). The five numbers for node i, of n nodes, are:

0. The cosine, which falls from 1 to -1.
1. The cumulative probability.
2. The phase function, per steradian.
3. The index of the cell in which the cumulative probability is i / (n - 1).
4. The index of the cell in which sin(theta/2) is i / (n - 1).

A cell is the interval between two nodes. The last two numbers are *guides*, which shorten a search.
"""

from collections.abc import Sequence

import numpy as np

from ._elementary import Array, portable
from ._kernel import Kernel
from ._tabulated import within_cell

_TOLERANCE = 3e-4  # the relative error in the middle of a cell; normalising may double it
_MIN_DENSITY = 1e-7  # per steradian. The error of a smaller value is measured relative to this one.
_MAX_VALUES = 5e7  # rows times nodes: 2 GB


def piecewise_table(kernel: Kernel, params: Sequence[Array], count: int) -> Array:
    """The table with ``count`` rows. Each of ``params`` is a column of that length, or of 1."""

    def density(mu: Array) -> Array:
        if count * mu.size > _MAX_VALUES:
            raise ValueError(
                f"a table of {count} rows by {mu.size} angles is too large. Use fewer wavelengths"
            )
        phi = kernel.density((1 - mu) / 2, (1 + mu) / 2, *params)
        return np.broadcast_to(phi, (count, mu.size))

    mu = np.union1d(
        np.cos(np.r_[np.radians(np.arange(0, 181, 2)), kernel.corners()]).round(15), [-1, 1]
    )[::-1]
    phi, cells = density(mu), np.arange(mu.size - 1)
    while cells.size:
        middle = (mu[cells] + mu[cells + 1]) / 2
        exact = density(middle)
        linear = (phi[:, cells] + phi[:, cells + 1]) / 2
        error = np.abs(linear - exact) / np.maximum(exact, _MIN_DENSITY)
        bad = error.max(axis=0) > _TOLERANCE
        if (
            np.any((middle == mu[cells])[bad] | (middle == mu[cells + 1])[bad])
            or count * (mu.size + bad.sum()) > _MAX_VALUES
        ):
            raise ValueError(
                "the phase function is too sharply peaked for a table of cosines. Use a wider "
                "peak or, if the table has many rows, fewer wavelengths"
            )
        mu, phi = (
            np.insert(mu, cells[bad] + 1, middle[bad]),
            np.insert(phi, cells[bad] + 1, exact[:, bad], axis=1),
        )
        first = cells[bad] + np.arange(bad.sum())
        cells = np.sort(np.r_[first, first + 1])
    cdf = np.pad(
        np.cumsum(np.pi * (phi[:, 1:] + phi[:, :-1]) * -np.diff(mu), axis=1), [(0, 0), (1, 0)]
    )
    cdf, phi, even = cdf / cdf[:, -1:], phi / cdf[:, -1:], np.linspace(0, 1, mu.size)
    by_probability = [np.searchsorted(row, even, side="right") for row in cdf]
    by_angle = np.searchsorted(np.sqrt((1 - mu) / 2), even, side="right")
    guides = [np.clip(np.subtract(x, 1), 0, mu.size - 2) for x in (by_probability, by_angle)]
    return np.ascontiguousarray(np.stack(np.broadcast_arrays(mu, cdf, phi, *guides), axis=-1))


@portable
def _cell(
    table: Array, row: int, guide: int, place: float, field: int, sign: float, key: float
) -> int:
    """The last node whose ``sign * field`` is at most the key, by bisection between two guides."""
    last = table.shape[1] - 2
    slot = min(int(place * (last + 1)), last)
    low, high = int(table[row, slot, guide]), int(table[row, slot + 1, guide])
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if sign * table[row, middle, field] <= key else (low, middle - 1)
    return low


@portable
def piecewise_cos(u: float, table: Array, row: int) -> float:
    i = _cell(table, row, 3, u, 1, 1.0, u)
    t = within_cell(
        max(u, table[row, i, 1]),
        table[row, i, 1],
        table[row, i + 1, 1],
        table[row, i, 2],
        table[row, i + 1, 2],
    )
    return float(max(table[row, i, 0] + t * (table[row, i + 1, 0] - table[row, i, 0]), -1.0))


@portable
def piecewise_pdf(mu: float, table: Array, row: int) -> float:
    i = _cell(table, row, 4, np.sqrt((1 - mu) / 2), 0, -1.0, -mu)
    t = (mu - table[row, i, 0]) / (table[row, i + 1, 0] - table[row, i, 0])
    return float((1 - t) * table[row, i, 2] + t * table[row, i + 1, 2])
