"""The Mie calculation at all wavelengths, on one grid of angles that is refined as needed."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from copy import copy
from functools import partial

import numpy as np
from astropy import units as u

from .._lib import Array, Progress, progress_bar, warn
from ..kernels import TINY, Spheres, size_sums
from ._angles import EXTINCTION, S11, SCATTERING, angle_grids, check_grid, finer_grid
from ._cost import Cost
from ._integral import GOLDEN_FRACTION, SizeIntegral
from ._population import Population
from ._workers import Workers, available_workers

_RING_FRACTION = 0.3  # of the scattered light; see Job.relative_change
_MIN_ABSORPTION = 1e-10  # as a fraction of the extinction; less than this is lost in rounding
_COMPUTE_FIRST_BELOW = 2000  # the size parameter up to which hollow spheres are quick to compute
_PARALLEL_SECONDS = 6.0  # Longer jobs use worker processes, which take about a second to start.
_WARNING_SECONDS = 60.0  # Longer jobs give a warning.
_TIMING_SECONDS = 3.0  # After this time, the measured speed is used to estimate the time left.


class Job:
    """The calculation for one mixture of populations, at ascending wavelengths.

    ``degrees`` are ascending angles, or None to choose them automatically. ``chop`` and ``rings``
    are in degrees too. Within ``rings`` of the forward direction, the convergence test is relaxed:
    see `relative_change`. With ``need_absorption=False``, the absorption need only be accurate
    as a fraction of the extinction, which is faster. A "row" is the result at one wavelength.
    """

    def __init__(
        self,
        populations: list[Population],
        microns: Array,
        degrees: Array | None,
        *,
        chop: float,
        rtol: float,
        sizes: int | None,
        rings: float = 1.0,
        need_absorption: bool = True,
    ) -> None:
        self.rings = rings
        self._absorption_floor = _MIN_ABSORPTION if need_absorption else 1.0
        self.microns, self.chop, self.rtol, self.warned = microns, chop, rtol, False
        self.indices = np.array([p.constants(microns * u.um) for p in populations])
        self.cost = Cost(populations, self.indices, microns, sizes)
        self.may_refine = degrees is None
        #: By wavelength: the number of sizes in a uniform grid as fine as the finest panel.
        self.finest = np.zeros(microns.size, int)
        if degrees is None:
            degrees = next(angle_grids(self.cost.size_parameters[0], chop))
        self.cost.check(degrees.size)
        self._restart(degrees)
        self.hollow = any(population.f_max and population.abundance for population in populations)
        self.integrals = [SizeIntegral(part, sizes, self.hollow) for part in populations]

    def _restart(self, degrees: Array) -> None:
        """Discard all results, and start again with these angles."""
        self.degrees, self.theta = degrees, np.radians(degrees)
        #: By wavelength: S11 and the cross sections, and the uncertainty of each.
        self.rows: dict[int, Array] = {}
        #: S12, S33 and S34 over S11.
        self.ratios = np.empty((self.microns.size, 3, degrees.size))
        rings = (degrees > 0) & (degrees < 0.999 * self.rings)
        floor = rings * _RING_FRACTION / (2 * np.pi * np.maximum(self.theta, 1e-9) ** 2)
        self._floor = np.r_[floor, 0, 0, 0]
        self.seconds = self.cost.seconds(degrees.size)

    def _warn_if_slow(self, seconds: float) -> None:
        if seconds > _WARNING_SECONDS and not self.warned:
            self.warned = True
            warn(
                f"the Mie sum will take about {seconds / 60:.1f} minutes. To make it faster, use "
                "fewer wavelengths or smaller grains, remove the forward peak with chop= (--chop), "
                "or set a small number of sizes with sizes= (--sizes)"
            )

    def relative_change(self, total: Array, change: Array) -> Array:
        """Each change as a fraction of its sum. The column of extinction holds the absorption.

        The faint diffraction rings near the forward direction would need thousands of the largest
        sizes. A change there is compared with the total scattered light, not with a ring's height.
        """
        scale = np.maximum(total, self._floor * total[SCATTERING])
        absorption = total[EXTINCTION] - total[SCATTERING]
        scale[EXTINCTION] = max(absorption, self._absorption_floor * total[EXTINCTION])
        return np.asarray(np.abs(change) / np.maximum(scale, TINY))

    def scaled_error(self, total: Array, change: Array) -> Array:
        """The largest change in units of rtol."""
        return np.max(self.relative_change(total, change), axis=-1) / self.rtol

    def _sum(self, kernel: Callable[..., Array], i: int) -> tuple[Array, Array]:
        """One wavelength's item of ``rows`` and of ``ratios``. ``kernel`` computes `size_sums`."""
        indices, unpolarised = self.indices[:, i].tolist(), slice(3 * self.theta.size, None)
        parts = zip(self.integrals, indices, strict=True)
        each = [
            part(kernel, unpolarised, m, self.microns[i], self.scaled_error) for part, m in parts
        ]
        totals, uncertainties, finest = zip(*each, strict=True)
        total, uncertainty = np.sum(totals, axis=0), np.sum(uncertainties, axis=0)
        self.finest[i] = max(finest)
        sums = total[unpolarised]
        if not sums[SCATTERING] > 0 or all(m == 1 for m in indices):
            raise ValueError(f"these grains do not scatter at {self.microns[i]:g} um")
        ratios = total[: unpolarised.start].reshape(3, -1) / (sums[S11] + TINY)
        return np.array([sums, uncertainty]), ratios

    def _sums(self, queue: list[int], pool: Workers) -> Generator[tuple[Array, Array], None, None]:
        """`_sum` for each wavelength, in order. Workers take over if the job is long."""
        kernel = partial(size_sums, Spheres(self.theta))
        start, left = time.monotonic(), self.seconds.sum()
        for done, i in enumerate(queue):
            if done > 1 and (elapsed := time.monotonic() - start) > _TIMING_SECONDS:
                extrapolated = elapsed / self._fraction_done(queue[:done]) - elapsed
                left = max(extrapolated, self.seconds[queue[done:]].sum())
            self._warn_if_slow(left / pool.count)
            if pool.started or (pool.count > 1 and left > _PARALLEL_SECONDS):
                del kernel  # Free the table of angular functions.
                yield from self._parallel_sums(queue[done:], pool)
                return
            yield self._sum(kernel, i)

    def _parallel_sums(self, queue: list[int], pool: Workers) -> Iterator[tuple[Array, Array]]:
        pool.start()
        start, kernel = time.monotonic(), partial(pool.size_sums, self.theta)
        # A row that is under way when the angles change must keep the old ones, hence the copy.
        results = pool.threads.map(partial(copy(self)._sum, kernel), queue)
        for done, result in enumerate(results, 1):
            # The first few rows of each worker would mostly measure its start-up time.
            if (
                done > 2 * pool.count
                and (elapsed := time.monotonic() - start) > 2 * _TIMING_SECONDS
            ):
                self._warn_if_slow(elapsed / self._fraction_done(queue[:done]))
            yield result

    def _fraction_done(self, done: list[int]) -> float:
        """An upper estimate of the fraction of the job that these wavelengths make up."""
        by_cost = self.seconds[done].sum() / self.seconds.sum()
        return float(max(by_cost, len(done) / self.seconds.size))

    def _finer_angles(self, i: int) -> Array | None:
        """A finer grid of angles, if this wavelength needs one and it does not cost too much."""
        x = self.cost.size_parameters
        # A grain smaller than the wavelength has no peak or ripple for any grid to miss.
        if not self.may_refine or x[i] < 1:
            return None
        if not check_grid(self.theta, self.rows[i][:1], np.radians(self.chop)).too_coarse[0]:
            return None
        degrees = finer_grid(self.degrees, x[i], x[0], self.chop)
        return degrees if degrees is not None and self.cost.can_refine_to(degrees.size) else None

    def run(self, progress: Progress, workers: int | None = None) -> Array:
        """Compute every row, in an order that spreads the first few over all the wavelengths.

        Those first rows then give a fair estimate of the time. If a row needs finer angles, it
        moves to the front of the queue, and the job starts again. Rows are examined in the order of
        the queue, so the angles do not depend on the number of workers.
        """
        count, shown = self.microns.size, 0
        queue = np.argsort(np.arange(count) * GOLDEN_FRACTION % 1).tolist()
        if any(part.population.f_max for part in self.integrals):
            # Sampling noise can make any quick row need finer angles, so those rows go first.
            queue.sort(key=lambda i: bool(self.cost.size_parameters[i] > _COMPUTE_FIRST_BELOW))
        available = available_workers(self.cost.worker_bytes(self.theta.size))
        pool = Workers(min(available, workers or available, count))
        with progress_bar(count, progress) as advance, pool:
            while len(self.rows) < count:
                with closing(self._sums(queue.copy(), pool)) as results:
                    for done, result in enumerate(results, 1):
                        i = queue[done - 1]
                        self.rows[i], self.ratios[i] = result
                        if (degrees := self._finer_angles(i)) is not None:
                            queue.insert(0, queue.pop(done - 1))
                            self._restart(degrees)
                            break
                        if done > shown:
                            shown = done
                            advance(1)
        return np.array([self.rows[i] for i in range(count)])
