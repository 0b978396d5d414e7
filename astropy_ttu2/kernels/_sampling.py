"""Fill an array with draws, a cache-sized block at a time."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from ._elementary import Array, Values
from ._kernel import Kernel, Runner, Sampler

#: Calls for fewer draws stay with numpy, so they never wait for numba to load or compile.
#: The choice depends on the size alone, so a seed always gives the same bits.
COMPILE_FROM = 1_000_000
# numpy's temporaries must stay in the cache too; a compiled loop has none.
_BLOCK, _COMPILED_BLOCK = 8192, 65536


def run_numpy(sampler: Sampler, u: Array, params: Sequence[Values]) -> Array:
    return sampler(u, *params)


@cache
def large_runner() -> Runner:
    try:
        from ._compiled import run_compiled
    except ImportError:
        return run_numpy
    return run_compiled


def _fill(
    draw: Callable[..., Array],
    shape: tuple[int, ...],
    params: Sequence[Array],
    rng: Values,
    step: int = _BLOCK,
) -> Array:
    result = np.empty(shape)
    flat = result.reshape(-1)
    values: list[Values] = [p.item() if p.size == 1 else np.broadcast_to(p, shape) for p in params]
    varying = [i for i, p in enumerate(params) if p.size != 1]
    views = [
        values[i].reshape(-1) if values[i].flags.c_contiguous else values[i].flat for i in varying
    ]
    for start in range(0, flat.size, step):
        block = slice(start, start + step)
        for i, view in zip(varying, views, strict=True):
            values[i] = view[block]
        u = rng.random(out=flat[block])
        drawn = draw(u, *values)
        if drawn is not u:
            u[:] = drawn
    return result


def cosines(
    kernel: Kernel, shape: tuple[int, ...], params: Sequence[Array], rng: np.random.Generator
) -> Array:
    worthwhile = kernel.gains_from_numba and np.prod(shape, dtype=float) >= COMPILE_FROM
    run = large_runner() if worthwhile else run_numpy
    step = _BLOCK if run is run_numpy else _COMPILED_BLOCK
    return _fill(partial(kernel.draw_cos, run), shape, params, rng, step)


def angles(
    kernel: Kernel, shape: tuple[int, ...], params: Sequence[Array], rng: np.random.Generator
) -> Array:
    return _fill(kernel.draw_angle, shape, params, rng)
