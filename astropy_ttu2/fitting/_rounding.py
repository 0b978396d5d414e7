"""A value and its errors as text, rounded for print."""

from decimal import Context, Decimal

import numpy as np

from .._lib import Array

UNCONSTRAINED, MISSING = "unconstrained", "--"
_EXACT = Context(prec=800)  # enough decimal digits for any pair of floating-point numbers
_PLAIN_POWERS = range(-3, 5)  # the powers of ten that are written without an exponent
_MIN_RELATIVE_ERROR = 1e-12  # a smaller relative error does not decide how a value is rounded
_ONE_SIGMA = (15.865, 50, 84.135)  # the percentiles at -1, 0 and +1 standard deviations


def interval(samples: Array) -> tuple[float, float, float]:
    """The median, and the distances down and up to the ends of the central 68%."""
    low, median, high = np.percentile(samples, _ONE_SIGMA)
    return median, median - low, high - median


def significant(value: float, digits: int = 4) -> str:
    """Format a value that has no error. A value just below 1, as g can be, is not rounded to 1."""
    if np.isnan(value):
        return MISSING
    while abs(value) < 1 and abs(float(f"{value:.{digits}g}")) == 1:
        digits += 1
    mantissa, _, power = f"{value + 0.0:#.{digits}g}".partition("e")
    if power and int(power) in _PLAIN_POWERS:
        return f"{float(f'{mantissa}e{power}'):.0f}"
    return mantissa.rstrip(".") + (f"e{int(power)}" if power else "")


def rounded(value: float, below: float = np.nan, above: float | None = None) -> str:
    """Format a value with its error, or with its errors below and above.

    The smaller error keeps two significant digits, and the other numbers end at the same decimal
    place: ``0.602 +/- 0.012``, or ``(6.02 +0.31 -0.12)e-9``. An error that is zero or NaN is left
    out, and an infinite one gives ``unconstrained``.
    """
    errors = np.array([below, below if above is None else above], float)
    if np.isinf(errors).any() and not np.isnan(value):
        return UNCONSTRAINED
    if not np.isfinite(value) or np.isnan(errors).any() or not errors.any():
        return significant(value)
    smaller = errors[errors > 0].min()
    if smaller < _MIN_RELATIVE_ERROR * abs(value):
        return _joined(f"{value:.13g}", *(significant(x, 2) for x in errors))
    place = Decimal(f"{smaller:.1e}")
    numbers = [_EXACT.quantize(Decimal(float(x)), place) for x in (value, *errors)]
    power = max(x.adjusted() for x in numbers)
    shift = 0 if power in _PLAIN_POWERS else power
    text = _joined(*(f"{_EXACT.scaleb(x, -shift):zf}" for x in numbers))
    return f"({text})e{shift}" if shift else text


def _joined(value: str, below: str, above: str) -> str:
    return f"{value} +/- {above}" if below == above else f"{value} +{above} -{below}"
