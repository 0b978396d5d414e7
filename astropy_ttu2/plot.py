"""Figures, on matplotlib (the ``plot`` extra).

Each function draws on the axes you give, or on new ones, and returns them. Wherever a function
takes ``models``, that is a model, a `~astropy_ttu2.FitResult` (drawn with its scale), a list of
them, or a dict of them by label.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from textwrap import fill
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from astropy.table import Table

from ._lib import (
    PER_SR,
    AngleLike,
    Array,
    Axes,
    Numbers,
    WavelengthLike,
    phase_values,
    require,
    whole_number,
)
from .dust import DustModel
from .fitting import FitResult
from .kernels import FOUR_PI, band, relative_difference
from .models import (
    Isotropic,
    PhaseFunction,
    Polarisation,
    as_fittable,
    factors,
    family_name,
    mixture_weights,
    shown_parameters,
)
from .tables import PhaseTable
from .units import as_scattering_angle, as_wavelength

__all__ = [
    "COLOURS",
    "corner",
    "errors",
    "fits",
    "opacities",
    "parameters",
    "polar",
    "polarisation",
    "samples",
]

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
    }
)
#: What ``models`` may be.
Drawable: TypeAlias = FitResult | Sequence[Any] | Mapping[str, Any] | PhaseFunction
#: Results of fit_table or compare: one, a list, or a dict by label.
FitTables: TypeAlias = Table | Sequence[Table] | Mapping[str, Table]
#: A result of FitResult.posterior, or one for each of the first models.
Posteriors: TypeAlias = Table | Sequence[Table] | None
_DASHES = (
    *("-", "--", "-.", ":"),
    *((0, dashes) for dashes in [(9, 2), (6, 1.5, 1, 1.5, 1, 1.5), (2.5, 3), (1, 3), (9, 2, 3, 2)]),
)
_DATA = {"color": "0.45", "marker": "o", "markersize": 2.5, "linestyle": "none", "label": "data"}
_MOST_LINES = 8
_SAME = 1e-4  # relative: a parameter that varies by less is drawn as constant
_ENDLESS = 1.0  # the bar for an infinite error, which spans a parameter's usual range
_SHOWN, _SHOWN_OF_SCALE = (0.05, 99.95), (0.05, 96)  # percentiles; a scale has a long tail
_ANGLE = "scattering angle [deg]"
_EXTINCTION = "extinction [cm²/g]"
_WAVELENGTH = "wavelength [µm]"
_CORNER_PANEL, _CORNER_MARGIN = 2.1, 1.3  # inches, as the corner package has them
_OFF_SCREEN = ContextVar("off_screen", default=False)


@contextmanager
def _off_screen() -> Iterator[None]:
    """Keep this thread's new figures out of pyplot, whose figures and backend are the process's."""
    token = _OFF_SCREEN.set(True)
    try:
        yield
    finally:
        _OFF_SCREEN.reset(token)


def _figure(**options: Any) -> Any:
    if _OFF_SCREEN.get():
        return require("matplotlib.figure", "plot").Figure(**options)
    return require("matplotlib.pyplot", "plot").figure(**options)


def _new(rows: int = 1, figsize: tuple[float, float] | None = None, **options: Any) -> Axes:
    return _figure(figsize=figsize, layout="constrained").subplots(rows, sharex=rows > 1, **options)


def _labelled(given: Any) -> list[tuple[str | None, Any]]:
    """One item, a list or a dict, as labels and items."""
    if isinstance(given, Mapping):
        return list(given.items())
    return [(None, item) for item in (given if isinstance(given, list | tuple) else [given])]


def _style(family: Any, label: str | None, index: int) -> dict[str, Any]:
    """A family's colour, and dashes that no earlier line has."""
    model = as_fittable(family)
    return {
        "color": COLOURS.get(type(factors(model)[0]).__name__, "0.3"),
        "linestyle": _DASHES[index % len(_DASHES)],
        "label": label or model.name or family_name(model, short=True),
    }


def _in_unit(scale: Any, unit: u.UnitBase | None) -> float:
    """A fit's scale for data in this unit, which may be a multiple of the one that was fitted."""
    values = u.Quantity(scale) * PER_SR
    return float(
        values.to_value(unit) if unit and values.unit.is_equivalent(unit) else values.value
    )


def _curves(
    models: Drawable, drawn: int = 0, unit: u.UnitBase | None = None
) -> Iterator[tuple[Any, float, dict[str, Any]]]:
    """Each model with its scale and style, to follow the lines already ``drawn``."""
    for index, (label, item) in enumerate(_labelled(models), drawn):
        model, scale = (item.model, item.scale) if isinstance(item, FitResult) else (item, 1.0)
        if any(getattr(x, "_shape", None) not in ((), (1,)) for x in factors(model)):
            raise ValueError(
                f"can draw only a phase function with scalar parameters, got {model!r}"
            )
        yield model, _in_unit(scale, unit), _style(model, label, index)


def _data(
    theta: AngleLike, phi: Numbers, error: Numbers | None = None
) -> tuple[Array, Array, Any, Any]:
    """The errors come as two rows, below and above."""
    radians, (values, sigma, unit) = as_scattering_angle(theta), phase_values(phi, error, True)
    if radians.ndim != 1 or values.size != radians.size:
        raise ValueError(
            f"theta has shape {radians.shape} and phi {values.shape}; draw one wavelength"
        )
    sides = None if sigma is None else sigma.reshape(-1, radians.size)[[0, -1]]
    return radians, values.ravel(), sides, unit


def _as_fitted(models: Drawable, values: Array) -> tuple[Array | None, Array]:
    """The errors and the limits that a fit to these very values had."""
    for _, item in _labelled(models):
        data = getattr(getattr(item, "_likelihood", None), "data", None)
        if data is not None and np.array_equal(data.phi[0], values, equal_nan=True):
            return data.errors(0)
    return None, np.zeros(values.size, bool)


def _bands(
    ax: Axes, models: Drawable, posterior: Posteriors, theta: Array, unit: u.UnitBase | None = None
) -> None:
    """The 68% band of each fit that has samples."""
    given = [] if posterior is None else [posterior] if isinstance(posterior, Table) else posterior
    results = [item for _, item in _labelled(models)][: len(given)]
    if len(results) < len(given) or not all(isinstance(x, FitResult) for x in results):
        raise ValueError("each posterior needs its FitResult among the models, in the same order")
    for result, samples, (_, _, style) in zip(results, given, _curves(models), strict=False):
        low, high = result._band(samples, theta) * _in_unit(u.Quantity(result.scale).unit * 1, unit)
        label = f"{style['label']}, 68%"
        ax.fill_between(
            np.degrees(theta), low, high, color=style["color"], alpha=0.25, lw=0, label=label
        )


def _plain(axes: Axes) -> Axes:
    """Every tick shows its whole value: no axis has an offset or a common factor."""
    ticker = require("matplotlib.ticker", "plot")
    for ax in np.ravel(axes):
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(formatter := axis.get_major_formatter(), ticker.ScalarFormatter):
                formatter.set_useOffset(False)
                formatter.set_scientific(False)
                if not 1e-4 < np.abs(axis.get_view_interval()).max() < 1e7:
                    axis.set_major_formatter(ticker.FormatStrFormatter("%.4g"))
    return axes


def _phi_label(unit: u.UnitBase = PER_SR) -> str:
    text = (
        "sr$^{-1}$" if unit == PER_SR else unit.to_string("latex_inline") if unit != u.one else ""
    )
    return f"phase function [{text or 'arbitrary units'}]"


def _angle_axis(ax: Axes, first: float = 0.0, last: float = 180.0) -> None:
    ax.set_xticks(np.arange(0, 181, 30 if last - first > 90 else 10))
    ax.set(xlabel=_ANGLE, xlim=(first - 2, last + 2))


def _log_axis(ax: Axes, which: str) -> None:
    """A logarithmic axis whose ticks read 0.1, 0.2, 0.5 where the range is short."""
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


def fits(
    theta: AngleLike | PhaseTable,
    phi: Any,
    models: Drawable | None = None,
    error: Numbers | None = None,
    *,
    upper_limit: Numbers | None = None,
    posterior: Posteriors = None,
    axes: Axes = None,
) -> Axes:
    """Data and fits against angle, above a panel of the relative difference.

    ``theta``, ``phi``, ``error`` and ``upper_limit`` are as for `~astropy_ttu2.fit`, and a table
    stands for the first three: ``fits(table, models)``. By default the errors and limits are those
    of a fit to the same values. ``posterior`` holds the first fit's samples, or a list of each
    one's, and is drawn as a 68% band. ``axes`` is a pair, upper and lower; the pair is returned.
    """
    if isinstance(theta, PhaseTable):
        models = phi if models is None else models
        first = next((model for model, _, _ in _curves(models)), Isotropic())
        phi, own, unit = theta._measurements(first)
        upper_limit = theta._limits(first) if upper_limit is None else upper_limit
        theta, phi, error = theta.theta, phi * unit, own if error is None else error
    if models is None:
        raise ValueError("give angles, values and models, or a PhaseTable and models")
    radians, values, sigma, unit = _data(theta, phi, error)
    curves, (fitted, limits) = list(_curves(models, unit=unit)), _as_fitted(models, values)
    sigma = fitted if sigma is None else sigma
    limits = limits if upper_limit is None else np.asarray(upper_limit, dtype=bool).ravel()
    if limits.shape != values.shape:
        raise ValueError(f"upper_limit must be True or False for each of {values.size} angles")
    top, bottom = axes = _new(2, height_ratios=[2.5, 1]) if axes is None else axes
    order = np.argsort(radians)
    degrees, smooth = np.degrees(radians), np.linspace(radians.min(), radians.max(), 721)
    bars = None if sigma is None else sigma[:, ~limits]
    top.errorbar(degrees[~limits], values[~limits], bars, elinewidth=0.7, zorder=1, **_DATA)
    if limits.any():
        arrows = 0.25 * np.abs(values[limits])
        style = _DATA | {"marker": "_", "markersize": 6, "label": "upper limits"}
        top.errorbar(degrees[limits], values[limits], arrows, uplims=True, elinewidth=0.7, **style)
    bottom.axhline(0, color="0.45", linewidth=0.7)
    measured = np.where(limits, np.nan, values)
    if sigma is not None:  # A fit above the data is a negative difference.
        below, above = 100 * (sigma / np.where(measured > 0, measured, np.nan))[:, order]
        bottom.fill_between(degrees[order], -above, below, color="0.88", linewidth=0)
    _bands(top, models, posterior, smooth, unit)
    for model, scale, style in curves:
        top.plot(np.degrees(smooth), scale * model(smooth), **style)
        delta = relative_difference(measured, scale * model(radians))
        bottom.plot(degrees[order], 100 * delta[order], **style)
    if not np.any(values <= 0):
        _log_axis(top, "y")
    bare = PER_SR if all(abs(scale - 1) < 0.05 for _, scale, _ in curves) else u.one
    label = _phi_label(bare if unit is None else unit)
    if any(factors(model)[1:] for model, _, _ in curves):
        label = label.replace("phase function", "polarised intensity")
    top.set_ylabel(label)
    top.legend(frameon=False, ncols=1 + (len(curves) > 4))
    bottom.set_ylabel("1 − fit/data [%]")
    _angle_axis(bottom, degrees.min(), degrees.max())
    return _plain(axes)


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
    radians, values, _, unit = _data(theta, phi) if has_data else (np.empty(0),) * 3 + (None,)
    curves = list(_curves(models, unit=unit))
    ax = _new(subplot_kw={"projection": "polar"}) if ax is None else ax
    if has_data:
        ax.plot(np.r_[radians, -radians], np.r_[values, values], **_DATA)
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
    ax.set_xlabel(f"radius: {_phi_label(unit or PER_SR)}")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.05, 1))
    return _plain(ax)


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
    curves = list(_curves(models, len(table) if as_lines else 0))
    if not all(isinstance(model, Polarisation) for model, _, _ in curves):
        raise ValueError("can draw only a polarisation model here, such as BetaPolarisation()")
    ax = _new() if ax is None else ax
    ax.axhline(0, color="0.45", linewidth=0.7)
    for row, values in enumerate([] if table is None else table.polarisation):
        label = "data" if table.wavelength is None else f"{table.wavelength[row].value:g} µm"
        known = ~np.isnan(values)
        if as_lines:
            ax.plot(
                table.theta.value[known],
                values[known],
                linestyle=_DASHES[row % len(_DASHES)],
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
    _bands(ax, models, posterior, theta)
    for model, scale, style in curves:
        ax.plot(np.degrees(theta), scale * model(theta), **style)
    _angle_axis(ax)
    ax.set_ylabel("degree of polarisation, −S12/S11")
    ax.legend(frameon=False)
    return _plain(ax)


def _tables(tables: FitTables) -> Iterator[tuple[Table, dict[str, Any]]]:
    """Each family's rows with its style, from results of fit_table or compare."""
    lines = count()
    for label, table in _labelled(tables):
        if not isinstance(table, Table):
            raise ValueError(f"expected a table of fits, such as dust.parameters(); got {table!r}")
        split = "family" in table.colnames
        if not split and "family" not in table.meta:
            raise ValueError(
                "the table does not name its family; use a result of fit_table or compare"
            )
        for family in dict.fromkeys(map(str, table["family"])) if split else [table.meta["family"]]:
            rows = table[table["family"] == family] if split else table
            index = next(lines)
            try:
                style = _style(family, label, index)
            except ValueError:  # a model that was given a name of its own
                style = _style("3RM", label or family, index)
            yield rows, style | {"marker": "o" if len(rows) <= 40 else "", "markersize": 3}


def _shown(table: Table) -> dict[str, Array]:
    """The parameters to draw, with a mixture's weights for its fractions."""
    model = as_fittable(table.meta.get("family"))
    values = {name: np.asarray(table[name]) for name in model.param_names}
    values |= mixture_weights(model, list(values.values()))
    return {name: np.asarray(values[name]) for name in shown_parameters(model)}


def parameters(tables: FitTables, *, axes: Axes = None) -> Axes:
    """Each parameter with its errors, and then h_rel, against wavelength: one panel each.

    ``tables`` is a result of `~astropy_ttu2.fit_table` or ``DustModel.parameters``, or a list or a
    dict by label of several. Returns the array of axes.
    """
    drawn = [(table, _shown(table), style) for table, style in _tables(tables)]
    names = list(dict.fromkeys(name for _, own, _ in drawn for name in own))
    for name in ("h_rel", "albedo", "kappa_ext"):
        if all(name in table.colnames for table, _, _ in drawn):
            names.append(name)
    if axes is None:
        axes = np.atleast_1d(_new(len(names), figsize=(6.4, 1.2 + 1.3 * len(names))))
    if len(axes) != len(names):
        raise ValueError(f"{len(names)} axes are needed, for {', '.join(names)}")
    for ax, name in zip(axes, names, strict=True):
        for table, own, style in drawn:
            if name not in own and name not in table.colnames:
                continue
            x, y = as_wavelength(table["wavelength"]).value, own.get(name, table.columns.get(name))
            ax.plot(x, np.asarray(y), **style)
            if f"{name}_err" in table.colnames:
                spread = np.nan_to_num(table[f"{name}_err"], posinf=_ENDLESS)
                ax.errorbar(x, y, spread, fmt="none", ecolor=style["color"], elinewidth=0.8)
        if np.ptp(limits := ax.get_ylim()) < _SAME * abs(limits[0]):
            ax.set_ylim(np.mean(limits) + 10 * _SAME * abs(limits[0]) * np.array([-1, 1]))
        ax.set_ylabel(_EXTINCTION if name == "kappa_ext" else name)
        if name == "kappa_ext":
            _log_axis(ax, "y")
        _log_axis(ax, "x")
    axes[-1].set_xlabel(_WAVELENGTH)
    lines = {line.get_label(): line for ax in axes for line in ax.lines}
    axes[0].legend(lines.values(), lines, frameon=False)
    return _plain(axes)


def corner(samples: Table, *, axes: Axes = None) -> Axes:
    """A corner plot of `~astropy_ttu2.FitResult.posterior`, with medians and 68% intervals.

    It needs the ``posterior`` extra. ``axes``, which is returned, is a square array that fills a
    figure.
    """
    library = require("corner", "posterior")
    columns = {x: np.asarray(samples[x]) for x in samples.colnames if np.ptp(samples[x]) > 0}
    columns.pop("mean_cos_observed", None)
    if "weight_0" in columns:
        columns = {name: x for name, x in columns.items() if not name.startswith("fraction")}
    if not columns:
        raise ValueError("no parameter varies among these samples")
    labels = list(columns)
    if "scale" in columns and abs(power := int(np.log10(np.median(columns["scale"])))) > 2:
        columns["scale"] = columns["scale"] / 10.0**power
        labels[labels.index("scale")] = f"scale / $10^{{{power}}}$"
    size = _CORNER_PANEL * len(columns) + _CORNER_MARGIN
    figure = library.corner(
        np.array(list(columns.values())).T,
        labels=labels,
        range=[
            tuple(np.percentile(x, _SHOWN_OF_SCALE if name == "scale" else _SHOWN))
            for name, x in columns.items()
        ],
        quantiles=[0.16, 0.5, 0.84],
        levels=[0.68, 0.95],
        show_titles=True,
        title_fmt=".3g",
        title_kwargs={"fontsize": 10},
        quiet=True,
        fig=_figure(figsize=(size, size)) if axes is None else np.ravel(axes)[0].figure,
    )
    if "mean_cos" in columns and len(columns) > 1 and (note := samples.meta.get("note")):
        figure.text(0.98, 0.98, fill(note, 14 * len(columns) - 6), ha="right", va="top", fontsize=8)
    return _plain(np.reshape(figure.axes, (len(columns), -1)))


def errors(tables: FitTables, *, ax: Axes = None) -> Axes:
    """h_rel against wavelength, from a result of `~astropy_ttu2.compare` or from several tables."""
    drawn = list(_tables(tables))
    ax = _new() if ax is None else ax
    for table, style in drawn:
        ax.plot(as_wavelength(table["wavelength"]).value, table["h_rel"], **style)
    ax.set(xlabel=_WAVELENGTH, ylabel="relative error h_rel")
    _log_axis(ax, "x")
    _log_axis(ax, "y")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def opacities(dust: Any, *, axes: Axes = None) -> Axes:
    """Extinction, albedo and mean cosine against wavelength: one panel each.

    ``dust`` is a `~astropy_ttu2.DustModel`, a `~astropy_ttu2.PhaseTable` or a result of their
    ``opacities``, or a dict of them by label. Returns the three axes.
    """
    given = dust if isinstance(dust, Mapping) else {getattr(dust, "name", None): dust}
    tables = {label: x if isinstance(x, Table) else x.opacities() for label, x in given.items()}
    if not all({"albedo", "mean_cos"} <= set(table.colnames) for table in tables.values()):
        raise ValueError("drawing opacities needs scattering and absorption, over the whole sphere")
    per_mass = all("kappa_abs" in table.colnames for table in tables.values())
    axes = _new(3, figsize=(6.4, 6.4), height_ratios=[2, 1, 1]) if axes is None else axes
    for index, (label, table) in enumerate(tables.items()):
        total = (
            table["kappa_abs"] + table["kappa_sca"]
            if per_mass
            else table["extinction_cross_section"]
        )
        style = {"linestyle": _DASHES[index % len(_DASHES)], "label": label}
        for ax, values in zip(axes, [total, table["albedo"], table["mean_cos"]], strict=True):
            ax.plot(as_wavelength(table["wavelength"]).value, np.asarray(values), **style)
    labels = [_EXTINCTION if per_mass else "extinction [cm²]", "albedo", "mean cosine"]
    for ax, label in zip(axes, labels, strict=True):
        ax.set_ylabel(label)
        _log_axis(ax, "x")
    _log_axis(axes[0], "y")
    axes[-1].set_xlabel(_WAVELENGTH)
    if any(tables):
        axes[0].legend(frameon=False)
    return _plain(axes)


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
    ((model, _, style),) = _curves(model)
    sets = angles if isinstance(angles, list) and np.ndim(angles[0]) else [angles]
    ax = _new() if ax is None else ax
    theta = np.linspace(0, np.pi, 721)
    ax.plot(np.degrees(theta), model(theta), linewidth=3, zorder=0, **style)
    for draws, grey in zip(sets, np.linspace(0, 0.65, len(sets))[::-1], strict=True):
        edges, density = _histogram(draws, bins)
        density = np.where(density > 0, density, np.nan)
        ax.stairs(density, edges, baseline=None, color=str(grey), label=f"{np.size(draws):,} draws")
    _log_axis(ax, "y")
    _angle_axis(ax)
    ax.set_ylabel(_phi_label())
    ax.legend(frameon=False)
    return ax
