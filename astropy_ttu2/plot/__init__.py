"""Figures, on matplotlib (the ``plot`` extra).

Each function draws on the axes you give, or on new ones, and returns them. Wherever a function
takes ``models``, that is a model, a `~astropy_ttu2.FitResult` (drawn with its scale), a list of
them, or a dict of them by label.
"""

from ._angles import polar, polarisation, samples
from ._canvas import COLOURS
from ._canvas import off_screen as _off_screen  # noqa: F401 (for the command)
from ._corner import corner
from ._fits import MOST_WAVELENGTHS as _MOST_WAVELENGTHS  # noqa: F401 (for the command)
from ._fits import fits
from ._wavelengths import errors, opacities, parameters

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
