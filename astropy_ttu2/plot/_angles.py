"""Phase functions, polarisation and random draws against the angle."""

from typing import Any

import numpy as np

from .._lib import (
    PER_SR,
    AngleLike,
    Array,
    Axes,
    Numbers,
    WavelengthLike,
    require,
    whole_number,
)
from ..dust import DustModel
from ..kernels import FOUR_PI, band
from ..models import (
    PhaseFunction,
    Polarisation,
)
from ..tables import PhaseTable
from ..units import as_scattering_angle
from ._canvas import (
    DASHES,
    DATA_STYLE,
    DEGREE_LABEL,
    angle_axis,
    draw_band,
    log_axis,
    new_axes,
    phi_label,
    plain_ticks,
)
from ._given import Drawable, Posteriors, checked_data, scaled_band, scaled_models, with_samples

_MOST_LINES = 8


def polar(
    models: Drawable,
    theta: AngleLike | None = None,
    phi: Numbers | None = None,
    *,
    log: bool = False,
    ax: Axes = None,
) -> Axes:
    """Models, and data if given, in polar form; forward is to the right. ``ax`` must be polar."""
    if ax is not None and ax.name != "polar":
        raise ValueError("ax must be made with projection='polar'")
    has_data = theta is not None or phi is not None
    radians, values, _, unit = (
        checked_data(theta, phi) if has_data else (np.empty(0),) * 3 + (None,)
    )
    curves = list(scaled_models(models, unit=unit))
    ax = new_axes(subplot_kw={"projection": "polar"}) if ax is None else ax
    if has_data:
        ax.plot(np.r_[radians, -radians], np.r_[values, values], **DATA_STYLE)
    turn = np.linspace(0, 2 * np.pi, 1441)
    for model, scale, style in curves:
        ax.plot(turn, scale * model(turn), **style)
    if log:
        ax.set_rscale("log")
    else:
        ax.yaxis.set_major_locator(require("matplotlib.ticker", "plot").MaxNLocator(4))
    spokes = np.arange(0, 360, 30)
    ax.set_thetagrids(spokes, [f"{min(angle, 360 - angle)}°" for angle in spokes])
    ax.set_rlabel_position(100)
    ax.set_xlabel(f"radius: {phi_label(unit or PER_SR)}")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.05, 1))
    return plain_ticks(ax)


def polarisation(
    source: Any,
    wavelength: WavelengthLike | None = None,
    *,
    models: Drawable = (),
    posterior: Posteriors = None,
    ax: Axes = None,
) -> Axes:
    """The degree of polarisation against angle.

    ``source`` is a `~astropy_ttu2.PhaseTable` or a `~astropy_ttu2.DustModel`, drawn at each
    ``wavelength`` or at up to eight of its own; or it is polarisation models, as ``models`` is.
    ``posterior`` is as for `fits`.
    """
    table: Any = source.tabulated if isinstance(source, DustModel) else source
    if not isinstance(source, DustModel | PhaseTable):
        table, models = None, source
    elif table is None or table.polarisation is None:
        raise ValueError("there is no polarisation to draw; the -Mie dust models have it")
    elif wavelength is not None or len(table) > _MOST_LINES:
        own = (
            table.wavelength[np.linspace(0, len(table) - 1, _MOST_LINES).astype(int)]
            if wavelength is None
            else wavelength
        )
        table = table.at(own)
    as_lines = table is not None and table.polarisation_error is None
    curves = list(scaled_models(models, len(table) if as_lines else 0))
    if not all(isinstance(model, Polarisation) for model, _, _ in curves):
        raise ValueError("can draw only a polarisation model here, such as BetaPolarisation()")
    ax = new_axes() if ax is None else ax
    ax.axhline(0, color="0.45", linewidth=0.7)
    for row, values in enumerate([] if table is None else table.polarisation):
        label = "data" if table.wavelength is None else f"{table.wavelength[row].value:g} µm"
        known = ~np.isnan(values)
        if as_lines:
            ax.plot(
                table.theta.value[known],
                values[known],
                linestyle=DASHES[row % len(DASHES)],
                label=label,
            )
        else:
            ax.errorbar(
                table.theta.value,
                values,
                table.polarisation_error[row],
                fmt="os^vD"[row % 5],
                markersize=3,
                label=label,
            )
    theta = np.linspace(0, np.pi, 721)
    pairs = zip(curves, with_samples(models, posterior), strict=True)
    for (model, scale, style), (_, result, drawn) in pairs:
        if drawn is not None:
            draw_band(ax, theta, scaled_band(result, drawn, theta, None), style)
        ax.plot(np.degrees(theta), scale * model(theta), **style)
    angle_axis(ax)
    ax.set_ylabel(DEGREE_LABEL)
    ax.legend(frameon=False)
    return plain_ticks(ax)


def _histogram(angles: AngleLike, bins: int) -> tuple[Array, Array]:
    """Bin edges in degrees, and the fraction of the angles per steradian in each bin."""
    radians, edges = (
        as_scattering_angle(angles),
        np.linspace(0, np.pi, whole_number(bins, "bins", 1) + 1),
    )
    if not radians.size:
        raise ValueError("there are no angles to draw")
    counts = np.histogram(radians, edges)[0]
    return np.degrees(edges), counts / (radians.size * FOUR_PI * band(edges[:-1], edges[1:]))


def samples(model: PhaseFunction, angles: AngleLike, *, bins: int = 90, ax: Axes = None) -> Axes:
    """A histogram per steradian of angles from ``model.sample``, against the exact curve.

    ``angles`` may also be a list of such arrays, drawn from light to dark.
    """
    ((model, _, style),) = scaled_models(model)
    sets = angles if isinstance(angles, list) and np.ndim(angles[0]) else [angles]
    ax = new_axes() if ax is None else ax
    theta = np.linspace(0, np.pi, 721)
    ax.plot(np.degrees(theta), model(theta), linewidth=3, zorder=0, **style)
    for draws, grey in zip(sets, np.linspace(0, 0.65, len(sets))[::-1], strict=True):
        edges, density = _histogram(draws, bins)
        density = np.where(density > 0, density, np.nan)
        ax.stairs(density, edges, baseline=None, color=str(grey), label=f"{np.size(draws):,} draws")
    log_axis(ax, "y")
    angle_axis(ax)
    ax.set_ylabel(phi_label())
    ax.legend(frameon=False)
    return ax
