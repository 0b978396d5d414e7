"""A fast approximation to the sampler of `_rows`, for photons that each have their own wavelength.

The exact inversion searches megabytes of table. Each photon needs different rows, so nearly every
step waits for memory. This approximation needs only 6 kB for each pair of neighbouring rows.

The range of the uniform random number u is divided into equal cells. In each cell, the cosine is a
polynomial in two variables: t, the position of u within the cell, and w, the weight of the second
row. The polynomial is fitted to the exact inversion by least squares. Cells in which it is not
accurate enough use the exact inversion, as in `_cells`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ._cells import FAILED, MIN_DENSITY
from ._elementary import TINY, Array, Values, read_only

#: Cells for each row. With fewer, more of them fail. With more, they do not fit in the CPU cache.
_CELLS = 128
#: The largest error in cumulative probability at the check points. Between them it may be double.
_TOLERANCE = 4e-8
_DEGREES = (4, 2, 1, 0)  # the degrees in t of the polynomials that multiply 1, w, w^2 and w^3
_POWERS = [(i, j) for j, degree in enumerate(_DEGREES) for i in range(degree + 1)]
#: Only the constant needs double precision, because the other terms are as small as the cell.
_CELL = np.dtype([("constant", np.float64), ("terms", np.float32, len(_POWERS) - 1)])
#: Where the polynomial is fitted and checked: Chebyshev points, at which its error peaks.
_POSITIONS_IN_CELL = (1 - np.cos(np.linspace(0, np.pi, 7))) / 2
_WEIGHTS = (1 - np.cos(np.linspace(0, np.pi, 5))) / 2
#: The number of exact inversions that are needed to set up the cells of one row.
COST_PER_ROW = _CELLS * _POSITIONS_IN_CELL.size * _WEIGHTS.size


def _polynomial(x: Values, coefficients: Sequence[Array] | Array) -> Array:
    """c0 x + c1 x^2 + ..., by Horner's rule with one temporary array."""
    total: Array = coefficients[-1] * x
    for coefficient in coefficients[-2::-1]:
        total += coefficient
        total *= x
    return total


def look_up_rows(u: Array, row: Array, cells: Array) -> Array:
    """The cosines. A sample that needs the exact inversion is `FAILED` plus its u instead."""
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
    failed = np.flatnonzero(np.abs(mu) > 1)  # also any cosine that the error takes beyond -1 or 1
    mu[failed] = FAILED + u[failed]
    return mu


def row_cells(exact: Callable[[Array, int, Array], Array], rows: int, whole_rows: bool) -> Array:
    """Fit the cells of each row.

    ``exact(u, index, w)`` gives the exact cosines between the rows ``index`` and ``index + 1``.
    With ``whole_rows``, the cells are valid only for w = 0, and neighbouring rows may be very
    different.
    """
    t, w = np.meshgrid(_POSITIONS_IN_CELL, _WEIGHTS[:1] if whole_rows else _WEIGHTS)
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
        steepest = np.maximum(density.max(axis=(1, 2)), MIN_DENSITY)
        own[~(error * steepest < _TOLERANCE)] = FAILED, 0
    return read_only(cells)
