"""One fit of one model to one phase function."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.modeling.fitting import Fitter

from .._formats import record_of
from .._lib import (
    PER_SR,
    AngleLike,
    Numbers,
    warn,
    whole_number,
)
from ..models import FamilyLike, as_fittable, factors
from ..tables import PhaseTable
from ._coverage import CAVEAT, OBSERVED
from ._data import DEGREE, TOTAL, Data, Options, described_by, obstacles, prepare
from ._likelihood import Likelihood, largest_scale
from ._measures import angle_weights
from ._observed import from_arrays, from_table
from ._outcome import FLAGS, Outcome, assess
from ._polish import choose_fitter, polish
from ._result import FitResult
from ._search import search
from ._space import Space, held_for_scale

_FEW_ROWS = 16  # up to here more starts cost less than the overhead of the steps
_UNNORMALISED = 0.05  # an integral further from a held scale is no effect of the grid


def checked_options(unit: u.UnitBase, rows: int, **given: Any) -> Options:
    options = Options(**given, thorough=rows <= _FEW_ROWS or given.get("fitter") is not None)
    whole_number(options.maxiter, "maxiter", least=1)
    angle_weights(np.zeros(1), np.ones((1, 1), dtype=bool), options.weighting)
    choose_fitter(options)
    if options.keep_mean_cos and options.values != TOTAL:
        raise ValueError(f"keep_mean_cos needs a phase function, but this fits a {options.values}")
    if options.free_scale is not None and not options.free_scale and scale_unit(unit) != 1:
        raise u.UnitsError(f"free_scale=False needs data in 1/sr, not in {unit}")
    return options


def scale_unit(unit: u.UnitBase) -> Any:
    return 1 if unit in (None, PER_SR, u.dimensionless_unscaled) else unit * u.sr


def solve(model: Model, data: Data, options: Options) -> tuple[Space, Outcome]:
    """Fit rows that end at the same angles. A fitter, if there is one, finishes each in turn."""
    whole = Space(model, data.ends[0])
    held = held_for_scale(whole, np.isnan(data.scale).any())
    space = Space(model, data.ends[0], held) if held else whole
    z, cost, converged = search(space, data, int(options.maxiter), options.thorough)
    if not np.isfinite(cost).all():
        raise ValueError("the model has no finite value within its bounds and ties")
    for row in range(len(data)) if options.fitter is not None else ():
        z[row], success = polish(space, data[row : row + 1], z[row], options)
        converged[row] &= success
    if held:
        z = whole.locate(space.params(z))
    return whole, assess(whole, data, z, converged, options)


def _report(result: FitResult, data: Data) -> None:
    details = {
        "bound": result.at_bound,
        "unconstrained": result.unconstrained,
        "extrapolated": [f"{result.unseen:.0%} of the light"],
    }
    doubts = [
        FLAGS[word] + (f" ({', '.join(details[word])})" if word in details else "")
        for word in result.flag.split("+")
        if word not in ("ok", "poor")  # h_rel and chi2 say that themselves
    ]
    if abs(data.total[0] / data.scale[0] - 1) > _UNNORMALISED:
        doubts.append(f"the scale is held at 1, but the data integrate to {data.total[0]:.4g}")
    if doubts:
        name = "*".join(type(part).__name__ for part in factors(result.model))
        warn(f"{name} fit: {'; '.join(doubts)}")


def fit(
    model: FamilyLike | Model,
    theta: AngleLike | PhaseTable,
    phi: Numbers | None = None,
    error: Numbers | None = None,
    *,
    covariance: Numbers | None = None,
    error_scale: str | None = None,
    upper_limit: Numbers | None = None,
    weighting: str = "solid_angle",
    fitter: Fitter | None = None,
    free_scale: bool | None = None,
    keep_mean_cos: bool = False,
    maxiter: int = 1000,
) -> FitResult:
    """Fit a phase function to data, minimising `h_rel` or, given errors, chi-squared.

    A search from many starts finds the lowest minimum, and an astropy fitter finishes from there.

    Parameters
    ----------
    model : class, `PhaseFunction` or str
        A family (``TTU2``, ``"HG"``, ``"3RM"``), or a model whose ``fixed``, ``tied`` and
        ``bounds`` hold and whose values are one more start. It is not changed. A `Polarisation`
        fits a degree of polarisation, and a phase function times one a polarised intensity.
    theta : angle array or `PhaseTable`
        Scattering angles, in any order; or a table of one wavelength, in place of ``theta``,
        ``phi`` and ``error``. What else you give must follow that table's ``theta``.
    phi : array or `~astropy.units.Quantity`
        The data, in any unit. Masked and NaN points are left out and counted.
    error : array or `~astropy.units.Quantity`, optional
        Their standard errors. Shape (2, n) holds those below and above, as in matplotlib; each
        point then has the error of the side that the model is on.
    covariance : array or `~astropy.units.Quantity`, optional
        In place of ``error``: shape (n, n), symmetric and positive definite.
    error_scale : {"original", "table"}, optional
        For an ``error`` or a ``covariance`` given with a table that has normalised its values or
        converted them to 1/sr: whether it is for the original values or for ``table.phi``. By
        default its unit or the table's own errors decide; failing those, the scatter of the values
        does, with a warning.
    upper_limit : array of bool, optional
        The points that are limits. They count, with their errors, only where the model is above.
        The default is those that a table's file marks.
    weighting : {"solid_angle", "uniform"}
        How `h_rel` weighs the angles. ``"uniform"`` reproduces the paper's Table 1.
    fitter : astropy fitter, optional
        The default is ``TRFLSQFitter``, or ``SLSQPLSQFitter`` with ``keep_mean_cos``.
    free_scale : bool, optional
        True fits a scale factor and False holds it at 1. By default it is fitted if the data have
        errors or do not span the sphere, and is otherwise their integral.
    keep_mean_cos : bool
        Hold the model's mean cosine to the data's, which must span the sphere. The errors allow
        for the noise of that mean cosine.
    maxiter : int
        The most steps that any one descent may take.

    Returns
    -------
    `FitResult`

    Warns
    -----
    PhaseFunctionWarning
        If the fit did not converge, ends on a bound, leaves a parameter unconstrained, has a
        peak that the angles do not resolve, or leaves the mean cosine to extrapolation.

    Examples
    --------
    >>> import numpy as np, astropy.units as u
    >>> from astropy_ttu2 import TTU2, fit
    >>> theta = np.arange(181) * u.deg
    >>> fit(TTU2, theta, TTU2(0.6, -0.4, 0.3)(theta)).model.parameters.round(6)
    array([ 0.6, -0.4,  0.3])
    """
    start = as_fittable(model)
    if not isinstance(theta, PhaseTable):
        if phi is None:
            raise ValueError("give angles and values, or a PhaseTable; see PhaseTable.read")
        if error_scale is not None:
            raise ValueError("error_scale is for a PhaseTable; errors of arrays follow the values")
        observed = from_arrays(start, theta, phi, error, covariance, upper_limit)
    elif phi is not None:
        raise ValueError("the table holds the values, so phi is not needed; errors go in as error=")
    elif len(theta) > 1:
        raise ValueError(
            f"the table has {len(theta)} wavelengths: choose one with table.at(wavelength), or "
            "fit them all with fit_table"
        )
    else:
        observed = from_table(start, theta, error, covariance, upper_limit, error_scale)
    unit, errors = observed.unit, observed.above
    options = checked_options(
        unit,
        rows=1,
        values=described_by(start),
        weighting=weighting,
        fitter=fitter,
        free_scale=free_scale,
        keep_mean_cos=keep_mean_cos,
        maxiter=maxiter,
    )
    data = prepare(observed, options)
    if problem := obstacles(data, len(Space(start)), options):
        raise ValueError(problem[0])
    space, outcome = solve(start, data, replace(options, fitter=choose_fitter(options)))

    fitted = start.copy()
    fitted.parameters = outcome.params[0]
    free = (*space.names, *["scale"] * int(np.isnan(data.scale[0])))
    matrix = outcome.covariance[0, : len(free), : len(free)]
    stderr = {
        name: float(np.sqrt(variance)) * (scale_unit(unit) if name == "scale" else 1)
        for name, variance in zip(free, np.diag(matrix), strict=True)
    }
    has_mean, unseen = options.values != DEGREE, float(outcome.unseen[0])
    top = largest_scale(float(outcome.scale[0]), unseen)
    means = {name: float(x[0]) for name, x in outcome.derived.items() if has_mean}
    spread = {x: float(outcome.derived_error[x][0]) for x in means if errors is not None}
    weights = [x for name, x in spread.items() if name not in ("mean_cos", OBSERVED)]
    likelihood = Likelihood(space, data, scale_unit(unit), top, observed.to_given_unit)
    result = FitResult(
        model=fitted,
        scale=float(outcome.scale[0]) * scale_unit(unit),
        h_rel=float(outcome.h_rel[0]),
        delta_rel=outcome.delta_rel[0],
        chi2=None if errors is None else float(outcome.chi2[0]),
        stderr=None if errors is None else stderr,
        covariance=None if errors is None else matrix,
        success="not_converged" not in outcome.flag[0],
        flag=str(outcome.flag[0]),
        free=free,
        at_bound=tuple(compress(free, outcome.at_bound[0])),
        unconstrained=tuple(compress(free, outcome.unconstrained[0])),
        n_points=int(data.points[0]),
        n_masked=data.theta.size - int(data.points[0]),
        mean_cos=means.get("mean_cos"),
        mean_cos_stderr=spread.get("mean_cos"),
        mean_cos_observed=means.get(OBSERVED),
        mean_cos_observed_stderr=spread.get(OBSERVED),
        note=CAVEAT if outcome.is_partial[0] else "",
        unseen=unseen,
        weight_stderr=np.array(weights) if weights else None,
        _likelihood=None if errors is None else likelihood,
        wavelength=theta.wavelength if isinstance(theta, PhaseTable) else None,
        _record=record_of(theta.meta) if isinstance(theta, PhaseTable) else {},
    )
    _report(result, data)
    return result
