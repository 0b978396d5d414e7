"""The paper's seven figures, drawn from an `Analysis`. Each function returns matplotlib axes."""

from typing import Any

from .. import plot
from .._lib import Axes, require
from ..models import TTRM, TTU2
from ..units import BANDS
from ._analysis import SAMPLED, Analysis

FIT_BANDS = ("FUV", "NUV", "u", "r", "z", "J", "H", "W1")  # the panels of Figure 1
POLAR_BANDS = ("NUV", "H")  # the panels of Figure 2


def _subplots(*shape: int, **options: Any) -> Axes:
    return require("matplotlib.pyplot", "plot").subplots(*shape, layout="constrained", **options)[1]


def _title(name: str) -> str:
    return f"{name}, {BANDS[name].value:g} µm"


def fits(analysis: Analysis) -> Axes:
    grid = _subplots(4, 4, figsize=(15, 10), sharex=True, height_ratios=[2.2, 1] * 2)
    pairs = [*grid[:2].T, *grid[2:].T]
    for name, pair in zip(FIT_BANDS, pairs, strict=True):
        row = analysis._bands.at(name)
        plot.fits(row.theta, row.phi, analysis._models(name), axes=pair)
        pair[0].set_title(_title(name))
        if name != FIT_BANDS[0]:
            pair[0].get_legend().remove()
    for ax in grid[1]:
        ax.set_xlabel("")
    return grid


def polar(analysis: Analysis) -> Axes:
    axes = _subplots(1, 2, figsize=(11, 5.4), subplot_kw={"projection": "polar"})
    for name, ax in zip(POLAR_BANDS, axes, strict=True):
        row = analysis._bands.at(name)
        plot.polar(analysis._models(name), row.theta[::5], row.phi[0, ::5], ax=ax).set_title(
            _title(name)
        )
    axes[0].get_legend().remove()
    return axes


def ttrm_parameters(analysis: Analysis) -> Axes:
    return plot.parameters(analysis._at_all_wavelengths[TTRM])


def scan_of_alpha(analysis: Analysis) -> Axes:
    ax, scan = _subplots(), analysis._alpha_scan
    for name, dashes in (("uniform", "-"), ("solid_angle", "--")):
        best = scan[scan[name].argmin()]
        label = f"{name} weights: lowest at {best['alpha']:.1f}"
        ax.plot(scan["alpha"], scan[name], dashes, color=plot.COLOURS["TTRM"], label=label)
    for alpha, family in ((0.5, "TTHG"), (1.0, "TTU2")):
        ax.axvline(alpha, color=plot.COLOURS[family], linewidth=1, label=family)
    ax.set(xlabel="alpha of both lobes", ylabel="mean h_rel over the twelve bands")
    ax.legend(frameon=False)
    return ax


def errors(analysis: Analysis) -> Axes:
    return plot.errors(list(analysis._at_all_wavelengths.values()))


def ttu2_parameters(analysis: Analysis) -> Axes:
    return plot.parameters(
        {"BARE-GR-S": analysis._at_all_wavelengths[TTU2], "WD01-MW": analysis._wd01_ttu2}
    )


def sampling(analysis: Analysis) -> Axes:
    return plot.samples(TTU2(*SAMPLED), analysis._random_angles)


DRAWINGS = (fits, polar, ttrm_parameters, scan_of_alpha, errors, ttu2_parameters, sampling)
