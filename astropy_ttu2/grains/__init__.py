"""Phase functions of your own grains, from Mie theory."""

from ._constants import OpticalConstants
from ._cost import require_room as _require_room  # noqa: F401 (for the command)
from ._mixing import bruggeman, maxwell_garnett, mix
from ._population import Population, graphite
from ._sizes import LogNormal, PowerLaw, SizeDistribution, SizeTable
from ._table import phase_table
from ._weingartner_draine import WeingartnerDraine

__all__ = [
    "LogNormal",
    "OpticalConstants",
    "Population",
    "PowerLaw",
    "SizeDistribution",
    "SizeTable",
    "WeingartnerDraine",
    "bruggeman",
    "graphite",
    "maxwell_garnett",
    "mix",
    "phase_table",
]
