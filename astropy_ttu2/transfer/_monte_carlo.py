"""The slab by Monte Carlo. The photons' new directions come from the model's ``scatter``.

Each photon flies an exponentially distributed optical path. It then has either left the slab, or
is absorbed, or scatters and flies again. Photons travel in batches, so that numpy does the work
and the memory does not grow with their number. The z axis points into the slab.
"""

import numpy as np

from .._lib import Array, Progress, progress_bar, warn
from ..models import PhaseFunction
from ._result import AZIMUTH_EDGES, BIN_FLUX, MU_EDGES, Field, Slab, SlabResult

_BATCH = 100_000  # the number of photons that are followed together
_SECONDS_PER_FLIGHT = 8e-8  # the time to move one photon to its next scattering
_SECONDS_PER_ROUND = 1e-4  # the fixed cost of one pass through the loop over a batch
_WARN_ABOVE_SECONDS = 60.0  # a run that is expected to take longer gets a warning
_REFUSE_ABOVE_SECONDS = 86_400.0  # a run that is expected to take longer is an error


def _follow(
    model: PhaseFunction, slab: Slab, photons: int, rng: np.random.Generator
) -> tuple[int, Array]:
    """How many photons cross unscattered, and the directions in which scattered ones escape."""
    direction = np.tile([np.sqrt(1 - slab.mu0**2), 0.0, slab.mu0], (photons, 1))
    depth = slab.mu0 * rng.exponential(size=photons)
    inside = depth < slab.depth
    unscattered = photons - int(np.count_nonzero(inside))
    escaped = [np.empty((0, 3))]
    while inside.any():
        alive = inside & (rng.random(inside.size) < slab.albedo)
        direction = model.scatter(direction[alive], rng)
        depth = depth[alive] + direction[:, 2] * rng.exponential(size=len(direction))
        inside = (depth >= 0) & (depth < slab.depth)
        escaped.append(direction[~inside])
    return unscattered, np.concatenate(escaped)


def _count_by_direction(directions: Array) -> Array:
    """Counts by side (reflected first), by cosine to the normal, and by azimuth."""
    x, y, z = directions.T
    coordinates = (z > 0, np.minimum(np.abs(z), 1.0), np.abs(np.arctan2(y, x)))
    return np.histogramdd(coordinates, [np.array([-0.5, 0.5, 1.5]), MU_EDGES, AZIMUTH_EDGES])[0]


def _standard_error(counts: Array, photons: int) -> Array:
    """The standard error of counts / photons. Adding half a count keeps it above zero."""
    fraction = (counts + 0.5) / (photons + 1)
    return np.sqrt(fraction * (1 - fraction) / photons)


class _Counted(Field):
    """Intensities from the number of photons that escaped into each bin."""

    def __init__(self, counts: Array, photons: int) -> None:
        self.counts, self.photons = counts, photons

    def binned(self, side: int) -> Array:
        return self.counts[side] / self.photons / BIN_FLUX

    def binned_error(self, side: int) -> Array:
        return _standard_error(self.counts[side], self.photons) / BIN_FLUX


def _estimated_seconds(slab: Slab, mean_cos: float, photons: int) -> float:
    """A rough estimate of the run time.

    In a thick slab the mean photon scatters about twice the optical depth times, and the slowest of
    a batch as often as it takes to diffuse through. Absorption shortens both.
    """
    batch, lifetime = min(photons, _BATCH), 1 / max(1 - slab.albedo, 1e-300)
    depth = min(slab.depth, 1e100)
    mean = min(1 + 2 * depth, lifetime, 3 * np.sqrt(lifetime / (1 - mean_cos)))
    longest = min(
        (1 - mean_cos) * depth**2 + 20 * depth + 10,
        lifetime * np.log(batch + 1),
        batch**2 / (1 - mean_cos),
    )
    return float(
        photons * (1 + mean) * _SECONDS_PER_FLIGHT + photons / batch * longest * _SECONDS_PER_ROUND
    )


def solve(
    model: PhaseFunction, slab: Slab, photons: int, rng: np.random.Generator, progress: Progress
) -> SlabResult:
    if (
        seconds := _estimated_seconds(slab, model.mean_cos, min(photons, 10**100))
    ) > _WARN_ABOVE_SECONDS:
        advice = "use fewer photons, or method='discrete_ordinates' (--method discrete_ordinates)"
        if seconds > _REFUSE_ABOVE_SECONDS:
            raise ValueError(
                f"{photons:.3g} photons in this slab would take about {seconds / 86_400:.2g} "
                f"days; {advice}"
            )
        warn(f"this run will take about {seconds / 60:.2g} minutes; to be faster, {advice}")
    unscattered, counts = 0, np.zeros((2, *BIN_FLUX.shape))
    with progress_bar(photons, progress) as advance:
        for done in range(0, photons, _BATCH):
            batch = min(_BATCH, photons - done)
            crossed, directions = _follow(model, slab, batch, rng)
            unscattered += crossed
            counts += _count_by_direction(directions)
            advance(batch)
    reflected, transmitted = counts[0].sum(), counts[1].sum() + unscattered
    fates = np.array([reflected, transmitted, photons - reflected - transmitted])
    errors = _standard_error(fates, photons)
    return SlabResult("monte_carlo", fates / photons, errors, slab, _Counted(counts, photons))
