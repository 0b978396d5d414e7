"""A phase function from a table of values."""

import math
from typing import Any, Self

import numpy as np
from astropy import units as u

from .._lib import (
    PER_SR,
    AngleLike,
    Numbers,
    attach,
    phase_values,
    require_all,
    require_memory,
    warn,
)
from ..kernels import RowsKernel, TabulatedKernel, integrate, read_only, spans_sphere
from ..units import as_scattering_angle
from ._base import PhaseFunction
from ._parameters import Domain, declare


class Tabulated(PhaseFunction):
    """A phase function given by its values, with every method of the analytic ones.

    The values are scaled to integrate to 1 over the sphere. Between them it follows a cubic
    spline in the logarithm, limited so that it cannot ring or go negative.

    Parameters
    ----------
    theta : angle array
        Distinct scattering angles in any order and spacing. They must span the sphere: reach to
        within half a degree, or one step and 2.5 degrees, of both 0 and 180 degrees, with no wide
        hole.
    phi : array or `~astropy.units.Quantity`
        The values, in any unit, none negative. Several rows, as for several wavelengths, broadcast
        as array parameters do.
    row : array, optional
        With several rows: which of them each element of the model is, by default each in turn. A
        fraction is the weighted mean of two. It is the model's one parameter.

    Warns
    -----
    PhaseFunctionWarning
        If the angles are too far apart to resolve a peak.

    Examples
    --------
    >>> import numpy as np, astropy.units as u
    >>> from astropy_ttu2 import Tabulated
    >>> theta = np.linspace(0, 180, 181) * u.deg
    >>> print(f"{Tabulated(theta, 2 + np.cos(theta)).mean_cos:.4f}")
    0.1667
    """

    _kernel: Any

    def __init__(
        self, theta: AngleLike, phi: Numbers, row: Numbers | None = None, **kwargs: Any
    ) -> None:
        radians, values = as_scattering_angle(theta), phase_values(phi)[0]
        if radians.ndim != 1 or values.shape[-1:] != radians.shape or not values.size:
            raise ValueError(
                "theta and each row of phi must be 1-D and of one length, got shapes "
                f"{radians.shape} and {values.shape}"
            )
        order = np.argsort(radians)
        radians, values = radians[order], values[..., order]
        require_all(np.degrees(radians[1:]), np.diff(radians) > 0, "an angle (degrees) is repeated")
        require_all(
            values, np.isfinite(values) & (values >= 0), "phi must be finite and not negative"
        )
        if not spans_sphere(radians):
            raise ValueError(
                "the angles must span the sphere, 0 to 180 degrees with no wide hole, for a table "
                "to be normalised; fit a model to data that cover a part of it"
            )
        if not values.any(axis=-1).all():
            raise ValueError("phi is zero at every angle")
        rows = values.reshape(-1, radians.size)
        if integrate(radians, rows).unresolved.any():
            warn("the angle grid does not resolve the peak, so the normalisation is uncertain")
        self._theta, self._phi = read_only(radians), read_only(values if values.ndim == 1 else rows)
        if values.ndim == 1:
            if row is not None:
                raise ValueError("row chooses among several rows of phi, but there is one")
            self._kernel = TabulatedKernel(radians, values)
            super().__init__(**kwargs)
        else:
            self._kernel = RowsKernel(radians, rows)
            self._choose(
                np.arange(len(rows)).reshape(values.shape[:-1]) if row is None else row, kwargs
            )

    def _choose(self, row: Numbers, kwargs: dict[str, Any]) -> None:
        last = len(self._phi) - 1
        parameter = declare(
            Domain("row", "row", 0, last, f"from 0 to {last}"), 0, (0, last), "Which row"
        )
        parameter.fixed = True
        attach(self, {"row": parameter})
        super().__init__(row, **kwargs)

    @property
    def theta(self) -> u.Quantity:
        """The tabulated angles, ascending."""
        return np.degrees(self._theta) * u.deg

    @property
    def phi(self) -> u.Quantity:
        """The normalised values, with `theta` along the last axis."""
        require_memory(
            64.0 * math.prod(self._shape) * self._theta.size, "the values at every angle"
        )
        return self._kernel.pdf(self._theta, *(p[..., None] for p in self._values())) * PER_SR

    def _built(self, values: Any, **kwargs: Any) -> Self:
        if not self.param_names:
            return self.copy()
        model = type(self).__new__(type(self))
        model.__dict__.update(_theta=self._theta, _phi=self._phi, _kernel=self._kernel)
        model._choose(values[0], kwargs)
        return model

    def __repr__(self) -> str:
        what = f"shape={self._shape}" if self._shape else f"mean_cos={self.mean_cos:.4f}"
        return f"<Tabulated({self._theta.size} angles, {what})>"
