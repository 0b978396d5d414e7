"""The sampling loops for numba. Importing this module needs numba, but compiles nothing yet.

Each loop must give exactly the same result as its numpy version (see `_compiling`), so none may use
fastmath.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

from . import _fixed, _piecewise, _reynolds_mccormick, _tabulated, _two_term  # noqa: F401  (fill PORTABLE)
from ._cells import FAILED
from ._elementary import PORTABLE, Array, Values, can_be_squared, every, select, turn
from ._kernel import Sampler

_BATCH = 256  # photons whose temporaries stay in the first-level cache

# Python's error model checks each division for zero, which keeps a loop from being vectorised.
for _function in PORTABLE:
    register_jitable(error_model="numpy", forceinline=True)(_function)


@overload(select)
def _select(condition: Any, yes: Any, no: Any) -> Callable[..., Any]:
    def scalar(condition: Any, yes: Any, no: Any) -> Any:
        return yes if condition else no

    return scalar


@overload(every)
def _every(condition: Any) -> Callable[..., Any]:
    def scalar(condition: Any) -> Any:
        return condition

    return scalar


@cache
def _loop(sampler: Sampler) -> Callable[..., None]:
    @numba.njit(error_model="numpy", nogil=True)
    def loop(u: Array, params: tuple[Values, ...]) -> None:
        for i in range(u.size):
            u[i] = sampler(u[i], *params)

    return loop


@cache
def _ufunc(sampler: Sampler) -> Callable[..., Array]:
    return numba.vectorize(sampler)


@numba.njit(error_model="numpy", nogil=True)
def look_up(u: Array, cubics: Array) -> Array:
    count, flat = len(cubics) - 1, cubics.reshape(-1)
    for i in range(u.size):
        x = u[i] * count
        cell = np.int32(x)
        t, k = x - cell, np.uint32(4 * cell)
        u[i] = (
            (flat[k + np.uint32(3)] * t + flat[k + np.uint32(2)]) * t + flat[k + np.uint32(1)]
        ) * t + flat[k]
    return u


@numba.njit(error_model="numpy", nogil=True)
def look_up_rows(u: Array, row: Array, cells: Array) -> Array:
    """`_row_cells.look_up_rows`. One loop only reads the cells, so that its reads overlap."""
    count, flat = cells.shape[1], cells.reshape(-1)
    places, last_terms, constants = (
        np.empty(_BATCH, np.uint32),
        np.empty(_BATCH, np.float32),
        np.empty(_BATCH),
    )
    for start in range(0, u.size, _BATCH):
        q, own = u[start : start + _BATCH], row[start : start + _BATCH]
        for j in range(q.size):
            places[j] = np.int32(own[j]) * count + np.int32(q[j] * count)
        for j in range(q.size):
            constants[j], last_terms[j] = flat[places[j]].constant, flat[places[j]].terms[9]
        for j in range(q.size):
            c, place = flat[places[j]].terms, q[j] * count
            t, w = np.float32(place - np.floor(place)), np.float32(own[j] - np.floor(own[j]))
            by_w = (last_terms[j] * w + (c[7] + c[8] * t)) * w + (c[4] + (c[6] * t + c[5]) * t)
            mu = constants[j] + (by_w * w + (((c[3] * t + c[2]) * t + c[1]) * t + c[0]) * t)
            q[j] = FAILED + q[j] if abs(mu) > 1 else mu
    return u


@numba.njit(error_model="numpy", nogil=True)
def turn_each(vectors: Array, mu: Array, tangent: Array, result: Array) -> bool:
    """`_sampling._turn_each`. The arithmetic is vectorised only on contiguous components."""
    x, y, z, usable = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH), True
    for start in range(0, mu.size, _BATCH):
        old, new = vectors[start : start + _BATCH], result[start : start + _BATCH]
        cosines, tangents = mu[start : start + _BATCH], tangent[start : start + _BATCH]
        for j in range(len(old)):
            x[j], y[j], z[j] = old[j, 0], old[j, 1], old[j, 2]
        for j in range(len(old)):
            usable &= can_be_squared(x[j], y[j], z[j])
            x[j], y[j], z[j] = turn(x[j], y[j], z[j], cosines[j], tangents[j])
        for j in range(len(old)):
            new[j, 0], new[j, 1], new[j, 2] = x[j], y[j], z[j]
    return usable


def run_compiled(sampler: Sampler, u: Array, params: Sequence[Values]) -> Array:
    if any(np.ndim(p) == 1 for p in params):  # a value for each sample
        with np.errstate(all="ignore"):  # The compiler evaluates branches that it then discards.
            return _ufunc(sampler)(u, *params)
    _loop(sampler)(u, tuple(params))
    return u
