"""Joint fits of formulas: intensity with polarisation, and wavelengths with shared parameters.

Each curve is first fitted by itself, with the global search. The joint minimisation starts from
those results. For one wavelength it also starts from some evenly spread trial points, because the
curves together may favour another minimum.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy.modeling import Model

from .._lib import Array, warn
from ..models import PhaseFunction, Polarisation, as_fittable, as_polarisation, factors
from ..tables import PhaseTable
from ._curves import Curves
from ._data import DEGREE, Data, Options, described_by
from ._joint import Joint
from ._joint_result import JointResult, Minimum
from ._search import trials
from ._shared import solve_shared
from ._solve import solve
from ._space import NO_FINITE_VALUE, Space, degenerate_with_scale

_EXTRA_STARTS = 16  # evenly spread starting points, besides the one from the separate fits
#: The limit on free parameters. The time grows as their cube, and MCMC cannot converge with more.
_MAX_PARAMETERS = 60
_TOLERANCE = 1e-11  # the relative gain in chi-squared at which to stop, as in a fit of one curve


@dataclass(frozen=True)
class _FactorTie:
    """Applies a ``tied`` function, written for one model, to that factor of a product."""

    index: int
    tie: Callable[[Any], Any]

    def __call__(self, product: Model) -> Any:
        return self.tie(factors(product)[self.index])


def product_of(model: Model, polarisation: Any) -> Model:
    """The model of a joint fit: a phase function times a polarisation, with their constraints."""
    if not isinstance(model, PhaseFunction):
        raise ValueError(
            "with polarisation=, the first model must be the phase function alone, as in "
            "fit(TTU2, table, polarisation=BetaPolarisation)"
        )
    parts = [model.copy(), as_polarisation(polarisation).copy()]
    for index, part in enumerate(parts):
        for name, tie in part.tied.items():
            getattr(part, name).tied = tie and _FactorTie(index, tie)
    return as_fittable(parts[0] * parts[1])


def in_product(model: Model, names: Sequence[str]) -> list[str]:
    """Translate parameter names to those of the product: ``g2`` to ``g2_0``, if that is unique."""
    matches = [[x for x in model.param_names if x.rpartition("_")[0] == name] for name in names]
    return [
        found[0] if len(found) == 1 and name not in model.param_names else name
        for name, found in zip(names, matches, strict=True)
    ]


def _fit_one_kind(model: Model, data: Data, options: Options, shared: Sequence[str]) -> Array:
    """Fit one kind of curve by itself, and return the parameters at each wavelength."""
    options = replace(options, values=described_by(model))
    if shared:
        return solve_shared(model, data, options, shared)[1].params
    return solve(model, data, options)[1].params


def _separate_fits(model: Model, curves: Curves, options: Options, shared: Sequence[str]) -> Array:
    """Fit the intensity and the polarisation separately, as a starting point for the joint fit."""
    if len(curves.parts) == 1:
        return _fit_one_kind(model, curves.first, options, shared)
    found, degree = [], curves.parts.get(DEGREE, curves.degree)
    for index, part in enumerate(factors(model.copy())):
        for name, tie in part.tied.items():
            getattr(part, name).tied = tie and tie.tie
        own = [name for name in part.param_names if f"{name}_{index}" in shared]
        data = degree if isinstance(part, Polarisation) else curves.first
        assert data is not None
        found.append(_fit_one_kind(part, data, options, own))
    return np.hstack(found)


def point_to_joint_fit(model: Model, table: PhaseTable) -> None:
    """Warn that fitting a product of two models leaves the table's total intensity unused."""
    if factors(model)[1:] and table.polarisation is not None and "values" not in table.meta:
        warn(
            "a product of two models is fitted to the polarised intensity alone. To fit the total "
            "intensity too, which constrains the lobes far better, use fit(TTU2, table, "
            "polarisation=BetaPolarisation), or in the command -m TTU2 --polarisation "
            "BetaPolarisation"
        )


def require_plain(options: Options) -> None:
    """Refuse the options that only a fit of a single curve supports."""
    if options.keep_mean_cos or options.fitter is not None:
        raise ValueError(
            "keep_mean_cos and fitter are only for a fit of one curve, and cannot be combined with "
            "polarisation=, shared= or a GrainModel; leave them out"
        )


def check_joint(joint: Joint, options: Options) -> None:
    """Raise an error, before any work is done, if this joint fit is not possible."""
    require_plain(options)
    curves = joint.measured
    for row, reason in curves.obstacles(options).items():
        raise ValueError(f"the data{curves.where(row)} cannot be fitted: {reason}")
    names = [*joint.names, *joint.scale_names]
    if (points := np.count_nonzero(~np.isnan(joint.data.measured))) < len(names):
        raise ValueError(
            f"{points} usable points cannot determine {len(names)} parameters "
            f"({', '.join(names)}); fix some of them"
        )
    if len(names) > _MAX_PARAMETERS:
        raise ValueError(
            f"this fit has {len(names)} free parameters over {len(curves)} wavelengths, and the "
            f"limit is {_MAX_PARAMETERS}; choose fewer wavelengths with table.at(). For intensity "
            "alone, fit_table(..., shared=) takes any number"
        )
    if joint.data.held_covariance is not None:
        warn(
            "the table was normalised by its own noisy integral. With a fixed scale this fit "
            "takes that integral as exact, so its errors can be wrong; leave the scale free"
        )


def fit_formulas(
    model: Model, curves: Curves, options: Options, shared: Sequence[str]
) -> JointResult:
    """Do a joint fit. For an intensity and a polarisation, ``model`` is a product of two models."""
    ends, fixed = curves.first.ends.max(axis=0), []
    if len(curves.parts) == 1:
        fixed = degenerate_with_scale(Space(model), np.isnan(curves.first.scale).any())
    space = Space(model, ends, fixed)
    joint = Joint.of(space, curves, shared)
    check_joint(joint, options)
    for kind, part in list(curves.parts.items())[1:]:
        needed = sum(name.endswith("_1") and name not in shared for name in space.names)
        for row in np.flatnonzero(part.points < max(needed, not shared)).tolist():
            raise ValueError(
                f"{part.points[row]} points of the {kind}{curves.where(row)} cannot determine "
                f"the {needed} parameters of the polarisation; fix some of them, or fit the "
                "intensity alone"
            )
    starts = np.empty((1 + _EXTRA_STARTS * (len(curves) == 1), len(joint.names)))
    starts[0, joint.places] = space.locate(_separate_fits(model, curves, options, shared))
    starts[1:] = trials(space, len(starts) - 1)[1][:, joint.source]
    found = joint.descend(starts, int(options.maxiter), _TOLERANCE)
    if not np.isfinite(found.cost).any():
        raise ValueError(NO_FINITE_VALUE)
    # Prefer the start from the separate fits in a near tie: its lobes are in the usual order.
    best = np.argmin(found.cost * np.r_[1 - 1e-6, np.ones(len(starts) - 1)])
    flags = {"not_converged": not found.converged[best], "degenerate": bool(fixed)}
    return Minimum(joint, found.z[best], options.weighting, None, **flags).result()
