"""The fit of a `GrainModel`, whose chi-squared has many minima.

1. Thousands of trials that fill the bounds evenly are rated on the coarsest `IndexGrid`, and
   descents start from the best of them that are far apart.
2. The grid is refined at every minimum that might still be among the lowest, given the grid's
   error there, and the descents go on. This is repeated until that error no longer matters.
3. Profiles of chi-squared give each minimum's errors and limits, and show which minima are one.
4. Each minimum is finished on the converged sum, which gives the chi-squared that is reported.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._lib import Array, Progress, progress_bar, require_memory, warn
from ..fitting import (
    Curves,
    FitResult,
    Minimum,
    Options,
    Space,
    check_joint,
    is_poor,
    with_alternatives,
)
from ._cost import Cost
from ._index_grid import IndexGrid
from ._kernel import Grains
from ._likelihood import FIT_BUDGET, TOLERANCE, GrainLikelihood
from ._profiles import Profiles, profiles

_TRIALS, _STARTS = 12, 60  # the power of two, and the starts, for each parameter beyond the second
_MOST_TRIALS = 15  # as a power of two
_APART, _SAME = 0.08, 0.01  # shares of the bounds: between starts, and within one minimum
_FOLLOWED = 40  # minima of the coarsest grid
_JITTERS, _JITTER = 6, 0.015  # new starts around each of the lowest minima; a share of the bounds
_TRUE_ERROR = 0.7  # times the difference from the level below, at most
_ITERATIONS = 40
_GAIN = 0.005  # in chi-squared, below which a descent stops
#: Chi-squared above the lowest, up to which a minimum fits nearly as well.
_NEARLY = 10.0
_MOST_MINIMA = 6
_BARRIER = 1.0  # in chi-squared: less than this between two minima makes them one
_FINISHING = 4  # converged sums at each minimum
_NOMINAL = 0.003  # the relative error that stands in for data without errors
_NODES, _NODE_BYTES = 1000, 40  # of level 0; for each angle and e-fold of size, with refinement
#: Steps of the progress bar: for the trials, and for each of the three later stages.
_BLOCKS, _STAGE = 55, 15
_TIE_MARGIN = 2.0
_MOST_ANGLES = 2000  # that a grid takes in about ten times the usual time and memory
_ROUGH = 2 * TOLERANCE  # an error of the sums that is worth a warning
_LONG = 300.0  # seconds, beyond which a fit is announced


def _spaced(z: Array, cost: Array, radius: Array, most: int) -> Array:
    """The indices of the lowest points that are a radius apart in some coordinate."""
    left = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    chosen: list[int] = []
    while left.size and len(chosen) < most:
        chosen.append(left[0])
        left = left[np.any(np.abs(z[left] - z[left[0]]) > radius, axis=1)]
    return np.array(chosen, int)


def _trials(space: Space) -> Array:
    from scipy.stats.qmc import Sobol  # slow to import

    own = space.locate(np.maximum(space.values, space.bounds[:, 0])[None])
    if not len(space):
        return own
    cube = Sobol(len(space), scramble=False).random_base2(
        min(_TRIALS + len(space) - 2, _MOST_TRIALS)
    )
    return np.r_[own, space.low + (space.high - space.low) * cube]


def _grid(space: Space, curves: Curves, trials: Array) -> IndexGrid:
    """The grid for these bounds. Any that it cannot serve is an error, before the work starts."""
    kernel, params = space.kernel, space.params(trials[:256])
    params = params[np.isfinite(params).all(axis=1)]
    if not params.size:
        raise ValueError("the model has no finite value within its bounds and ties")
    a_min, a_max = np.where(
        np.isin([0, 1], space.free), np.diag(space.bounds[:2]), space.values[:2]
    )
    # A tied radius has no bounds of its own. It gets the range of the trials, with a margin.
    a_min = params[:, 0].min() / _TIE_MARGIN if 0 in space.tied else a_min
    a_max = params[:, 1].max() * _TIE_MARGIN if 1 in space.tied else a_max
    if not a_min < a_max:
        raise ValueError(
            f"a_min (at least {a_min:g} um) must be less than a_max (at most {a_max:g} um)"
        )
    m = kernel.composition.indices(params[:, 3:], kernel.pure)
    microns, theta = kernel.microns, curves.first.theta
    if theta.size > _MOST_ANGLES:
        raise ValueError(
            f"a fit of grains takes up to {_MOST_ANGLES} angles, and the data have {theta.size}; "
            "average them in wider bins of angle"
        )
    largest = Grains(a_min, a_max, -3.5, m[0, 0], kernel.f_max, microns.min()).population()
    try:
        cost = Cost([largest], m[:1, :1], microns.min(keepdims=True), None)
    except ValueError as error:
        raise ValueError(f"a_max may be too large, by its value or its bounds: {error}") from None
    is_fixed = not np.ptp(m.real, axis=0).any(), not np.ptp(m.imag, axis=0).any()
    nodes = (_NODES + FIT_BUDGET) * (0.2 if all(is_fixed) else 1)
    require_memory(
        _NODE_BYTES * 10 * nodes * theta.size * np.log(a_max / a_min),
        f"a fit at {theta.size} angles",
    )
    if (seconds := nodes * cost.seconds(theta.size)[0] / 5) > _LONG:
        warn(
            f"this fit may take {seconds / 60:.0f} minutes; a smaller upper bound on a_max, or "
            "fewer angles, make it faster"
        )
    x_range = 2 * np.pi * a_min / microns.max(), 2 * np.pi * a_max / microns.min()
    return IndexGrid(theta, x_range, kernel.f_max, is_fixed)


def _check_bounds(model: Any) -> None:
    for name in model.param_names:
        parameter = getattr(model, name)
        (low, high), is_log = parameter.bounds, parameter._validator.kind == "log"
        if parameter.fixed or parameter.tied:
            continue
        if (
            low is None
            or high is None
            or not np.isfinite([low, high]).all()
            or (is_log and low <= 0 < high)
        ):
            raise ValueError(
                f"the search needs two finite{', positive' * is_log} bounds for {name}, but has "
                f"{parameter.bounds}; give other bounds, or hold {name} fixed"
            )


class _Search:
    """Its likelihood is replaced whenever the grid is refined."""

    def __init__(self, likelihood: GrainLikelihood, maxiter: int) -> None:
        self.likelihood, self.iterations = likelihood, min(maxiter, _ITERATIONS)
        self.span = np.subtract(*likelihood.limits[::-1])
        self.points = np.count_nonzero(likelihood.data.weight)
        self.lowest = np.inf

    @property
    def unit(self) -> float:
        """The chi-squared of one standard deviation: 1, unless the fit is poor or has no errors."""
        likelihood = self.likelihood
        freedom = max(self.points - self.span.size - len(likelihood.scale_names), 1)
        if not likelihood.measured.has_errors:
            return float(max(self.lowest, _NOMINAL**2 * len(likelihood.data)) / freedom)
        return float(self.lowest / freedom) if is_poor(self.lowest, freedom) else 1.0

    def descend(self, z: Array, likelihood: GrainLikelihood | None = None) -> tuple[Array, Array]:
        tolerance = _GAIN / self.points
        return (likelihood or self.likelihood).descend(z, self.iterations, tolerance)[:2]

    def coarse_minima(self, trials: Array, advance: Callable[[int], None]) -> tuple[Array, Array]:
        costs, trials = [], trials[np.lexsort(trials.T)] if self.span.size else trials
        for block in np.array_split(trials, _BLOCKS):  # Sorted, each needs its share of the nodes.
            costs.append(np.sum(self.likelihood.residuals(block) ** 2, axis=1))
            advance(1)
        if not np.isfinite(cost := np.concatenate(costs)).any():
            raise ValueError("the model has no finite value within its bounds and ties")
        count = _STARTS * max(self.span.size - 1, 1)
        z, cost = self.descend(trials[_spaced(trials, cost, _APART * self.span, count)])
        kept = _spaced(z, cost, 3 * _SAME * self.span, _FOLLOWED)
        return z[kept], cost[kept]

    def _excess(self, z: Array, cost: Array) -> Array:
        """How far each point is above the lowest at least, given the grid's error there."""
        error = np.linalg.norm(self.likelihood.grid_errors(self.likelihood.free_values(z)), axis=1)
        error *= _TRUE_ERROR / np.sqrt(self.unit)
        return (cost - self.lowest) / self.unit - error * (error + 3)

    def _sharpen(self, z: Array, excess: Array, budget: float) -> bool:
        before = self.likelihood
        self.likelihood = before.sharpened(before.free_values(z), excess, self.unit, budget)
        return self.likelihood is not before

    def fine_minima(self, z: Array, cost: Array) -> Array:
        """Those that may fit nearly as well as the lowest, once the grid is fine enough there."""
        rng, followed = np.random.default_rng(0), _FOLLOWED
        while True:
            self.lowest = cost.min()
            excess = self._excess(z, cost)
            # Each level costs twice as much, so half as many get the benefit of the doubt.
            is_near = cost < self.lowest + 2 * _NEARLY * self.unit
            kept = (excess < _NEARLY) & (is_near | (np.cumsum(excess < _NEARLY) <= followed))
            if not self._sharpen(z[kept], excess[kept], 2 * FIT_BUDGET / 3):
                return z[kept & is_near]
            z, followed = z[kept], followed // 2
            near = np.repeat(z[:_MOST_MINIMA], _JITTERS, axis=0)
            near += rng.normal(0, _JITTER * self.span, near.shape)
            z, cost = self.descend(np.r_[z, np.clip(near, *self.likelihood.limits)])
            kept = _spaced(z, cost, _SAME * self.span, _FOLLOWED)
            z, cost = z[kept], cost[kept]

    def profiled(self, z: Array) -> Profiles:
        """The profiles around a minimum, which moves if they lead to a lower one."""
        for _ in range(4):
            (z,), (cost,) = self.descend(z[None])
            self.lowest = min(self.lowest, cost)
            found = profiles(self.likelihood, z, self.unit)
            known = np.isfinite(found.excess)
            points, costs = found.z[known], cost + found.excess[known] * self.unit
            if not points.size:
                break
            near = self._excess(points, costs) < _NEARLY
            is_finer = near.any() and self._sharpen(
                points[near], found.excess[known][near], FIT_BUDGET
            )
            if is_lower := found.excess.min() < -_BARRIER / 2:
                z = found.z[np.argmin(found.excess)]
            if not (is_finer or is_lower):
                break
        return found

    def belongs_to(self, z: Array, found: Profiles) -> bool:
        """Whether a point is within a minimum's limits, or has no barrier on its way there."""
        low, high = found.box()
        if not np.any((z < low) | (z > high)):
            return True
        path = np.linspace(z, found.centre, 12)
        cost = np.sum(self.likelihood.residuals(path) ** 2, axis=1)
        return bool(cost.max() < max(cost[0], cost[-1]) + _BARRIER * self.unit)

    def finished(self, z: Array) -> tuple[Array, float, bool]:
        """The minimum of the converged sum next to a point, its cost, and whether it was reached.

        Each step descends on the grid, corrected by its difference from the last converged sum.
        """
        likelihood = self.likelihood
        residuals = likelihood.exact_residuals(z)
        for _ in range(_FINISHING):
            correction = residuals - likelihood.residuals(z[None])
            (trial,), (expected,) = self.descend(
                z[None], replace(likelihood, correction=correction)
            )
            gain = (residuals @ residuals - expected) / self.unit
            if gain < 0.05:
                break
            new = likelihood.exact_residuals(trial)
            if not new @ new < residuals @ residuals:
                break
            z, residuals = trial, new
        return z, float(residuals @ residuals), bool(gain < _BARRIER)


def _warn_of_doubts(search: _Search, best: Array, cost: float) -> None:
    """Those that no flag covers."""
    likelihood, sigma = search.likelihood, np.sqrt(search.unit)
    if (error := likelihood.sum_error(best) / sigma) > _ROUGH:
        warn(
            "the sum over sizes is not accurate enough for these data: its uncertainty at the best "
            f"fit adds about {error**2:.0f} to chi-squared"
        )
    difference = likelihood.exact_residuals(best) - likelihood.residuals(best[None])
    if np.linalg.norm(difference) / sigma > _ROUGH + error:
        warn(
            "the interpolated sums of the search could not be made accurate enough for these data. "
            "Chi-squared is exact, but the errors are rough, and a lower minimum may have been "
            "missed; narrower bounds, or a smaller a_max, make the search more accurate"
        )
    if likelihood.measured.has_errors and search.unit > 1:
        warn(
            f"these grains fit poorly (chi-squared {cost:.0f} for {search.points} points), so "
            f"their errors and limits are widened {sigma:.1f} times"
        )


def fit_grains(model: Any, curves: Curves, options: Options, progress: Progress) -> FitResult:
    """``model`` has the wavelengths of the curves."""
    _check_bounds(model)
    space = Space(model, grains=True)
    trials = _trials(space)
    likelihood = GrainLikelihood.of(space, curves, space.names, grid=_grid(space, curves, trials))
    check_joint(likelihood, options)
    search = _Search(likelihood, int(options.maxiter))
    with progress_bar(_BLOCKS + 3 * _STAGE, progress) as advance:
        z = search.fine_minima(*search.coarse_minima(trials, advance))
        advance(_STAGE)
        minima: list[Profiles] = []
        for point in z:
            if len(minima) < _MOST_MINIMA and not any(search.belongs_to(point, x) for x in minima):
                found = search.profiled(point)
                if not any(search.belongs_to(found.centre, x) for x in minima):
                    minima.append(found)
        advance(_STAGE)
        ends = sorted(((*search.finished(x.centre), x) for x in minima), key=lambda x: x[1])
        advance(_STAGE)
    ends = [end for end in ends if end[1] < ends[0][1] + _NEARLY * search.unit]
    likelihood = search.likelihood
    _warn_of_doubts(search, *ends[0][:2])
    results = [
        Minimum(
            likelihood,
            point,
            options.weighting,
            found.spread(likelihood),
            not_converged=not converged,
            ambiguous=len(ends) > 1,
        ).result()
        for point, _, converged, found in ends
    ]
    return with_alternatives(results)
