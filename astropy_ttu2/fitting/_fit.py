"""One fit of one model to one phase function."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from astropy.modeling import Model
from astropy.modeling.fitting import Fitter

from .._formats import record_of
from .._lib import (
    AngleLike,
    Numbers,
    Progress,
    warn,
)
from ..models import FamilyLike, as_fittable, factors
from ..tables import PhaseTable
from ._coverage import CAVEAT, OBSERVED
from ._curves import curves_of, from_observed
from ._data import DEGREE, TOTAL, Data, described_by, obstacles, prepare, scale_unit
from ._joint_fit import fit_formulas, in_product, point_to_joint_fit, product_of
from ._likelihood import Likelihood, largest_scale
from ._observed import Observed, from_arrays, from_table
from ._outcome import FLAGS
from ._polish import choose_fitter
from ._result import FitResult
from ._shared import checked_names, shared_names
from ._solve import checked_options, solve
from ._space import Space

_UNNORMALISED = 0.05  # an integral further from a held scale is no effect of the grid


def _report(result: FitResult, data: Data) -> FitResult:
    """Warn of the result's flags, and return it."""
    others = [f"{other.chi2:.1f}" for other in result.alternatives if other.chi2 is not None]
    details = {
        "bound": result.at_bound,
        "unconstrained": result.unconstrained,
        "extrapolated": [f"{result.unseen:.0%} of the light"],
        "ambiguous": [
            f"chi-squared {result.chi2:.1f}, against {', '.join(others)} in result.alternatives"
        ]
        if others
        else [],
    }
    doubts = [
        FLAGS[word] + (f" ({', '.join(details[word])})" if details.get(word) else "")
        for word in result.flag.split("+")
        if word not in ("ok", "poor")  # h_rel and chi2 say that themselves
    ]
    for total in data.total[np.abs(data.total / data.scale - 1) > _UNNORMALISED][:1]:
        doubts.append(f"the scale is held at 1, but the data integrate to {total:.4g}")
    if doubts:
        name = "*".join(type(part).__name__ for part in factors(result.model))
        warn(f"{name} fit: {'; '.join(doubts)}")
    return result


def _check_arguments(theta: Any, phi: Any, error_scale: str | None, needs_table: bool) -> None:
    if isinstance(theta, PhaseTable):
        if phi is not None:
            raise ValueError(
                "the table holds the values, so phi is not needed; errors go in as error="
            )
    elif phi is None:
        raise ValueError("give angles and values, or a PhaseTable; see PhaseTable.read")
    elif error_scale is not None:
        raise ValueError("error_scale is for a PhaseTable; errors of arrays follow the values")
    elif needs_table:
        raise ValueError(
            "polarisation= and shared= need a PhaseTable, such as PhaseTable(theta, phi, "
            "error=error, polarisation=degree, polarisation_error=degree_error)"
        )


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
    polarisation: Any = None,
    shared: str | Sequence[str] | None = None,
    progress: Progress = None,
) -> FitResult:
    """Fit a phase function to data, minimising `h_rel` or, given errors, chi-squared.

    A search from many starts finds the lowest minimum, and an astropy fitter finishes from there.

    Parameters
    ----------
    model : class, `PhaseFunction` or str
        A family (``TTU2``, ``"HG"``, ``"3RM"``), or a model whose ``fixed``, ``tied`` and
        ``bounds`` hold and whose values are one more start. It is not changed. A `Polarisation`
        fits a degree of polarisation, and a phase function times one a polarised intensity.
        A `~astropy_ttu2.grains.GrainModel` is fitted to all wavelengths of a table together.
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
    polarisation : `Polarisation`, its class or name, or bool, optional
        With a formula, a model such as `BetaPolarisation` makes the fit a joint one: the table's
        intensity and polarisation enter one chi-squared, and the result's ``model`` is the product
        of the two. A `~astropy_ttu2.grains.GrainModel` fits the table's polarisation by default,
        and False leaves it out. ``error``, ``covariance`` and ``upper_limit`` are for the
        intensity.
    shared : list of str, optional
        Fit all wavelengths of the table together, with one value of these parameters for all.
        The others, and the scale, are named by the table's row, as in ``"g1[0]"``.
    progress : bool or callable, optional
        By default a fit of grains shows a bar on a terminal. A callable gets ``(done, total)``.

    Returns
    -------
    `FitResult`

    Warns
    -----
    PhaseFunctionWarning
        If the fit did not converge, ends on a bound, leaves a parameter unconstrained, has a
        peak that the angles do not resolve, leaves the mean cosine to extrapolation, or has other
        minima that fit nearly as well.

    Examples
    --------
    >>> import numpy as np, astropy.units as u
    >>> from astropy_ttu2 import TTU2, fit
    >>> theta = np.arange(181) * u.deg
    >>> fit(TTU2, theta, TTU2(0.6, -0.4, 0.3)(theta)).model.parameters.round(6)
    array([ 0.6, -0.4,  0.3])
    """
    start, shared = as_fittable(model, grains=True), shared_names(shared)
    is_joint = polarisation is not None and polarisation is not False
    _check_arguments(theta, phi, error_scale, is_joint or bool(shared))
    noise: dict[str, Any] = {"error": error, "covariance": covariance, "upper_limit": upper_limit}
    given = {"weighting": weighting, "fitter": fitter, "free_scale": free_scale}
    given |= {"keep_mean_cos": keep_mean_cos, "maxiter": maxiter, "values": described_by(start)}
    table = theta if isinstance(theta, PhaseTable) else None
    noise |= {} if table is None else {"error_scale": error_scale}

    if hasattr(start, "_fit"):  # A GrainModel has a search of its own.
        if shared or not isinstance(polarisation, bool | None):
            raise ValueError(
                "a GrainModel gives its own polarisation and shares all its parameters, so it "
                "takes no shared=, and polarisation= can only be True or False"
            )
        options = checked_options(None, 1, **given | {"free_scale": free_scale is not False})
        if table is None:
            curves = from_observed({TOTAL: from_arrays(start, theta, phi, **noise)}, options, None)
        else:
            kind, has_degree = table.meta.get("values") or TOTAL, table.polarisation is not None
            with_degree = kind != DEGREE and (is_joint or (polarisation is None and has_degree))
            curves = curves_of(table, kind, with_degree, options, **noise)
        return _report(start._fit(curves, options, progress), curves.first)
    if table is None:
        return _fit_one(start, from_arrays(start, theta, phi, **noise), given)
    if len(table) > 1 and not shared:
        raise ValueError(
            f"the table has {len(table)} wavelengths: choose one with table.at(wavelength), fit "
            "each with fit_table, or fit them together with shared="
        )
    if not is_joint:
        point_to_joint_fit(start, table)
    if not is_joint and not shared:
        result = _fit_one(start, from_table(start, table, **noise), given)
        return replace(result, wavelength=table.wavelength, _record=record_of(table.meta))
    options = checked_options(None, len(table), **given)
    curves = curves_of(table, options.values, is_joint, options, **noise)
    if is_joint:
        start = product_of(start, polarisation)
        shared = in_product(start, shared)
    shared = checked_names(start, shared, options)
    return _report(fit_formulas(start, curves, options, shared), curves.first)


def _fit_one(start: Model, observed: Observed, given: dict[str, Any]) -> FitResult:
    """The fit of one curve. ``given`` holds the `Options`."""
    unit, errors = observed.unit, observed.above
    options = checked_options(unit, rows=1, **given)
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
    )
    return _report(result, data)
