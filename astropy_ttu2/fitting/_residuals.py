"""A model against rows of data, as residuals of unit variance that are not correlated."""

from typing import NamedTuple

import numpy as np

from .._lib import Array
from ..kernels import TINY
from ._data import Data, mixed

_PASSES = 12  # for a free scale and the sides of the errors to agree; two or three usually do


class Linear(NamedTuple):
    """The problem next to one model, where each point has the error of the side that it is on."""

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
    """Where ``scale`` (by default the data's) is NaN, it is the one that suits the model best."""
    given = data.scale[rows] if scale is None else scale
    weight, target, free = data.weight[rows], data.target[rows], np.isnan(given)
    mixing = data.mixing if data.mixing is None or len(data) == 1 else data.mixing[rows]
    if data.unscaled is not None:  # The scale leaves these alone, so they join the data's side.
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
    for _ in range(_PASSES):
        before, factor = factor, np.where(found.scale[:, None] * phi * weight < target, under, 1.0)
        if np.array_equal(before, factor):
            break
        found = solved(weight * factor, target * factor)
    return found
