"""A family's parameters between the rows of a table.

Interpolating parameters is right only while they drift. Where neighbouring fits sit in different
minima, or far apart in a degenerate valley, the parameters in between describe neither. So each
interval is checked, on first use, against the interpolated phase function itself. One that fails
is subdivided and refitted to that function, and a jump that remains is taken as a step.
"""

from dataclasses import replace

import numpy as np
from astropy.table import QTable

from ..fitting._data import Options, prepare
from ..fitting._search import descend
from ..fitting._space import Space
from ..kernels._elementary import Array
from ..models import PhaseFunction
from ..units import _blend

_THETA = np.radians(np.arange(181.0))
_TOLERANCE = 0.003  # root mean square relative difference
_PARTS = 32


def _between(first: Array, second: Array, position: Array) -> Array:
    mixed = first + position * (second - first)
    return np.clip(mixed, np.minimum(first, second), np.maximum(first, second))  # against rounding


class Track:
    def __init__(self, template: PhaseFunction, table: QTable) -> None:
        self.template, self.table = template, table
        self.microns = table["wavelength"].value
        self.params = np.array([table[name] for name in template.param_names], dtype=float).T
        self.params = self.params.reshape(len(table), -1)
        self._refined: dict[int, tuple[Array, Array] | None] = {}

    def _phi(self, params: Array) -> Array:
        return self.template._kernel.pdf(_THETA, *params.T[:, :, None])

    def _drifts(self, first: Array, second: Array) -> Array:
        """Whether the parameters halfway give the phase function halfway."""
        wanted = np.sqrt(self._phi(first) * self._phi(second))
        found = self._phi((first + second) / 2)
        difference = 2 * (found - wanted) / np.maximum(found + wanted, 1e-300)
        return np.sqrt(np.mean(difference**2, axis=1)) < _TOLERANCE

    def _refit(self, first: Array, second: Array) -> Array:
        """Parameters at the ends of equal parts of one interval."""
        model = self.template.copy()
        for name, values in zip(model.param_names, self.params.T, strict=True):
            low, high = model.bounds[name]
            getattr(model, name).bounds = min(low, values.min()), max(high, values.max())
        space, ends = Space(model), np.array([first, second])
        phi, mean_cos = self._phi(ends), space.mean_cos(ends)
        position = np.arange(1, _PARTS)[:, None] / _PARTS
        options = Options(self.table.meta.get("weighting", "solid_angle"))
        data = prepare(_THETA, _blend(phi[0], phi[1], position), None, options)
        data = replace(data, scale=np.where(data.unresolved, 1.0, data.scale))
        if self.table.meta.get("keep_mean_cos"):
            data = replace(data, mean_cos=_between(mean_cos[0], mean_cos[1], position[:, 0]))
        guesses = np.broadcast_arrays(_between(first, second, position), first, second)
        starts = np.stack([space.locate(guess) for guess in guesses], axis=1)
        return np.array([first, *space.params(descend(space, data, starts, 200).z), second])

    def _examine(self, intervals: Array) -> None:
        new = np.array([i for i in intervals if i not in self._refined], dtype=int)
        for i, drifts in zip(
            new, self._drifts(self.params[new], self.params[new + 1]), strict=True
        ):
            nodes = None if drifts else self._refit(self.params[i], self.params[i + 1])
            self._refined[i] = (
                None if nodes is None else (nodes, self._drifts(nodes[:-1], nodes[1:]))
            )

    def at(self, lower: Array, upper: Array, position: Array) -> Array:
        """A row of parameters for each bracketed wavelength."""
        params = _between(self.params[lower], self.params[upper], position[:, None])
        intervals = np.unique(lower[upper > lower])
        if self.params.shape[1] < 2:  # One parameter cannot be degenerate.
            return params
        self._examine(intervals)
        for i in intervals:
            if (refined := self._refined[i]) is not None:
                nodes, drifts = refined
                inside = (lower == i) & (upper > lower)
                part = np.minimum((position[inside] * _PARTS).astype(int), _PARTS - 1)
                rest = position[inside] * _PARTS - part
                rest = np.where(drifts[part], rest, np.rint(rest))
                params[inside] = _between(nodes[part], nodes[part + 1], rest[:, None])
        return params
