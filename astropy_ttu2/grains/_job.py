"""The sums over spheres at every wavelength, on one grid of angles that is refined as needed."""

import time

import numpy as np
from astropy import units as u

from .._lib import Array, Progress, progress_bar, warn
from ..kernels import TINY, Spheres
from ._angles import S11, SCATTERING, finer, grids, light
from ._cost import Cost
from ._integral import SizeIntegral
from ._population import Population

_RING_LIGHT = 0.3  # of the scattered light; see Job.judge
_PATIENCE, _TRIAL = 60.0, 3.0  # seconds: a job to be announced, and the time to find its pace


class Job:
    """The sums of one mixture at each of some ascending wavelengths.

    ``degrees`` are ascending angles, or None to choose them. ``chop`` is in degrees too.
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
    ) -> None:
        self.microns, self.chop, self.rtol, self.announced = microns, chop, rtol, False
        self.indices = np.array([p.constants(microns * u.um) for p in populations])
        self.cost = Cost(populations, self.indices, microns, sizes)
        self.may_refine = degrees is None
        if degrees is None:
            degrees = next(grids(self.cost.size_parameters[0], chop))
        self.cost.check(degrees.size)
        self._use(degrees)
        self.integrals = [SizeIntegral(population, sizes) for population in populations]

    def _use(self, degrees: Array) -> None:
        """Start anew on these angles."""
        self.degrees, self.theta = degrees, np.radians(degrees)
        self.spheres = Spheres(self.theta)
        #: By wavelength: S11 and the cross sections, and the uncertainty of each.
        self.rows: dict[int, Array] = {}
        #: S12, S33 and S34 over S11.
        self.ratios = np.empty((self.microns.size, 3, degrees.size))
        rings = (degrees > 0) & (degrees < 0.999)
        floor = rings * _RING_LIGHT / (2 * np.pi * np.maximum(self.theta, 1e-9) ** 2)
        self._floor = np.r_[floor, 0, 0, 0]
        self.seconds = self.cost.seconds(degrees.size)
        self._announce(self.seconds.sum())

    def _announce(self, seconds: float) -> None:
        if seconds > _PATIENCE and not self.announced:
            self.announced = True
            warn(
                f"this sum will take about {seconds / 60:.1f} minutes; fewer wavelengths, smaller "
                "grains, chop= (--chop) or fewer sizes= (--sizes) make it faster"
            )

    def judge(self, total: Array, change: Array) -> Array:
        """The largest change in units of rtol. The faint diffraction rings within 1 degree would
        take thousands of the largest sizes, so they are judged by the light that they hold."""
        scale = np.maximum(total, self._floor * total[SCATTERING])
        return np.max(np.abs(change) / np.maximum(scale, TINY), axis=-1) / self.rtol

    def _sum(self, i: int) -> None:
        """Fill one wavelength's ``rows`` and ``ratios``."""
        indices = self.indices[:, i].tolist()
        parts = zip(self.integrals, indices, strict=True)
        each = [part(self.spheres, m, self.microns[i], self.judge) for part, m in parts]
        total, uncertainty = (np.sum(x, axis=0) for x in zip(*each, strict=True))
        sums = total[self.spheres.unpolarised]
        if not sums[SCATTERING] > 0 or all(m == 1 for m in indices):
            raise ValueError(f"these grains do not scatter at {self.microns[i]:g} um")
        self.rows[i] = np.array([sums, uncertainty])
        self.ratios[i] = total[: 3 * self.theta.size].reshape(3, -1) / (sums[S11] + TINY)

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

    def run(self, progress: Progress) -> Array:
        """Every row. They are taken spread out, so that the first few show the pace.

        A row that needs finer angles goes to the front of the queue, and the job starts anew.
        """
        count, shown = self.microns.size, 0
        queue = np.argsort(np.arange(count) * 0.618034 % 1).tolist()
        with progress_bar(count, progress) as advance:
            while len(self.rows) < count:
                start, expected = time.monotonic(), 0.0
                for done, i in enumerate(queue, 1):
                    self._sum(i)
                    if (degrees := self._finer(i)) is not None:
                        queue.insert(0, queue.pop(done - 1))
                        self._use(degrees)
                        break
                    expected += self.seconds[i]
                    elapsed = time.monotonic() - start
                    if done > 1 and elapsed > _TRIAL and not self.announced:
                        self._announce(elapsed / max(expected / self.seconds.sum(), done / count))
                    if done > shown:
                        shown = done
                        advance(1)
        return np.array([self.rows[i] for i in range(count)])
