"""Fit several wavelengths (rows) together, with some parameters shared between them.

For given values of the shared parameters, the rows are separate fits, which the solver does all at
once. What remains is a least-squares problem in the shared parameters alone. Its Jacobian is that
of the shared parameters, minus the part that each row's own parameters can absorb (variable
projection; Kaufman 1975, BIT 15, 49).
"""

from collections.abc import Sequence

import numpy as np
from astropy.modeling import Model

from .._lib import Array
from ._data import Data, Options
from ._outcome import Outcome, assess, jacobian, normalisation_noise
from ._search import search
from ._solver import Solution, minimise
from ._space import NO_FINITE_VALUE, Space, degenerate_with_scale

_GUESSES = 8  # guesses of the shared values taken from the separate fits, besides their median
_STARTS = 3  # the best guesses, from which a minimisation starts
_MAX_SEARCHES = 5  # repeated searches, in case a row has a lower minimum at the new shared values
_MIN_GAIN = 1e-7  # a search that lowers a cost by less than this fraction has found nothing new


def shared_names(shared: str | Sequence[str] | None) -> list[str]:
    return [shared] if isinstance(shared, str) else [] if shared is None else list(shared)


def checked_names(model: Model, shared: Sequence[str], options: Options) -> list[str]:
    names, free = list(dict.fromkeys(shared)), Space(model)
    if unknown := [name for name in names if name not in free.names]:
        raise ValueError(
            f"cannot share {unknown[0]!r}: choose among the free parameters, "
            f"{', '.join(free.names) or 'of which there are none'}"
        )
    if names and (options.keep_mean_cos or options.fitter is not None):
        raise ValueError(
            "shared parameters cannot be combined with keep_mean_cos or a fitter; leave out "
            "one or the other"
        )
    return names


def _unabsorbed(common: Array, own: Array) -> Array:
    """The derivatives by the shared parameters, minus their projection on a row's ``own`` ones."""
    own = own / np.maximum(np.linalg.norm(own, axis=2, keepdims=True), 1e-100)
    return common - common @ np.linalg.pinv(own, rcond=1e-9) @ own


class _Profile:
    """The total cost as a function of the shared parameters, with all others at their best.

    ``whole`` is the space of all the free parameters, and ``own`` that of the unshared ones.
    """

    def __init__(
        self, whole: Space, own: Space, names: list[str], data: Data, options: Options
    ) -> None:
        self.whole, self.own, self.data = whole, own, data
        self.maxiter, self.thorough = int(options.maxiter), options.thorough
        self.common = np.array([whole.names.index(name) for name in names], int)
        self.separate = [whole.names.index(name) for name in own.names]
        self.size = np.sqrt(np.nan_to_num(data.chi2_unit, nan=1.0))  # the weight of each row
        self.size /= np.linalg.norm(self.size)

    def _set_shared(self, values: Array) -> None:
        z = self.whole.locate(self.own.values[None])
        z[0, self.common] = values
        places = self.whole.free[self.common]
        self.own.values[places] = self.whole.params(z)[0, places]

    def searched(self, values: Array) -> Solution:
        self._set_shared(values)
        return search(self.own, self.data, self.maxiter, self.thorough)

    def total(self, solution: Solution) -> float:
        return float(solution.cost @ self.size**2)

    def descend(self, values: Array, solution: Solution) -> tuple[Array, Solution]:
        from scipy.optimize import least_squares  # slow to import

        best, slopes = (values, solution), {}

        def residuals(trial: Array) -> Array:
            nonlocal best
            self._set_shared(trial)
            rows = np.arange(len(self.data))
            found = minimise(self.own, self.data, rows, best[1].z, self.maxiter)
            if self.total(found) <= self.total(best[1]):
                best = trial.copy(), found
            z = self.whole.locate(params := self.own.params(found.z))
            _, linear, by = jacobian(self.whole, self.data, z, params)
            inside = self.own.inside(found.z)
            own = np.concatenate([by[:, self.separate] * inside[..., None], by[:, -1:]], axis=1)
            common = (by[:, :-1] * self.whole.stretch(params)[..., None])[:, self.common]
            matrix = _unabsorbed(common, own) * self.size[:, None, None]
            slopes[trial.tobytes()] = matrix.mT.reshape(-1, trial.size)
            return (linear.residuals * self.size[:, None]).ravel()

        if not values.size:
            return best
        bounds = self.whole.low[self.common], self.whole.high[self.common]
        success = least_squares(
            residuals,
            values,
            lambda trial: slopes.pop(trial.tobytes()),
            bounds,
            "dogbox",
            ftol=1e-12,
            xtol=1e-10,
            gtol=1e-15,
            max_nfev=self.maxiter,
        ).success
        return best[0], best[1]._replace(converged=best[1].converged & success)

    def minimum(self, separate: Array) -> tuple[Array, Array]:
        """Minimise from the rows' ``separate`` fits. Return the parameters, and which converged."""
        each = separate[:, self.common]
        order = np.lexsort(each.T) if each.size else np.arange(1)
        some = order[np.linspace(0, order.size - 1, _GUESSES).round().astype(int)]
        guesses = np.unique(np.r_[each[some], np.median(each, axis=0)[None]], axis=0)
        tried = sorted(((x, self.searched(x)) for x in guesses), key=lambda x: self.total(x[1]))
        if not np.isfinite(self.total(tried[0][1])):
            raise ValueError(NO_FINITE_VALUE)
        values, solution = min(
            (self.descend(*start) for start in tried[:_STARTS]), key=lambda x: self.total(x[1])
        )
        for _ in range(_MAX_SEARCHES):
            again = self.searched(values)
            if not (lower := again.cost < solution.cost * (1 - _MIN_GAIN)).any():
                break
            solution.z[lower], solution.cost[lower] = again.z[lower], again.cost[lower]
            values, solution = self.descend(values, solution)
        self._set_shared(values)
        return self.own.params(solution.z), solution.converged

    def others(self, z: Array, params: Array) -> tuple[Array, Array]:
        """What the other rows contribute to each row's errors in the shared parameters.

        These are their curvature, and the covariance that their normalisations add to the gradient.
        """
        _, linear, by = jacobian(self.whole, self.data, z, params)
        size = self.size[:, None, None]
        common = _unabsorbed(by[:, self.common], by[:, [*self.separate, -1]]) * size
        noise = normalisation_noise(self.data, linear, common * size)

        def from_the_rest(each: Array) -> Array:
            total = np.zeros((len(z), by.shape[1], by.shape[1]))
            total[:, self.common[:, None], self.common] = each.sum(axis=0) - each
            return total

        return from_the_rest(common @ common.mT) / size**2, from_the_rest(noise) / size**4


def solve_shared(
    model: Model, data: Data, options: Options, names: Sequence[str]
) -> tuple[Space, Outcome]:
    ends = data.ends.max(axis=0)
    whole = Space(model, ends)
    fixed = degenerate_with_scale(whole, np.isnan(data.scale).any())
    separate, own = Space(model, ends, fixed), Space(model, ends, [*fixed, *names])
    start = separate.params(search(separate, data, int(options.maxiter), options.thorough).z)
    profile = _Profile(whole, own, [x for x in names if x not in fixed], data, options)
    params, converged = profile.minimum(whole.locate(start))
    z = whole.locate(params)
    return whole, assess(whole, data, z, converged, options, profile.others(z, params))
