"""Refine the minimum that the search found, with one of astropy's fitters."""

import inspect
import threading
from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from astropy.modeling import Fittable1DModel, Parameter
from astropy.modeling.fitting import Fitter, SLSQPLSQFitter, TRFLSQFitter

from .._lib import Array, attach, muted
from ._data import Data, Options
from ._residuals import linearised
from ._space import Space

# The exit codes that count as success. They include SLSQP's "no downhill direction" and MINPACK's
# "tolerance too small", because these are reported when the fitter starts at a minimum.
_SUCCESS_CODES = {"exit_mode": (0, 8), "ierr": (1, 2, 3, 4, 6, 7, 8)}
_IN_USE: WeakValueDictionary[int, Any] = WeakValueDictionary()  # a lock for each running fitter
_IN_USE_LOCK = threading.Lock()


class _ResidualModel(Fittable1DModel):
    """Wraps a function of the search coordinates as a model, so that a fitter accepts it."""

    input_units = return_units = None  # astropy would take evaluate's annotations for units

    def __init__(
        self, function: Callable[[Array], Array], start: Array, low: Array, high: Array
    ) -> None:
        bounds = enumerate(zip(low, high, strict=True))
        attach(self, {f"p{i}": Parameter(f"p{i}", bounds=pair) for i, pair in bounds})
        self._function = function
        super().__init__(*start)

    def evaluate(self, theta: Array, *values: Any) -> Array:
        return self._function(np.ravel(values))


def choose_fitter(options: Options) -> Fitter:
    """The fitter that the options name, checked, or else the default one."""
    fitter = options.fitter
    if fitter is None:
        return SLSQPLSQFitter() if options.keep_mean_cos else TRFLSQFitter()
    fitter = fitter() if isinstance(fitter, type) else fitter
    needed = "eqcons" if options.keep_mean_cos else "bounds"
    if not hasattr(fitter, "supported_constraints"):  # Not all subclass Fitter in astropy 7.
        raise ValueError(f"fitter must be one of astropy's non-linear fitters, got {fitter!r}")
    if needed not in fitter.supported_constraints:
        problem = (
            "keep_mean_cos; use SLSQPLSQFitter"
            if options.keep_mean_cos
            else "bounds on parameters, which every fit has; use TRFLSQFitter"
        )
        raise ValueError(f"{type(fitter).__name__} cannot handle {problem}")
    return fitter


def _settings(fitter: Fitter, options: Options) -> dict[str, Any]:
    """The keyword arguments to call the fitter with. A user's own fitter may take none."""
    if isinstance(fitter, SLSQPLSQFitter):
        return {"maxiter": options.maxiter, "verblevel": 0, "acc": 1e-10}
    own = type(fitter).__module__.startswith("astropy.")
    takes = own or "maxiter" in inspect.signature(fitter.__call__).parameters
    return {"maxiter": options.maxiter} if takes else {}


def _succeeded(fitter: Fitter) -> bool:
    """Whether the fitter reports success. True if it reports nothing."""
    if not isinstance(info := getattr(fitter, "fit_info", None), Mapping):
        return True
    codes = [info[key] in good for key, good in _SUCCESS_CODES.items() if info.get(key) is not None]
    return bool(info.get("success", True)) and all(codes)


def _lock_of(fitter: Fitter) -> Any:
    """A lock for this fitter. A fitter stores its own status, so threads must take turns."""
    with _IN_USE_LOCK:
        return _IN_USE.setdefault(id(fitter), threading.RLock())


def polish(space: Space, data: Data, start: Array, options: Options) -> tuple[Array, bool]:
    """Run the fitter from the search's minimum. Return the coordinates, and whether it succeeded.

    Coordinates that are on a bound are not varied, because LevMarLSQFitter gets stuck there. A
    result that is worse than its start, or that breaks the constraint, is discarded.
    """
    fitter = choose_fitter(options)
    moving = space.inside(start)
    if moving.sum() <= options.keep_mean_cos:
        return start, True
    valid = data.weight[0] > 0

    def params(values: Array) -> Array:
        z = start.copy()
        z[moving] = values
        return space.params(z[None])

    def residuals(values: Array) -> Array:
        phi = np.nan_to_num(space.kernel.pdf(data.theta, *params(values)[0]))
        return linearised(data, slice(1), phi).residuals[0, valid]

    def mean_cos_offset(values: Array, *_: Any) -> float:
        return float(space.mean_cos(params(values))[0] - data.mean_cos[0])

    trial = _ResidualModel(residuals, start[moving], space.low[moving], space.high[moving])
    if options.keep_mean_cos:
        trial.eqcons.append(mean_cos_offset)
    with _lock_of(fitter), muted():  # Success is read from fit_info, not from warnings.
        found = fitter(
            trial, data.theta[valid], np.zeros(valid.sum()), **_settings(fitter, options)
        )
        success = _succeeded(fitter)
    values, result = np.clip(found.parameters, space.low[moving], space.high[moving]), start.copy()
    before, after = (np.sum(residuals(x) ** 2) for x in (start[moving], values))
    if after <= before and not abs(mean_cos_offset(values)) > 1e-9:
        result[moving] = values
    return result, success
