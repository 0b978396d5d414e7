"""The integral over grain size, refined where it has not converged.

The range of ln(a) is cut into panels, each with Simpson's rule on nested grids. Only the panels
that still change the sum are halved. So the largest grains, which cost the most and often matter
the least, keep few sizes.

Hollow spheres give each size a different few cavities (see ``kernels/_hollow.py``). Within a panel,
sizes and cavities form a lattice that stays even at every halving, so one refinement serves both.
"""

import math
from collections.abc import Callable

import numpy as np

from .._lib import Array
from ..kernels import series_length
from ._angles import EXTINCTION, SCATTERING
from ._population import Population
from ._sizes import SizeDistribution

_PANEL = np.log(10) / 3.75  # with 4 intervals each, 15 sizes in a decade
_FEWEST, _MOST = 16, 2**15  # panels; sizes
_MOST_FIXED = 128  # panels, if the user gives the number of sizes
_MOMENTS = 0.01  # how well the first grid must give the moments of the distribution
_OVERHEAD = 100  # terms that a sphere costs besides its series
_BARGAIN = 8  # panels this much below the best value go in the same round, which saves calls
#: Refining may take so many terms of the series, or so many times those of the first grid.
_AFFORDABLE, _TIMES_FIRST = 2e7, 8
#: The turns that the cavities' shift makes across a panel. No other number keeps the points
#: of the lattice further apart for every power of two of intervals from 8 to 4096. With a poorer
#: choice, an error can survive several halvings unseen.
_TURNS = 1555
_GOLDEN = 0.6180339887498949  # of a turn, between the lattices of neighbouring panels
_CHEAP = 1000  # the size parameter up to which a sphere costs little
_FIRST_SHIFTS = 16  # for hollow spheres of one radius


def first_panels(population: Population, sizes: int | None) -> int:
    """The panels, of four intervals each, that the integral starts from. One radius has none."""
    smallest, largest = population._limits
    if smallest == largest:
        return 0
    if sizes is not None:
        panels = -(-sizes // 4)
        # Fewer panels, all halved afterwards, give the same sizes in much less time and memory.
        while panels > _MOST_FIXED and panels % 2 == 0:
            panels //= 2
        return panels
    panels = max(math.ceil(np.log(largest / smallest) / _PANEL), _FEWEST)
    # The mean over cavities is smoother in size, and the largest sizes take most of the time.
    return -(-panels // 2) if population.f_max else panels


def _shifts(position: Array) -> Array:
    """The shifts of the cavities, for sizes that lie so many panels above the smallest."""
    return (position % 1 * _TURNS + (position // 1 + 1) * _GOLDEN) % 1


class SizeIntegral:
    """Sums of `size_sums` over one population. ``hollow`` says whether any spheres of the whole
    mixture are hollow, which decides the changes that are judged."""

    def __init__(self, population: Population, sizes: int | None, hollow: bool = False) -> None:
        self.population, self.fixed, self.hollow = population, sizes or 0, hollow
        self._grids: dict[int, tuple[Array, Array]] = {}
        self.panels = first_panels(population, sizes)
        if not isinstance(given := population.sizes, SizeDistribution):
            self.radii = np.array([given.value])
            return
        self.sizes = given
        # Two coarse grids could both miss a narrow feature, and agree. Its moments show it.
        exact = self._moments(2 * _MOST)
        while (
            sizes is None
            and 8 * self.panels < _MOST
            and np.any(np.abs(self._moments(4 * self.panels) / exact - 1) > _MOMENTS)
        ):
            self.panels *= 2
        self.radii = self._grid(4 * self.panels)[0]

    def _grid(self, intervals: int) -> tuple[Array, Array]:
        """Radii in microns, and the grains in one step around each."""
        if intervals not in self._grids:
            radii = np.geomspace(self.sizes.a_min.value, self.sizes.a_max.value, intervals + 1)
            counts = self.sizes._density(radii) * radii * np.log(radii[-1] / radii[0]) / intervals
            radii.flags.writeable = counts.flags.writeable = False
            self._grids[intervals] = radii, counts
        return self._grids[intervals]

    def _moments(self, intervals: int) -> Array:
        radii, counts = self._grid(intervals)
        values = radii ** np.array([[2], [3], [6]]) * counts
        return (values[:, :-1:2] + 4 * values[:, 1::2] + values[:, 2::2]).sum(axis=1) / 3

    @property
    def volume(self) -> float:
        """Of all the grains, in cubic microns."""
        cubes = self._moments(2 * _MOST)[1] if self.panels else self.radii[0] ** 3
        return float(4 / 3 * np.pi * cubes * self.population.abundance)

    def terms(self, microns: float) -> int:
        """The terms of the series on the first grid: the least that a wavelength costs."""
        return int(series_length(2 * np.pi * self.radii / microns).sum())

    def __call__(
        self,
        size_sums: Callable[..., Array],
        plain: slice,
        m: complex,
        microns: float,
        judge: Callable[[Array, Array], Array],
    ) -> tuple[Array, Array, int]:
        """The sums in square microns, the uncertainty of their unpolarised part, and how many
        sizes an even grid would need to be as fine as the finest panel.

        ``size_sums`` is the kernel of that name on the job's angles, and ``plain`` picks its
        unpolarised columns. ``judge`` rates each row of changes against the sums; at most 1 is
        good enough.
        """
        wavenumber = 2 * np.pi / microns
        factor, f_max = self.population.abundance / wavenumber**2, self.population.f_max
        budget = max(_AFFORDABLE, _TIMES_FIRST * self.terms(microns))

        def sums(radii: Array, counts: Array, shifts: Array, owner: Array) -> Array:
            return size_sums(m, wavenumber * radii, counts * factor, owner, f_max, shifts)

        if not self.panels:
            most = max(min(_MOST, budget / self.terms(microns)), self.fixed)
            return self._one_radius(sums, judge, plain, most)

        radii, counts = self._grid(4 * self.panels)
        index = np.arange(radii.size)
        each = sums(radii, counts, _shifts(index / 4), index)
        coarse = 2 * (each[:-1:4] + each[4::4])  # the trapezoid rule with 1, 2 and 4 intervals
        middle = coarse / 2 + 2 * each[2::4]
        trapezoid = middle / 2 + each[1::4] + each[3::4]
        estimate = (4 * trapezoid - middle) / 3
        change = self._judged(estimate - (4 * middle - coarse) / 3, plain)

        intervals = np.full(self.panels, 4)
        # The first grid of hollow spheres is coarse, so its cheap panels are halved in any case.
        unproven = np.flatnonzero((wavenumber * self.radii[4::4] < _CHEAP) & (f_max > 0))
        while True:
            total, uncertainty = estimate.sum(axis=0), np.linalg.norm(change, axis=0)
            result = total, uncertainty, int(self.panels * intervals.max())
            if self.fixed:
                if intervals.sum() >= self.fixed:
                    return result
                unproven = np.arange(self.panels)
            elif not unproven.size and judge(total[plain], uncertainty) <= 1:
                return result
            rating = judge(total[plain], change)
            # A panel that is too rough by itself must be halved; of the others, the best value.
            worth = rating**2 / (intervals * (wavenumber * self.radii[4::4] + _OVERHEAD))
            chosen = np.flatnonzero((rating > 1) | (worth >= worth.max() / _BARGAIN))
            if unproven.size:
                chosen, unproven = unproven, unproven[:0]
            new = [self._middles(panel, intervals[panel]) for panel in chosen.tolist()]
            radii, counts, shifts = np.concatenate(new, axis=1)
            budget -= series_length(wavenumber * radii).sum()
            if not self.fixed and (budget < 0 or intervals.sum() + radii.size > _MOST):
                return result
            owner = np.repeat(np.arange(chosen.size), intervals[chosen])
            added = sums(radii, counts, shifts, owner)
            finer = trapezoid[chosen] / 2 + added
            better = (4 * finer - trapezoid[chosen]) / 3
            change[chosen], estimate[chosen] = (
                self._judged(better - estimate[chosen], plain),
                better,
            )
            trapezoid[chosen], intervals[chosen] = finer, 2 * intervals[chosen]

    def _judged(self, change: Array, plain: slice) -> Array:
        """The unpolarised part of a change. The tolerance of hollow spheres is wide enough to show
        in the polarisation and in a weak absorption. So there the largest change of any element
        stands for that of S11, and the change of absorption replaces that of extinction."""
        if not self.hollow:
            return change[..., plain]
        elements = np.abs(change[..., :-3]).reshape(*change.shape[:-1], 4, -1)
        judged = np.concatenate([elements.max(axis=-2), change[..., -3:]], axis=-1)
        judged[..., EXTINCTION] -= judged[..., SCATTERING]
        return judged

    def _one_radius(
        self,
        sums: Callable[[Array, Array, Array, Array], Array],
        judge: Callable[[Array, Array], Array],
        plain: slice,
        most: float,
    ) -> tuple[Array, Array, int]:
        """One solid sphere; or hollow ones, whose shifts are doubled up to about ``most``."""

        def mean(count: int, offset: float) -> Array:
            shifts = (_GOLDEN + (np.arange(count) + offset) / count) % 1
            counts = np.full(count, 1 / count)
            return sums(self.radii.repeat(count), counts, shifts, np.zeros(count, int))[0]

        count = _FIRST_SHIFTS if self.population.f_max else 1
        total = mean(count, 0)
        change = uncertainty = np.zeros_like(total[plain])
        while self.population.f_max:
            step = (mean(count, 0.5) - total) / 2
            # Two steps are judged together, because one may be small by chance.
            earlier, change = change, self._judged(step, plain)
            uncertainty = np.hypot(change, earlier / 2)
            total, count = total + step, 2 * count
            settled = count > 2 * _FIRST_SHIFTS and judge(total[plain], uncertainty) <= 1
            if settled or 2 * count > most:
                break
        return total, uncertainty, count

    def _middles(self, panel: int, intervals: int) -> Array:
        """The radii halfway along one panel's intervals, the grains in half an interval, and the
        shifts of their cavities."""
        step = np.log(self.radii[4] / self.radii[0]) / intervals
        radii = self.radii[4 * panel] * np.exp(step * (np.arange(intervals) + 0.5))
        shifts = _shifts(panel + (np.arange(intervals) + 0.5) / intervals)
        return np.array([radii, self.sizes._density(radii) * radii * step / 2, shifts])
