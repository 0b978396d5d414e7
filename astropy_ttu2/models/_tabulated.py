"""A phase function from a table of values."""

from __future__ import annotations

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
    """A phase function that is given by a table of values, and not by a formula.

    It has all the methods of a `PhaseFunction`, so you can sample scattering angles from it. The
    values are normalised: the result is in 1/sr, and integrates to 1 over all directions. Between
    the given angles, a cubic spline interpolates the logarithm of the values (or the values
    themselves, if one is zero). The spline is limited so that it cannot oscillate or be negative.

    Parameters
    ----------
    theta : `~astropy.units.Quantity` or array
        The scattering angles, in radians if they have no unit. They may have any order and any
        spacing, but none may be repeated. They must cover all scattering angles (see the Notes).
    phi : `~astropy.units.Quantity` or array
        The value at each angle, in any linear unit and with any normalisation. None may be
        negative. To give several phase functions, for example for several wavelengths, give one
        row for each. The model then behaves like one whose parameters are arrays.
    row : float or array, optional
        Only if ``phi`` has several rows: the index of the row that each element of the model uses.
        An index such as 2.5 gives the weighted mean of two neighbouring rows. The default is every
        row in order. ``row`` is the only parameter of the model, and is fixed in a fit.
    **kwargs
        Options of an astropy model, such as ``name``.

    Warns
    -----
    PhaseFunctionWarning
        If the angles are too far apart to resolve a peak.

    See Also
    --------
    PhaseTable : Data with wavelengths, errors or opacities, which need not cover all angles.

    Notes
    -----
    The first angle must be close to 0 degrees, and the last close to 180 degrees. A gap of up to
    0.5 degrees is always close enough. So is a gap of up to 2.5 degrees, if it is no larger than
    the step next to it. In between, no step may be both over 30 degrees and over four times as
    wide as the steps on each side of it.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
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
                "theta must be 1-D, and each row of phi must have one value for each angle. But "
                f"theta has the shape {radians.shape}, and phi has {values.shape}"
            )
        order = np.argsort(radians)
        radians, values = radians[order], values[..., order]
        require_all(
            np.degrees(radians[1:]),
            np.diff(radians) > 0,
            "no angle may be repeated in theta (shown here in degrees)",
        )
        require_all(
            values, np.isfinite(values) & (values >= 0), "phi must be finite and not negative"
        )
        if not spans_sphere(radians):
            raise ValueError(
                "the angles do not cover all scattering angles (0 to 180 degrees, with no large "
                "gap), so the values cannot be normalised. Fit a formula to them instead, with "
                "astropy_ttu2.fit"
            )
        if not values.any(axis=-1).all():
            raise ValueError(
                "phi (or one of its rows) is zero at every angle, so it cannot be normalised"
            )
        rows = values.reshape(-1, radians.size)
        if integrate(radians, rows).unresolved.any():
            warn(
                "the grid of angles does not resolve the peak, so the normalisation is uncertain. "
                "If you can, give more angles near the peak"
            )
        self._theta, self._phi = read_only(radians), read_only(values if values.ndim == 1 else rows)
        if values.ndim == 1:
            if row is not None:
                raise ValueError(
                    "row selects one of several rows of phi, but phi is 1-D. Leave out row"
                )
            self._kernel = TabulatedKernel(radians, values)
            super().__init__(**kwargs)
        else:
            self._kernel = RowsKernel(radians, rows)
            self._init_with_row(
                np.arange(len(rows)).reshape(values.shape[:-1]) if row is None else row, kwargs
            )

    def _init_with_row(self, row: Numbers, kwargs: dict[str, Any]) -> None:
        last = len(self._phi) - 1
        parameter = declare(
            Domain("row", "row", 0, last, f"from 0 to {last}"), 0, (0, last), "Which row"
        )
        parameter.fixed = True
        attach(self, {"row": parameter})
        super().__init__(row, **kwargs)

    @property
    def theta(self) -> u.Quantity:
        """The scattering angles of the table, in degrees and in ascending order."""
        return np.degrees(self._theta) * u.deg

    @property
    def phi(self) -> u.Quantity:
        """The normalised values in 1/sr. The last axis runs over the angles `theta`."""
        require_memory(
            64.0 * math.prod(self._shape) * self._theta.size, "the values at every angle"
        )
        return self._kernel.pdf(self._theta, *(p[..., None] for p in self._values())) * PER_SR

    def _from_values(self, values: Any, **kwargs: Any) -> Self:
        if not self.param_names:
            return self.copy()
        model = type(self).__new__(type(self))
        model.__dict__.update(_theta=self._theta, _phi=self._phi, _kernel=self._kernel)
        model._init_with_row(values[0], kwargs)
        return model

    def __repr__(self) -> str:
        what = f"shape={self._shape}" if self._shape else f"mean_cos={self.mean_cos:.4f}"
        return f"<Tabulated({self._theta.size} angles, {what})>"
