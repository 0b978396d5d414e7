"""The fit of a `GrainModel`, whose chi-squared has many minima.

1. Chi-squared is computed on the coarsest `IndexGrid`, at thousands of trial points that fill the
   bounds evenly. Local fits ("descents") start from the best of these points that are far apart.
2. The grid is refined at every minimum that might still be among the lowest, given the grid's
   error there, and the descents continue. This is repeated until that error no longer matters.
3. Profiles of chi-squared give each minimum's errors and limits. They also show which minima are
   really the same one.
4. Each minimum is improved with the converged integral over sizes, in place of the grid. This gives
   the chi-squared that is reported.

``z`` holds points in the coordinates of the search, and ``cost`` is their chi-squared.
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
from ._likelihood import FIT_BUDGET, GRID_TOLERANCE, GrainLikelihood
from ._profiles import Profiles, profiles

#: Two free parameters get 2**12 trial points. Each further parameter doubles that, up to 2**15.
_LOG2_TRIALS, _LOG2_MAX_TRIALS = 12, 15
_STARTS_PER_PARAMETER = 60  # descents for each free parameter after the first
#: The smallest distance between two starts, and between two minima, as fractions of the bounds.
_START_SEPARATION, _MINIMUM_SEPARATION = 0.08, 0.01
_MAX_CANDIDATES = 40  # the minima that are kept from the coarsest grid
#: The number of new starts around each of the lowest minima, and their scatter as such a fraction.
_RESTARTS, _RESTART_SCATTER = 6, 0.015
_GRID_ERROR_FACTOR = 0.7  # The grid's error is at most this times its change from the level below.
_MAX_ITERATIONS = 40  # of one descent
_MIN_CHI2_GAIN = 0.005  # A descent stops when an iteration gains less.
_ALTERNATIVE_CHI2 = 10.0  # A minimum within this of the lowest one is listed as an alternative.
_MAX_MINIMA = 6
_BARRIER_CHI2 = 1.0  # If chi-squared rises by less between two minima, they count as one.
_MAX_FINAL_STEPS = 4  # with the converged integral, at each minimum
_ASSUMED_RELATIVE_ERROR = 0.003  # for data without errors
_LEVEL_0_NODES = 1000
_NODE_BYTES = 40  # for each angle and each factor e in size, including refinement
#: Steps of the progress bar: for the trials, and for each of the three later stages.
_TRIAL_BLOCKS, _STAGE_PROGRESS = 55, 15
_TIE_MARGIN = 2.0  # the factor by which the grid's range is widened for a tied radius
_MAX_ANGLES = 2000  # The grid then takes about ten times the usual time and memory.
_WARNING_ERROR = 2 * GRID_TOLERANCE  # A larger numerical error gives a warning.
_WARNING_SECONDS = 300.0  # Longer fits give a warning.
_NO_VALID_POINT = (
    "the model has no finite value within its bounds and ties; check that they allow a_min to be "
    "less than a_max, and that each tied parameter gets a valid value"
)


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
        min(_LOG2_TRIALS + len(space) - 2, _LOG2_MAX_TRIALS)
    )
    return np.r_[own, space.low + (space.high - space.low) * cube]


def _grid(space: Space, curves: Curves, trials: Array) -> IndexGrid:
    """The grid for these bounds. Bounds that it cannot cover are refused before any work."""
    kernel, params = space.kernel, space.params(trials[:256])
    params = params[np.isfinite(params).all(axis=1)]
    if not params.size:
        raise ValueError(_NO_VALID_POINT)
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
    if theta.size > _MAX_ANGLES:
        raise ValueError(
            f"a fit of grains takes up to {_MAX_ANGLES} angles, and the data have {theta.size}; "
            "average them in wider bins of angle"
        )
    largest = Grains(a_min, a_max, -3.5, m[0, 0], kernel.f_max, microns.min()).population()
    try:
        cost = Cost([largest], m[:1, :1], microns.min(keepdims=True), None)
    except ValueError as error:
        raise ValueError(f"the value or the upper bound of a_max is too large: {error}") from None
    is_fixed = not np.ptp(m.real, axis=0).any(), not np.ptp(m.imag, axis=0).any()
    nodes = (_LEVEL_0_NODES + FIT_BUDGET) * (0.2 if all(is_fixed) else 1)
    require_memory(
        _NODE_BYTES * 10 * nodes * theta.size * np.log(a_max / a_min),
        f"a fit at {theta.size} angles",
    )
    if (seconds := nodes * cost.seconds(theta.size)[0] / 5) > _WARNING_SECONDS:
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
    """The state of the search. Its likelihood is replaced whenever the grid is refined."""

    def __init__(self, likelihood: GrainLikelihood, maxiter: int) -> None:
        self.likelihood, self.iterations = likelihood, min(maxiter, _MAX_ITERATIONS)
        self.span = np.subtract(*likelihood.limits[::-1])
        self.points = np.count_nonzero(likelihood.data.weight)
        self.lowest = np.inf

    @property
    def unit(self) -> float:
        """The chi-squared of one standard deviation: 1, unless the fit is poor or has no errors."""
        likelihood = self.likelihood
        freedom = max(self.points - self.span.size - len(likelihood.scale_names), 1)
        if not likelihood.measured.has_errors:
            return float(
                max(self.lowest, _ASSUMED_RELATIVE_ERROR**2 * len(likelihood.data)) / freedom
            )
        return float(self.lowest / freedom) if is_poor(self.lowest, freedom) else 1.0

    def descend(self, z: Array, likelihood: GrainLikelihood | None = None) -> tuple[Array, Array]:
        tolerance = _MIN_CHI2_GAIN / self.points
        return (likelihood or self.likelihood).descend(z, self.iterations, tolerance)[:2]

    def coarse_minima(self, trials: Array, advance: Callable[[int], None]) -> tuple[Array, Array]:
        costs, trials = [], trials[np.lexsort(trials.T)] if self.span.size else trials
        # The trials are sorted, so each block needs a similar number of new nodes.
        for block in np.array_split(trials, _TRIAL_BLOCKS):
            costs.append(np.sum(self.likelihood.residuals(block) ** 2, axis=1))
            advance(1)
        if not np.isfinite(cost := np.concatenate(costs)).any():
            raise ValueError(_NO_VALID_POINT)
        count = _STARTS_PER_PARAMETER * max(self.span.size - 1, 1)
        z, cost = self.descend(trials[_spaced(trials, cost, _START_SEPARATION * self.span, count)])
        kept = _spaced(z, cost, 3 * _MINIMUM_SEPARATION * self.span, _MAX_CANDIDATES)
        return z[kept], cost[kept]

    def _excess(self, z: Array, cost: Array) -> Array:
        """A lower limit on each point's chi-squared above the lowest, given the grid's error."""
        error = np.linalg.norm(self.likelihood.grid_errors(self.likelihood.free_values(z)), axis=1)
        error *= _GRID_ERROR_FACTOR / np.sqrt(self.unit)
        return (cost - self.lowest) / self.unit - error * (error + 3)

    def _refine(self, z: Array, excess: Array, budget: float) -> bool:
        before = self.likelihood
        self.likelihood = before.refined_once(before.free_values(z), excess, self.unit, budget)
        return self.likelihood is not before

    def fine_minima(self, z: Array, cost: Array) -> Array:
        """Refine the grid, and return the minima that may fit nearly as well as the lowest."""
        rng, max_candidates = np.random.default_rng(0), _MAX_CANDIDATES
        while True:
            self.lowest = cost.min()
            excess = self._excess(z, cost)
            # Each level costs twice as much, so half as many uncertain minima are kept.
            is_near = cost < self.lowest + 2 * _ALTERNATIVE_CHI2 * self.unit
            kept = (excess < _ALTERNATIVE_CHI2) & (
                is_near | (np.cumsum(excess < _ALTERNATIVE_CHI2) <= max_candidates)
            )
            if not self._refine(z[kept], excess[kept], 2 * FIT_BUDGET / 3):
                return z[kept & is_near]
            z, max_candidates = z[kept], max_candidates // 2
            near = np.repeat(z[:_MAX_MINIMA], _RESTARTS, axis=0)
            near += rng.normal(0, _RESTART_SCATTER * self.span, near.shape)
            z, cost = self.descend(np.r_[z, np.clip(near, *self.likelihood.limits)])
            kept = _spaced(z, cost, _MINIMUM_SEPARATION * self.span, _MAX_CANDIDATES)
            z, cost = z[kept], cost[kept]

    def profiled(self, z: Array) -> Profiles:
        """The profiles around a minimum. If they find a lower point, the minimum moves there."""
        for _ in range(4):
            (z,), (cost,) = self.descend(z[None])
            self.lowest = min(self.lowest, cost)
            found = profiles(self.likelihood, z, self.unit)
            known = np.isfinite(found.excess)
            points, costs = found.z[known], cost + found.excess[known] * self.unit
            if not points.size:
                break
            near = self._excess(points, costs) < _ALTERNATIVE_CHI2
            is_finer = near.any() and self._refine(
                points[near], found.excess[known][near], FIT_BUDGET
            )
            if is_lower := found.excess.min() < -_BARRIER_CHI2 / 2:
                z = found.z[np.argmin(found.excess)]
            if not (is_finer or is_lower):
                break
        return found

    def belongs_to(self, z: Array, found: Profiles) -> bool:
        """Whether a point is within a minimum's limits, or no barrier lies between the two."""
        low, high = found.limits_95()
        if not np.any((z < low) | (z > high)):
            return True
        path = np.linspace(z, found.centre, 12)
        cost = np.sum(self.likelihood.residuals(path) ** 2, axis=1)
        return bool(cost.max() < max(cost[0], cost[-1]) + _BARRIER_CHI2 * self.unit)

    def finished(self, z: Array) -> tuple[Array, float, bool]:
        """The nearby minimum of the converged integral, its cost, and whether it was reached.

        Each step descends on the grid, corrected to match the last converged integral.
        """
        likelihood = self.likelihood
        residuals = likelihood.exact_residuals(z)
        for _ in range(_MAX_FINAL_STEPS):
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
        return z, float(residuals @ residuals), bool(gain < _BARRIER_CHI2)


def _warn_of_accuracy(search: _Search, best: Array, cost: float) -> None:
    """Warn of the problems that no flag of the result covers."""
    likelihood, sigma = search.likelihood, np.sqrt(search.unit)
    if (error := likelihood.sum_error(best) / sigma) > _WARNING_ERROR:
        warn(
            "the integral over sizes is not accurate enough for these data: its numerical error at "
            f"the best fit adds about {error**2:.0f} to chi-squared"
        )
    difference = likelihood.exact_residuals(best) - likelihood.residuals(best[None])
    if np.linalg.norm(difference) / sigma > _WARNING_ERROR + error:
        warn(
            "the interpolation used in the search could not be made accurate enough for these "
            "data. The reported chi-squared does not use it, but the errors are only approximate, "
            "and a lower minimum may have been missed. Narrower bounds, or a smaller a_max, make "
            "the search more accurate"
        )
    if likelihood.measured.has_errors and search.unit > 1:
        warn(
            f"these grains fit poorly (chi-squared {cost:.0f} for {search.points} points), so "
            f"their errors and limits are widened by a factor of {sigma:.1f}"
        )


def fit_grains(model: Any, curves: Curves, options: Options, progress: Progress) -> FitResult:
    """Fit a `GrainModel`, which must already have the wavelengths of the curves."""
    _check_bounds(model)
    space = Space(model, grains=True)
    trials = _trials(space)
    likelihood = GrainLikelihood.of(space, curves, space.names, grid=_grid(space, curves, trials))
    check_joint(likelihood, options)
    search = _Search(likelihood, int(options.maxiter))
    with progress_bar(_TRIAL_BLOCKS + 3 * _STAGE_PROGRESS, progress) as advance:
        z = search.fine_minima(*search.coarse_minima(trials, advance))
        advance(_STAGE_PROGRESS)
        minima: list[Profiles] = []
        for point in z:
            if len(minima) < _MAX_MINIMA and not any(search.belongs_to(point, x) for x in minima):
                found = search.profiled(point)
                if not any(search.belongs_to(found.centre, x) for x in minima):
                    minima.append(found)
        advance(_STAGE_PROGRESS)
        ends = sorted(((*search.finished(x.centre), x) for x in minima), key=lambda x: x[1])
        advance(_STAGE_PROGRESS)
    ends = [end for end in ends if end[1] < ends[0][1] + _ALTERNATIVE_CHI2 * search.unit]
    likelihood = search.likelihood
    _warn_of_accuracy(search, *ends[0][:2])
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
