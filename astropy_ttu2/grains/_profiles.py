"""Profiles of chi-squared, which give honest errors and limits where its curvature does not.

A profile holds one parameter at ever larger distances from a minimum, and fits the others again at
each. The curvature alone would give the largest radius a small error wherever a ripple of the
largest grains happens to match the noise.
"""

from typing import NamedTuple

import numpy as np

from .._lib import Array
from ..fitting import Spread
from ._likelihood import GrainLikelihood

#: Chi-squared above the minimum: at a 95% limit, and where a profile ends.
LIMIT, _END = 3.84, 9.0
_STEPS, _ITERATIONS = 14, 20  # along a profile, and of the descent at each step
_GROWTH = 1.3, 3.0  # the least and the most by which the distance grows in a step
_GAIN = 0.02  # in chi-squared, below which a descent stops
_WIDE = 3.0  # a factor between the limits of a logarithmic parameter, beyond which they are quoted


class Profiles(NamedTuple):
    """The points of all the profiles around one minimum, each profile from the minimum outwards."""

    centre: Array
    z: Array
    excess: Array  # of chi-squared, in units of one standard deviation's
    chain: Array  # twice the index of the held parameter, and one more above the minimum

    def _end(self, chain: int, bound: float) -> float | None:
        """The coordinate at which a profile last rises through `LIMIT`; None if it ends below."""
        own, index = self.chain == chain, chain // 2
        z = np.r_[self.centre[index], self.z[own, index]]
        sigmas = np.sqrt(np.r_[0, np.maximum(self.excess[own], 0)])
        last = np.flatnonzero(sigmas**2 < LIMIT)[-1]
        if z[last] == bound or last == z.size - 1:
            return None
        return float(np.interp(np.sqrt(LIMIT), sigmas[last : last + 2], z[last : last + 2]))

    def box(self, likelihood: GrainLikelihood) -> Array:
        """The lower and upper 95% limits of the coordinates, as rows; NaN for an open side."""
        bounds = np.transpose(likelihood.limits).ravel()
        ends = [self._end(chain, bound) for chain, bound in enumerate(bounds.tolist())]
        return np.array(ends, dtype=float).reshape(-1, 2).T

    def spread(self, likelihood: GrainLikelihood) -> Spread:
        box = self.box(likelihood)
        is_wide = likelihood.is_log & (box[1] - box[0] > np.log(_WIDE))
        quoted = np.flatnonzero(np.isnan(box).any(axis=0) | is_wide)
        values = np.where(np.isnan(box), None, likelihood.free_values(box)).T.tolist()  # type: ignore[call-overload]
        near = self.excess <= _END
        return Spread(
            np.r_[self.centre[None], self.z[near]],
            np.sqrt(np.r_[0, np.maximum(self.excess[near], 0)]),
            {likelihood.names[i]: tuple(values[i]) for i in quoted},
        )


def profiles(likelihood: GrainLikelihood, centre: Array, unit: float) -> Profiles:
    """``unit`` is the chi-squared of one standard deviation."""
    (residuals,), (slopes,) = likelihood.slopes(likelihood.residuals, centre[None])
    lowest, (low, high) = residuals @ residuals, likelihood.limits
    chain = np.arange(2 * centre.size)
    index, sign = chain // 2, 2 * (chain % 2) - 1
    held = np.eye(centre.size, dtype=bool)[index]
    bound = np.where(sign > 0, high[index], low[index])
    # The first step is the error that a parameter would have if the others were held.
    information = np.sum(np.nan_to_num(slopes) ** 2, axis=1) / unit + (10 / (high - low)) ** 2
    distance = 1 / np.sqrt(information[index])
    is_radius = np.isin(likelihood.names, ["a_min", "a_max"])[index]
    here = np.tile(centre, (chain.size, 1))
    found = [(here[:0], np.empty(0), chain[:0])]
    going = chain[centre[index] != bound]
    for step in range(_STEPS):
        if not going.size:
            break
        target = np.clip(centre[index] + sign * distance, low[index], high[index])
        target = bound if step == _STEPS - 1 else target
        start = np.where(held, target[:, None], here)[going]
        tolerance = _GAIN * unit / max(lowest, unit)
        here[going], cost, _ = likelihood.descend(start, _ITERATIONS, tolerance, held[going])
        excess = (cost - lowest) / unit
        found.append((here[going], excess, going))
        sigmas = np.sqrt(np.clip(excess, 0.01, _END))
        distance[going] *= np.clip(1 + 1 / sigmas, *_GROWTH)
        # Beyond a ripple, a radius may cease to matter, so its profile always ends at its bound.
        distance[going[excess > _END]] = np.inf
        going = going[(target[going] != bound[going]) & ((excess <= _END) | is_radius[going])]
    z, excess, owner = (np.concatenate(x) for x in zip(*found, strict=True))
    return Profiles(centre, z, excess, owner)
