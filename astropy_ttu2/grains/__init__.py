"""Phase functions of your own grains, from Mie theory. `phase_table` needs the ``mie`` extra."""

from ._constants import OpticalConstants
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
    "graphite",
    "phase_table",
]
