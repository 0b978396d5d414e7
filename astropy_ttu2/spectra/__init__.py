"""Spectra of scattered light, models to fit to them, and phase functions averaged over a filter.

:doc:`/spectra` has examples. All wavelengths are in the rest frame of the dust.
"""

from ._bands import band_average
from ._models import Extinction, Scattered
from ._spectrum import phase_spectrum, scattered_spectrum

__all__ = ["Extinction", "Scattered", "band_average", "phase_spectrum", "scattered_spectrum"]
