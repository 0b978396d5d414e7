"""Levenberg-Marquardt minimisation with bounds, for many problems at once.

scipy and astropy solve one problem per call, and on 181 angles the call costs more than the
arithmetic. Here every step is taken for all problems together. A free scale is solved for exactly
at each step (variable projection), and a constraint on the mean cosine is one more residual.

With the Jacobian J and the residuals r, the cost is r'r. A step solves (J'J + mu D) step = -J'r,
where D is the diagonal of J'J plus the cost. The damping mu is updated from the ratio of the actual
to the predicted fall in cost (the gain), by the rule of Nielsen (1999). docs/methods.rst says when
a minimisation stops.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._lib import Array
from ..kernels import TINY
from ._data import Data
from ._residuals import linearised
from ._space import Space

_BLOCK_VALUES = 10_000  # values per array, so that a block's temporary arrays stay in the cache
_TOLERANCE = 1e-11  # stop at this relative predicted gain, which moves no parameter's sixth digit
_ROUNDING_COST = 1e-29  # a cost this small is only rounding error, since the data have a norm of 1
#: Stop in a flat valley: when so many steps lower the cost by less than this fraction.
_STALL_STEPS, _STALL_GAIN = 25, 1e-6
#: Drop a start whose cost is over this many times both its row's best and that of a zero model.
_MAX_START_RATIO = 30
_FIRST_DAMPING = 1e-3  # Marquardt's value, which suits starts that are already near a minimum
#: The lower limit keeps the matrix invertible. At the upper limit the step is negligible.
_MIN_DAMPING, _MAX_DAMPING = 1e-11, 1e12
#: Factors on the damping: their range after a successful step, and the one after a failed step,
#: which must be large enough to undo a success.
_AFTER_GAIN, _AFTER_LOSS = (0.1, 2.0), 8.0
_CURVATURE_FLOOR = 1e-12  # times the largest curvature; damps a parameter that has no effect
_BOUND_PASSES = 3  # times that a step is solved, each time with more coordinates fixed on bounds
_BOUND_ROUNDING = 1e-16  # a coordinate within this distance of a bound is put on it
_MAX_STEP = 1.0  # in atanh(g) this narrows a peak 7 times; the linear model is valid no further


class Solution(NamedTuple):
    """For each problem: the coordinates reached, the cost there, and whether it converged."""

    z: Array
    cost: Array
    converged: Array


@dataclass
class Penalty:
    """The residual ``strength * (mean cosine - aim)``, with an aim for each problem."""

    strength: float
    aim: Array


def _normal_equations(space: Space, data: Data, rows: Array, z: Array, params: Array) -> Array:
    """For each problem, the matrix [J r]'[J r], which holds J'J, J'r and the cost."""
    size = len(space)
    gram, scale = np.empty((len(z), size + 2, size + 2)), np.empty(len(z))
    step = max(1, _BLOCK_VALUES // data.theta.size)
    stack = np.empty((size + 2, min(step, len(z)), data.theta.size))
    for start in range(0, len(z), step):
        block = slice(start, start + step)
        phi, slopes = space.gradient(data.theta, z[block], params[block])
        linear = linearised(data, rows[block], phi)
        vectors = stack[:, : len(linear.scale)]
        vectors[0], vectors[-1], scale[block] = linear.model, linear.residuals, linear.scale
        for vector, slope in zip(vectors[1:], slopes, strict=False):
            vector[:] = linear.weighted(slope)
        for i, vector in enumerate(vectors):
            gram[block, i, i:] = gram[block, i:, i] = np.vecdot(vectors[i:], vector).T
    # Remove the part of each derivative that a change of the free scale would cancel.
    absorbed = gram[:, 0, 1:] * np.isnan(data.scale[rows])[:, None]
    absorbed[:, -1] = 0
    gram = (
        gram[:, 1:, 1:]
        - absorbed[:, :, None] * (absorbed / np.maximum(gram[:, 0, :1], TINY))[:, None]
    )
    factor = np.c_[space.stretch(params) * scale[:, None], np.ones(len(z))]
    return gram * factor[:, :, None] * factor[:, None]


def _step(gram: Array, damping: Array, room_below: Array, room_above: Array) -> Array:
    """A damped Gauss-Newton step. Coordinates that it takes to a bound are fixed there."""
    hessian, gradient, cost = gram[:, :-1, :-1], gram[:, :-1, -1], gram[:, -1, -1]
    identity = np.eye(gradient.shape[1])
    diagonal = np.abs(np.einsum("ijj->ij", hessian))
    floor = cost + _CURVATURE_FLOOR * diagonal.max(axis=1) + TINY
    matrix = hessian + (damping[:, None] * (diagonal + floor[:, None]))[:, None] * identity
    fixed = ((room_below >= 0) & (gradient > 0)) | ((room_above <= 0) & (gradient < 0))
    step, todo = np.zeros_like(gradient), np.arange(len(gram))
    for _ in range(_BOUND_PASSES):
        system = np.where(fixed[todo, :, None], identity, matrix[todo])
        wanted = np.linalg.solve(
            system, np.where(fixed[todo], step[todo], -gradient[todo])[..., None]
        )[..., 0]
        step[todo] = np.clip(wanted, room_below[todo], room_above[todo])
        stopped = (step[todo] != wanted) & ~fixed[todo]
        fixed[todo] |= stopped
        if not (todo := todo[stopped.any(axis=1)]).size:
            break
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _MAX_STEP, 1.0)


def _clip_to_bounds(z: Array, low: Array, high: Array) -> Array:
    """Clip coordinates to the bounds. One that is within rounding of a bound is put on it."""
    return np.where(z < low + _BOUND_ROUNDING, low, np.where(z > high - _BOUND_ROUNDING, high, z))


def levenberg_marquardt(
    evaluate: Callable[[Array, Array], Array],
    start: Array,
    bounds: tuple[Array, Array],
    maxiter: int,
    tolerance: float = _TOLERANCE,
    is_worthwhile: Callable[[Array], Array] = np.isfinite,
) -> Solution:
    """Minimise from each row of ``start``. The lower and upper ``bounds`` may differ between rows.

    ``evaluate(index, z)`` returns [J r]'[J r] for those problems at the coordinates ``z``.
    ``is_worthwhile`` takes the starting costs, and returns which starts to minimise.
    """

    def checked(index: Array, z: Array) -> Array:
        gram = evaluate(index, z)
        gram[~np.isfinite(gram).all(axis=(1, 2)), -1, -1] = np.inf
        return gram

    z = start.copy()
    low, high = (np.broadcast_to(bound, z.shape) for bound in bounds)
    with np.errstate(all="ignore"):  # A trial may overflow; it is then rejected.
        gram = checked(np.arange(len(z)), z)
        cost = gram[:, -1, -1]  # a view, so it follows gram
        started = is_worthwhile(cost)
        active = np.flatnonzero(started) if z.shape[1] else np.arange(0)
        damping, checkpoint = np.full(len(z), _FIRST_DAMPING), cost.copy()
        for iteration in range(1, maxiter + 1):
            if not active.size:
                break
            here, local, mu = z[active], gram[active], damping[active]
            step = _step(local, mu, low[active] - here, high[active] - here)
            descent = 2 * local[:, :-1, -1] + (local[:, :-1, :-1] @ step[..., None])[..., 0]
            predicted = -np.vecdot(step, descent)
            # A step that the bounds deflect may point uphill. Then damp it more, and do not stop.
            going = (np.abs(predicted) * (1 + mu) > tolerance * cost[active] + _ROUNDING_COST) & (
                mu < _MAX_DAMPING
            )
            active, predicted = active[going], predicted[going]
            trial = _clip_to_bounds((here + step)[going], low[active], high[active])
            new = checked(active, trial)
            gain = cost[active] - new[:, -1, -1]
            better = gain > 0
            z[active[better]], gram[active[better]] = trial[better], new[better]
            change = np.clip(1 - (2 * gain / np.abs(predicted) - 1) ** 3, *_AFTER_GAIN)
            damping[active] = np.maximum(
                damping[active] * np.where(better, change, _AFTER_LOSS), _MIN_DAMPING
            )
            if iteration % _STALL_STEPS == 0:
                active = active[cost[active] < checkpoint[active] * (1 - _STALL_GAIN)]
                checkpoint = cost.copy()
    started[active] = False
    return Solution(z, cost, converged=started)


def minimise(
    space: Space,
    data: Data,
    rows: Array,
    start: Array,
    maxiter: int,
    tolerance: float = _TOLERANCE,
    penalty: Penalty | None = None,
) -> Solution:
    """Minimise from each starting point, on the row of data that ``rows`` gives for it."""

    def evaluate(index: Array, z: Array) -> Array:
        params = space.params(z)
        gram = _normal_equations(space, data, rows[index], z, params)
        if penalty is not None:
            mean, slope = space.mean_cos_gradient(z, params)
            vector = penalty.strength * np.c_[slope, mean - penalty.aim[index]]
            gram += vector[:, :, None] * vector[:, None]
        return gram

    def is_worthwhile(cost: Array) -> Array:
        lowest = np.full(len(data), np.inf)
        np.minimum.at(lowest, rows, cost)
        return np.isfinite(cost) & (cost <= _MAX_START_RATIO * np.maximum(lowest[rows], 1.0))

    bounds = space.low, space.high
    return levenberg_marquardt(evaluate, start, bounds, maxiter, tolerance, is_worthwhile)
