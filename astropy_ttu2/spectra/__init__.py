"""Scattered spectra, dust as a model of wavelength, and band averages.

Wherever a function takes ``dust``, that is a dust model's name, a `~astropy_ttu2.DustModel` or a
`~astropy_ttu2.PhaseTable`. ``family`` chooses a fit; by default the tabulated function is used
where there is one, and TTU2 otherwise. Wavelengths are in the dust's frame.
"""

from ._bands import band_average
from ._models import Extinction, Scattered
from ._spectrum import phase_spectrum, scattered_spectrum

__all__ = ["Extinction", "Scattered", "band_average", "phase_spectrum", "scattered_spectrum"]
