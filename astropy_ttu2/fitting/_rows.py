"""Fit every wavelength (row) of a table, in blocks that an executor can run in parallel."""

import copy
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from astropy.modeling import Model

from .._lib import Array
from ._coverage import OBSERVED
from ._curves import Curves
from ._data import Data, Options, obstacles, prepare
from ._joint_fit import fit_formulas, require_plain
from ._observed import Observed
from ._outcome import Outcome
from ._shared import solve_shared
from ._solve import solve
from ._space import Space

Columns: TypeAlias = dict[str, Array]
_MAX_PENDING_BLOCKS = 256  # blocks submitted to an executor at a time, which limits the memory


def _empty_columns(model: Model, count: int) -> Columns:
    """Columns for the results, in which every row starts as NaN and flagged as failed."""
    space = Space(model)
    quoted = [*model.param_names, "scale", *space.derived(space.values[None]), OBSERVED]
    names = [*quoted, *(f"{name}_err" for name in quoted), "h_rel", "chi2"]
    columns = {name: np.full(count, np.nan) for name in names}
    return columns | {
        "flag": np.full(count, "failed", object),
        "reason": np.full(count, "", object),
        "is_partial": np.zeros(count, bool),
    }


def _store_outcome(
    columns: Columns, rows: Array, data: Data, space: Space, outcome: Outcome
) -> None:
    errors = np.sqrt(np.einsum("ijj->ji", outcome.covariance))
    errors[-1, ~np.isnan(data.scale[rows])] = 0.0
    spread = dict(zip([*space.names, "scale"], errors, strict=True)) | outcome.derived_error
    found = dict(zip(space.model.param_names, outcome.params.T, strict=True)) | outcome.derived
    found |= {f"{name}_err": values for name, values in spread.items()}
    found |= {
        name: getattr(outcome, name) for name in ("scale", "h_rel", "chi2", "flag", "is_partial")
    }
    for name, values in found.items():
        columns[name][rows] = values


def _solve_or_split(
    columns: Columns, rows: Array, model: Model, data: Data, options: Options
) -> None:
    """Fit the rows together. If that fails, halve them repeatedly to isolate the rows that fail."""
    try:
        solved = solve(model, data[rows], options)
    except (ValueError, ArithmeticError, RuntimeError) as error:
        columns["reason"][rows] = str(error) if rows.size == 1 else ""
        for half in np.array_split(rows, 2) if rows.size > 1 else ():
            _solve_or_split(columns, half, model, data, options)
    else:
        _store_outcome(columns, rows, data, *solved)


def fit_block(
    model: Model, observed: Observed, options: Options, shared: Sequence[str] = ()
) -> Columns:
    """Fit one block of rows. The task can be pickled, and shares no state with other blocks."""
    options = replace(options, fitter=copy.deepcopy(options.fitter))
    data, free = prepare(observed, options), len(Space(model)) - len(shared)
    columns = _empty_columns(model, len(data))
    for row, reason in obstacles(data, free, options).items():
        columns["reason"][row] = reason
    usable = np.flatnonzero(columns["reason"] == "")
    if shared and usable.size:
        _store_outcome(columns, usable, data, *solve_shared(model, data[usable], options, shared))
    else:
        group = np.unique(data.ends[usable], axis=0, return_inverse=True)[1].ravel()
        for index in np.unique(group):
            _solve_or_split(columns, usable[group == index], model, data, options)
    return columns | {"n_points": data.points, "free_scale": np.isnan(data.scale)}


def fit_joint_block(
    model: Model, curves: Curves, options: Options, shared: Sequence[str]
) -> Columns:
    """Do a joint fit of one block: one wavelength, or all of them if they share parameters."""
    data = curves.together()
    columns = _empty_columns(model, len(data))
    try:
        table = fit_formulas(model, curves, options, shared)._as_table()
    except ValueError as error:
        if shared:
            raise
        columns["reason"][:] = str(error)
    else:
        table[OBSERVED] = table.columns.get(OBSERVED, table["mean_cos"])
        if curves.has_errors:
            table[f"{OBSERVED}_err"] = table.columns.get(f"{OBSERVED}_err", table["mean_cos_err"])
        for name in columns.keys() & table.colnames:
            columns[name][:] = np.asarray(table[name])
        columns["is_partial"][:] = "note" in table.meta
    return columns | {"n_points": data.points, "free_scale": np.isnan(data.scale)}


def _results(
    work: Callable[..., Columns], tasks: Iterator[tuple[Any, ...]], executor: Executor | None
) -> Iterator[Columns]:
    """Run the tasks, on the executor if there is one, and yield their results in order."""
    if executor is None:
        yield from (work(*task) for task in tasks)
        return
    pending: deque[Future[Columns]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(work, *task))
            if len(pending) >= _MAX_PENDING_BLOCKS:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _gathered(results: Iterator[Columns], advance: Callable[[int], None]) -> Columns:
    parts = []
    for part in results:
        parts.append(part)
        advance(len(part["flag"]))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def fit_joint_rows(
    model: Model,
    curves: Curves,
    options: Options,
    shared: Sequence[str],
    executor: Executor | None,
    advance: Callable[[int], None],
) -> Columns:
    require_plain(options)
    size = len(curves) if shared else 1
    tasks = ((model, curves[i : i + size], options, shared) for i in range(0, len(curves), size))
    return _gathered(_results(fit_joint_block, tasks, executor), advance)


def fit_rows(
    model: Model,
    observed: Observed,
    options: Options,
    shared: Sequence[str],
    executor: Executor | None,
    advance: Callable[[int], None],
) -> Columns:
    """Fit all rows. Blocks are smaller with a named fitter, more parameters or more angles."""
    size = 16 if options.fitter is not None else 640 if len(Space(model)) <= 3 else 64
    count = len(observed.phi)
    size = count if shared else max(1, size * 200 // max(observed.theta.size, 200))
    tasks = (
        (model, observed.rows(slice(i, i + size)), options, shared) for i in range(0, count, size)
    )
    return _gathered(_results(fit_block, tasks, executor), advance)
