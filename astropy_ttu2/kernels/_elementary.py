"""Arithmetic that every family shares.

An angle is represented by the *half-angle pair* s = sin^2(theta/2) and c = cos^2(theta/2). The pair
keeps its relative precision at 0 and 180 degrees (the poles), where cos(theta) is too close to 1 or
-1 to tell small angles apart.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
#: A float, or an array that broadcasts against the other arguments.
Values: TypeAlias = Any

FOUR_PI = 4 * np.pi
TINY = 1e-200  # a lower limit for divisors, which prevents division by zero
#: The largest |g| that a fit may reach: 1 - g still has seven digits there.
G_LIMIT = 1 - 1e-9

_Function = TypeVar("_Function", bound=Callable[..., Any])
PORTABLE: list[Callable[..., Any]] = []


def portable(function: _Function) -> _Function:
    """Mark a function that works both on numpy arrays and, compiled by numba, on scalars."""
    PORTABLE.append(function)
    return function


def read_only(values: Array) -> Array:
    """Protect an array that is kept between calls, or that copies of a model share."""
    values.flags.writeable = False
    return values


@portable
def squared(x: Values) -> Values:
    """Use this in samplers: Python's ``x**2`` can differ from numba's in the last bit."""
    return x * x


def select(condition: Values, yes: Values, no: Values) -> Values:
    """`numpy.where` for portable functions; numba gets a conditional expression instead."""
    return np.where(condition, yes, no)


def every(condition: Values) -> bool:
    """`numpy.all` for portable functions."""
    return bool(np.all(condition))


def half_angle(theta: Values) -> tuple[Values, Values]:
    """sin^2(theta/2) and cos^2(theta/2), from one tangent. Both are precise at the poles."""
    square = np.tan(theta / 2) ** 2
    c = 1 / (1 + square)
    return square * c, c


@portable
def cosine(s: Values, c: Values) -> Values:
    """cos(theta) from any multiple of the half-angle pair. It is never outside [-1, 1]."""
    return (c - s) / (c + s)


def angle(s: Values, c: Values) -> Values:
    """theta from any multiple of the half-angle pair."""
    return 2 * np.arctan2(np.sqrt(s), np.sqrt(c))


@portable
def denominator(s: Values, c: Values, g: Values) -> Values:
    """1 + g^2 - 2 g cos(theta), as a sum of positive terms."""
    return squared(1 - g) * c + squared(1 + g) * s


def denominator_slope(s: Values, c: Values, g: Values) -> Values:
    """Half the derivative of `denominator` with respect to g, which is g - cos(theta)."""
    return g - (c - s)


@portable
def one_minus_square(g: Values) -> Values:
    return (1 - g) * (1 + g)


@portable
def rotate(
    x: Values, y: Values, z: Values, cos_theta: Values, tangent: Values
) -> tuple[Values, Values, Values]:
    """Deflect the unit vector (x, y, z) by a scattering angle and an azimuth.

    The perpendicular axes are those of Duff et al. (2017), which are accurate for every direction.
    ``tangent`` is tan(azimuth / 2), which numpy computes much faster than a sine and a cosine.
    """
    sign = np.copysign(1.0, z)
    share = np.sqrt(one_minus_square(cos_theta)) / (1 + tangent * tangent)
    p, q = share * one_minus_square(tangent), share * 2 * tangent
    along = sign * x * p + y * q
    shear = cos_theta - along / (sign + z)
    return p + shear * x, sign * q + shear * y, cos_theta * z - along


@portable
def can_be_squared(x: Values, y: Values, z: Values) -> Values:
    """Whether the squared length of the vector is safe from overflow and underflow."""
    square = x * x + y * y + z * z
    return (square > 1e-200) & (square < 1e200)


@portable
def turn(
    x: Values, y: Values, z: Values, cos_theta: Values, tangent: Values
) -> tuple[Values, Values, Values]:
    """`rotate` for a vector of any length for which `can_be_squared` is true."""
    inverse = 1 / np.sqrt(x * x + y * y + z * z)
    return rotate(x * inverse, y * inverse, z * inverse, cos_theta, tangent)
