"""A phase function from a table.

The table is interpolated smoothly onto a finer grid, once. On that grid the function is linear in
cos(theta), so its values, cdf, samples and Legendre coefficients all describe the same function.
A *cell* is the interval between two neighbouring angles (*nodes*) of that grid.
"""

from functools import cached_property

import numpy as np

from ._elementary import (
    FOUR_PI,
    TINY,
    Array,
    Values,
    angle,
    cosine,
    half_angle,
    portable,
    read_only,
)
from ._grid import band, given_angles, linear_integrals, refine, trapezoid_cells
from ._kernel import Kernel, Runner

_MAX_ORDER = 20_000  # The cost grows as the square of the order.
#: Pairs of (limit on a cell's half-width times the order, number of Gauss points below that limit).
#: No cell is wider than half a period of the highest polynomial.
_GAUSS_POINTS = ((1e-3, 2), (0.05, 4), (np.inf, 8))
_BLOCK = 2**13  # cells integrated at a time, which bounds the memory
_SPARE_CELLS = 16  # extra cells in the Legendre integrals, which keep them narrow at low orders
_LOOK_UP_FROM = 1000  # From this many angles upward, a look-up table is faster than a search.
_SLOTS_PER_CELL = 4  # in that table, so that most slots contain at most one node


@portable
def within_cell(q: Values, start: Values, end: Values, first: Values, last: Values) -> Values:
    """The fraction of a cell's width at which the cdf reaches q.

    Across the cell, the cdf goes from ``start`` to ``end``, and the density from ``first`` to
    ``last``. The result is the root of a quadratic, in the form that loses no precision.
    """
    r = np.minimum((q - start) / np.maximum(end - start, TINY), 1.0)
    root = np.sqrt((1 - r) * first**2 + r * last**2)
    return np.minimum(r * (first + last) / np.maximum(first + root, TINY), 1.0)


@portable
def _inverse(q: Values, table: Array) -> tuple[Values, Values]:
    cdf, phi, s, c, width = table[0], table[1], table[2], table[3], table[4]
    i = np.minimum(np.searchsorted(cdf, q, side="right"), cdf.size - 1) - 1
    t = within_cell(q, cdf[i], cdf[i + 1], phi[i], phi[i + 1])
    return s[i] + t * width[i], c[i + 1] + (1 - t) * width[i]


@portable
def density(s: Values, table: Array) -> Values:
    i = np.minimum(np.searchsorted(table[2], s, side="right"), table.shape[1] - 1) - 1
    t = np.minimum((s - table[2][i]) / np.maximum(table[4][i], TINY), 1.0)
    return (1 - t) * table[1][i] + t * table[1][i + 1]


def distribution(theta: Array, values: Array) -> tuple[Array, Array, Array, Array]:
    """The finer grid, and for each row of values its cdf, its density and its mean cosine."""
    theta, phi = refine(theta, values)
    total, mean_cos = linear_integrals(theta, phi)
    cdf = np.pad(np.cumsum(trapezoid_cells(theta, phi)[0], axis=1), [(0, 0), (1, 0)])
    return read_only(theta), cdf / cdf[:, -1:], phi / total[:, None], read_only(mean_cos)


def expansion(order: int, theta: Array, rows: Array) -> Array:
    """Legendre coefficients of rows that are linear in cos(theta) between the angles."""
    if order > _MAX_ORDER:
        raise ValueError(
            f"order = {order} is too high. For a tabulated phase function, the highest order is "
            f"{_MAX_ORDER}"
        )
    edges = np.union1d(theta, np.linspace(0, np.pi, order + _SPARE_CELLS))
    sigma, step = np.zeros((len(rows), order + 1)), max(_BLOCK // len(rows), 256)
    for start in range(0, edges.size - 1, step):
        own = edges[start : start + step + 1]
        half = np.diff(own)[:, None] / 2
        count = next(
            n for widest, n in _GAUSS_POINTS if half.max() * (order + _SPARE_CELLS) < widest
        )
        nodes, weights = np.polynomial.legendre.leggauss(count)
        x = (own[:-1, None] + half * (1 + nodes)).ravel()
        i = np.repeat(np.searchsorted(theta, own[:-1], side="right") - 1, count)
        t = band(theta[i], x) / band(theta[i], theta[i + 1])
        mass = (
            (half * weights).ravel()
            * 2
            * np.pi
            * np.sin(x)
            * ((1 - t) * rows[:, i] + t * rows[:, i + 1])
        )
        mu = np.cos(x)
        previous, current = np.zeros_like(mu), np.ones_like(mu)
        for n in range(order + 1):
            sigma[:, n] += mass @ current
            previous, current = current, ((2 * n + 1) * mu * current - n * previous) / (n + 1)
    return sigma


@portable
def sample(u: Values, table: Array) -> Values:
    s, c = _inverse(u, table)
    return cosine(s, c)


class TabulatedKernel(Kernel):
    def __init__(self, theta: Array, values: Array) -> None:
        self.theta, (cdf,), (phi,), (self._mean_cos,) = distribution(theta, values[None])
        width = np.append(band(self.theta[:-1], self.theta[1:]), 0)
        self.table = read_only(np.array([cdf, phi, *half_angle(self.theta), width]))

    def _locate(self, theta: Values) -> tuple[Values, Values, Values]:
        """The cell of each angle, the fraction of the sphere from its start, and the value."""
        phi, width = self.table[1], self.table[4]
        i = np.clip(np.searchsorted(self.theta, theta, side="right") - 1, 0, self.theta.size - 2)
        inside = band(self.theta[i], theta)
        t = np.minimum(inside / width[i], 1.0)
        return i, inside, (1 - t) * phi[i] + t * phi[i + 1]

    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        return self._locate(angle(s, c))[2]

    @cached_property
    def _slots(self) -> Array:
        """A look-up table with slots of equal width in angle.

        A slot holds the sin^2(theta/2) and the value of the next node, the change of slope at that
        node, and the slope before it. That slope is NaN if the slot contains several nodes or a
        very narrow cell, and `pdf` then searches instead.
        """
        _, phi, s, _, width = self.table
        count = min(_SLOTS_PER_CELL * (self.theta.size - 1), 2**18)
        edges = np.pi * np.arange(count + 2) / count
        cell = np.minimum(
            np.searchsorted(self.theta, edges - 1e-14, side="right") - 1, s.size - 2
        ).clip(0)
        slope = np.diff(phi) / np.maximum(width[:-1], TINY)
        slope = np.append(np.where(width[:-1] > 1e-9 * s[1:], slope, np.nan), 0)
        crowded = self.theta[np.minimum(cell[:-1] + 2, s.size - 1)] < edges[1:] - 1e-13
        cell = cell[:-1]
        lines = np.c_[
            s[cell + 1],
            phi[cell + 1],
            slope[cell + 1] - slope[cell],
            np.where(crowded, np.nan, slope[cell]),
        ]
        return read_only(lines)

    def pdf(self, theta: Values, /, *params: Values) -> Values:
        if np.size(theta) < _LOOK_UP_FROM or not (np.min(theta) >= 0 and np.max(theta) <= np.pi):
            return self.density(*half_angle(theta))
        lines = self._slots
        slot = (theta * ((len(lines) - 1) / np.pi)).astype(np.intp)
        node, value, bend, before = np.moveaxis(lines.take(slot, axis=0, mode="clip"), -1, 0)
        beyond = half_angle(theta)[0] - node
        phi = value + before * beyond + bend * np.maximum(beyond, 0)
        if (slow := np.isnan(phi)).any():
            phi[slow] = self._locate(theta[slow])[2]
        return np.maximum(phi, 0, out=phi)  # Rounding could make a value negative.

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        i, inside, value = self._locate(theta)
        return self.table[0, i] + FOUR_PI * inside * (self.table[1, i] + value) / 2

    def ppf(self, q: Values, /, *params: Values) -> Values:
        return angle(*_inverse(q, self.table))

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return run(sample, u, (self.table,))

    def mean_cos(self, *params: Values) -> Values:
        return self._mean_cos

    def legendre(self, order: int, /, *params: Values) -> Array:
        return np.asarray(expansion(order, self.theta, self.table[1:2])[0])

    def corners(self) -> Array:
        return given_angles(self.theta)
