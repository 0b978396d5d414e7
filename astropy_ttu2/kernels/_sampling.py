"""Fills large arrays with samples or values, in blocks that fit in the CPU cache."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._lib import require_all
from ._cells import FAILED, Cells, look_up
from ._compiling import loops_if_worth_compiling
from ._elementary import Array, Values, can_be_squared, turn
from ._kernel import Kernel, Sampler
from ._row_cells import COST_PER_ROW, look_up_rows
from ._rows import RowsKernel

#: From this many samples upward, `Cells` save more than the few milliseconds needed to set them up.
#: The method depends only on the arguments of the call, so a seed always gives the same result.
CELLS_FROM = 100_000
#: The failed look-ups among this many samples are resolved together, to share the cost of a call.
_RESOLVE_BATCH = 2**21
# Samples in a block. numpy's temporary arrays must also fit in the cache; a compiled loop has none.
_BLOCK, _COMPILED_BLOCK = 8192, 65536
# The approximate nanoseconds that numpy takes for a sample from `_cells`, for a sample from
# `_row_cells`, and to turn one direction.
_CELLS_TIME, _ROWS_TIME, _TURN_TIME = 7.0, 20.0, 20.0


def run_numpy(sampler: Sampler, u: Array, params: Sequence[Values]) -> Array:
    return sampler(u, *params)


def _flattened(values: Array, shape: tuple[int, ...]) -> Callable[[slice | Array], Values]:
    """A function that gives a parameter's values for some of the samples, by their flat index."""
    if values.size == 1:
        single = values.item()
        return lambda _: single
    each = np.broadcast_to(values, shape)
    flat = each.reshape(-1) if each.flags.c_contiguous else each.flat
    return lambda which: flat[which]


def _fill(
    draw: Callable[..., Array],
    result: Array,
    params: Sequence[Array],
    rng: np.random.Generator,
    step: int = _BLOCK,
    resolve: Callable[..., Array] | None = None,
) -> None:
    """Fill the result with ``draw``. ``resolve`` computes the samples that are `FAILED` or more."""
    flat, parameters = result.reshape(-1), [_flattened(p, result.shape) for p in params]
    for first in range(0, flat.size, _RESOLVE_BATCH):
        failed = []
        for start in range(first, min(first + _RESOLVE_BATCH, flat.size), step):
            block = slice(start, start + step)
            u = rng.random(out=flat[block])
            drawn = draw(u, *(p(block) for p in parameters))
            if drawn is not u:
                u[:] = drawn
            if resolve:
                failed.append(start + np.flatnonzero(drawn >= FAILED))
        if resolve:
            index = np.concatenate(failed)
            for start in range(0, index.size, _BLOCK):
                some = index[start : start + _BLOCK]
                flat[some] = resolve(flat[some], *(p(some) for p in parameters))


@lru_cache(16)
def _cells(kernel: Kernel, params: tuple[float, ...]) -> Cells:
    def density(mu: Array) -> Array:
        return np.asarray(2 * np.pi * kernel.density((1 - mu) / 2, (1 + mu) / 2, *params))

    return Cells(lambda u: kernel.draw_cos(run_numpy, u, *params), density)


def _from_cells(cells: Cells, result: Array, rng: np.random.Generator) -> None:
    loops = loops_if_worth_compiling("cells", _CELLS_TIME * result.size)
    look, step = (loops.look_up, _COMPILED_BLOCK) if loops else (look_up, _BLOCK)
    _fill(lambda u: look(u, cells.cubics), result, (), rng, step, cells.resolve_failed)


def _from_rows(kernel: RowsKernel, result: Array, row: Array, rng: np.random.Generator) -> None:
    def exact(marked: Array, row: Array) -> Array:
        return kernel.draw_cos(run_numpy, marked - FAILED, row)

    flat = row.reshape(-1)
    blocks = (flat[start : start + _BLOCK] for start in range(0, flat.size, _BLOCK))
    is_whole = all((block == np.floor(block)).all() for block in blocks)
    cells = kernel.cells_of_whole_rows if is_whole else kernel.cells_between_rows
    loops = loops_if_worth_compiling("rows", _ROWS_TIME * result.size)
    look = loops.look_up_rows if loops else look_up_rows
    _fill(lambda u, row: look(u, row, cells), result, [row], rng, 2 * _BLOCK, exact)


def cosines(
    kernel: Kernel, result: Array, params: Sequence[Array], rng: np.random.Generator
) -> None:
    """Fill the result, which must be contiguous, with the cosines of random scattering angles."""
    is_single = tuple(p.size == 1 for p in params)
    if not kernel.is_cheap and all(is_single) and result.size >= CELLS_FROM:
        # Adding zero turns -0.0 into 0.0, because the cache treats the two as the same key.
        _from_cells(_cells(kernel, tuple(p.item() + 0.0 for p in params)), result, rng)
    elif isinstance(kernel, RowsKernel) and result.size >= COST_PER_ROW * kernel.rows + CELLS_FROM:
        _from_rows(kernel, result, params[0], rng)
    else:
        loop = getattr(kernel, "sampler", type(kernel)), is_single
        loops = loops_if_worth_compiling(loop, kernel.numpy_time * result.size)
        run, step = (loops.run_compiled, _COMPILED_BLOCK) if loops else (run_numpy, _BLOCK)
        _fill(partial(kernel.draw_cos, run), result, params, rng, step)


def _turn_each(vectors: Array, mu: Array, tangent: Array, result: Array) -> bool:
    """Fill the result. Return False if any vector was too long or too short to normalise."""
    x, y, z = np.ascontiguousarray(vectors.T)
    with np.errstate(all="ignore"):
        result.T[:] = turn(x, y, z, mu, tangent)
        return bool(can_be_squared(x, y, z).all())


def _lengths(rows: Array) -> Array:
    with np.errstate(over="ignore"):
        length = np.hypot(np.hypot(rows[:, 0], rows[:, 1]), rows[:, 2])
    usable = np.isfinite(length) & (length > 0)
    require_all(length, usable, "the length of a direction must be finite and not zero")
    return np.asarray(length)


def require_usable_lengths(vectors: Array) -> None:
    """Raise the error that `scattered` would raise part of the way through."""
    for start in range(0, len(vectors), _BLOCK):
        rows = vectors[start : start + _BLOCK]
        with np.errstate(all="ignore"):
            if not can_be_squared(*rows.T).all():
                _lengths(rows)


def scattered(vectors: Array, mu: Array, result: Array, rng: np.random.Generator) -> None:
    """Fill the result with the new directions, given the cosines of the scattering angles.

    The random azimuths are sampled here. The result may be ``vectors`` itself.
    """
    loops = loops_if_worth_compiling("turn", _TURN_TIME * len(vectors))
    turn_each = loops.turn_each if loops else _turn_each
    in_place = np.may_share_memory(vectors, result)
    for start in range(0, len(vectors), _BLOCK):
        block = slice(start, start + _BLOCK)
        rows = vectors[block].copy() if in_place else np.ascontiguousarray(vectors[block])
        tangent = np.tan(np.pi * rng.random(len(rows)))
        if not turn_each(rows, mu[block], tangent, result[block]):
            turn_each(rows / _lengths(rows)[:, None], mu[block], tangent, result[block])


def evaluate_in_blocks(kernel: Any, theta: Array, params: Sequence[Values]) -> Values:
    """`Kernel.pdf`. For scalar parameters it works in blocks, to avoid large temporary arrays."""
    if theta.size <= 2 * _BLOCK or any(np.size(p) != 1 or np.ndim(p) > theta.ndim for p in params):
        return kernel.pdf(theta, *params)
    result, flat = np.empty(theta.size), theta.reshape(-1)
    values = [np.asarray(p).item() for p in params]
    for start in range(0, flat.size, 2 * _BLOCK):
        block = slice(start, start + 2 * _BLOCK)
        result[block] = kernel.pdf(flat[block], *values)
    return result.reshape(theta.shape)


def angles(
    kernel: Kernel, shape: tuple[int, ...], params: Sequence[Array], rng: np.random.Generator
) -> Array:
    result = np.empty(shape)
    _fill(kernel.draw_angle, result, params, rng)
    return result
