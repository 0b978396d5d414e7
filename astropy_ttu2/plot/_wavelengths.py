"""Plots of fitted parameters, the errors of fits, and opacities against wavelength."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from astropy.table import Table

from .._lib import (
    Array,
    Axes,
)
from ..models import (
    as_fittable,
    mixture_weights,
    shown_parameters,
)
from ..units import as_wavelength
from ._canvas import (
    DASHES,
    labelled,
    line_style,
    log_axis,
    new_axes,
    plain_ticks,
)

#: Results of fit_table or compare: one, a list, or a dict by label.
FitTables: TypeAlias = Table | Sequence[Table] | Mapping[str, Table]
#: A parameter that varies by less than this fraction of its value is drawn as a constant.
_CONSTANT_TOLERANCE = 1e-4
#: The length of the bar for an infinite error. It covers the usual range of a parameter.
_INFINITE_ERROR_BAR = 1.0
_EXTINCTION_LABEL = "extinction [cm²/g]"
_WAVELENGTH_LABEL = "wavelength [µm]"


def _tables(tables: FitTables) -> Iterator[tuple[Table, dict[str, Any]]]:
    """Yield the rows of each family with its line style, from results of fit_table or compare."""
    lines = count()
    for label, table in labelled(tables):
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
                style = line_style(family, label, index)
            except ValueError:  # a model that was given a name of its own
                style = line_style("3RM", label or family, index)
            yield rows, style | {"marker": "o" if len(rows) <= 40 else "", "markersize": 3}


def _shown(table: Table) -> dict[str, Array]:
    """The parameters to draw. A mixture is shown by its weights, in place of its fractions."""
    model = as_fittable(table.meta.get("family"))
    values = {name: np.asarray(table[name]) for name in model.param_names}
    values |= mixture_weights(model, list(values.values()))
    return {name: np.asarray(values[name]) for name in shown_parameters(model)}


def parameters(tables: FitTables, *, axes: Axes = None) -> Axes:
    """Draw each fitted parameter against wavelength, in a panel of its own.

    Parameters have error bars if the table has their errors. Further panels show ``h_rel`` (the
    relative error of the fit), ``albedo`` and ``kappa_ext``, if every table has that column.

    Parameters
    ----------
    tables : `~astropy.table.Table`, or a list or dict of them
        Results of `~astropy_ttu2.fit_table` or `~astropy_ttu2.DustModel.parameters`. The keys of a
        dict are the labels in the legend.
    axes : array of matplotlib axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    array of matplotlib axes
        The panels, from top to bottom.
    """
    drawn = [(table, _shown(table), style) for table, style in _tables(tables)]
    names = list(dict.fromkeys(name for _, own, _ in drawn for name in own))
    for name in ("h_rel", "albedo", "kappa_ext"):
        if all(name in table.colnames for table, _, _ in drawn):
            names.append(name)
    if axes is None:
        axes = np.atleast_1d(new_axes(len(names), figsize=(6.4, 1.2 + 1.3 * len(names))))
    if len(axes) != len(names):
        raise ValueError(f"{len(names)} axes are needed, for {', '.join(names)}")
    for ax, name in zip(axes, names, strict=True):
        for table, own, style in drawn:
            if name not in own and name not in table.colnames:
                continue
            x, y = as_wavelength(table["wavelength"]).value, own.get(name, table.columns.get(name))
            ax.plot(x, np.asarray(y), **style)
            if f"{name}_err" in table.colnames:
                spread = np.nan_to_num(table[f"{name}_err"], posinf=_INFINITE_ERROR_BAR)
                ax.errorbar(x, y, spread, fmt="none", ecolor=style["color"], elinewidth=0.8)
        if np.ptp(limits := ax.get_ylim()) < _CONSTANT_TOLERANCE * abs(limits[0]):
            ax.set_ylim(
                np.mean(limits) + 10 * _CONSTANT_TOLERANCE * abs(limits[0]) * np.array([-1, 1])
            )
        ax.set_ylabel(_EXTINCTION_LABEL if name == "kappa_ext" else name)
        if name == "kappa_ext":
            log_axis(ax, "y")
        log_axis(ax, "x")
    axes[-1].set_xlabel(_WAVELENGTH_LABEL)
    lines = {line.get_label(): line for ax in axes for line in ax.lines}
    axes[0].legend(lines.values(), lines, frameon=False)
    return plain_ticks(axes)


def errors(tables: FitTables, *, ax: Axes = None) -> Axes:
    """Draw `~astropy_ttu2.h_rel`, the relative error of a fit, against wavelength.

    Each family of models gets one line, so the plot shows which family fits best where.

    Parameters
    ----------
    tables : `~astropy.table.Table`, or a list or dict of them
        Results of `~astropy_ttu2.compare`, `~astropy_ttu2.fit_table` or
        `~astropy_ttu2.DustModel.parameters`. The keys of a dict are the labels in the legend.
    ax : matplotlib axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib axes
        The axes of the plot.
    """
    drawn = list(_tables(tables))
    ax = new_axes() if ax is None else ax
    for table, style in drawn:
        ax.plot(as_wavelength(table["wavelength"]).value, table["h_rel"], **style)
    ax.set(xlabel=_WAVELENGTH_LABEL, ylabel="relative error h_rel")
    log_axis(ax, "x")
    log_axis(ax, "y")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def opacities(dust: Any, *, axes: Axes = None) -> Axes:
    """Draw the extinction, the albedo and the mean cosine against wavelength, in three panels.

    The extinction is in cm2 per gram of dust if that is known for all the dust. Otherwise it is
    the cross section in cm2.

    Parameters
    ----------
    dust : `~astropy_ttu2.DustModel`, `~astropy_ttu2.PhaseTable`, table, or a dict of them
        The dust, or the table that its ``opacities`` method returns. The keys of a dict are the
        labels in the legend.
    axes : array of matplotlib axes, optional
        Three axes to draw on. By default a new figure is made.

    Returns
    -------
    array of matplotlib axes
        The three panels, from top to bottom.
    """
    given = dust if isinstance(dust, Mapping) else {getattr(dust, "name", None): dust}
    tables = {label: x if isinstance(x, Table) else x.opacities() for label, x in given.items()}
    if not all({"albedo", "mean_cos"} <= set(table.colnames) for table in tables.values()):
        raise ValueError(
            "this plot needs the albedo and the mean cosine. The dust must have scattering and "
            "absorption cross sections, and cover all scattering angles (0 to 180 degrees)"
        )
    per_mass = all("kappa_abs" in table.colnames for table in tables.values())
    axes = new_axes(3, figsize=(6.4, 6.4), height_ratios=[2, 1, 1]) if axes is None else axes
    for index, (label, table) in enumerate(tables.items()):
        total = (
            table["kappa_abs"] + table["kappa_sca"]
            if per_mass
            else table["extinction_cross_section"]
        )
        style = {"linestyle": DASHES[index % len(DASHES)], "label": label}
        for ax, values in zip(axes, [total, table["albedo"], table["mean_cos"]], strict=True):
            ax.plot(as_wavelength(table["wavelength"]).value, np.asarray(values), **style)
    labels = [_EXTINCTION_LABEL if per_mass else "extinction [cm²]", "albedo", "mean cosine"]
    for ax, label in zip(axes, labels, strict=True):
        ax.set_ylabel(label)
        log_axis(ax, "x")
    log_axis(axes[0], "y")
    axes[-1].set_xlabel(_WAVELENGTH_LABEL)
    if any(tables):
        axes[0].legend(frameon=False)
    return plain_ticks(axes)
