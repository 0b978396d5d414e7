"""What all figures share: new axes, the style of each family, and readable ticks."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model

from .._lib import (
    PER_SR,
    Array,
    Axes,
    require,
)
from ..models import (
    as_fittable,
    factors,
    family_name,
)

#: One colour for each family, from the colour-blind-safe sets of Okabe & Ito and of Paul Tol.
COLOURS: Mapping[str, str] = MappingProxyType(
    {
        "HenyeyGreenstein": "#D55E00",
        "U2": "#999933",
        "Draine": "#CC79A7",
        "ReynoldsMcCormick": "#56B4E9",
        "TTHG": "#009E73",
        "TTU2": "#0072B2",
        "TTRM": "#E69F00",
        "Mixture": "#332288",
        "Isotropic": "#BBBBBB",
        "Rayleigh": "#882255",
        "Tabulated": "#000000",
        "RayleighPolarisation": "#AA4499",
        "BetaPolarisation": "#117733",
        "GrainModel": "#44AA99",
    }
)
#: The dash patterns of successive lines, so that a plot can be read without colour.
DASHES = (
    *("-", "--", "-.", ":"),
    *((0, dashes) for dashes in [(9, 2), (6, 1.5, 1, 1.5, 1, 1.5), (2.5, 3), (1, 3), (9, 2, 3, 2)]),
)
#: The style of data points.
DATA_STYLE = {
    "color": "0.45",
    "marker": "o",
    "markersize": 2.5,
    "linestyle": "none",
    "label": "data",
}
_ANGLE_LABEL = "scattering angle [deg]"
DEGREE_LABEL = "degree of polarisation, −S12/S11"
_OFF_SCREEN = ContextVar("off_screen", default=False)


@contextmanager
def off_screen() -> Iterator[None]:
    """Make this thread's new figures without pyplot, whose state is shared by all threads."""
    token = _OFF_SCREEN.set(True)
    try:
        yield
    finally:
        _OFF_SCREEN.reset(token)


def new_figure(**options: Any) -> Any:
    if _OFF_SCREEN.get():
        return require("matplotlib.figure", "plot").Figure(**options)
    return require("matplotlib.pyplot", "plot").figure(**options)


def new_axes(rows: int = 1, figsize: tuple[float, float] | None = None, **options: Any) -> Axes:
    return new_figure(figsize=figsize, layout="constrained").subplots(
        rows, sharex=rows > 1, **options
    )


def labelled(given: Any) -> list[tuple[str | None, Any]]:
    """Turn one item, a list or a dict into pairs of a label (or None) and an item."""
    if isinstance(given, Mapping):
        return list(given.items())
    return [(None, item) for item in (given if isinstance(given, list | tuple) else [given])]


def line_style(family: Any, label: str | None, index: int) -> dict[str, Any]:
    """The style of the line number ``index``: its family's colour, a dash pattern and a label."""
    model = family if isinstance(family, Model) else as_fittable(family)
    return {
        "color": COLOURS.get(type(factors(model)[0]).__name__, "0.3"),
        "linestyle": DASHES[index % len(DASHES)],
        "label": label or model.name or family_name(model, short=True),
    }


def plain_ticks(axes: Axes) -> Axes:
    """Make every tick show its whole value, with no offset or common factor on the axis."""
    ticker = require("matplotlib.ticker", "plot")
    for ax in np.ravel(axes):
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(formatter := axis.get_major_formatter(), ticker.ScalarFormatter):
                formatter.set_useOffset(False)
                formatter.set_scientific(False)
                if not 1e-4 < np.abs(axis.get_view_interval()).max() < 1e7:
                    axis.set_major_formatter(ticker.FormatStrFormatter("%.4g"))
    return axes


def phi_label(unit: u.UnitBase = PER_SR) -> str:
    text = (
        "sr$^{-1}$" if unit == PER_SR else unit.to_string("latex_inline") if unit != u.one else ""
    )
    return f"phase function [{text or 'arbitrary units'}]"


def angle_axis(ax: Axes, first: float = 0.0, last: float = 180.0) -> None:
    ax.set_xticks(np.arange(0, 181, 30 if last - first > 90 else 10))
    ax.set(xlabel=_ANGLE_LABEL, xlim=(first - 2, last + 2))


def log_axis(ax: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, with ticks such as 0.1, 0.2, 0.5 on a short range."""
    ticker = require("matplotlib.ticker", "plot")
    ax.set(**{f"{which}scale": "log"})
    low, high = getattr(ax, f"get_{which}lim")()
    if high < 300 * low:
        axis = getattr(ax, f"{which}axis")
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5)) if high > 5 * low else ticker.MaxNLocator(5)
        )
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axis.set_minor_formatter(ticker.NullFormatter())


def draw_band(ax: Axes, theta: Array, ends: Array, style: Mapping[str, Any]) -> None:
    """Shade the 68% band between the two curves ``ends``, in the colour of this line style."""
    label = f"{style['label']}, 68%"
    ax.fill_between(np.degrees(theta), *ends, color=style["color"], alpha=0.25, lw=0, label=label)
