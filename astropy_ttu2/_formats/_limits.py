"""Upper limits. A table's metadata list the angles at which its values are only upper limits."""

from collections.abc import Sequence

import numpy as np

from .._lib import Array

LIMITS = "upper_limits"


def limit_entry(microns: float, degrees: Array) -> dict[str, object]:
    """Return the entry of ``meta[LIMITS]`` for one wavelength, which is 0 if it is not known."""
    return {"wavelength_um": microns or None, "theta_deg": degrees.tolist()}


def limit_mask(listed: Sequence[dict[str, object]], microns: Array, degrees: Array) -> Array:
    """Convert ``meta[LIMITS]`` to a mask, with a row per wavelength and a column per angle.

    A wavelength between two listed wavelengths gets the upper limits of both.
    """
    own = np.array([x["wavelength_um"] or np.nan for x in listed], dtype=float)
    marked = np.array(
        [np.isclose(degrees[:, None], np.array(x["theta_deg"], float)).any(axis=1) for x in listed]
    )
    mask = np.zeros((microns.size, degrees.size), bool)
    for row, value in enumerate(microns if listed else ()):
        distance = np.nan_to_num(np.log(own / value)).round(6)
        nearest = [
            distance[distance <= 0].max(initial=-np.inf),
            distance[distance >= 0].min(initial=np.inf),
        ]
        mask[row] = marked[np.isin(distance, nearest)].any(axis=0)
    return mask
