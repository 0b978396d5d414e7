"""The scattering and absorption of your own dust grains, from Mie theory.

Describe the grains as a `Population`: a material and a size distribution. `phase_table` then
computes their phase function and cross sections. To find the grains that match a measured curve,
fit a `GrainModel`.
"""

from ._constants import OpticalConstants, material
from ._constants import as_constants as _as_constants  # noqa: F401 (for the command)
from ._cost import require_table_memory as _require_table_memory  # noqa: F401 (for the command)
from ._download import conf
from ._mixing import bruggeman, maxwell_garnett, mix
from ._model import GrainModel
from ._population import Population, graphite
from ._registry import available_materials
from ._shares import bin_count as _bin_count  # noqa: F401 (for the command)
from ._shares import by_mass, mass_shares, size_bins
from ._sizes import LogNormal, PowerLaw, SizeDistribution, SizeTable
from ._standards import is_standard as _is_standard  # noqa: F401 (for the command)
from ._standards import standard
from ._table import phase_table
from ._weingartner_draine import WeingartnerDraine

__all__ = [
    "GrainModel",
    "LogNormal",
    "OpticalConstants",
    "Population",
    "PowerLaw",
    "SizeDistribution",
    "SizeTable",
    "WeingartnerDraine",
    "available_materials",
    "bruggeman",
    "by_mass",
    "conf",
    "graphite",
    "mass_shares",
    "material",
    "maxwell_garnett",
    "mix",
    "phase_table",
    "size_bins",
    "standard",
]
