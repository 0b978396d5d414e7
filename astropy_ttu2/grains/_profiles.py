"""Profiles of chi-squared, which give reliable errors and limits where its curvature does not.

A profile holds one parameter at ever larger distances from a minimum, and fits the others again at
each distance. The curvature alone can mislead. It would give ``a_max`` a small error wherever a
ripple of the largest grains happens to match the noise.
"""

from typing import NamedTuple

import numpy as np

from .._lib import Array
from ..fitting import Spread
from ._likelihood import GrainLikelihood

#: Chi-squared above the minimum: at a 95% limit, and where a profile ends.
_LIMIT_CHI2, _END_CHI2 = 3.84, 9.0
_MAX_STEPS, _MAX_ITERATIONS = 14, 20  # steps along a profile, and iterations of the fit at each
#: The step that contains a limit is bisected until it spans at most so many standard deviations.
_MAX_BISECTIONS, _BRACKET_SIGMAS = 7, 0.8
_STEP_GROWTH = 1.3, 3.0  # the smallest and largest factor by which the distance grows in a step
_MIN_CHI2_GAIN = 0.02  # A fit stops when an iteration gains less.
#: If the limits of a logarithmic parameter differ by more than this factor, they are reported.
_MAX_LIMIT_RATIO = 3.0


class Profiles(NamedTuple):
    """The points of all the profiles around one minimum."""

    centre: Array
    z: Array
    excess: Array  # chi-squared above the minimum, scaled so that one standard deviation is 1
    branch: Array  # 2 i where parameter i is held below its best value, and 2 i + 1 above it

    def crossing(self, branch: int) -> tuple[Array, Array] | None:
        """The two points between which a profile last rises through the 95% limit, and their
        distances from the minimum in standard deviations. None if it ends below that limit.
        """
        own, index = self.branch == branch, branch // 2
        z, excess = np.r_[self.centre[None], self.z[own]], np.r_[0, self.excess[own]]
        outwards = np.argsort(np.abs(z[:, index] - self.centre[index]), kind="stable")
        last = np.flatnonzero(excess[outwards] < _LIMIT_CHI2)[-1]
        pair = outwards[last : last + 2]
        return (z[pair], np.sqrt(np.maximum(excess[pair], 0))) if pair.size == 2 else None

    def _ends(self) -> Array:
        """For each branch, the point at its 95% limit; NaN for an open side."""
        ends = np.full((2 * self.centre.size, self.centre.size), np.nan)
        for branch in range(len(ends)):
            if (found := self.crossing(branch)) is not None:
                ends[branch] = [np.interp(np.sqrt(_LIMIT_CHI2), found[1], x) for x in found[0].T]
        return ends

    def extended(self, z: Array, excess: Array, branch: Array) -> "Profiles":
        more = zip(self[1:], (z, excess, branch), strict=True)
        return Profiles(self.centre, *(np.concatenate(pair) for pair in more))

    def limits_95(self) -> Array:
        """The lower and upper 95% limits of the coordinates, as rows; NaN for an open side."""
        ends = self._ends()
        return np.array([np.diag(ends[::2]), np.diag(ends[1::2])])

    def spread(self, likelihood: GrainLikelihood) -> Spread:
        limits_95 = self.limits_95()
        is_wide = likelihood.is_log & (limits_95[1] - limits_95[0] > np.log(_MAX_LIMIT_RATIO))
        quoted = np.flatnonzero(np.isnan(limits_95).any(axis=0) | is_wide)
        values = np.where(np.isnan(limits_95), None, likelihood.free_values(limits_95)).T.tolist()  # type: ignore[call-overload]
        # Only the 95% intervals set the errors. Beyond its limit a profile may level off, and a
        # point there would make the error depend on the bounds.
        inside = self.excess < _LIMIT_CHI2
        ends = self._ends()[~np.isnan(limits_95.T.ravel())]
        excess = np.r_[0, self.excess[inside], np.full(len(ends), _LIMIT_CHI2)]
        return Spread(
            np.r_[self.centre[None], self.z[inside], ends],
            np.sqrt(np.maximum(excess, 0)),
            {likelihood.names[i]: tuple(values[i]) for i in quoted},
        )


def profiles(likelihood: GrainLikelihood, centre: Array, unit: float) -> Profiles:
    """The profiles around a minimum. ``unit`` is the chi-squared of one standard deviation."""
    (residuals,), (slopes,) = likelihood.slopes(likelihood.residuals, centre[None])
    lowest, (low, high) = residuals @ residuals, likelihood.limits
    branch = np.arange(2 * centre.size)
    index, sign = branch // 2, 2 * (branch % 2) - 1
    held = np.eye(centre.size, dtype=bool)[index]
    bound = np.where(sign > 0, high[index], low[index])
    # The first step is the error that a parameter would have if the others were held.
    information = np.sum(np.nan_to_num(slopes) ** 2, axis=1) / unit + (10 / (high - low)) ** 2
    distance = 1 / np.sqrt(information[index])
    is_radius = np.isin(likelihood.names, ["a_min", "a_max"])[index]
    tolerance = _MIN_CHI2_GAIN * unit / max(lowest, unit)

    def fitted(start: Array, which: Array) -> tuple[Array, Array, Array]:
        z, cost, _ = likelihood.descend(start, _MAX_ITERATIONS, tolerance, held[which])
        return z, (cost - lowest) / unit, which

    here = np.tile(centre, (branch.size, 1))
    found = Profiles(centre, here[:0], np.empty(0), branch[:0])
    active = branch[centre[index] != bound]
    for step in range(_MAX_STEPS):
        if not active.size:
            break
        target = np.clip(centre[index] + sign * distance, low[index], high[index])
        target = bound if step == _MAX_STEPS - 1 else target
        here[active], excess, _ = fitted(np.where(held, target[:, None], here)[active], active)
        found = found.extended(here[active], excess, active)
        sigmas = np.sqrt(np.clip(excess, 0.01, _END_CHI2))
        distance[active] *= np.clip(1 + 1 / sigmas, *_STEP_GROWTH)
        # Chi-squared may fall again beyond a ripple, so a radius is always tried at its bound too.
        distance[active[excess > _END_CHI2]] = np.inf
        active = active[
            (target[active] != bound[active]) & ((excess <= _END_CHI2) | is_radius[active])
        ]
    # A profile can be flat and then steep, so the step that holds its limit is halved until the
    # profile is nearly straight there.
    for _ in range(_MAX_BISECTIONS):
        pairs = {x: found.crossing(x) for x in branch.tolist()}
        wide = {
            x: pair[0] for x, pair in pairs.items() if pair and np.ptp(pair[1]) > _BRACKET_SIGMAS
        }
        if not wide:
            break
        middles = [np.where(held[x], z.mean(axis=0), z[0]) for x, z in wide.items()]
        found = found.extended(*fitted(np.array(middles), np.array(list(wide))))
    return found
