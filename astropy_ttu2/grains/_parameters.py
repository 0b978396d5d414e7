"""The parameters of a `GrainModel`: their valid ranges, and their default bounds in a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import InputParameterError, Parameter

from ..kernels import TINY
from ..models import Domain, declare, fraction
from ._sizes import radius

_MAX_RADIUS = 1e300  # finite, so that infinity is refused


@dataclass(frozen=True)
class _Length(Domain):
    def check_unit(self, unit: u.UnitBase) -> None:
        if unit not in (None, u.um):  # A fitter takes the unit off while it works.
            raise InputParameterError(
                f"{self.name} is kept in microns, but has the unit {unit}; set it by assigning a "
                f"length, as in model.{self.name} = 1 * u.mm"
            )


class Radius(Parameter):
    """A length in microns. Unlike astropy's own parameters, it converts the bounds it is given."""

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        return Parameter.bounds.fget(self)

    @bounds.setter
    def bounds(self, sides: Any) -> None:
        name = f"a bound of {self.name}"
        microns = [float(radius(x, name)) if isinstance(x, u.Quantity) else x for x in sides]
        Parameter.bounds.fset(self, microns)


def _radius(name: str, default: float, bounds: tuple[float, float], description: str) -> Parameter:
    parameter = Radius(name, default=default, unit=u.um, bounds=bounds, description=description)
    parameter._validator = _Length(name, "log", TINY, _MAX_RADIUS, "positive and finite")
    return parameter


def of_sizes() -> dict[str, Parameter]:
    slope = Domain("slope", "slope", -20.0, 20.0, "from -20 to 20")
    return {
        "a_min": _radius("a_min", 0.1, (0.01, 100.0), "The smallest radius"),
        "a_max": _radius("a_max", 1000.0, (0.1, 1000.0), "The largest radius"),
        "slope": declare(slope, -3.5, (-6.0, -2.0), "The exponent of the radius in dn/da"),
    }


def of_index() -> dict[str, Parameter]:
    n = Domain("n", "index", 0.01, 1000.0, "from 0.01 to 1000")
    k = Domain("k", "log", 0.0, 1000.0, "from 0 to 1000 (an absorbing material has k > 0)")
    return {
        "n": declare(n, 1.7, (1.05, 4.0), "The real part of the refractive index"),
        "k": declare(k, 0.03, (1e-4, 5.0), "The imaginary part of the refractive index"),
    }


def of_materials(count: int) -> dict[str, Parameter]:
    domain = Domain("porosity", "fraction", 0.0, float(np.nextafter(1.0, 0.0)), "from 0 to below 1")
    share = "This material's fraction of the solid volume that earlier materials leave over"
    fractions = {f"fraction_{i}": fraction(f"fraction_{i}", 0.5, share) for i in range(count - 1)}
    porosity = declare(domain, 0.0, (0.0, 0.9), "The fraction of the volume that is vacuum")
    return {"porosity": porosity, **fractions}
