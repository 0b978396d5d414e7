"""The scale of errors that are given beside a table.

A table multiplies its original values by a factor, to convert them to 1/sr and to normalise them.
Errors or a covariance that come separately may be for the values before that or after it. Taking
one for the other changes chi-squared by the square of the factor, which is 158 for values that
were normalised to 4 pi.
"""

import numpy as np
from astropy import units as u
from numpy.lib.stride_tricks import sliding_window_view

from .._lib import Array, Numbers, split_unit, warn
from ..tables import PhaseTable

ERROR_SCALES = ("original", "table")
_SAME = 0.02  # in the logarithm: errors that differ by less are the same for any purpose
_POINTS = 5  # in a difference, which then removes any cubic
_MEDIAN = 0.6745  # of the absolute value of a normal deviate
_PLAUSIBLE, _CLEARER = np.log(3.0), np.log(1.5)  # the scatter's distance from a scale; its lead


def _scatter_over_errors(
    theta: Array, phi: Array, sigma: Array, correlation: Array | None
) -> float:
    """How far one row departs from a smooth curve, as a multiple of what its errors predict."""
    known = np.flatnonzero(~np.isnan(phi + sigma))
    if known.size < 2 * _POINTS:
        return np.nan
    if np.all(phi[known] > 0):  # A peak is far smoother in the logarithm.
        with np.errstate(all="ignore"):
            phi, sigma = np.log(phi), sigma / phi
    index = sliding_window_view(known, _POINTS)
    steps = theta[index][:, :, None] - theta[index][:, None] + np.eye(_POINTS)
    weights = 1 / steps.prod(axis=2)  # of a divided difference
    spread = weights * sigma[index]
    near = np.eye(_POINTS) if correlation is None else correlation[index[..., None], index[:, None]]
    expected = np.sqrt(np.sum(spread[:, :, None] * near * spread[:, None], axis=(1, 2)))
    return float(np.median(np.abs(np.vecdot(weights, phi[index])) / expected) / _MEDIAN)


def _distances(ratios: Array, factor: Array) -> tuple[float, float]:
    """How far the ratios of true to given errors are from each of the `ERROR_SCALES`."""
    if not (known := ratios > 0).any():
        return np.inf, np.inf
    original, table = (np.median(np.abs(np.log(x[known]))) for x in (ratios / factor, ratios))
    return float(original), float(table)


def scale_of_unit(table: PhaseTable, error: Numbers, power: int) -> str | None:
    """The scale that the unit of errors (or of their squares) settles, if it does."""
    if (unit := split_unit(error)[1]) is None:
        return None
    original = u.one if table._given_unit is None else table._given_unit
    if unit == original**power and original != table.phi.unit:
        return "original"
    matches = [unit.is_equivalent(x**power) for x in (original, table.phi.unit)]
    return ERROR_SCALES[matches.index(True)] if sum(matches) == 1 else None


def infer_scale(
    theta: Array,
    phi: Array,
    sigma: Array,
    correlation: Array | None,
    own: Array | None,
    factor: Array,
) -> str:
    """Which of the `ERROR_SCALES` is meant. It warns unless the table's ``own`` errors settle it.

    ``factor`` takes each row of ``sigma`` from the original scale to the table's.
    """
    if np.all(np.abs(np.log(factor)) < _SAME):
        return "table"
    if own is not None:
        distances = _distances(own / sigma, factor[:, None])
        if min(distances) < _SAME:
            return ERROR_SCALES[np.argmin(distances)]
    matrices = [None] * len(phi) if correlation is None else correlation
    ratios = [_scatter_over_errors(theta, *row) for row in zip(phi, sigma, matrices, strict=True)]
    original, table = _distances(np.array(ratios), factor)
    if min(original, table) > _PLAUSIBLE and own is not None:
        original, table = distances
    swamped = np.nanmedian(sigma - np.abs(phi)) > 0 > np.nanmedian(sigma.T * factor - np.abs(phi.T))
    if (original < _PLAUSIBLE and original < table - _CLEARER) or (swamped and table > _PLAUSIBLE):
        scale, verdict = "original", "suit the original values, and were scaled likewise"
    elif table < _PLAUSIBLE and table < original - _CLEARER:
        scale, verdict = "table", "suit the new values, and were not scaled"
    else:
        scale, verdict = "table", "may be for either, and were taken to be for the new values"
    warn(
        f"the table multiplied its original values by {np.median(factor):.4g}, to normalise or "
        f"convert them. The errors given {verdict}. Say which is meant with "
        "error_scale='original' or 'table' (in the command, --covariance-scale)"
    )
    return scale
