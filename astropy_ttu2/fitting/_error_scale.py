"""Decide whether errors given with a table are for its original values or its rescaled ones.

A table multiplies its original values by a factor, to convert them to 1/sr and to normalise them.
Errors or a covariance that come separately may be for the values before or after that step. A wrong
choice changes chi-squared by the square of the factor, which is 158 for values that were normalised
to 4 pi.
"""

import numpy as np
from astropy import units as u
from numpy.lib.stride_tricks import sliding_window_view

from .._lib import Array, Numbers, split_unit, warn
from ..tables import PhaseTable

ERROR_SCALES = ("original", "table")
_SAME_ERRORS = 0.02  # errors whose logarithms differ by less than this count as equal
_DIFFERENCE_POINTS = 5  # points in each finite difference, which therefore removes any cubic
_NORMAL_MEDIAN = 0.6745  # the median absolute value of a standard normal variable
#: Logarithms of ratios. A scale is chosen if it predicts the scatter of the values to within the
#: first ratio, and does better than the other scale by the second.
_MAX_MISMATCH, _MIN_ADVANTAGE = np.log(3.0), np.log(1.5)


def _scatter_over_errors(
    theta: Array, phi: Array, sigma: Array, correlation: Array | None
) -> float:
    """The scatter of one row about a smooth curve, divided by the scatter its errors predict."""
    known = np.flatnonzero(~np.isnan(phi + sigma))
    if known.size < 2 * _DIFFERENCE_POINTS:
        return np.nan
    if np.all(phi[known] > 0):  # A peak is far smoother in the logarithm.
        with np.errstate(all="ignore"):
            phi, sigma = np.log(phi), sigma / phi
    index = sliding_window_view(known, _DIFFERENCE_POINTS)
    steps = theta[index][:, :, None] - theta[index][:, None] + np.eye(_DIFFERENCE_POINTS)
    weights = 1 / steps.prod(axis=2)  # of a divided difference
    spread = weights * sigma[index]
    near = (
        np.eye(_DIFFERENCE_POINTS)
        if correlation is None
        else correlation[index[..., None], index[:, None]]
    )
    expected = np.sqrt(np.sum(spread[:, :, None] * near * spread[:, None], axis=(1, 2)))
    return float(np.median(np.abs(np.vecdot(weights, phi[index])) / expected) / _NORMAL_MEDIAN)


def _distances(ratios: Array, factor: Array) -> tuple[float, float]:
    """For each of the `ERROR_SCALES`, the median |ln| of the true errors over the given ones."""
    if not (known := ratios > 0).any():
        return np.inf, np.inf
    original, table = (np.median(np.abs(np.log(x[known]))) for x in (ratios / factor, ratios))
    return float(original), float(table)


def scale_of_unit(table: PhaseTable, error: Numbers, power: int) -> str | None:
    """The scale implied by the unit of errors (``power`` 1) or of a covariance (2), or None."""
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
    """Choose one of the `ERROR_SCALES`. Warn, unless the table's ``own`` errors settle the choice.

    ``factor`` converts each row of ``sigma`` from the original scale to the table's.
    """
    if np.all(np.abs(np.log(factor)) < _SAME_ERRORS):
        return "table"
    if own is not None:
        distances = _distances(own / sigma, factor[:, None])
        if min(distances) < _SAME_ERRORS:
            return ERROR_SCALES[np.argmin(distances)]
    matrices = [None] * len(phi) if correlation is None else correlation
    ratios = [_scatter_over_errors(theta, *row) for row in zip(phi, sigma, matrices, strict=True)]
    original, table = _distances(np.array(ratios), factor)
    if min(original, table) > _MAX_MISMATCH and own is not None:
        original, table = distances
    too_large_for_table = (
        np.nanmedian(sigma - np.abs(phi)) > 0 > np.nanmedian(sigma.T * factor - np.abs(phi.T))
    )
    if (original < _MAX_MISMATCH and original < table - _MIN_ADVANTAGE) or (
        too_large_for_table and table > _MAX_MISMATCH
    ):
        scale, verdict = "original", "suit the original values, so they were multiplied too"
    elif table < _MAX_MISMATCH and table < original - _MIN_ADVANTAGE:
        scale, verdict = "table", "suit the new values, so they were not changed"
    else:
        scale, verdict = "table", "may be for either, and were taken to be for the new values"
    warn(
        f"the table multiplied its original values by {np.median(factor):.4g}, to normalise or "
        f"convert them. The errors that you gave {verdict}. A wrong choice changes chi-squared and "
        "the standard errors, so say which values the errors are for, with error_scale='original' "
        "or 'table' (in the command, --covariance-scale)"
    )
    return scale
