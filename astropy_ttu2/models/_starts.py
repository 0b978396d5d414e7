"""Starts on a bound, in fits by astropy's own fitters.

There a lobe of weight zero has no gradient, and LevMarLSQFitter and LMLSQFitter, which clip, may
never come back. A fitter turns a model's ``sync_constraints`` off, reads its start from
``parameters``, writes the result there, and turns ``sync_constraints`` on again. Between the first
step and the first writing, ``parameters`` therefore offers a start inside the bounds. The model's
own values do not change, so anyone else who turns ``sync_constraints`` off gets the same function.

A fitter tells the parts of a compound model nothing, so these start where they are.
"""

import numpy as np
from astropy.modeling import Model, Parameter

from .._lib import Array, warn

_ON = 1e-7  # a value this near a bound is on it
_INSIDE = 0.3  # of the range: where a start goes whose default is no better


def on_bounds(model: Model) -> list[str]:
    """The names of the free parameters that lie on a bound."""
    parameters = {name: getattr(model, name) for name in model.param_names}
    return [
        name
        for name, p in parameters.items()
        if not (p.fixed or p.tied or p.shape)
        and sum(bound is not None and abs(p.value - bound) < _ON for bound in p.bounds) == 1
    ]


def _inside(parameter: Parameter) -> float:
    """The parameter's default if that is within its bounds, and otherwise a step inwards."""
    low, high = np.array(parameter.bounds, dtype=float)
    low, high = np.fmax(low, parameter._validator.low), np.fmin(high, parameter._validator.high)
    if low + _ON < parameter.default < high - _ON:
        return float(parameter.default)
    inward = _INSIDE * min(high - low, 1.0) * np.sign((low + high) / 2 - parameter.value)
    return float(parameter.value + inward)


def start_inside_bounds(model: Model) -> Array:
    """The model's ``parameters``, with other values for those that lie on a bound."""
    stuck = on_bounds(model)
    parameters = (getattr(model, name) for name in model.param_names)
    return np.concatenate(
        [np.ravel(_inside(p) if p.name in stuck else p.value) for p in parameters]
    )


def check_the_end(model: Model) -> None:
    if names := on_bounds(model):
        warn(
            f"the fit started on a bound and ends with {', '.join(names)} on one, where astropy's "
            "fitters can stick; astropy_ttu2.fit finds the lowest minimum"
        )
