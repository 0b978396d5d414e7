"""The steps of a fit: check the options, search for the minimum, refine it, and assess it."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model

from .._lib import whole_number
from ._data import TOTAL, Data, Options, require_scale_unit
from ._measures import angle_weights
from ._outcome import Outcome, assess
from ._polish import choose_fitter, polish
from ._search import search
from ._space import NO_FINITE_VALUE, Space, degenerate_with_scale

_MAX_THOROUGH_ROWS = 16  # up to this many rows, extra starting points take almost no extra time


def checked_options(unit: u.UnitBase, rows: int, **given: Any) -> Options:
    options = Options(
        **given, thorough=rows <= _MAX_THOROUGH_ROWS or given.get("fitter") is not None
    )
    whole_number(options.maxiter, "maxiter", least=1)
    angle_weights(np.zeros(1), np.ones((1, 1), dtype=bool), options.weighting)
    choose_fitter(options)
    if options.keep_mean_cos and options.values != TOTAL:
        raise ValueError(
            f"keep_mean_cos needs a phase function, but this model describes a "
            f"{options.values}; fit without keep_mean_cos (--keep-mean-cos)"
        )
    require_scale_unit(unit, options)
    return options


def solve(model: Model, data: Data, options: Options) -> tuple[Space, Outcome]:
    """Fit rows that have the same `Data.ends`. A fitter, if there is one, refines each in turn."""
    whole = Space(model, data.ends[0])
    fixed = degenerate_with_scale(whole, np.isnan(data.scale).any())
    space = Space(model, data.ends[0], fixed) if fixed else whole
    z, cost, converged = search(space, data, int(options.maxiter), options.thorough)
    if not np.isfinite(cost).all():
        raise ValueError(NO_FINITE_VALUE)
    for row in range(len(data)) if options.fitter is not None else ():
        z[row], success = polish(space, data[row : row + 1], z[row], options)
        converged[row] &= success
    if fixed:
        z = whole.locate(space.params(z))
    return whole, assess(whole, data, z, converged, options)
