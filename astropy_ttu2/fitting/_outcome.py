"""Assess a minimum: the goodness of fit, the covariance of the parameters, and quality flags."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._lib import Array, warn
from ..kernels import TINY, relative_difference
from ._coverage import OBSERVED, by_coverage, observed_mean_cos, unseen_share
from ._data import DEGREE, TOTAL, Data, Options
from ._measures import POOR, root_mean_square
from ._residuals import Linear, linearised
from ._resolution import has_spike
from ._space import Space

#: The meaning of each word that can appear in a fit's quality ``flag``.
FLAGS = {
    "failed": "the data could not be fitted",
    "not_converged": "the fit did not converge",
    "unresolved": "the angle grid does not resolve the peak of the data",
    "spike": "a lobe of the model is narrower than the angles of the data can resolve",
    "poor": f"h_rel is above {POOR}, or chi-squared is far above the degrees of freedom",
    "bound": "a parameter ended on a bound",
    "unconstrained": "the data do not constrain a parameter",
    "degenerate": "p_max and the scale cannot be told apart, so only their product is measured",
    "ambiguous": "other minima fit nearly as well",
    "extrapolated": "much of the model's scattered light is outside the angles covered, so its "
    "mean cosine rests on extrapolation",
}
#: A fit is flagged as extrapolated if more than this fraction of the scattered light is outside
#: the covered angles. Data from 60° to 120° miss half, even for isotropic scattering.
MAX_UNSEEN = 0.4
ON_BOUND = 1e-8  # a parameter within this distance of a bound counts as on it
#: A quantity gets an infinite error if more than this fraction of its squared gradient lies along
#: directions in which the parameters can move without changing the fit ("flat" directions).
FLAT = 1e-6


@dataclass
class Outcome:
    """The fits of all rows. An array over parameters has the free ones, and then the scale."""

    params: Array
    scale: Array
    delta_rel: Array
    h_rel: Array
    chi2: Array
    covariance: Array
    at_bound: Array
    unconstrained: Array
    flag: Array
    derived: dict[str, Array]
    derived_error: dict[str, Array]
    unseen: Array  # the fraction of the scattered light at angles that the data do not cover
    is_partial: Array  # whether there are such angles


def inverted(gram: Array, constraint: Array | None) -> tuple[Array, Array]:
    """Invert J J^T (J is the Jacobian), leaving out the directions that do not change the fit.

    Also return the projection onto those flat directions. ``constraint`` is the gradient of a
    quantity that must stay constant, and that direction is left out too.
    """
    if constraint is not None:
        normal = constraint / np.maximum(np.linalg.norm(constraint, axis=1, keepdims=True), TINY)
        along = normal[:, :, None] * normal[:, None]
        across = np.eye(gram.shape[1]) - along
        gram = across @ gram @ across + along
    values, vectors = np.linalg.eigh(gram)
    flat = values <= 1e-14 * np.maximum(values[:, -1:], 1.0)
    inverse = (vectors * np.where(flat, 0.0, 1 / np.maximum(values, TINY))[:, None]) @ vectors.mT
    return (
        inverse if constraint is None else inverse - along,
        (vectors * flat[:, None]) @ vectors.mT,
    )


def _propagated(slope: Array, covariance: Array, flat: Array) -> Array:
    """The error of a function of the free parameters, from its derivatives."""
    slope = np.c_[slope, np.zeros(len(slope))]
    variance, hidden = (np.einsum("ij,ijk,ik->i", slope, x, slope) for x in (covariance, flat))
    undetermined = (hidden > FLAT * np.vecdot(slope, slope) + FLAT**2) & ~np.isnan(variance)
    return np.where(undetermined, np.inf, np.sqrt(np.maximum(variance, 0.0)))


def normalisation_noise(data: Data, linear: Linear, slopes: Array) -> Array:
    """The covariance that the noise of the normalising integral adds to the gradient J r.

    J is the Jacobian and r the residuals. In total intensity this noise is, to first order, not
    correlated with the other noise, because no parameter changes the model's integral. In polarised
    intensity it is correlated, and the two partly cancel.
    """
    pull = slopes @ linear.target[..., None]
    if data.held_covariance is None:
        return 0 * pull @ pull.mT
    noise = pull @ pull.mT * data.held_covariance[:, 1:, 1:]
    if data.with_integral is not None:
        cross = pull @ (slopes @ linear.weighted(data.with_integral)[..., None]).mT
        noise -= cross + cross.mT
    return np.asarray(noise)


def _mean_cos_noise(
    held: Array, gram: Array, inverse: Array, constraint: Array, pull: Array
) -> Array:
    """The covariance that the noise of the data's mean cosine adds, with ``keep_mean_cos``.

    A change in that mean cosine moves the parameters across the constraint, and then along it to
    the best fit. To first order this is not correlated with their scatter along the constraint. It
    is correlated with the normalisation, for which ``pull`` is the Jacobian times the data.
    """
    step = (constraint / np.maximum(np.vecdot(constraint, constraint), TINY)[:, None])[..., None]
    move = step - inverse @ gram @ step
    cross = move @ (inverse @ pull).mT * held[:, :1, 1:]
    return np.asarray(move @ move.mT * held[:, :1, :1] - cross - cross.mT)


def jacobian(space: Space, data: Data, z: Array, params: Array) -> tuple[Array, Linear, Array]:
    """The model, the residuals, and their derivatives by each free parameter and by ln(scale)."""
    phi, slopes = space.gradient(data.theta, z, params)
    linear = linearised(data, slice(None), phi)
    columns = [*map(linear.weighted, slopes), linear.model * np.isnan(data.scale)[:, None]]
    return phi, linear, np.nan_to_num(np.stack(columns, axis=1) * linear.scale[:, None, None])


def misfit(data: Data, fitted: Array, values: str, weighting: str) -> tuple[Array, Array]:
    """``delta_rel`` and ``h_rel`` of each row. ``values`` is the kind of data."""
    delta = relative_difference(data.measured, fitted)
    if values != DEGREE:
        return delta, root_mean_square(data.theta, delta, weighting)
    # A degree of polarisation has zeros, near which a relative difference means nothing.
    parts = data.measured - fitted, data.measured
    return delta, np.divide(*(root_mean_square(data.theta, x, weighting) for x in parts))


def is_poor(chi2: Array | float, freedom: Array | float) -> Array:
    """Whether chi-squared is more than five standard deviations above the degrees of freedom."""
    freedom = np.maximum(freedom, 1)
    return np.asarray(chi2 > freedom + 5 * np.sqrt(2 * freedom))


def widest_errors(space: Space) -> Array:
    """The error above which each parameter is unconstrained: about half of its useful range."""
    return np.where(space.kinds[space.free] == "alpha", 3.0, 0.5)


def warn_of_zero_scale(scale: Array, values: str) -> None:
    """A scale cannot be negative, so data of the wrong sign leave it at 0."""
    if np.any(scale == 0):
        warn(
            f"the best scale is 0, so the fitted parameters mean nothing: the {values} is mostly "
            "of the opposite sign to the model. "
            + (
                "Check the sign of the data, and any background that was subtracted"
                if values == TOTAL
                else "For negative polarisation, fix p_max at -1, or fit grains"
            )
        )


def assess(
    space: Space,
    data: Data,
    z: Array,
    converged: Array,
    options: Options,
    others: tuple[Array, Array] | None = None,
) -> Outcome:
    """Compute the errors, derived quantities and quality flags at each row's minimum ``z``.

    With shared parameters, ``others`` holds what the other rows add to each row's J J^T, and the
    covariance that their normalisations add to its gradient J r.
    """
    params = space.params(z)
    phi, linear, slopes = jacobian(space, data, z, params)
    scale, free_scale = linear.scale, np.isnan(data.scale)
    delta, h_rel = misfit(data, scale[:, None] * phi, options.values, options.weighting)
    chi2 = data.chi2_unit * np.sum(linear.residuals**2, axis=1)

    constraint = None
    if not np.isnan(data.mean_cos).all():
        slope = space.mean_cos_gradient(z, params)[1] / space.stretch(params)
        constraint = np.c_[slope, np.zeros(len(z))]
    gram = slopes @ slopes.mT
    inverse, flat = inverted(gram if others is None else gram + others[0], constraint)
    covariance, flatness = inverse / data.chi2_unit[:, None, None], np.einsum("ijj->ij", flat)
    if (held := data.held_covariance) is not None:
        noise = normalisation_noise(data, linear, slopes) + (0.0 if others is None else others[1])
        covariance += inverse @ noise @ inverse
        if constraint is not None:
            pull = slopes @ linear.target[..., None]
            covariance += _mean_cos_noise(held, gram, inverse, constraint, pull)
    derived, gradients = space.derived(params), space.gradient_of(space.derived, z, params)
    derived[OBSERVED], gradients[OBSERVED] = (
        derived["mean_cos"].copy(),
        gradients["mean_cos"].copy(),
    )
    unseen, is_partial = np.zeros(len(data)), np.zeros(len(data), bool)
    for some, ranges in by_coverage(data) if options.values != DEGREE else ():
        within = partial(observed_mean_cos, space, ranges)
        derived[OBSERVED][some] = within(params[some])[OBSERVED]
        gradients[OBSERVED][some] = space.gradient_of(within, z[some], params[some])[OBSERVED]
        unseen[some], is_partial[some] = unseen_share(space, ranges, params[some]), True
    errors = {name: _propagated(x, covariance, flat) for name, x in gradients.items()}
    variance = np.einsum("ijj->ij", covariance)  # a view
    variance[:] = np.where(flatness > FLAT, np.inf, np.maximum(variance, 0.0))
    unconstrained = variance > np.append(widest_errors(space), 1.0) ** 2
    if options.values != TOTAL:  # also without errors, where the variances are NaN
        unconstrained |= flatness > FLAT
    unconstrained[:, -1] &= free_scale
    size = np.c_[np.ones_like(z), np.maximum(scale, TINY)]
    covariance = covariance * size[:, :, None] * size[:, None]  # TINY squared would be 0.
    warn_of_zero_scale(scale, options.values)

    low, high = space.bounds[space.free].T
    at_bound = np.minimum(params[:, space.free] - low, high - params[:, space.free]) < ON_BOUND
    degenerate = free_scale & bool(space.factors) & (not space.tied)
    at_bound &= ~(degenerate[:, None] & np.isin(space.names, space.factors))
    # An upper limit that lies above the model does not count as a point. The trace counts the
    # parameters that this row determines: 0 if fixed or without effect, and a fraction if shared.
    points = np.count_nonzero(linear.weight, axis=1)
    freedom = points - np.einsum("ijk,ikj->i", inverse, gram)
    raised = {
        "not_converged": ~converged,
        "unresolved": data.unresolved,
        "spike": has_spike(space.kernel, params, data.ends),
        "poor": np.where(np.isnan(chi2), h_rel > POOR, is_poor(chi2, freedom)),
        "bound": at_bound.any(axis=1),
        "unconstrained": unconstrained.any(axis=1),
        "degenerate": degenerate,
        "extrapolated": (unseen > MAX_UNSEEN) & bool(len(space)),
    }
    rows = np.array(list(raised.values())).T.tolist()
    flag = [
        "+".join(word for word, on in zip(raised, row, strict=True) if on) or "ok" for row in rows
    ]
    return Outcome(
        params,
        scale,
        delta,
        h_rel,
        chi2,
        covariance,
        at_bound,
        unconstrained,
        np.array(flag),
        derived,
        errors,
        unseen,
        is_partial,
    )
