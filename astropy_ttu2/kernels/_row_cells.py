"""The sampler of many rows as a polynomial in each of a few cells of equal probability.

Inverting the mean of two rows exactly takes a search through megabytes of table, and each photon
needs other rows, so nearly every step waits for memory. Here each pair of neighbouring rows gets
6 kB instead. In a cell the cosine is a polynomial in t, the deviate's place in the cell, and in w,
the weight of the second row. It is fitted to the exact inversion by least squares, and cells where
it misses are left to the exact inversion, as in `_cells`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ._cells import MISSED, THINNEST
from ._elementary import TINY, Array, Values, read_only

_CELLS = 128  # for each row: with fewer, more draws miss, and more do not stay in the cache
_TOLERANCE = 4e-8  # in probability at the checks; between them it may be twice that
_DEGREES = (4, 2, 1, 0)  # in t, of the factors of 1, w, w^2 and w^3
_POWERS = [(i, j) for j, degree in enumerate(_DEGREES) for i in range(degree + 1)]
#: Only the constant needs double precision, since the other terms are no larger than their cell.
_CELL = np.dtype([("constant", np.float64), ("terms", np.float32, len(_POWERS) - 1)])
#: Where the polynomial is fitted and checked: Chebyshev's points, at which its error peaks.
_PLACES = (1 - np.cos(np.linspace(0, np.pi, 7))) / 2
_WEIGHTS = (1 - np.cos(np.linspace(0, np.pi, 5))) / 2
#: Exact inversions that it takes to set up one row.
COST_PER_ROW = _CELLS * _PLACES.size * _WEIGHTS.size


def _polynomial(x: Values, coefficients: Sequence[Array] | Array) -> Array:
    """c0 x + c1 x^2 + ..., by Horner's rule with one temporary array."""
    total: Array = coefficients[-1] * x
    for coefficient in coefficients[-2::-1]:
        total += coefficient
        total *= x
    return total


def look_up_rows(u: Array, row: Array, cells: Array) -> Array:
    """The cosines, and `MISSED` plus the deviate for draws that need the exact inversion."""
    index, place = np.floor(row), u * _CELLS
    cell = np.floor(place)
    place -= cell
    cell += index * _CELLS
    t, w = place.astype(np.float32), (row - index).astype(np.float32)
    own = cells.take(cell.astype(np.intp), mode="clip")
    c = own["terms"].T  # in the order of _POWERS, without the constant
    change = _polynomial(w, [c[4] + _polynomial(t, c[5:7]), c[7] + c[8] * t, c[9]])
    change += _polynomial(t, c[:4])
    mu: Array = change.astype(np.float64)  # A sum of two dtypes would be slower.
    mu += own["constant"]
    missed = np.flatnonzero(np.abs(mu) > 1)  # also those that the error takes past a pole
    mu[missed] = MISSED + u[missed]
    return mu


def row_cells(exact: Callable[[Array, int, Array], Array], rows: int, whole_rows: bool) -> Array:
    """The cells of each row. ``exact(u, index, w)`` gives the cosines between the rows ``index``
    and ``index + 1``.

    With ``whole_rows`` the cells serve only w = 0, and the rows need not resemble each other.
    """
    t, w = np.meshgrid(_PLACES, _WEIGHTS[:1] if whole_rows else _WEIGHTS)
    terms = np.array([(t**i * w**j).ravel() for i, j in _POWERS])
    solution = np.linalg.pinv(terms)
    u = (np.arange(_CELLS)[:, None, None] + t) / _CELLS
    cells = np.empty((rows, _CELLS), _CELL)
    for index, own in enumerate(cells):
        mu = exact(u, index, w)
        flat = mu.reshape(_CELLS, -1)
        fitted = (flat - flat[:, :1]) @ solution
        own["constant"], own["terms"] = flat[:, 0] + fitted[:, 0], fitted[:, 1:]
        error = np.abs(np.c_[own["constant"], own["terms"]] @ terms - flat).max(axis=1)
        density = np.diff(u) / np.maximum(np.abs(np.diff(mu)), TINY)
        steepest = np.maximum(density.max(axis=(1, 2)), THINNEST)
        own[~(error * steepest < _TOLERANCE)] = MISSED, 0
    return read_only(cells)
