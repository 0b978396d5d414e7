"""The corner plot: the posterior distribution of each parameter, and of each pair."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.table import Table

from .._formats import as_math, symbol
from .._lib import (
    Array,
    Axes,
    require,
)
from ..fitting import interval, rounded
from ._canvas import log_axis, new_figure, plain_ticks

#: The size of one panel and of the figure's margin, in inches, as in the corner package.
_PANEL, _MARGIN = 2.1, 1.3
#: The range of each parameter's samples that is drawn.
_SHOWN_PERCENTILES = (0.05, 99.95)
#: The space on each side of the samples, as a fraction of their range, and the number of bins. The
#: space is wider than one bin, so the outermost bins are empty and every contour closes.
_PADDING, _BINS = 0.08, 24
#: The parameters that get a logarithmic axis.
_LOGARITHMIC = ("a_min", "a_max", "k")
#: A scale gets a logarithmic axis if its largest drawn value is over this many times its median.
_LONG_TAIL_RATIO = 5.0


def _columns(samples: Table) -> dict[str, u.Quantity]:
    """The columns to draw: those whose values vary.

    If there are weights or volumes, they replace the fractions from which they were computed.
    """
    has_shares = {"weight_0", "volume_0"} & set(samples.colnames)
    hidden = ("mean_cos_observed", "fraction") if has_shares else "mean_cos_observed"
    names = [x for x in samples.colnames if not x.startswith(hidden) and np.ptp(samples[x]) > 0]
    if not names:
        raise ValueError("no parameter varies among these samples, so there is nothing to draw")
    return {name: u.Quantity(samples[name]) for name in names}


class _Axis(NamedTuple):
    """The samples of one parameter, and how its axis is drawn."""

    values: Array
    label: str
    title: str
    is_log: bool
    shown: Array  # the smallest and the largest value

    @property
    def limits(self) -> tuple[float, float]:
        low, high = np.log(self.shown) if self.is_log else self.shown
        ends = np.array([low, high]) + _PADDING * (high - low) * np.array([-1, 1])
        return tuple(np.exp(ends) if self.is_log else ends)


def _estimate(values: Array, limits: Sequence[Any] | None) -> str:
    """Text for a title: the median and its 68% interval, or a one-sided 97.5% limit."""
    if limits is None or all(side is not None for side in limits):
        return rounded(*interval(values))
    for side, sign, percentile in zip(limits, "><", (2.5, 97.5), strict=True):
        if side is not None:
            return f"{sign} {float(f'{np.percentile(values, percentile):.3g}'):g}"
    return "unconstrained"


def _axis(name: str, column: u.Quantity, meta: Mapping[str, Any]) -> _Axis:
    """Choose the label, title, range and kind of axis for one parameter."""
    stem, bracket, row = name.partition("[")
    values, label = column.value, symbol(stem, meta.get("family", "")) + bracket + row
    title = f"{label}: {as_math(_estimate(values, meta.get('limits', {}).get(name)))}"
    has_tail = stem == "scale" and np.percentile(
        values, _SHOWN_PERCENTILES[1]
    ) > _LONG_TAIL_RATIO * np.median(values)
    is_log = bool((stem in _LOGARITHMIC or has_tail) and values.min() > 0)
    if stem == "scale" and abs(power := int(np.log10(np.median(values)))) > 2:
        values, label = values / 10.0**power, f"{label} / $10^{{{power}}}$"
    if column.unit != u.one:
        label += f" [{column.unit:latex_inline}]"
    return _Axis(values, label, title, is_log, np.percentile(values, _SHOWN_PERCENTILES))


def corner(samples: Table, *, axes: Axes = None) -> Axes:
    """Draw a corner plot: the posterior distribution of each parameter, and of each pair.

    Each histogram is titled with the median and the 68% interval. The contours enclose 68% and 95%
    of the samples. Grain radii, the imaginary refractive index k, and a scale with a long tail get
    logarithmic axes. This function needs the ``posterior`` extra.

    Parameters
    ----------
    samples : `~astropy.table.Table`
        The result of `~astropy_ttu2.FitResult.posterior`. Columns that do not vary are left out. If
        ``samples.meta["limits"]`` says that the data limit a parameter on one side only, the title
        gives its 97.5% limit. That entry has the form of the ``limits`` of a fit's result.
    axes : array of matplotlib axes, optional
        A square array that fills a figure, with one row for each parameter that is drawn. By
        default a new figure is made.

    Returns
    -------
    array of matplotlib axes
        The square array of axes.
    """
    library, columns = require("corner", "posterior"), _columns(samples)
    drawn = [_axis(name, column, samples.meta) for name, column in columns.items()]
    values, (low, high) = (
        np.array([x.values for x in drawn]).T,
        np.array([x.shown for x in drawn]).T,
    )
    inside = np.all((values >= low) & (values <= high), axis=1)
    size = _PANEL * len(drawn) + _MARGIN
    figure = library.corner(
        values[inside],
        bins=_BINS,
        labels=[x.label for x in drawn],
        range=[x.limits for x in drawn],
        axes_scale=["log" if x.is_log else "linear" for x in drawn],
        levels=[0.68, 0.95],
        quiet=True,
        fig=new_figure(figsize=(size, size)) if axes is None else np.ravel(axes)[0].figure,
    )
    grid = np.reshape(figure.axes, (len(drawn), -1))
    for index, axis in enumerate(drawn):
        median, below, above = interval(axis.values)
        for x in (median - below, median, median + above):
            grid[index, index].axvline(x, color="k", linestyle="--", linewidth=0.8)
        grid[index, index].set_title(axis.title, fontsize=10)
        if axis.is_log:
            log_axis(grid[-1, index], "x")
            if index:
                log_axis(grid[index, 0], "y")
    has_mean = any(name.startswith("mean_cos") for name in columns)
    if has_mean and len(drawn) > 1 and (note := samples.meta.get("note")):
        figure.text(0.98, 0.98, fill(note, 12 * len(drawn) - 6), ha="right", va="top", fontsize=8)
    plain_ticks([*grid[-1], *grid[1:, 0]])
    return grid
