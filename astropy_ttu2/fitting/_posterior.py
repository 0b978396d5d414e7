"""Sample a fit's posterior with emcee (Foreman-Mackey et al. 2013).

If the data cover only part of the angles, a lobe can become ever narrower while its weight and the
scale make up for it. In the parameters, this ridge of high probability is curved and thin. It is
nearly straight in the coordinates used here: the logit of each parameter between its bounds, and
the logarithm of the scale divided by the best scale for those parameters. The Jacobian of this
transformation is included, so the priors stay flat in the parameters.

The chain runs in rounds, and only the last round is kept. A third of its moves use differential
evolution. The others are independent proposals from distributions fitted to earlier rounds: one to
the posterior itself, and one to a tempered (flattened) posterior. Some walkers start in each
minimum of chi-squared, and these proposals also carry them between the minima.
"""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from astropy.table import QTable

from .._lib import Array, Seed, require, warn, whole_number
from ._coverage import OBSERVED
from ._likelihood import Likelihood
from ._patches import Patches
from ._space import Space

#: The least number of walkers, in all and for each parameter. Fewer would be no faster, because
#: the time goes to the overhead of each call.
_MIN_WALKERS, _WALKERS_PER_PARAMETER = 64, 12
_START_TRIALS = 4000  # points from the fit's Gaussian, and as many from the prior, to start from
#: The power of the likelihood, and the number of steps, in each of the first rounds. A power below
#: 1 flattens the posterior, so that the walkers find its thin tails.
_LEARNING_ROUNDS = ((0.3, 100), (0.3, 200), (0.3, 300), (1.0, 300))
_MIN_FINAL_STEPS = 1600  # steps in a round that is kept: enough to visit those tails many times
_CONVERGED_LENGTH = 50  # autocorrelation times that emcee needs to trust its estimate of that time
#: The autocorrelation times at which the chain stops. They give 4000 independent samples, and so
#: the ends of an interval to 2.5% of its half-width.
_TARGET_LENGTH = 64
_KEPT_STEPS = 160  # a chain with more independent steps is thinned to about this many
_STUCK_DEPTH = 25.0  # a walker this far below the median log probability is stuck, and is moved
#: Warn if more than this fraction of the samples is within this factor of the largest scale.
_MAX_FRACTION_NEAR_END, _NEAR_END_FACTOR = 0.1, 3.0
_BOUND_MARGIN = 1e-9  # the fraction of its range by which a start is kept off a bound


class _Coordinates:
    """Converts the walkers' coordinates ``x`` to parameters, scales and log probability."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.is_log = likelihood, likelihood.is_log
        self.low, high = self._flat(likelihood.bounds)
        self.span, self.count = high - self.low, self.low.size

    def _flat(self, free: Array) -> Array:
        """The parameters in the form in which their priors are flat."""
        return np.where(self.is_log, np.log(np.where(self.is_log, free, 1.0)), free)

    def free(self, x: Array) -> Array:
        flat = self.low + self.span * np.exp(-np.logaddexp(0, -x[:, : self.count]))
        flat[:, self.is_log] = np.exp(flat[:, self.is_log])
        return flat

    def values(self, x: Array) -> tuple[Array, Array | None, Array]:
        """The free parameters, the scales and the curves."""
        curves, scale = self.likelihood.predicted(free := self.free(x)), None
        if self.likelihood.has_scale:
            best = self.likelihood.against(curves).scale.reshape(len(x), -1)
            scale = best * np.exp(x[:, self.count :])
        return free, scale, curves

    def log_probability(self, x: Array, power: float = 1.0) -> Array:
        with np.errstate(all="ignore"):  # Extreme trial values may overflow.
            _, scale, curves = self.values(x)
            total = power * self.likelihood.minus_half_chi2(curves, scale)
            logits = x[:, : self.count]
            total -= np.sum(np.logaddexp(0, logits) + np.logaddexp(0, -logits), axis=1)
            if scale is not None:
                density = scale > 0 if self.likelihood.has_log_scales else scale
                allowed = scale < self.likelihood.largest_scale
                total += np.log(density * allowed.astype(float)).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)

    def starts(self, best: Array, covariance: Array, count: int, rng: np.random.Generator) -> Array:
        """Choose the walkers' starting points from trial points, in proportion to probability.

        The trials come from the fit's Gaussian, from narrower Gaussians, and from the prior.
        """
        stretch = np.where(self.is_log, best, 1.0)
        covariance, best = covariance / stretch / stretch[:, None], self._flat(best)
        loose = ~(np.diag(covariance) < self.span**2)
        matrix = np.where(loose | loose[:, None], 0.0, covariance)
        values, vectors = np.linalg.eigh(matrix)
        steps = rng.normal(size=(_START_TRIALS, self.count)) @ (vectors * np.sqrt(np.abs(values))).T
        steps += loose * self.span * rng.uniform(-1, 1, steps.shape)
        share = (
            best + steps * 10 ** rng.uniform(-2, 0.3, (_START_TRIALS, 1)) - self.low
        ) / self.span
        share = np.r_[np.abs((share + 1) % 2 - 1), rng.random(share.shape)]  # reflected at bounds
        x = np.log(
            (share + _BOUND_MARGIN) / (1 - share + _BOUND_MARGIN)
        ) + _BOUND_MARGIN * rng.normal(size=share.shape)
        if self.likelihood.has_scale:  # A scale's relative error is 1 / (signal-to-noise ratio).
            signal = np.sqrt(1 + self.likelihood.data.chi2_unit)
            x = np.c_[x, rng.normal(size=(len(x), signal.size)) / signal]
        parts = np.array_split(x, len(x) // _MIN_WALKERS)
        score = np.concatenate([self.log_probability(part) for part in parts])
        return x[np.argsort(score + rng.gumbel(size=len(x)))[-count:]]


@dataclass
class _Interruptible:
    """Catches Ctrl-C before emcee does, because emcee would print its walkers and a traceback."""

    function: Callable[[Array], Array]
    interrupted: bool = False

    def __call__(self, x: Array) -> Array:
        try:
            return self.function(x)
        except KeyboardInterrupt:
            self.interrupted = True
            return np.zeros(len(x))


def _chain(
    coordinates: _Coordinates, start: Array, step_limit: int, rng: np.random.Generator
) -> tuple[Array, float, int]:
    """Run the rounds. Return the last chain, its autocorrelation time, and the total of steps."""
    emcee, steps = require("emcee", "posterior"), 0
    proposals: dict[float, Callable[..., object]] = {}
    longer = ((1.0, _MIN_FINAL_STEPS * 2**n) for n in itertools.count())
    for power, wanted in itertools.chain(_LEARNING_ROUNDS, longer):
        length = wanted if step_limit - steps >= 2 * wanted else step_limit - steps
        power = power if length == wanted else 1.0
        function = _Interruptible(partial(coordinates.log_probability, power=power))
        sampler = emcee.EnsembleSampler(
            *start.shape,
            function,
            vectorize=True,
            moves=[emcee.moves.DEMove(), *map(emcee.moves.MHMove, proposals.values())],
        )
        sampler.random_state = np.random.MT19937(rng.integers(2**63)).state
        for _ in sampler.sample(start, iterations=length, skip_initial_state_check=True):
            if function.interrupted:
                raise KeyboardInterrupt
        state = sampler.get_last_sample()
        points, start, steps = sampler.get_chain(), state.coords.copy(), steps + length
        with np.errstate(all="ignore"):  # A walker that never moves has no autocorrelation time.
            times = emcee.autocorr.integrated_time(points, tol=0)
        time = max(float(np.nan_to_num(times, nan=length).max()), 1.0)
        if steps >= step_limit or length >= max(_MIN_FINAL_STEPS, _TARGET_LENGTH * time):
            break
        stuck = ~(state.log_prob >= np.median(state.log_prob) - _STUCK_DEPTH)
        start[stuck] = rng.choice(start[~stuck], stuck.sum())
        settled = np.concatenate(points[length // 3 :, ~stuck])
        proposals[power] = Patches(settled, rng).propose
        coordinates.likelihood = coordinates.likelihood.refined(coordinates.free(settled))
    return points, time, steps


def _with_fixed(likelihood: Likelihood, fixed: Collection[str], best: Array) -> Likelihood:
    """A copy of the likelihood in which the named parameters are fixed at their ``best`` values."""
    warn(
        f"{', '.join(fixed)} is fixed in the posterior, because it has the same effect as the free "
        "scale. Only the product of the two is measured"
    )
    space = Space(likelihood.space.model, likelihood.data.ends[0], fixed)
    space.values = likelihood.space.complete(best[None])[0]
    return replace(likelihood, space=space)


def sample(
    likelihood: Likelihood,
    minima: Sequence[tuple[Array, Array]],
    fixed: Collection[str],
    rng: Seed,
    max_steps: int,
) -> QTable:
    """Sample the posterior, with the parameters in ``fixed`` kept at their best values.

    ``minima`` holds the free parameters and their covariance at each minimum, best first.
    """
    step_limit, generator = (
        whole_number(max_steps, "max_steps", least=10),
        np.random.default_rng(rng),
    )
    names = likelihood.names
    if fixed:
        likelihood = _with_fixed(likelihood, fixed, minima[0][0])
    if likelihood.data.held_covariance is not None:
        warn(
            "the table was normalised by its own noisy integral. With a fixed scale the posterior "
            "takes that integral as exact, so its intervals can be wrong; leave the scale free"
        )
    if not (size := len(likelihood.names) + len(likelihood.scale_names)):
        raise ValueError("the fit has no free parameter, so there is nothing to sample")
    coordinates, moving = _Coordinates(likelihood), [names.index(x) for x in likelihood.names]
    walkers = max(_MIN_WALKERS, _WALKERS_PER_PARAMETER * size)
    shares = np.array_split(np.arange(walkers), len(minima))
    start = [
        coordinates.starts(best[moving], covariance[np.ix_(moving, moving)], len(some), generator)
        for (best, covariance), some in zip(minima, shares, strict=True)
    ]
    chain, time, steps = _chain(coordinates, np.concatenate(start), step_limit, generator)
    if not (converged := len(chain) >= _CONVERGED_LENGTH * time):
        warn(
            f"the chain has not converged: it is {len(chain) // time:.0f} autocorrelation times "
            f"long after {steps} steps, and needs {_CONVERGED_LENGTH}, so its intervals are not "
            "reliable. Raise max_steps (in the command, --max-steps), or fit fewer parameters"
        )
    parts = [
        coordinates.values(x)[:2]
        for x in chain[:: -max(1, int(time / 2), len(chain) // _KEPT_STEPS)]
    ]
    likelihood, free = coordinates.likelihood, np.concatenate([free for free, _ in parts])
    columns = likelihood.columns(free)
    columns |= {name: np.full(len(free), minima[0][0][names.index(name)]) for name in fixed}
    table = QTable({name: columns.pop(name) for name in names})
    if likelihood.has_scale:
        scales = np.concatenate([scale for _, scale in parts])
        for name, values in zip(likelihood.scale_names, scales.T, strict=True):
            table[name] = values * likelihood.scale_unit
        near_end = np.any(scales > likelihood.largest_scale / _NEAR_END_FACTOR, axis=1)
        if (share := near_end.mean()) > _MAX_FRACTION_NEAR_END:
            warn(
                f"in {share:.0%} of the samples, nearly all the scattered light is at angles that "
                "the data do not cover. The data cannot rule that out, so the prior decides the "
                "intervals; narrow the bounds of g"
            )
    table.update(columns)
    if any(name.startswith(OBSERVED) for name in columns):
        table.meta["note"] = likelihood.caveat
    table.meta.update(
        converged=bool(converged), steps=steps, walkers=walkers, autocorrelation_time=round(time, 1)
    )
    table.meta.update(likelihood.checked(free))
    return table
