"""The sums over spheres at every wavelength, on one grid of angles that is refined as needed."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from copy import copy
from functools import partial

import numpy as np
from astropy import units as u

from .._lib import Array, Progress, progress_bar, warn
from ..kernels import TINY, Spheres, size_sums
from ._angles import EXTINCTION, S11, SCATTERING, finer, grids, light
from ._cost import Cost
from ._integral import SizeIntegral
from ._population import Population
from ._workers import Workers, available_workers

_RING_LIGHT = 0.3  # of the scattered light; see Job.relative
_ROUNDING = 1e-10  # of the extinction: less absorption than this is lost in rounding
_CHEAP = 2000  # the size parameter up to which a row of hollow spheres costs little
_LONG = 6.0  # seconds of work that repay the second or so that other processes take to start
_PATIENCE, _TRIAL = 60.0, 3.0  # seconds: a job to be announced, and the time to find its pace


class Job:
    """The sums of one mixture at each of some ascending wavelengths.

    ``degrees`` are ascending angles, or None to choose them. ``chop`` is in degrees too, and so
    is ``rings``, the angle within which diffraction rings are judged by the light that they hold.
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
    ) -> None:
        self.rings = rings
        self.microns, self.chop, self.rtol, self.announced = microns, chop, rtol, False
        self.indices = np.array([p.constants(microns * u.um) for p in populations])
        self.cost = Cost(populations, self.indices, microns, sizes)
        self.may_refine = degrees is None
        #: By wavelength: the sizes of an even grid that is as fine as the finest that was used.
        self.finest = np.zeros(microns.size, int)
        if degrees is None:
            degrees = next(grids(self.cost.size_parameters[0], chop))
        self.cost.check(degrees.size)
        self._use(degrees)
        self.hollow = any(population.f_max and population.abundance for population in populations)
        self.integrals = [SizeIntegral(part, sizes, self.hollow) for part in populations]

    def _use(self, degrees: Array) -> None:
        """Start anew on these angles."""
        self.degrees, self.theta = degrees, np.radians(degrees)
        #: By wavelength: S11 and the cross sections, and the uncertainty of each.
        self.rows: dict[int, Array] = {}
        #: S12, S33 and S34 over S11.
        self.ratios = np.empty((self.microns.size, 3, degrees.size))
        rings = (degrees > 0) & (degrees < 0.999 * self.rings)
        floor = rings * _RING_LIGHT / (2 * np.pi * np.maximum(self.theta, 1e-9) ** 2)
        self._floor = np.r_[floor, 0, 0, 0]
        self.seconds = self.cost.seconds(degrees.size)

    def _announce(self, seconds: float) -> None:
        if seconds > _PATIENCE and not self.announced:
            self.announced = True
            warn(
                f"this sum will take about {seconds / 60:.1f} minutes; fewer wavelengths, smaller "
                "grains, chop= (--chop) or fewer sizes= (--sizes) make it faster"
            )

    def relative(self, total: Array, change: Array) -> Array:
        """Each change as a fraction. The faint diffraction rings near forward would take
        thousands of the largest sizes, so they are judged by the light that they hold."""
        scale = np.maximum(total, self._floor * total[SCATTERING])
        if self.hollow:  # The last change is then that of absorption.
            absorption = total[EXTINCTION] - total[SCATTERING]
            scale[EXTINCTION] = max(absorption, _ROUNDING * total[EXTINCTION])
        return np.asarray(np.abs(change) / np.maximum(scale, TINY))

    def judge(self, total: Array, change: Array) -> Array:
        """The largest change in units of rtol."""
        return np.max(self.relative(total, change), axis=-1) / self.rtol

    def _sum(self, kernel: Callable[..., Array], i: int) -> tuple[Array, Array]:
        """One wavelength's item of ``rows`` and of ``ratios``. ``kernel`` computes `size_sums`."""
        indices, plain = self.indices[:, i].tolist(), slice(3 * self.theta.size, None)
        parts = zip(self.integrals, indices, strict=True)
        each = [part(kernel, plain, m, self.microns[i], self.judge) for part, m in parts]
        totals, uncertainties, finest = zip(*each, strict=True)
        total, uncertainty = np.sum(totals, axis=0), np.sum(uncertainties, axis=0)
        self.finest[i] = max(finest)
        sums = total[plain]
        if not sums[SCATTERING] > 0 or all(m == 1 for m in indices):
            raise ValueError(f"these grains do not scatter at {self.microns[i]:g} um")
        ratios = total[: plain.start].reshape(3, -1) / (sums[S11] + TINY)
        return np.array([sums, uncertainty]), ratios

    def _sums(self, queue: list[int], pool: Workers) -> Generator[tuple[Array, Array], None, None]:
        """`_sum` for each wavelength, in order. The workers take over once the job proves long."""
        kernel = partial(size_sums, Spheres(self.theta))
        start, left = time.monotonic(), self.seconds.sum()
        for done, i in enumerate(queue):
            if done > 1 and (elapsed := time.monotonic() - start) > _TRIAL:
                by_pace = elapsed / self._share(queue[:done]) - elapsed
                left = max(by_pace, self.seconds[queue[done:]].sum())
            self._announce(left / pool.count)
            if pool.started or (pool.count > 1 and left > _LONG):
                del kernel  # Free the table of angular functions.
                yield from self._shared_sums(queue[done:], pool)
                return
            yield self._sum(kernel, i)

    def _shared_sums(self, queue: list[int], pool: Workers) -> Iterator[tuple[Array, Array]]:
        pool.start()
        start, kernel = time.monotonic(), partial(pool.size_sums, self.theta)
        # A row that is under way when the angles change must keep the old ones, hence the copy.
        results = pool.threads.map(partial(copy(self)._sum, kernel), queue)
        for done, result in enumerate(results, 1):
            # The first few rows of each worker would mostly time its start.
            if done > 2 * pool.count and (elapsed := time.monotonic() - start) > 2 * _TRIAL:
                self._announce(elapsed / self._share(queue[:done]))
            yield result

    def _share(self, done: list[int]) -> float:
        """How much of the job these wavelengths are, at most."""
        by_cost = self.seconds[done].sum() / self.seconds.sum()
        return float(max(by_cost, len(done) / self.seconds.size))

    def _finer(self, i: int) -> Array | None:
        """Finer angles, if this wavelength needs them and they can be had."""
        x = self.cost.size_parameters
        # A grain smaller than the wavelength has no peak or ripple for any grid to miss.
        if not self.may_refine or x[i] < 1:
            return None
        if not light(self.theta, self.rows[i][:1], np.radians(self.chop)).missed[0]:
            return None
        degrees = finer(self.degrees, x[i], x[0], self.chop)
        return degrees if degrees is not None and self.cost.can_refine_to(degrees.size) else None

    def run(self, progress: Progress, workers: int | None = None) -> Array:
        """Every row. They are taken spread out, so that the first few show the pace.

        A row that needs finer angles goes to the front of the queue, and the job starts anew. Rows
        are examined in the queue's order, so the angles do not depend on the number of workers.
        """
        count, shown = self.microns.size, 0
        queue = np.argsort(np.arange(count) * 0.618034 % 1).tolist()
        if any(part.population.f_max for part in self.integrals):
            # Sampling noise can make any of the cheap rows ask for finer angles, so they go first.
            queue.sort(key=lambda i: bool(self.cost.size_parameters[i] > _CHEAP))
        most = available_workers(self.cost.worker_bytes(self.theta.size))
        pool = Workers(min(most, workers or most, count))
        with progress_bar(count, progress) as advance, pool:
            while len(self.rows) < count:
                with closing(self._sums(queue.copy(), pool)) as results:
                    for done, result in enumerate(results, 1):
                        i = queue[done - 1]
                        self.rows[i], self.ratios[i] = result
                        if (degrees := self._finer(i)) is not None:
                            queue.insert(0, queue.pop(done - 1))
                            self._use(degrees)
                            break
                        if done > shown:
                            shown = done
                            advance(1)
        return np.array([self.rows[i] for i in range(count)])
