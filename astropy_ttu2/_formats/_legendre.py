"""This package's ``.leg`` files: Legendre coefficients without the factor 2l + 1, as in DISORT."""

import math
import re
from collections.abc import Callable

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import PER_SR, AngleLike, Array, PathLike, atomic, require_all
from .._sheets import Source, block, data_lines
from ..kernels import FOUR_PI, continued, legendre_sum
from ..units import as_scattering_angle
from ._contents import Contents
from ._record import has_stamp, header_lines, read_record

_STAMP = "astropy_ttu2 Legendre coefficients, format version"
_VERSION = 1
_COLUMNS = re.compile(r"(?m)^# columns: (wavelength_um )?sigma_0 \.\.\. sigma_(\d+)")
#: A series has converged if its last terms are below this fraction of the function's minimum.
_CONVERGED = 0.01


def write_coefficients(
    path: PathLike,
    sigma: Array,
    wavelength: u.Quantity | None,
    record: dict[str, str],
    comment: str | None,
    overwrite: bool,
) -> None:
    order = sigma.shape[1] - 1
    columns = f"sigma_0 ... sigma_{order}"
    if wavelength is not None:
        columns = f"wavelength_um {columns}"
        sigma = np.c_[wavelength.value, np.broadcast_to(sigma, (wavelength.size, order + 1))]
    series = "4 pi phi(theta) = sum over l of (2l + 1) sigma_l P_l(cos theta)"
    stamp = f"{_STAMP} {_VERSION}"
    header = "\n".join(header_lines(stamp, record, series, comment, f"columns: {columns}"))
    with atomic(path, overwrite) as scratch:
        np.savetxt(scratch, sigma, "%.17g", header=header, comments="", encoding="utf-8")


def from_coefficients(
    sigma: Array, theta: AngleLike | None, doubt: Callable[[str], None]
) -> tuple[u.Quantity, Array]:
    """Sum Legendre series, and return the angles and one phase function per row of ``sigma``.

    The coefficients are without the factor 2l + 1. ``doubt`` is called with the text of any
    warning.
    """
    require_all(sigma[:, 0], np.abs(sigma[:, 0] - 1) < 1e-6, "sigma_0 must be 1")
    require_all(
        sigma,
        np.abs(sigma) <= 1 + 1e-6,
        "each sigma_l must be from -1 to 1; divide out any factor 2l + 1",
    )
    order = sigma.shape[1] - 1
    check = np.linspace(0, np.pi, 180 * math.ceil(max(order, 1) / 90) + 1)
    least = legendre_sum(check, sigma).min(axis=1)
    rows = [continued(row) if low < 0 else row for row, low in zip(sigma, least, strict=True)]
    if theta is None:
        significant_order = max(np.flatnonzero(np.abs(row) > 1e-3)[-1] for row in rows)
        theta = np.linspace(0, 180, 180 * math.ceil(max(significant_order, 1) / 45) + 1) * u.deg
    phi = np.array([legendre_sum(as_scattering_angle(theta), row) for row in rows])
    if np.any(phi < -1e-9 * phi.max(axis=-1, keepdims=True)):
        raise ValueError(
            f"the Legendre series of order {order} is negative at some angles; it needs more "
            "coefficients"
        )
    if np.any(least < 0):
        doubt(
            f"the Legendre series stops at order {order}, so early that its sum is negative at "
            "some angles. It is continued with terms that decrease at the same rate as its last "
            "ones. Give more coefficients if you have them"
        )
    elif order > 2 and np.any(
        np.abs(sigma[:, -2:]).max(axis=1) * (2 * order + 1) > _CONVERGED * FOUR_PI * least
    ):
        doubt(
            f"the Legendre series has not converged at order {order}, so the phase function has "
            "false oscillations. Give more coefficients if you have them"
        )
    return theta, np.maximum(phi, 0)  # Rounding can leave tiny negative values.


def has_our_stamp(source: Source) -> bool:
    return has_stamp(source, _STAMP, _VERSION)


def read_our_file(account: Account) -> Contents:
    source = account.source
    # Take the last match, because a user's comment above it may hold a similar line.
    if not (found := _COLUMNS.findall("\n".join(source.lines))):
        raise source.error("the line that names the columns is missing; is the file truncated?")
    labelled, order = bool(found[-1][0]), int(found[-1][1])
    values = block(source, data_lines(source), labelled + order + 1)
    account.use(f"sigma_0 ... sigma_{order}", "coefficient without 2l + 1")
    with source.blamed():
        theta, phi = from_coefficients(values[:, int(labelled) :], None, account.doubt)
    wavelength = values[:, 0] * u.um if labelled else None
    return Contents(theta, phi * PER_SR, wavelength, meta=read_record(source))
