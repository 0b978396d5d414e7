"""Error measures, one fit, and many fits."""

from .._formats import read_parameters
from ._fit import fit
from ._many import compare, fit_table
from ._measures import WEIGHTINGS, delta_rel, h_rel
from ._outcome import FLAGS
from ._result import FitResult
from ._rounding import interval, rounded  # noqa: F401 (for the figures)
from ._summary import as_text, held_parameters, summarise  # noqa: F401 (for the command)
from ._track import ParameterTrack
from ._writing import write_parameters

__all__ = [
    "FLAGS",
    "WEIGHTINGS",
    "FitResult",
    "ParameterTrack",
    "compare",
    "delta_rel",
    "fit",
    "fit_table",
    "h_rel",
    "read_parameters",
    "write_parameters",
]
