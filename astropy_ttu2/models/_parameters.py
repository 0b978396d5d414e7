"""The kinds of parameter, each with its valid range and its default bounds in a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import InputParameterError, Model, Parameter

from .._lib import Array, Numbers
from ..kernels import G_LIMIT

_BELOW_ONE = float(np.nextafter(1.0, 0.0))


def is_array_with_nan(values: Numbers) -> bool:
    return bool(np.ndim(values) and np.isnan(values).any())


@dataclass(frozen=True)
class Domain:
    """The validator of a parameter, which accepts values from ``low`` to ``high``.

    ``kind`` tells a fit how to search for the parameter, and ``wording`` describes the range in an
    error. This is a class because a closure or a decorated method cannot be pickled.
    """

    name: str
    kind: str
    low: float
    high: float
    wording: str

    def __call__(self, model: Model, value: Numbers) -> None:
        self.check_unit(getattr(value, "unit", None))
        values = np.asarray(value)
        # An array may contain NaN, which parallel_fit_dask writes for a fit that failed.
        self.check(values[~np.isnan(values)] if is_array_with_nan(values) else values)

    def check(self, values: Array) -> None:
        if values.size and not self.low <= values.min() <= values.max() <= self.high:
            bad = values[~((values >= self.low) & (values <= self.high))][0]
            raise InputParameterError(f"{self.name} must be {self.wording}, got {bad}")

    def check_unit(self, unit: u.UnitBase) -> None:
        if unit is not None and unit != u.dimensionless_unscaled:
            raise InputParameterError(f"{self.name} is a pure number, but has the unit {unit}")


def declare(domain: Domain, default: float, bounds: Any, description: str) -> Parameter:
    """An astropy Parameter that ``domain`` validates. The ``bounds`` apply only in a fit."""
    parameter = Parameter(domain.name, default=default, bounds=bounds, description=description)
    parameter._validator = domain
    return parameter


def asymmetry(
    name: str, default: float, description: str, low: float = -G_LIMIT, high: float = G_LIMIT
) -> Parameter:
    domain = Domain(name, "g", -_BELOW_ONE, _BELOW_ONE, "between -1 and 1, both excluded")
    return declare(domain, default, (low, high), description)


def exponent(name: str, description: str) -> Parameter:
    domain = Domain(name, "alpha", -1000.0, 1000.0, "from -1000 to 1000")
    return declare(domain, 1.0, (-1.0, 5.0), description)


def fraction(name: str, default: float, description: str) -> Parameter:
    return declare(Domain(name, "fraction", 0.0, 1.0, "from 0 to 1"), default, (0, 1), description)
