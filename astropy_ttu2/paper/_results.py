"""The paper's table and figures. Each function takes an `Analysis`, or makes the default one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from astropy import units as u
from astropy.table import QTable, vstack

from .._lib import Axes
from ..fitting import WEIGHTINGS
from ..models import TTRM, TTU2
from ._analysis import Analysis
from ._figures import DRAWINGS, FIT_BANDS, POLAR_BANDS

#: Short names of Figures 1 to 7, which ``ttu2 reproduce --figures`` uses in its file names.
FIGURES = (
    "fits",
    "polar",
    "ttrm_parameters",
    "alpha_scan",
    "errors",
    "ttu2_parameters",
    "sampling",
)


def _index(number: int) -> int:
    if number not in range(1, len(FIGURES) + 1):
        raise ValueError(f"the paper has Figures 1 to {len(FIGURES)}, not {number!r}")
    return int(number) - 1


def table_1(analysis: Analysis | None = None) -> QTable:
    """Compare the paper's Table 1, TTU2 in twelve bands, with this package's fits.

    Parameters
    ----------
    analysis : `Analysis`, optional
        The data and fits to use. The default is a new one, from the package's own Mie tables.

    Returns
    -------
    `~astropy.table.QTable`
        The ``wavelength`` in microns, the published ``g1_paper``, the fitted ``g1`` and their
        difference ``g1_diff`` (fitted minus published). ``g2`` and ``gamma`` have the same columns.
    """
    return (analysis or Analysis())._table_1()


def alpha_scan(analysis: Analysis | None = None) -> QTable:
    """Find how well TTRM fits when both of its lobes have the same, fixed alpha (Figure 4).

    TTRM is TTHG at alpha = 0.5, and TTU2 at alpha = 1.

    Parameters
    ----------
    analysis : `Analysis`, optional
        The data and fits to use. The default is a new one, from the package's own Mie tables.

    Returns
    -------
    `~astropy.table.QTable`
        For each ``alpha`` from 0.3 to 3, the error `~astropy_ttu2.h_rel` averaged over the twelve
        bands. The columns ``solid_angle`` and ``uniform`` are for the two weightings of the angles.
    """
    return (analysis or Analysis())._alpha_scan.copy()


def figure(number: int, analysis: Analysis | None = None) -> Axes:
    """Draw one of the paper's seven figures. This needs matplotlib (the ``plot`` extra).

    Parameters
    ----------
    number : int
        The figure's number in the paper, from 1 to 7. ``FIGURES`` has their names.
    analysis : `Analysis`, optional
        The data and fits to use. The default is a new one, from the package's own Mie tables.

    Returns
    -------
    matplotlib axes, or an array of them
        The panels of the figure. `figure_table` gives the numbers in them.
    """
    return DRAWINGS[_index(number)](analysis or Analysis())


def figure_table(number: int, analysis: Analysis | None = None) -> QTable:
    """Tabulate all the numbers in one of the paper's figures.

    Parameters
    ----------
    number : int
        The figure's number in the paper, from 1 to 7. ``FIGURES`` has their names.
    analysis : `Analysis`, optional
        The data and fits to use. The default is a new one, from the package's own Mie tables.

    Returns
    -------
    `~astropy.table.QTable`
        The curves of `figure`, as columns with their units.
    """
    index, own = _index(number), analysis or Analysis()

    def both_models() -> QTable:
        parts = {
            "BARE-GR-S": own._at_all_wavelengths[TTU2].copy(),
            "WD01-MW": own._wd01_ttu2.copy(),
        }
        for name, part in parts.items():
            part.meta.clear()
            part["dust_model"] = name
        return vstack(list(parts.values()))

    tables: list[Callable[[], QTable]] = [
        lambda: own._curves(FIT_BANDS),
        lambda: own._curves(POLAR_BANDS),
        lambda: own._at_all_wavelengths[TTRM].copy(),
        lambda: alpha_scan(own),
        lambda: own._errors(own._at_all_wavelengths),
        both_models,
        own._histograms,
    ]
    return tables[index]()


def summaries(analysis: Analysis | None = None) -> dict[str, QTable]:
    """Summarise each figure in a short table, as ``ttu2 reproduce`` prints them.

    Parameters
    ----------
    analysis : `Analysis`, optional
        The data and fits to use. The default is a new one, from the package's own Mie tables.

    Returns
    -------
    dict
        A title and a `~astropy.table.QTable` for each of Figures 1 to 7, in that order.
    """
    own = analysis or Analysis()
    scan, polar, second = own._alpha_scan, own._curves(POLAR_BANDS), own._wd01_ttu2
    lowest = ", ".join(f"{scan['alpha'][scan[name].argmin()]:.1f} ({name})" for name in WEIGHTINGS)
    shown = np.isin(scan["alpha"], [0.5, 0.8, 0.9, 1, 1.1, 1.5, 2, 3])
    return {
        "the largest relative difference of each fit": own._largest_differences(FIT_BANDS),
        "data and fits forward, sideways and backward": polar[polar["theta"] % (90 * u.deg) == 0],
        "the parameters of TTRM": own._at_bands[TTRM].copy(),
        f"mean h_rel with one shared alpha, lowest at {lowest}": scan[shown],
        "h_rel of each family": own._errors(own._at_bands),
        "TTU2 for WD01-MW (BARE-GR-S is in Table 1)": second[:: 1 + len(second) // 14].copy(),
        "TTU2(0.6, -0.4, 0.3), rebuilt from random angles": own._histograms()[2::12],
    }
