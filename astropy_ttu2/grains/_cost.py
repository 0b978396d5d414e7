"""The time and memory that a job needs, estimated before any of it is done.

The constants were measured on one core. The time is a low estimate: transparent grains need many
more sizes than it allows for.
"""

import numpy as np

from .._lib import Array, require_memory
from ..kernels import cavity_count, first_order, outer_radius, series_length
from ._integral import first_panels
from ._population import Population

_MOST_SIZE_PARAMETER = 1e6  # One sphere then takes a second, and some hundred MB.
_HOPELESS = 12  # hours
_FEWEST_ANGLES = 181  # of a default grid
# Seconds for a population at one wavelength, for one term of a series, for one term at one angle,
# and for one sphere at one angle.
_PER_CALL, _PER_TERM, _PER_PRODUCT, _PER_AMPLITUDE = 7e-4, 9e-8, 4e-10, 1e-7
# Bytes at the peak for each angle at one wavelength, at one size, and in one order of a block of
# the angular functions; and for one order of a downward recurrence.
_TABLE_BYTES, _SIZE_BYTES, _BLOCK_BYTES, _ORDER_BYTES = 200, 80, 32, 130
_RADIUS_BYTES = 1000  # for each size that is added to a panel, with its cavities
_PROCESS_BYTES, _ANGULAR_BYTES = 4e8, 2**30  # a worker with one batch; its angular functions
_MOST_REFINED = 1e7  # wavelengths or sizes, times angles: 2 GB
_WRITTEN_BYTES = 700  # for each angle at one wavelength, while a table is written as text
_ADDED = 3  # times the first grid of sizes, which an integral that converges readily ends with
_ADDED_HOLLOW = 2  # the same for hollow spheres, at their wider default tolerance
_BLOCK = 2048  # orders
_ONE_RADIUS = 64  # shifts of the cavities, the fewest that hollow spheres of one radius take
_CAVITY_WORK, _CAVITY_BYTES = 2.0, 3.0  # what a cavity multiplies a series' time and memory by
_OPAQUE = 20.0  # Im(m) times a shell's thickness in x, beyond which the cavity costs nothing


def require_room(wavelengths: int, angles: int | None = None, written: bool = False) -> None:
    """Refuse a table that would not fit into memory. It needs only the counts."""
    angles = _FEWEST_ANGLES if angles is None else angles
    require_memory(
        float(_WRITTEN_BYTES if written else _TABLE_BYTES) * wavelengths * angles,
        f"a table of {wavelengths} wavelengths by {angles} angles",
    )


class Cost:
    """The cost of some populations, with their refractive ``indices`` at ascending wavelengths."""

    def __init__(
        self, populations: list[Population], indices: Array, microns: Array, sizes: int | None
    ) -> None:
        self._calls, self._spheres, self._most_sizes, self._orders = len(populations), 0, 0, 0.0
        self._terms, self._fixed = np.zeros(microns.size), sizes or 0
        self.largest = max(p._limits[1] * outer_radius(p.f_max) for p in populations)
        self.size_parameters = 2 * np.pi * self.largest / microns
        if self.size_parameters[0] > _MOST_SIZE_PARAMETER:
            outside = " in outer radius" if any(p.f_max for p in populations) else ""
            raise ValueError(
                f"grains of {self.largest:g} um{outside} at {microns[0]:g} um have a size "
                f"parameter above the limit of {_MOST_SIZE_PARAMETER:g}; use smaller grains or "
                "longer wavelengths"
            )
        for population, m in zip(populations, indices, strict=True):
            count = 4 * first_panels(population, sizes) + 1
            radii = np.geomspace(*population._limits, min(count, 1000))
            orders = first_order(m, 2 * np.pi * radii[-1] / microns)
            if sizes is None and count > 1:
                count *= _ADDED_HOLLOW if population.f_max else _ADDED
            x = 2 * np.pi * radii.mean() / microns
            # The recurrence inside a sphere is a quarter of the work, if it is as long as the rest.
            terms = 0.75 * series_length(x) + 0.25 * orders * radii.mean() / radii[-1]
            self._most_sizes = max(self._most_sizes, count)
            count = max(count, sizes or 0) if count > 1 else 1
            if population.f_max:
                count *= _ONE_RADIUS if count == 1 else 1
                swollen = outer_radius(population.f_max / 2)  # the median sphere
                thickness = x * swollen * (1 - np.cbrt(population.f_max / 2))
                work = np.where(m.imag * thickness < _OPAQUE, _CAVITY_WORK, 1)
                terms = terms * swollen * work * cavity_count(x, population.f_max)
                orders = orders * outer_radius(population.f_max) * _CAVITY_BYTES
                typical = 2 * np.pi * radii / np.median(microns)
                self._spheres += round(count * (cavity_count(typical, population.f_max).mean() - 1))
            self._terms += float(count) * terms
            self._spheres += count
            self._orders = max(self._orders, orders.max())

    def seconds(self, angles: int) -> Array:
        """For each wavelength."""
        series = self._terms * (_PER_TERM + _PER_PRODUCT * angles)
        return series + _PER_CALL * self._calls + _PER_AMPLITUDE * self._spheres * angles

    def worker_bytes(self, angles: int) -> float:
        """The memory of one process that computes sums."""
        table = min(8 * self.size_parameters[0] * angles, _ANGULAR_BYTES)
        sums = _SIZE_BYTES * self._most_sizes * angles + _ORDER_BYTES * self._orders
        return float(_PROCESS_BYTES + table + sums)

    def can_refine_to(self, angles: int) -> bool:
        """Whether a job that has started may go on to so many angles."""
        values = max(self._terms.size, self._most_sizes) * angles
        return values <= _MOST_REFINED and self.seconds(angles).sum() <= 3600 * _HOPELESS

    def check(self, angles: int) -> None:
        """Refuse a job that cannot be done with so many angles."""
        require_room(self._terms.size, angles)
        block = min(_BLOCK, 2 * self.size_parameters[0] + 70)
        require_memory(
            float(_SIZE_BYTES * self._most_sizes + _BLOCK_BYTES * block) * angles,
            f"a sum over {self._most_sizes} sizes at {angles} angles",
        )
        require_memory(float(_RADIUS_BYTES) * self._fixed, f"a sum over {self._fixed} sizes")
        require_memory(_ORDER_BYTES * self._orders, "one sphere of this size and refractive index")
        if (hours := self.seconds(angles).sum() / 3600) > _HOPELESS:
            raise ValueError(
                f"a sum over about {self._spheres} sizes at {self._terms.size} wavelengths and "
                f"{angles} angles would take about {hours:.0f} hours, and the limit is "
                f"{_HOPELESS}; use fewer of them, or smaller grains, or work in batches"
            )
