"""The portable functions under numba. Importing this module needs numba but compiles nothing."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

from . import _fixed, _reynolds_mccormick, _tabulated, _two_term  # noqa: F401  (fill PORTABLE)
from ._elementary import PORTABLE, Array, Values, every, select
from ._kernel import Sampler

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


def run_compiled(sampler: Sampler, u: Array, params: Sequence[Values]) -> Array:
    if any(np.ndim(p) == 1 for p in params):  # a value for each draw
        with np.errstate(all="ignore"):  # The compiler evaluates branches that it then discards.
            return _ufunc(sampler)(u, *params)
    _loop(sampler)(u, tuple(params))
    return u
