"""Tabulated phase functions, and the files they come in."""

from ._legendre import write_legendre
from ._radmc3d import write_radmc3d
from ._table import PhaseTable

__all__ = ["PhaseTable", "write_legendre", "write_radmc3d"]
