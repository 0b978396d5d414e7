"""The probability of a fit's free parameters, for samplers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u

from .._lib import Array, Numbers
from ._data import Data
from ._residuals import Linear, linearised
from ._space import Space

_SEEN, _ROOM = 0.01, 10.0


def largest_scale(scale: float, unseen: float) -> float:
    """The end of the scale's prior: where the data hold 1% of the light, or ten times the fit's.

    Without an end, a lobe that narrows out of sight gains more in scale than it loses in
    likelihood, and the posterior has no finite integral.
    """
    return scale * max((1 - unseen) / _SEEN, _ROOM) if scale > 0 else np.inf


@dataclass(frozen=True)
class Likelihood:
    space: Space
    data: Data  # one row
    scale_unit: Any
    largest_scale: float
    to_given_unit: float = 1.0  # from the unit of ``data`` to that in which they were given

    @property
    def has_scale(self) -> bool:
        return bool(np.isnan(self.data.scale[0]))

    def curves(self, free: Array, theta: Array) -> Array:
        """The model, not scaled, for each row of the free parameters."""
        params = self.space.complete(free)
        phi = self.space.kernel.pdf(theta, *params.T[:, :, None])
        return np.broadcast_to(phi, (len(free), theta.size))

    def against(self, curves: Array, scale: Array | None = None) -> Linear:
        return linearised(self.data, np.zeros(len(curves), int), curves, scale)

    def minus_half_chi2(self, curves: Array, scale: Array | None) -> Array:
        residuals = self.against(curves, scale).residuals
        chi2 = self.data.chi2_unit[0] * np.vecdot(residuals, residuals)
        return np.where(np.isnan(chi2), -np.inf, -chi2 / 2)

    def __call__(self, values: Numbers) -> Any:
        count, size = len(self.space), len(self.space) + self.has_scale
        if isinstance(values, list | tuple) and values and isinstance(values[-1], u.Quantity):
            unit = u.Unit(self.scale_unit if self.has_scale else 1)
            values = [*values[:-1], values[-1].to_value(unit)]
        given = np.asarray(values, dtype=float)
        if given.shape[-1:] != (size,):
            names = ", ".join([*self.space.names, *["scale"] * self.has_scale])
            raise ValueError(f"expected the {size} values ({names}), got shape {given.shape}")
        rows = given.reshape(int(np.prod(given.shape[:-1])), size)
        free, (low, high) = rows[:, :count], self.space.bounds[self.space.free].T
        inside = np.all((free >= low) & (free <= high), axis=1)
        inside &= np.all((rows[:, count:] > 0) & (rows[:, count:] < self.largest_scale), axis=1)
        result = np.full(len(rows), -np.inf)
        with np.errstate(all="ignore"):  # A sampler tries anything.
            result[inside] = self.minus_half_chi2(
                self.curves(free[inside], self.data.theta),
                rows[inside, -1] if self.has_scale else None,
            )
        return result.reshape(given.shape[:-1]) if given.ndim > 1 else float(result[0])
