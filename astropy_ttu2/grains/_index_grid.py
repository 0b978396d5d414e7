"""Mie results interpolated in the refractive index, fast enough for a search and a posterior.

A *node* is one refractive index. At each node, the scattering by each narrow bin of size parameter
is computed once. Any power law of sizes, at any wavelength, is then a weighted sum of those bins.
Between nodes the result is interpolated quadratically, within *cells* of three by three nodes.

The cells of level 0 cover all indices. A *refined* cell has a higher level. Each level halves the
width of the cells in n, and doubles the number of sizes. It also divides the width of the cells in
k, and that of the bins, by sqrt(2). The difference between a level and the one below it (level -1,
for level 0) therefore shows every error of the approximation. Cells are refined only where that
error matters.

Nodes are computed when they are first needed. A value depends only on the set of refined cells,
which never changes in one grid, and not on which nodes happen to be stored.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._lib import Array
from ..kernels import TINY, Spheres, size_sums
from ._angles import EXTINCTION, SCATTERING, TRANSPORT
from ._integral import GOLDEN_FRACTION

#: A level, and the cell's number along n and along k. If n or k is fixed, its value is used.
Cell: TypeAlias = tuple[int, float, float]

_MAX_LEVEL = 7
# The nodes are evenly spaced in asinh((n - 1) / _N_SCALE) and in k ** _K_POWER.
_N_SCALE, _K_POWER, _CELL_WIDTHS = 0.15, 1 / 8, np.array([0.16, 0.09])
_N_OFFSET = 0.05  # keeps every node off n = 1, where transparent spheres scatter nothing
_MIN_N = 0.005
#: The number of bins, and of sizes, in a factor e of size at level 0. Keys are size parameters.
_BINS_PER_E_FOLD = {0.1: 4, 0.5: 10, 50: 10, 500: 4}
_SIZES_PER_E_FOLD = {0.3: 8, 3: 40, 50: 40, 5e7: 0.004}
_OVERHEAD_TERMS = 200  # the fixed cost of one sphere, in terms of the Mie series
_QUADRATIC_WEIGHTS = np.array([[1, -3, 2], [0, 4, -4], [0, -1, 2]]).T  # nodes at t = 0, 1/2, 1


def _per_e_fold(table: dict[Any, Any], ln_x: Array) -> Array:
    return np.exp(np.interp(ln_x, np.log(list(table)), np.log(list(table.values()))))


class _Bins:
    """The bins of one level, in the logarithm of the size parameter, and the sizes within them."""

    def __init__(self, level: int, smallest: float, largest: float) -> None:
        ln_x = np.linspace(np.log(smallest), np.log(largest), 2001)
        count = np.cumsum(_per_e_fold(_BINS_PER_E_FOLD, ln_x)) * (ln_x[1] - ln_x[0])
        total = int(max(count[-1], 3) * 2 ** (level / 2))
        self.edges = np.interp(np.linspace(count[0], count[-1], total + 1), count, ln_x)
        self.centres, self.level = (self.edges[1:] + self.edges[:-1]) / 2, level

    def _sizes_in_each(self, k: float) -> Array:
        """The number of sizes in each bin. It grows more slowly with the level if the spheres are
        opaque, because they have few ripples.
        """
        transparency = 1 / (1 + k * np.exp(self.centres))
        growth = np.maximum(transparency * 2.0**self.level, 2 ** (self.level / 2))
        return np.ceil(
            _per_e_fold(_SIZES_PER_E_FOLD, self.centres) * np.diff(self.edges) * growth
        ).astype(int)

    def work(self, k: float) -> float:
        """The cost of one node, as a number of terms of the Mie series."""
        return float(self._sizes_in_each(k) @ (np.exp(self.centres) + _OVERHEAD_TERMS))

    def sums(self, spheres: Spheres, m: complex, f_max: float) -> Array:
        """Each bin's mean of `size_sums` per unit area, from sizes spread evenly over the bin."""
        sizes = self._sizes_in_each(m.imag)
        bin_number = np.repeat(np.arange(sizes.size), sizes)
        rank = np.arange(bin_number.size) - (np.cumsum(sizes) - sizes)[bin_number]
        x = np.exp(
            self.edges[bin_number] + (rank + 0.5) * (np.diff(self.edges) / sizes)[bin_number]
        )
        shifts = (np.arange(bin_number.size) + 1) * GOLDEN_FRACTION % 1
        return size_sums(spheres, m, x, 1 / (sizes[bin_number] * x**2), bin_number, f_max, shifts)

    def weights(self, x_min: Array, x_max: Array, slope: Array) -> Array:
        """Each bin's weight by the grains' area. The scattering is taken as linear within a bin."""
        ends = np.clip(self.edges, np.log(x_min)[:, None], np.log(x_max)[:, None])
        width, middle, power = np.diff(ends), (ends[:, 1:] + ends[:, :-1]) / 2, slope[:, None] + 3
        exponent = power * middle
        weights = np.exp(exponent - exponent.max(axis=1, keepdims=True)) * width
        weights *= 1 + (power * width) ** 2 / 24
        # The centroid of the area is not at a bin's centre. Neighbouring bins correct for that.
        below, above = np.r_[0, : self.centres.size - 1], np.r_[1 : self.centres.size, -1]
        offset = middle + power * width**2 / 12 - self.centres
        moved = weights * offset / (self.centres[above] - self.centres[below])
        weights[:, 1:] += moved[:, :-1]
        weights[:, :-1] -= moved[:, 1:]
        weights[:, 0] -= moved[:, 0]
        weights[:, -1] += moved[:, -1]
        return weights


class Approximate(NamedTuple):
    """Interpolated results. Each array has a row for each set of grains."""

    phi: Array
    degree: Array
    mean_cos: Array
    albedo: Array


@dataclass(frozen=True)
class IndexGrid:
    """The interpolation grid. ``is_fixed`` says for n and for k whether it has only one value."""

    theta: Array
    x_range: tuple[float, float]
    f_max: float
    is_fixed: tuple[bool, bool]
    refined: frozenset[Cell] = frozenset()
    work: float = 0.0  # the cost of the refined cells, in units of one node of level 0
    _stored: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out the nodes, which are large and can be computed again."""
        state = {name: x for name, x in vars(self).items() if name in self.__dataclass_fields__}
        return state | {"_stored": {}}

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def on(self, theta: Array, keep: bool = False) -> Self:
        """The same cells, for other angles. ``keep`` stores their nodes for the next such call."""
        stored = self._stored.setdefault(theta.tobytes(), {}) if keep else {}
        return replace(self, theta=theta, _stored=stored)

    def _bins(self, level: int) -> _Bins:
        if level not in self._stored:
            self._stored[level] = _Bins(level, *self.x_range)
        return self._stored[level]

    @staticmethod
    def _widths(level: Any) -> Array:
        return _CELL_WIDTHS / 2.0 ** np.stack([level, level / 2], axis=-1)

    def _place(self, m: Array, level: Array) -> tuple[Array, Array]:
        """The cell that each index lies in at its level, and its place from 0 to 1 within it."""
        even = np.c_[np.arcsinh((m.real - 1) / _N_SCALE) - _N_OFFSET, m.imag**_K_POWER]
        cell, within = np.divmod(even / self._widths(level), 1)
        return np.where(np.array(self.is_fixed), np.column_stack([m.real, m.imag]), cell), within

    def cells(self, m: Array, level: Array) -> list[Cell]:
        return list(zip(level.tolist(), *self._place(m, level)[0].T.tolist(), strict=True))

    def levels(self, m: Array) -> Array:
        """The highest level that is refined at each index."""
        level, rising = np.zeros(m.size, int), np.arange(m.size if self.refined else 0)
        while rising.size:
            finer = self.cells(m[rising], level[rising] + 1)
            rising = rising[[cell in self.refined for cell in finer]]
            level[rising] += 1
        return level

    def _nodes(self, cell: Cell) -> list[Cell]:
        level, *place = cell
        axes = [
            [x] if fixed else [x, x + 0.5, x + 1]
            for x, fixed in zip(place, self.is_fixed, strict=True)
        ]
        return [(level, along_n, along_k) for along_n, along_k in product(*axes)]

    def _index(self, node: Cell) -> complex:
        even = np.multiply(node[1:], self._widths(node[0]))
        n = node[1] if self.is_fixed[0] else 1 + _N_SCALE * np.sinh(even[0] + _N_OFFSET)
        k = node[2] if self.is_fixed[1] else even[1] ** (1 / _K_POWER)
        return complex(max(n, _MIN_N), k)

    def _table(self, node: Cell) -> Array:
        """For each bin: S11 and S12 at each angle, and the three cross sections."""
        if node not in self._stored:
            sums = self._bins(node[0]).sums(self._spheres, self._index(node), self.f_max)
            s12, _, _, s11 = np.hsplit(sums[:, :TRANSPORT], 4)
            self._stored[node] = np.c_[s11, s12, sums[:, TRANSPORT:]].astype(np.float32)
        return self._stored[node]

    @cached_property
    def _spheres(self) -> Spheres:
        return Spheres(self.theta)

    def with_cells(self, wanted: Iterable[Cell], budget: float) -> Self:
        """A grid with more refined cells: as many of these, in order, as keep `work` in budget."""
        nodes = {node for cell in self.refined for node in self._nodes(cell)}
        work, added, unit = self.work, set(), self._bins(0).work(0)
        for cell in wanted:
            new = [node for node in self._nodes(cell) if node not in nodes]
            cost = sum(self._bins(cell[0]).work(self._index(node).imag) for node in new) / unit
            if cell[0] <= _MAX_LEVEL and work + cost <= budget:
                work += cost
                nodes.update(new)
                added.add(cell)
        return replace(self, refined=self.refined | added, work=work) if added else self

    def _at_nodes(self, m: Array, level: Array, sizes: Array) -> Array:
        """The sums over sizes at the nodes around each index, as (points, nodes, columns)."""
        nodes = 3 ** self.is_fixed.count(False)
        sums = np.empty((nodes, m.size, 2 * self.theta.size + 3), np.float32)
        for own_level in np.unique(level).tolist():
            points = np.flatnonzero(level == own_level)
            weights = self._bins(own_level).weights(*sizes[:, points]).astype(np.float32)
            members: dict[Cell, list[int]] = {}
            for number, cell in enumerate(self.cells(m[points], level[points])):
                members.setdefault(cell, []).append(number)
            for cell, numbers in members.items():
                first, last = np.flatnonzero(weights[numbers].any(axis=0))[[0, -1]]
                used = weights[numbers, first : last + 1]
                tables = map(self._table, self._nodes(cell))
                sums[:, points[numbers]] = [used @ table[first : last + 1] for table in tables]
        return sums.swapaxes(0, 1).astype(float)

    def __call__(self, m: Array, sizes: Array, coarser: int = 0) -> Approximate:
        """``sizes`` has three rows: the smallest and the largest size parameter, and the slope."""
        level, count = self.levels(m) - coarser, self.theta.size
        sums = self._at_nodes(m, level, sizes)
        s11, scattering = (
            np.maximum(sums[..., :count], TINY),
            np.maximum(sums[..., SCATTERING], TINY),
        )
        values = np.dstack(
            [
                np.log(s11 / scattering[..., None]),
                np.clip(-sums[..., count : 2 * count] / s11, -1, 1),
                1 - sums[..., TRANSPORT] / scattering,
                scattering / np.maximum(sums[..., EXTINCTION], TINY),
            ]
        )
        by_n, by_k = (
            np.ones((m.size, 1)) if fixed else t[:, None] ** np.arange(3) @ _QUADRATIC_WEIGHTS
            for t, fixed in zip(self._place(m, level)[1].T, self.is_fixed, strict=True)
        )
        weights = (by_n[:, :, None] * by_k[:, None]).reshape(m.size, 1, sums.shape[1])
        ln_phi, degree, totals = np.hsplit((weights @ values)[:, 0], [count, 2 * count])
        return Approximate(np.exp(ln_phi), degree, totals[:, 0], np.minimum(totals[:, 1], 1))
