"""Plots of phase functions, fits and dust models. They need matplotlib (the ``plot`` extra).

Each function draws on the matplotlib axes that you give, or in a new figure, and returns the axes.
You can then change the plot, show it with ``matplotlib.pyplot.show()``, or save it with
``ax.figure.savefig("name.pdf")``, where ``ax`` is any one of the axes.

Each family of models (such as TTU2) has the same colour in every plot. ``COLOURS`` maps the name of
the family to that colour.
"""

from ._angles import polar, polarisation, samples
from ._canvas import COLOURS
from ._canvas import off_screen as _off_screen  # noqa: F401 (for the command)
from ._corner import corner
from ._fits import MAX_WAVELENGTHS as _MAX_WAVELENGTHS  # noqa: F401 (for the command)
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
