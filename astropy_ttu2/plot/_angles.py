"""Plots of phase functions, polarisation and random samples against the scattering angle."""

from __future__ import annotations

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

#: The number of wavelengths whose polarisation is drawn if the user chooses none.
_MAX_WAVELENGTHS = 8


def polar(
    models: Drawable,
    theta: AngleLike | None = None,
    phi: Numbers | None = None,
    *,
    log: bool = False,
    ax: Axes = None,
) -> Axes:
    """Draw phase functions in a polar plot, with forward scattering to the right.

    Parameters
    ----------
    models : model, `~astropy_ttu2.FitResult`, or a list or dict of them
        The curves to draw. A fit is multiplied by its scale (the factor from the normalised model
        to the data). The keys of a dict are the labels in the legend.
    theta : `~astropy.units.Quantity` or array, optional
        The scattering angles of data to draw as points. Numbers without a unit are in radians.
    phi : array or `~astropy.units.Quantity`, optional
        The data at those angles, for one wavelength.
    log : bool, optional
        Whether the radial axis is logarithmic. The default is False.
    ax : matplotlib axes, optional
        The axes to draw on, made with ``projection="polar"``. By default a new figure is made.

    Returns
    -------
    matplotlib axes
        The axes of the plot.
    """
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
    full_circle = np.linspace(0, 2 * np.pi, 1441)
    for model, scale, style in curves:
        ax.plot(full_circle, scale * model(full_circle), **style)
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
    """Draw the degree of polarisation, -S12/S11, against the scattering angle.

    Parameters
    ----------
    source : `~astropy_ttu2.PhaseTable`, `~astropy_ttu2.DustModel` or models
        A table or dust model that has polarisation. It is drawn as points if it has errors, and
        otherwise as lines. To draw only models, give them here and leave out ``models``.
    wavelength : `~astropy.units.Quantity` or band names, optional
        The wavelengths at which to draw ``source``. The default is up to eight of its own.
    models : model, `~astropy_ttu2.FitResult`, or a list or dict of them, optional
        Polarisation models, such as `~astropy_ttu2.RayleighPolarisation`, or fits of them. The keys
        of a dict are the labels in the legend.
    posterior : `~astropy.table.Table` or list of them, optional
        The result of `~astropy_ttu2.FitResult.posterior` for the first fit in ``models``, or a list
        with one for each fit. Each is drawn as a 68% band around its curve.
    ax : matplotlib axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib axes
        The axes of the plot.
    """
    table: Any = source.tabulated if isinstance(source, DustModel) else source
    if not isinstance(source, DustModel | PhaseTable):
        table, models = None, source
    elif table is None or table.polarisation is None:
        raise ValueError(
            "the source has no polarisation to draw. Of the built-in dust models, those whose "
            "names end in -Mie have it"
        )
    elif wavelength is not None or len(table) > _MAX_WAVELENGTHS:
        own = (
            table.wavelength[np.linspace(0, len(table) - 1, _MAX_WAVELENGTHS).astype(int)]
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
    for (model, scale, style), (_, result, chain) in pairs:
        if chain is not None:
            draw_band(ax, theta, scaled_band(result, chain, theta, None), style)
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
    """Compare a histogram of random scattering angles with the phase function that they follow.

    The histogram shows the fraction of the angles per steradian, so it should match the curve.

    Parameters
    ----------
    model : `~astropy_ttu2.PhaseFunction`
        The phase function, with one value for each parameter.
    angles : `~astropy.units.Quantity`, array, or list of them
        Scattering angles, such as those from ``model.sample``. Numbers without a unit are in
        radians. A list of arrays gives one histogram for each, from light grey to black.
    bins : int, optional
        The number of equal bins from 0 to 180 degrees. The default is 90.
    ax : matplotlib axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib axes
        The axes of the plot.
    """
    ((model, _, style),) = scaled_models(model)
    sets = angles if isinstance(angles, list) and np.ndim(angles[0]) else [angles]
    ax = new_axes() if ax is None else ax
    theta = np.linspace(0, np.pi, 721)
    ax.plot(np.degrees(theta), model(theta), linewidth=3, zorder=0, **style)
    for sample, grey in zip(sets, np.linspace(0, 0.65, len(sets))[::-1], strict=True):
        edges, density = _histogram(sample, bins)
        density = np.where(density > 0, density, np.nan)
        ax.stairs(
            density, edges, baseline=None, color=str(grey), label=f"{np.size(sample):,} samples"
        )
    log_axis(ax, "y")
    angle_axis(ax)
    ax.set_ylabel(phi_label())
    ax.legend(frameon=False)
    return ax
