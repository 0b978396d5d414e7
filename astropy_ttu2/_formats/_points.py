"""Points in any order, gathered on a grid of wavelengths and angles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from astropy import units as u
from astropy.utils.masked import Masked

from .._columns import Account
from .._lib import Array
from .._sheets import Sheet
from ..kernels import ELEMENTS, TINY
from ._contents import Contents

_MAX_CELLS = 20_000_000
_HALVES = 0.01  # the relative difference between two halves of a circle that is not rounding
_SIGNIFICANT = 3  # standard deviations of chi-squared


class Points(NamedTuple):
    """Arrays of one length."""

    degrees: Array
    microns: Array  # NaN for none
    #: Points on different sides of a circle, or in different planes, may share an angle.
    side: Array
    phi: Array
    below: Array  # NaN for none
    above: Array
    row: Array
    block: Array
    #: Of shape (points, 2, elements): the ratios to S11 and their errors, or NaN; or no elements.
    ratios: Array


def joined(parts: Sequence[Points]) -> Points:
    if any(part.ratios.size for part in parts):
        shape = (2, len(ELEMENTS))
        parts = [
            x if x.ratios.size else x._replace(ratios=np.full((x.phi.size, *shape), np.nan))
            for x in parts
        ]
    return Points(*map(np.concatenate, zip(*parts, strict=True)))


def _sides_differ(points: Points, row: Array) -> float:
    """The largest relative difference between the first side and another, if it is significant."""
    largest, known = 0.0, ~np.isnan(points.phi)
    for own in np.split(np.argsort(row, kind="stable"), np.flatnonzero(np.diff(np.sort(row))) + 1):
        own = own[known[own]][np.argsort(points.degrees[own][known[own]])]
        first = points.side[own] == points.side[own].min(initial=np.inf)
        near, far = own[first], own[~first]
        if not (near.size and far.size):
            continue
        theirs, error = (
            np.interp(points.degrees[far], points.degrees[near], x[near], np.nan, np.nan)
            for x in (points.phi, points.above)
        )
        shared = ~np.isnan(theirs)
        gap, size = np.abs(points.phi[far] - theirs)[shared], np.abs(theirs[shared])
        chi2 = np.sum(gap**2 / (error**2 + points.above[far] ** 2)[shared])
        if gap.size and not chi2 < gap.size + _SIGNIFICANT * np.sqrt(2 * gap.size):
            largest = max(largest, np.max(gap / np.maximum(size, 1e-3 * size.max() + TINY)))
    return largest


def on_grid(
    account: Account, sheets: Sequence[Sheet], points: Points, average: bool, sides: str
) -> Contents:
    """A table with gaps where a wavelength lacks an angle. ``sides`` names what may differ."""
    theta, column = np.unique(points.degrees, return_inverse=True)
    waves, row = np.unique(np.nan_to_num(points.microns), return_inverse=True)
    if theta.size * waves.size > _MAX_CELLS:
        raise account.source.error(
            f"{waves.size} wavelengths by {theta.size} angles is too large a grid"
        )
    cell = row * theta.size + column
    side = np.unique(points.side, return_inverse=True)[1]
    repeated = np.ones(cell.size, dtype=bool)
    repeated[np.unique(cell * (side.max() + 1) + side, return_index=True)[1]] = False
    if repeated.any() and not average:
        index = int(np.argmax(repeated))
        raise sheets[points.block[index]].error(
            f"the scattering angle {points.degrees[index]:g} degrees occurs twice at one "
            "wavelength; for several wavelengths, give wavelength_column= (--wavelength-column), "
            "and for repeated measurements or two sides of a disk, give repeats='average' "
            "(--repeats)",
            points.row[index],
        )
    if side.any() and sides:
        account.notes.append(f"{sides} are averaged")
        if (difference := _sides_differ(points, row)) > _HALVES:
            account.doubt(f"{sides} differ by up to {difference:.0%}, and are averaged")

    has_errors = not np.isnan(points.above).all()
    sigma = (points.below + points.above) / 2 if has_errors else np.ones(cell.size)
    known = ~np.isnan(points.phi + sigma)
    least = np.full(waves.size * theta.size, np.inf)
    np.minimum.at(
        least, cell[known], sigma[known]
    )  # keeps the squares in range, and one point exact
    weight = np.where(known, least[cell] / np.where(known, sigma, 1.0), 0.0) ** 2
    total = np.bincount(cell, weight, least.size)
    gaps = (total == 0).reshape(waves.size, -1)
    total[total == 0] = np.nan

    def mean(values: Array) -> Array:
        return (np.bincount(cell, weight * np.where(known, values, 0), least.size) / total).reshape(
            gaps.shape
        )

    has_ratio = ~np.isnan(points.ratios[:, 0]).all(axis=1)
    if (missing := np.isnan(total[cell]) & ~has_ratio).any():
        account.doubt(
            f"{missing.sum()} missing or NaN values are left out, the first at "
            f"{points.degrees[missing].min():g} degrees"
        )
    elif gaps.any() and waves.size > 1:
        account.notes.append("the wavelengths have different angles, so the table has gaps")
    errors = None
    if has_errors:
        spread = (least / np.sqrt(total)).reshape(gaps.shape)
        errors = np.array([spread * mean(x / sigma) for x in (points.below, points.above)])
        errors = spread if np.array_equal(points.below, points.above, equal_nan=True) else errors
    wavelength = waves * u.um if waves.all() else None
    contents = Contents(theta * u.deg, Masked(mean(points.phi), gaps), wavelength, errors)
    light = np.where(known & (points.phi > 0), weight * points.phi, 0.0)
    for name, (ratio, error) in zip(ELEMENTS, points.ratios.T, strict=False):
        if (given := ~np.isnan(ratio)).any():  # A mean of ratios is weighted by their light.
            share = given * np.where(
                np.bincount(cell, light * given, least.size)[cell] > 0, light, 1.0
            )
            whole = np.bincount(cell, share, least.size)
            share, blank = share / np.maximum(whole[cell], TINY), np.where(whole > 0, 0, np.nan)
            contents.matrix[name] = (
                np.bincount(cell, share * np.nan_to_num(ratio), least.size) + blank
            ).reshape(gaps.shape)
            if not np.isnan(error).all():
                variance = np.bincount(cell[given], (share * error)[given] ** 2, least.size)
                contents.matrix_error[name] = (np.sqrt(variance) + blank).reshape(gaps.shape)
    return contents
