"""The posterior probability of a fit's free parameters, for samplers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from astropy import units as u

from .._lib import Array, Numbers
from ._coverage import CAVEAT, by_coverage, observed_mean_cos
from ._data import Data
from ._residuals import Linear, linearised
from ._space import Space

_MIN_OBSERVED_FRACTION = 0.01  # of the scattered light, at the upper end of the scale's prior
_MIN_SCALE_RANGE = 10.0  # that end is at least this many times the fitted scale


def largest_scale(scale: float, unseen: float) -> float:
    """The upper end of the scale's prior, where 1% of the scattered light is at observed angles.

    The prior needs an end. Otherwise a lobe can narrow into the unobserved angles while the scale
    grows, gaining more prior volume than it loses in likelihood, so the posterior is improper.
    """
    return (
        scale * max((1 - unseen) / _MIN_OBSERVED_FRACTION, _MIN_SCALE_RANGE)
        if scale > 0
        else np.inf
    )


def by_row(name: str, rows: int) -> list[str]:
    """The names of a quantity that has a value at each wavelength: ``g[0]``, ``g[1]`` and so on."""
    return [name] if rows == 1 else [f"{name}[{row}]" for row in range(rows)]


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of one curve. Calling it gives the logarithm of the posterior.

    `Joint` extends this class to several curves, so ``data`` may have several rows.
    """

    space: Space
    data: Data
    scale_unit: Any
    largest_scale: Any  # the upper end of the scale's prior, for each row or for all
    to_given_unit: float = 1.0  # from the unit of ``data`` to that in which they were given

    #: Whether the prior of a scale is flat in its logarithm, rather than in the scale itself.
    has_log_scales: ClassVar[bool] = False
    #: The note shown with the mean cosine of data that cover only part of the angles.
    caveat: ClassVar[str] = CAVEAT

    @property
    def has_scale(self) -> bool:
        return bool(np.isnan(self.data.scale[0]))

    @property
    def names(self) -> list[str]:
        """The names of the free parameters, without the scales."""
        return list(self.space.names)

    @property
    def scale_names(self) -> list[str]:
        return by_row("scale", len(self.data)) if self.has_scale else []

    @property
    def source(self) -> Array:
        """For each of the `names`, its index among the free parameters of ``space``."""
        return np.arange(len(self.space))

    @property
    def bounds(self) -> Array:
        """The lower and the upper bounds of the `names`, as two rows."""
        return self.space.bounds[self.space.free[self.source]].T

    @property
    def is_log(self) -> Array:
        return self.space.is_log[self.source]

    def curves(self, free: Array, theta: Array) -> Array:
        """The model, not scaled, for each row of the free parameters."""
        params = self.space.complete(free)
        phi = self.space.kernel.pdf(theta, *params.T[:, :, None])
        return np.broadcast_to(phi, (len(free), theta.size))

    def predicted(self, free: Array) -> Array:
        """The unscaled model, with a row for each set of free parameters and each row of data."""
        return self.curves(free, self.data.theta)

    def against(self, curves: Array, scale: Array | None = None) -> Linear:
        """Compare the `predicted` curves with the data. A free scale defaults to its best value."""
        rows = np.arange(len(curves)) % len(self.data)
        return linearised(self.data, rows, curves, None if scale is None else scale.ravel())

    def minus_half_chi2(self, curves: Array, scale: Array | None) -> Array:
        residuals = self.against(curves, scale).residuals
        chi2 = np.vecdot(residuals, residuals).reshape(-1, len(self.data)) @ self.data.chi2_unit
        return np.where(np.isnan(chi2), -np.inf, -chi2 / 2)

    def columns(self, free: Array) -> dict[str, Any]:
        """The columns of a table of samples: the free parameters and the derived quantities."""
        space, params = self.space, self.space.complete(free)
        if space.has_alike_lobes:
            params = space.params(space.in_order(space.locate(params)))
        columns = dict(zip(space.names, params[:, space.free].T, strict=True))
        columns |= {name: x for name, x in space.derived(params).items() if not np.isnan(x).all()}
        for _, ranges in by_coverage(self.data) if "mean_cos" in columns else ():
            columns |= observed_mean_cos(space, ranges, params)
        return columns

    def refined(self, free: Array) -> Self:
        """A likelihood that is accurate at these samples, if this one is an approximation."""
        return self

    def checked(self, free: Array) -> dict[str, Any]:
        """Warn if an approximation is too rough at these samples; return entries for ``meta``."""
        return {}

    def without_units(self, values: Sequence[Any]) -> list[Any]:
        """Convert values of the parameters and the scales to plain numbers in the fit's units."""
        parameters = (getattr(self.space.model, self.space.names[i]) for i in self.source)
        units = [parameter.unit or u.one for parameter in parameters]
        units += [u.Unit(self.scale_unit)] * len(self.scale_names)
        return [
            x.to_value(unit) if isinstance(x, u.Quantity) else x
            for x, unit in zip(values, units, strict=True)
        ]

    def _as_numbers(self, values: Numbers) -> Array:
        names = [*self.names, *self.scale_names]
        if isinstance(values, list | tuple) and len(values) == len(names):
            values = self.without_units(values)
        given = np.asarray(values, dtype=float)
        if given.shape[-1:] != (len(names),):
            raise ValueError(
                f"expected the {len(names)} values ({', '.join(names)}), got shape {given.shape}"
            )
        return given

    def __call__(self, values: Numbers) -> Any:
        given, (low, high) = self._as_numbers(values), self.bounds
        rows = given.reshape(int(np.prod(given.shape[:-1])), given.shape[-1])
        free, scale = np.hsplit(rows, [low.size])
        inside = np.all((free >= low) & (free <= high), axis=1)
        if self.has_scale:
            inside &= np.all((scale > 0) & (scale < self.largest_scale), axis=1)
        is_log = np.r_[self.is_log, [self.has_log_scales] * scale.shape[1]].astype(bool)
        result = np.full(len(rows), -np.inf)
        with np.errstate(all="ignore"):  # Extreme trial values may overflow.
            result[inside] = self.minus_half_chi2(
                self.predicted(free[inside]), scale[inside] if self.has_scale else None
            ) - np.log(rows[inside][:, is_log]).sum(axis=1)
        return result.reshape(given.shape[:-1]) if given.ndim > 1 else float(result[0])
