"""The residuals of a model, weighted by the errors and whitened to remove their correlations."""

from typing import NamedTuple

import numpy as np

from .._lib import Array
from ..kernels import TINY
from ._data import Data, mixed

#: With asymmetric errors, the best scale and the side of each point depend on each other. They are
#: solved for in turn at most this many times; two or three are usually enough.
_MAX_PASSES = 12


class Linear(NamedTuple):
    """The least-squares problem near one model. Each point uses its error on the model's side."""

    weight: Array
    mixing: Array | None
    target: Array
    model: Array  # weighted, and not yet scaled
    scale: Array

    def weighted(self, values: Array) -> Array:
        return mixed(self.mixing, values * self.weight)

    @property
    def residuals(self) -> Array:
        return self.model * self.scale[:, None] - self.target


def linearised(data: Data, rows: Array | slice, phi: Array, scale: Array | None = None) -> Linear:
    """Compare model curves ``phi`` with these rows of the data.

    ``scale`` defaults to ``data.scale``. Where it is NaN, the best-fitting scale is solved for.
    """
    given = data.scale[rows] if scale is None else scale
    weight, target, free = data.weight[rows], data.target[rows], np.isnan(given)
    mixing = data.mixing if data.mixing is None or len(data) == 1 else data.mixing[rows]
    if data.unscaled is not None:  # The scale does not multiply these, so subtract them first.
        target = target - weight * phi * data.unscaled[rows]
        phi = phi * ~data.unscaled[rows]

    def solved(weight: Array, target: Array) -> Linear:
        model, target, scale = mixed(mixing, phi * weight), mixed(mixing, target), given
        if free.any():
            best = np.vecdot(model, target) / np.maximum(np.vecdot(model, model), TINY)
            scale = np.where(free, np.maximum(best, 0.0), given)
        return Linear(weight, mixing, target, model, scale)

    if data.under is None:
        return solved(weight, target)
    factor = under = data.under[rows]
    found = solved(weight * factor, target * factor)
    for _ in range(_MAX_PASSES):
        before, factor = factor, np.where(found.scale[:, None] * phi * weight < target, under, 1.0)
        if np.array_equal(before, factor):
            break
        found = solved(weight * factor, target * factor)
    return found
