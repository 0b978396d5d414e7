"""The global search: rate many trial shapes against every row, then descend from the best few.

docs/methods.rst describes the steps.
"""

import numpy as np

from .._lib import Array
from ..kernels import TINY
from ._data import Data
from ._solver import Penalty, Solution, minimise
from ._space import Space

#: By number of free parameters: how many trials are rated, and from how many a descent starts.
_EFFORT = {0: (1, 1), 1: (64, 2), 2: (256, 4), 3: (512, 3), 4: (1024, 12), 5: (2048, 16)}
_MOST_EFFORT = (4096, 40)
_THOROUGH = 4  # times the starts, where the rows are too few for speed to matter
_REACH_G, _REACH = 3.0, 6.0  # trials go to |g| = tanh(3) = 0.995, and past alpha's usual bounds
_SPACING = 0.6  # between starts, as a share of what an even grid of them would have
_ANGLES = 512  # rated at a time, which bounds the memory
_SIMPLE = 3  # free parameters, up to which there are few minima and no long flat valleys
#: For a simple and for another model: the rough descent's tolerance, and how many then finish.
_ROUGH = {True: (1e-3, 3), False: (1e-6, 5)}
_ROUGH_STEPS = 100  # enough to tell which minimum a start leads to
_SAME = 0.1  # rough solutions closer than this in every coordinate are one
_NEAR, _NEAR_ZERO = 1.25, 1e-6  # a rough cost within this factor and margin may yet win
_HELD = 1e-7  # how closely keep_mean_cos must be met: the digits that shipped tables keep
_ROUGH_PENALTY = 10.0  # draws a start toward the mean cosine without narrowing its valley
_PENALTIES = np.repeat(np.logspace(1, 6, 6), 2)  # each twice, so that the multiplier catches up
_UNHELD = 1e9  # cost per missed mean cosine, which ranks such a solution last


def trials(space: Space, count: int) -> tuple[Array, Array]:
    """Points that fill the unit cube evenly (an additive recurrence), and their coordinates."""
    root = 2.0
    for _ in range(40):  # to rounding, the root of x^(n + 1) = x + 1
        root = (1 + root) ** (1 / (len(space) + 1))
    cube = (0.5 + np.arange(count)[:, None] * root ** -np.arange(1.0, len(space) + 1)) % 1
    reach = np.where(space.is_g, _REACH_G, _REACH)
    low = np.clip(-reach, space.low, np.maximum(space.high - reach, space.low))
    high = np.clip(reach, np.minimum(space.low + reach, space.high), space.high)
    # Broad lobes are the common ones, and so are weights next to 0 and 1.
    centre = np.clip(0.0, low, high)
    even = low + (high - low) * cube - centre
    dense = centre + even * np.sqrt(
        np.abs(even) / np.maximum(np.where(even < 0, centre - low, high - centre), TINY)
    )
    edges = low + (high - low) * np.sin(np.pi / 2 * cube) ** 2
    return cube, np.where(space.kinds[space.free] == "fraction", edges, dense)


def _starts(space: Space, data: Data, thorough: bool) -> Array:
    """For each row its best trials, each far from the others: shape (rows, starts, coordinates)."""
    count, wanted = _EFFORT.get(len(space), _MOST_EFFORT)
    wanted = min(wanted * (_THOROUGH if thorough else 1), count)
    cube, z = trials(space, count)
    params = space.params(z)
    square, cross = np.zeros((2, len(data), count))
    # Limits and correlations are left to the descents.
    weights = data.weight if data.under is None else data.weight * (data.under > 0)
    for first in range(0, data.theta.size, _ANGLES):
        part = slice(first, first + _ANGLES)
        theta, weight = data.theta[part], weights[:, part]
        phi = np.broadcast_to(space.kernel.pdf(theta, *params.T[:, :, None]), (count, theta.size))
        square += weight**2 @ (phi**2).T
        cross += (weight * data.target[:, part]) @ phi.T
    scale = data.scale[:, None]
    if np.isnan(scale).any():
        scale = np.where(np.isnan(scale), np.maximum(cross, 0) / np.maximum(square, TINY), scale)
    cost = scale * (scale * square - 2 * cross)
    cost[:, np.isnan(params).any(axis=1)] = np.inf
    if not np.isnan(data.mean_cos).all():
        cost += np.nan_to_num(space.mean_cos(params) - data.mean_cos[:, None]) ** 2
    radius = _SPACING * wanted ** (-1 / max(len(space), 1))
    chosen = []
    for _ in range(wanted):
        chosen.append(np.argmin(cost, axis=1))
        unique, index = np.unique(chosen[-1], return_inverse=True)
        near = np.abs(cube[unique, None] - cube).max(axis=2, initial=0) < radius
        cost[near[index]] = np.inf
    own = np.broadcast_to(space.locate(space.values[None]), (len(data), 1, len(space)))
    return np.concatenate([z[np.array(chosen).T], own], axis=1)


def _promising(solution: Solution, count: int, most: int) -> tuple[Array, Array]:
    """Data rows and coordinates of each row's best distinct solutions that are near the lowest."""
    order = np.argsort(solution.cost.reshape(count, -1), axis=1, kind="stable")
    order += order.shape[1] * np.arange(count)[:, None]
    z, cost = solution.z[order], solution.cost[order]
    close = np.abs(z[:, :, None] - z[:, None]).max(axis=3, initial=0) < _SAME
    keep = ~np.tril(close, -1).any(axis=2) & (cost <= _NEAR * cost[:, :1] + _NEAR_ZERO)
    keep &= np.cumsum(keep, axis=1) <= most
    return np.nonzero(keep)[0], z[keep]


def _lowest(solution: Solution, rows: Array) -> Solution:
    order = np.lexsort([solution.cost, rows])
    first = order[np.unique(rows[order], return_index=True)[1]]
    return Solution(*(field[first] for field in solution))


def _hold_mean_cos(space: Space, data: Data, rows: Array, z: Array, maxiter: int) -> Solution:
    """The method of multipliers: move the aim by what is still missed, until nothing is."""
    wanted, multiplier = data.mean_cos[rows], np.zeros(rows.size)
    z, (cost, missed), converged = z.copy(), np.zeros((2, rows.size)), np.zeros(rows.size, bool)
    todo = np.arange(rows.size)
    for strength in _PENALTIES:
        penalty = Penalty(strength, (wanted - multiplier / strength**2)[todo])
        z[todo], total, converged[todo] = minimise(
            space, data, rows[todo], z[todo], maxiter, penalty=penalty
        )
        missed[todo] = space.mean_cos(space.params(z[todo])) - wanted[todo]
        multiplier[todo] += strength**2 * missed[todo]
        cost[todo] = total - (multiplier[todo] / strength) ** 2
        if not (todo := todo[np.abs(missed[todo]) > _HELD / 100]).size:
            break
    held = np.abs(missed) < _HELD
    return Solution(z, cost + np.where(held, 0, _UNHELD * np.abs(missed)), converged & held)


def descend(
    space: Space, data: Data, starts: Array, maxiter: int, scout: Data | None = None
) -> Solution:
    """The lowest minimum that each row's starts lead to.

    All descend part of the way, on ``scout`` if it is given; only the promising ones finish.
    """
    count, each = starts.shape[:2]
    holding = not np.isnan(data.mean_cos).all()
    rows = np.repeat(np.arange(count), each)
    penalty = Penalty(_ROUGH_PENALTY, data.mean_cos[rows]) if holding else None
    flat = starts.reshape(rows.size, len(space))
    tolerance, finishers = _ROUGH[len(space) <= _SIMPLE]
    rough = minimise(
        space, scout or data, rows, flat, min(maxiter, _ROUGH_STEPS), tolerance, penalty
    )
    rows, z = _promising(rough, count, finishers)
    return _lowest((_hold_mean_cos if holding else minimise)(space, data, rows, z, maxiter), rows)


def search(space: Space, data: Data, maxiter: int, thorough: bool = False) -> Solution:
    scout = data if thorough else data.sketch()
    solution = descend(space, data, _starts(space, scout, thorough), maxiter, scout)
    return solution._replace(z=space.in_order(solution.z))
