"""Convert a probability per unit angle, or a cumulative distribution, to a phase function."""

from dataclasses import replace
from functools import partial

import numpy as np
from astropy import units as u
from astropy.utils.masked import Masked

from .._columns import Account
from .._lib import Array, blend
from ..kernels import FOUR_PI, half_angle
from ._contents import Contents

_MAX_FIRST_VALUE = 0.05  # Values that start above this do not look cumulative.
_END_TOLERANCE = 1e-3  # how far a cumulative distribution may be from 0 at 0 deg, and 1 at its end


def suspected_kind(degrees: Array, values: Array) -> str | None:
    """Return "cumulative" or "angle" if the values look like that kind, and otherwise None."""
    if values.size < 5 or degrees[0] > 10 or degrees[-1] < 170:
        return None
    if _looks_cumulative(values, 1) or _looks_cumulative(values, 100):
        return "cumulative"
    has_poles = (degrees[0], degrees[-1]) == (0, 180)
    return "angle" if has_poles and np.abs(values[[0, -1]]).max() < 1e-9 * values.max() else None


def _looks_cumulative(values: Array, whole: float) -> bool:
    """Whether the values rise from about 0 to ``whole``, or fall from ``whole`` to 0."""
    if np.all(np.diff(values) >= 0):
        return bool(
            values[0] < _MAX_FIRST_VALUE * whole and abs(values[-1] / whole - 1) < _END_TOLERANCE
        )
    return bool(np.all(np.diff(values) <= 0)) and (values[0], values[-1]) == (whole, 0)


def over_sine(degrees: Array, values: Array) -> Array:
    """Convert a density per unit angle to one per solid angle, by dividing by 2 pi sin(theta).

    At 0 and 180 degrees that is 0/0. There the logarithm of the result is extrapolated as a
    parabola through the two nearest angles.
    """
    pole = (degrees == 0) | (degrees == 180)
    result = values / np.where(pole, np.nan, 2 * np.pi * np.sin(np.radians(degrees)))
    for end, inward in ((0, 1), (-1, -1)):
        if pole[end] and degrees.size > 3:
            near, far = (degrees[[end + inward, end + 2 * inward]] - degrees[end]) ** 2
            result[end] = blend(
                result[end + inward], result[end + 2 * inward], -near / (far - near)
            )
    return result


def derivative(degrees: Array, values: Array) -> tuple[Array, Array]:
    """Differentiate a cumulative distribution. Return angles in degrees, and the phase function.

    We interpolate and differentiate logit(distribution) against logit(sin^2(theta/2)). That curve
    has slope 1 at both ends for any phase function, and is a straight line for a U2 lobe.
    """
    from scipy.interpolate import PchipInterpolator

    if np.isnan(values).any() or degrees[-1] < 179.9:
        raise ValueError(
            "a cumulative distribution must reach 180 degrees, and may have no missing value"
        )
    share = 1 - values / values[0] if values[0] > values[-1] else values / (values[-1] or np.nan)
    if not np.all(np.diff(share) >= 0) or (degrees[0] == 0 and share[0] > _END_TOLERANCE):
        raise ValueError("a cumulative distribution must rise from 0, and never fall")
    inner = (share > 0) & (share < 1) & (degrees > 0) & (degrees < 180)
    if inner.sum() < 3:
        raise ValueError("a cumulative distribution needs three or more values between 0 and 1")
    (s, c), share = half_angle(np.radians(degrees[inner])), share[inner]
    x, y = np.log(s / c), np.log(share / (1 - share))
    slope = PchipInterpolator(np.r_[x[0] - 9, x, x[-1] + 9], np.r_[y[0] - 9, y, y[-1] + 9])(x, 1)
    grid = np.union1d(degrees, [0, 180])
    phi, where = np.zeros(grid.size), np.searchsorted(grid, degrees[inner])
    phi[where] = share * (1 - share) * np.maximum(slope, 0) / (FOUR_PI * s * c)
    phi[0] = np.exp(y[0] - x[0]) / FOUR_PI * (where[0] == 1)
    phi[-1] = np.exp(x[-1] - y[-1]) / FOUR_PI * (where[-1] == grid.size - 2)
    return grid, phi


def as_phase_function(account: Account, contents: Contents, kind: str | None) -> Contents:
    """Convert values of this ``kind`` (one of ``VALUE_KINDS``) to values per solid angle.

    If no kind is stated, values that do not look like a phase function are an error.
    """
    degrees, values = contents.theta.value, contents.phi.filled(np.nan)
    if kind is None and (looks := suspected_kind(degrees, values[0])):
        what = {"cumulative": "a cumulative distribution", "angle": "a density per angle"}[looks]
        raise account.source.error(
            f"the values look like {what}, not a phase function; give value_kind={looks!r} "
            f"(--value-kind {looks}) to convert them, or value_kind='solid_angle' if they are a "
            "phase function"
        )
    if kind == "angle":
        account.notes.append(
            "the density per angle is divided by sin(theta), and extrapolated to 0 and 180 degrees"
        )
        divided = partial(np.apply_along_axis, partial(over_sine, degrees), -1)
        errors = None if contents.error is None else np.abs(divided(contents.error))
        return replace(contents, phi=Masked(divided(values), np.isnan(values)), error=errors)
    if kind == "cumulative":
        account.notes.append("the cumulative distribution is differentiated")
        if contents.matrix:
            account.doubt(
                "the polarisation is left out, because the values are a cumulative distribution"
            )
        if contents.error is not None:
            account.doubt(
                "the errors are left out, because the errors of a cumulative distribution do not "
                "give those of its slope, the phase function"
            )
        with account.source.blamed():
            grids, rows = zip(*(derivative(degrees, row) for row in values), strict=True)
        return replace(
            contents,
            theta=grids[0] * u.deg,
            phi=np.array(rows),
            error=None,
            matrix={},
            matrix_error={},
        )
    return contents
