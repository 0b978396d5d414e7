"""The FITS image that MCFOST takes with ``-phase-function``.

The image has two rows of 181 numbers: the scattering angles 0, 1, ... 180 degrees, and the phase
function at those angles. MCFOST allows no other angles. It scales the values so that their sum over
the sphere is 1, so the scattered light in a peak that the samples miss is spread over all the
other angles.
"""

from collections.abc import Mapping

import numpy as np
from astropy.io import fits

from .._lib import Array, PathLike, atomic, warn
from ._record import header_lines

_STAMP = "astropy_ttu2 MCFOST phase function, format version"
_VERSION = 1
_TOLERANCE = 0.01  # the relative error in brightness above which we warn
MCFOST_DEGREES = np.arange(181.0)


def write_mcfost_image(
    path: PathLike, phi: Array, record: Mapping[str, str], comment: str | None, overwrite: bool
) -> None:
    """Write ``phi``, the normalised phase function in 1/sr at `MCFOST_DEGREES`."""
    theta = np.radians(MCFOST_DEGREES)
    sampled_light = 2 * np.pi * np.sum(phi[1:-1] * np.sin(theta[1:-1])) * theta[1]
    if not (np.isfinite(phi).all() and sampled_light > 0):
        raise ValueError(
            "MCFOST needs a phase function that is finite at every whole degree, and is not zero "
            "everywhere between 1 and 179 degrees"
        )
    if abs(1 / sampled_light - 1) > _TOLERANCE:
        warn(
            "MCFOST's steps of 1 degree do not resolve the peak of this phase function. MCFOST "
            "normalises the values at those steps, so its scattered light will be "
            f"{1 / sampled_light:.3g} times the true value. To correct for that, divide the "
            "scattered light of an optically thin image by this factor"
        )
    image = fits.PrimaryHDU(np.array([MCFOST_DEGREES, phi]))
    layout = "Rows: scattering angle (deg), phase function (1/sr)"
    for line in header_lines(f"{_STAMP} {_VERSION}", record, layout, comment):
        # A FITS header holds only ASCII.
        image.header.add_comment(line[2:].encode("ascii", "backslashreplace").decode())
    with atomic(path, overwrite) as scratch, open(scratch, "wb") as file:
        image.writeto(file)
