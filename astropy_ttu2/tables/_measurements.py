"""Choose the data that a model is compared with.

A phase function describes the total intensity, and a polarisation model describes the degree of
polarisation. The product of the two describes the polarised intensity.
"""

from __future__ import annotations

import numpy as np
from astropy import units as u
from astropy.modeling import Model

from .._columns import FROM_INTENSITIES, POLARISED_VALUES
from .._formats import LIMITS, limit_mask
from .._lib import Array, warn
from ..models import PhaseFunction, Polarisation
from ._tabulate import Tabular


def measurements(table: Tabular, model: Model) -> tuple[Array, Array | None, u.UnitBase]:
    """The values that this model describes, their errors (perhaps asymmetric) and their unit.

    If the table has a degree of polarisation, the polarised intensity is phi times that degree.
    """
    quantity, degree, sigma = table.meta.get("values"), table.polarisation, table.polarisation_error
    sides = getattr(table.error_sides, "value", None)
    phi, error, unit = table.phi.value, getattr(table.error, "value", None), table.phi.unit
    if isinstance(model, PhaseFunction):
        table._warn_if_polarised()
    elif isinstance(model, Polarisation):
        if degree is None:
            raise ValueError("the table holds no degree of polarisation")
        return degree, None if sigma is None else np.where(sigma > 0, sigma, np.nan), u.one
    elif quantity == POLARISED_VALUES[1]:
        raise ValueError(
            f"the table holds a {quantity}, not a polarised intensity. Use a polarisation model "
            "alone, such as RayleighPolarisation()"
        )
    elif quantity is None:
        for text in table.meta.get("reading", {}).get("left_out", []):
            if (column := text.removesuffix(f": {POLARISED_VALUES[0]}")) != text:
                warn(
                    f"the file's own polarised intensity is not used; read it with column={column}"
                )
    if degree is not None and quantity is None and not isinstance(model, PhaseFunction):
        return phi * degree, _polarised_intensity_error(table), unit
    return phi, error if sides is None else sides, unit


def _polarised_intensity_error(table: Tabular) -> Array | None:
    """The standard error of phi times the degree of polarisation."""
    error, sigma = getattr(table.error, "value", None), table.polarisation_error
    if error is None and sigma is None:
        return None
    of_total = 0 if error is None else (error * table.polarisation) ** 2
    of_degree = 0 if sigma is None else (sigma * table.phi.value) ** 2
    # If the degree of polarisation is the ratio of two measured intensities, its error already
    # includes the error of the total. Subtracting that recovers the polarised intensity's error.
    was_divided = sigma is not None and table.meta.get("polarisation_from") == FROM_INTENSITIES
    variance = of_degree - of_total if was_divided else of_degree + of_total
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def limits(table: Tabular, model: Model) -> Array | None:
    """For each value of `measurements`, whether the file marked it as an upper limit; or None."""
    if LIMITS not in table.meta or isinstance(model, Polarisation):
        return None
    microns = np.full(1, np.nan) if table.wavelength is None else table.wavelength.value
    return limit_mask(table.meta[LIMITS], microns, table.theta.value)
