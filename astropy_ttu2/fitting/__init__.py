"""Error measures, one fit, and many fits."""

from ._fit import FitResult, fit
from ._many import compare, fit_table
from ._measures import delta_rel, h_rel
from ._parameter_files import read_parameters, write_parameters

__all__ = [
    "FitResult",
    "compare",
    "delta_rel",
    "fit",
    "fit_table",
    "h_rel",
    "read_parameters",
    "write_parameters",
]
