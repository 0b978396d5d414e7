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
_HALVINGS, _STRAIGHT = 7, 0.8  # the latter in standard deviations
_GROWTH = 1.3, 3.0  # the least and the most by which the distance grows in a step
_GAIN = 0.02  # in chi-squared, below which a descent stops
_WIDE = 3.0  # a factor between the limits of a logarithmic parameter, beyond which they are quoted


class Profiles(NamedTuple):
    """The points of all the profiles around one minimum."""

    centre: Array
    z: Array
    excess: Array  # of chi-squared, in units of one standard deviation's
    chain: Array  # twice the index of the held parameter, and one more above the minimum

    def crossing(self, chain: int) -> tuple[Array, Array] | None:
        """The two points between which a profile last rises through `LIMIT`, and their distances
        from the minimum in standard deviations. None if the profile ends below the limit."""
        own, index = self.chain == chain, chain // 2
        z, excess = np.r_[self.centre[None], self.z[own]], np.r_[0, self.excess[own]]
        outwards = np.argsort(np.abs(z[:, index] - self.centre[index]), kind="stable")
        last = np.flatnonzero(excess[outwards] < LIMIT)[-1]
        pair = outwards[last : last + 2]
        return (z[pair], np.sqrt(np.maximum(excess[pair], 0))) if pair.size == 2 else None

    def _end(self, chain: int) -> float:
        if (found := self.crossing(chain)) is None:
            return np.nan
        return float(np.interp(np.sqrt(LIMIT), found[1], found[0][:, chain // 2]))

    def extended(self, z: Array, excess: Array, chain: Array) -> "Profiles":
        more = zip(self[1:], (z, excess, chain), strict=True)
        return Profiles(self.centre, *(np.concatenate(pair) for pair in more))

    def box(self) -> Array:
        """The lower and upper 95% limits of the coordinates, as rows; NaN for an open side."""
        return np.reshape([self._end(chain) for chain in range(2 * self.centre.size)], (-1, 2)).T

    def spread(self, likelihood: GrainLikelihood) -> Spread:
        box = self.box()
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
    tolerance = _GAIN * unit / max(lowest, unit)

    def fitted(start: Array, which: Array) -> tuple[Array, Array, Array]:
        z, cost, _ = likelihood.descend(start, _ITERATIONS, tolerance, held[which])
        return z, (cost - lowest) / unit, which

    here = np.tile(centre, (chain.size, 1))
    found, going = Profiles(centre, here[:0], np.empty(0), chain[:0]), chain[centre[index] != bound]
    for step in range(_STEPS):
        if not going.size:
            break
        target = np.clip(centre[index] + sign * distance, low[index], high[index])
        target = bound if step == _STEPS - 1 else target
        here[going], excess, _ = fitted(np.where(held, target[:, None], here)[going], going)
        found = found.extended(here[going], excess, going)
        sigmas = np.sqrt(np.clip(excess, 0.01, _END))
        distance[going] *= np.clip(1 + 1 / sigmas, *_GROWTH)
        # Beyond a ripple, a radius may cease to matter, so its profile always ends at its bound.
        distance[going[excess > _END]] = np.inf
        going = going[(target[going] != bound[going]) & ((excess <= _END) | is_radius[going])]
    # A profile can be flat and then steep, so the step that holds its limit is halved until the
    # profile is nearly straight there.
    for _ in range(_HALVINGS):
        pairs = {x: found.crossing(x) for x in chain.tolist()}
        wide = {x: pair[0] for x, pair in pairs.items() if pair and np.ptp(pair[1]) > _STRAIGHT}
        if not wide:
            break
        middles = [np.where(held[x], z.mean(axis=0), z[0]) for x, z in wide.items()]
        found = found.extended(*fitted(np.array(middles), np.array(list(wide))))
    return found
