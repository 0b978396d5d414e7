"""Turn a table into one Tabulated model for many wavelengths.

A row of angles for each of a million wavelengths would need too much memory. For so many, the model
stores rows on a coarser grid of wavelengths (the nodes), and interpolates linearly between them.
"""

import numpy as np
from astropy import units as u

from .._lib import Array, bracket
from ..kernels import TINY
from ..models import Tabulated
from ._tabulate import Tabular

#: Up to this number of wavelengths, each one gets a row of its own.
_MAX_OWN_ROWS = 1024
#: The largest change of ln(phi) between nodes. Linear interpolation is then a power law to 1e-4.
_MAX_LOG_STEP = 0.025
#: The limit on nodes times angles. If more would be needed, the nodes are spaced more widely.
_MAX_VALUES = 2**21


def _nodes(table: Tabular, first: float, last: float) -> Array:
    """The table's wavelengths around a range in microns, with more where phi changes quickly."""
    lower, upper, _ = bracket(table.wavelength.value, np.array([first, last]), "the table")
    own = slice(lower[0], upper[1] + 1)
    microns, phi = table.wavelength.value[own], table.phi.value[own]
    change = np.abs(np.diff(np.log(np.where(phi > 0, phi, np.nan)), axis=0))
    wanted = np.nan_to_num(change).max(axis=1, initial=0) / _MAX_LOG_STEP
    parts = (
        np.ceil(wanted * min(1, _MAX_VALUES / (phi.shape[1] * wanted.sum() + TINY)))
        .clip(1)
        .astype(int)
    )
    steps = [
        np.geomspace(a, b, n, endpoint=False)
        for a, b, n in zip(microns, microns[1:], parts, strict=False)
    ]
    return np.concatenate([*steps, microns[-1:]])


def many_rows(table: Tabular, microns: Array) -> Tabulated:
    """The Tabulated model of the table at these wavelengths, with their shape."""
    if table.wavelength is None or not microns.size:
        raise ValueError("the table has no wavelengths, or the list of wavelengths is empty")
    nodes = (
        np.unique(microns)
        if microns.size <= _MAX_OWN_ROWS
        else _nodes(table, microns.min(), microns.max())
    )
    rows = table.at(nodes * u.um)
    phi = rows.phi.value
    for row in np.flatnonzero(np.isnan(phi).any(axis=1)):  # Interpolate missing angles.
        known = ~np.isnan(phi[row])
        phi[row] = Tabulated(rows.theta[known], phi[row, known])(rows.theta).value
    return Tabulated(
        rows.theta, phi, np.interp(np.log(microns), np.log(nodes), np.arange(nodes.size))
    )
