"""Samples of a fit's posterior, by emcee (Foreman-Mackey et al. 2013).

On part of the angles a lobe can narrow without end while its weight and the scale make up for it.
That ridge is curved and thins out in the parameters, but nearly straight in the coordinates used
here: the logit of each parameter between its bounds, and the logarithm of the scale over the one
that suits those parameters best. Their Jacobian keeps the priors flat in the parameters.

The chain runs in rounds, and only the last is kept. A third of its moves are by differential
evolution. The others are independent draws from what earlier rounds have found: of the posterior
itself, and of a flattened one. These draws also carry walkers between separate minima, in each of
which some of them start.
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

_WALKERS, _PER_PARAMETER = 64, 12  # at least; fewer cost as much, since the call is what costs
_POOL = 4000  # trial points, of which the likeliest start the walkers
#: The power of the likelihood and the steps of the first rounds. Flattened, it shows its thin ends.
_LEARNING = ((0.3, 100), (0.3, 200), (0.3, 300), (1.0, 300))
_LEAST_ROUND = 1600  # steps of a round that can be kept; enough to visit those ends many times
_LENGTH = 50  # autocorrelation times, which emcee asks for before it trusts their estimate
_WANTED = 64  # of them give 4000 independent samples, and an interval's ends to 2.5% of its half
_KEPT = 160  # steps, about, where the chain has more that are independent
_LOST = 25.0  # in log probability below the median; a walker there is in a trap that has no weight
_NEAR_END, _PILED = 3.0, 0.1  # such a share within that factor of the largest scale moves a limit
_MARGIN = 1e-9  # of the range, which keeps a start off its bound


class _Coordinates:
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
        with np.errstate(all="ignore"):  # A walker tries anything.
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
        """Drawn by their probability from the fit's Gaussian, narrower ones, and the prior."""
        stretch = np.where(self.is_log, best, 1.0)
        covariance, best = covariance / stretch / stretch[:, None], self._flat(best)
        loose = ~(np.diag(covariance) < self.span**2)
        matrix = np.where(loose | loose[:, None], 0.0, covariance)
        values, vectors = np.linalg.eigh(matrix)
        steps = rng.normal(size=(_POOL, self.count)) @ (vectors * np.sqrt(np.abs(values))).T
        steps += loose * self.span * rng.uniform(-1, 1, steps.shape)
        share = (best + steps * 10 ** rng.uniform(-2, 0.3, (_POOL, 1)) - self.low) / self.span
        share = np.r_[np.abs((share + 1) % 2 - 1), rng.random(share.shape)]  # reflected at bounds
        x = np.log((share + _MARGIN) / (1 - share + _MARGIN)) + _MARGIN * rng.normal(
            size=share.shape
        )
        if self.likelihood.has_scale:  # whose relative error is 1 over the signal to noise
            signal = np.sqrt(1 + self.likelihood.data.chi2_unit)
            x = np.c_[x, rng.normal(size=(len(x), signal.size)) / signal]
        parts = np.array_split(x, len(x) // _WALKERS)
        score = np.concatenate([self.log_probability(part) for part in parts])
        return x[np.argsort(score + rng.gumbel(size=len(x)))[-count:]]


@dataclass
class _Interruptible:
    """Keeps an interrupt from emcee, which would print its walkers and a traceback."""

    function: Callable[[Array], Array]
    interrupted: bool = False

    def __call__(self, x: Array) -> Array:
        try:
            return self.function(x)
        except KeyboardInterrupt:
            self.interrupted = True
            return np.zeros(len(x))


def _chain(
    coordinates: _Coordinates, start: Array, most: int, rng: np.random.Generator
) -> tuple[Array, float, int]:
    """The last round's chain, its autocorrelation time, and the steps of all rounds."""
    emcee, steps = require("emcee", "posterior"), 0
    learnt: dict[float, Callable[..., object]] = {}
    longer = ((1.0, _LEAST_ROUND * 2**n) for n in itertools.count())
    for power, wanted in itertools.chain(_LEARNING, longer):
        length = wanted if most - steps >= 2 * wanted else most - steps
        power = power if length == wanted else 1.0
        function = _Interruptible(partial(coordinates.log_probability, power=power))
        sampler = emcee.EnsembleSampler(
            *start.shape,
            function,
            vectorize=True,
            moves=[emcee.moves.DEMove(), *map(emcee.moves.MHMove, learnt.values())],
        )
        sampler.random_state = np.random.MT19937(rng.integers(2**63)).state
        for _ in sampler.sample(start, iterations=length, skip_initial_state_check=True):
            if function.interrupted:
                raise KeyboardInterrupt
        state = sampler.get_last_sample()
        points, start, steps = sampler.get_chain(), state.coords.copy(), steps + length
        with np.errstate(all="ignore"):  # A walker that never moves has no such time.
            times = emcee.autocorr.integrated_time(points, tol=0)
        time = max(float(np.nan_to_num(times, nan=length).max()), 1.0)
        if steps >= most or length >= max(_LEAST_ROUND, _WANTED * time):
            break
        lost = ~(state.log_prob >= np.median(state.log_prob) - _LOST)
        start[lost] = rng.choice(start[~lost], lost.sum())
        settled = np.concatenate(points[length // 3 :, ~lost])
        learnt[power] = Patches(settled, rng).propose
        coordinates.likelihood = coordinates.likelihood.refined(coordinates.free(settled))
    return points, time, steps


def _without(likelihood: Likelihood, held: Collection[str], best: Array) -> Likelihood:
    """The likelihood with those of its free parameters held at their ``best`` values."""
    warn(f"{', '.join(held)} is held in the posterior, since the scale does the same work")
    space = Space(likelihood.space.model, likelihood.data.ends[0], held)
    space.values = likelihood.space.complete(best[None])[0]
    return replace(likelihood, space=space)


def sample(
    likelihood: Likelihood,
    minima: Sequence[tuple[Array, Array]],
    held: Collection[str],
    rng: Seed,
    max_steps: int,
) -> QTable:
    """``minima`` holds the free parameters and their covariance at each minimum, best first."""
    most, generator = whole_number(max_steps, "max_steps", least=10), np.random.default_rng(rng)
    names = likelihood.names
    if held:
        likelihood = _without(likelihood, held, minima[0][0])
    if likelihood.data.held_covariance is not None:
        warn(
            "the table was normalised by its own noisy integral, which a posterior with a held "
            "scale takes as exact, so its intervals can be wrong; leave the scale free"
        )
    if not (size := len(likelihood.names) + len(likelihood.scale_names)):
        raise ValueError("the fit has no free parameter, so there is nothing to sample")
    coordinates, moving = _Coordinates(likelihood), [names.index(x) for x in likelihood.names]
    walkers = max(_WALKERS, _PER_PARAMETER * size)
    shares = np.array_split(np.arange(walkers), len(minima))
    start = [
        coordinates.starts(best[moving], covariance[np.ix_(moving, moving)], len(some), generator)
        for (best, covariance), some in zip(minima, shares, strict=True)
    ]
    chain, time, steps = _chain(coordinates, np.concatenate(start), most, generator)
    if not (converged := len(chain) >= _LENGTH * time):
        warn(
            f"the chain has not converged: it is {len(chain) // time:.0f} autocorrelation times "
            f"long after {steps} steps, and needs {_LENGTH}. Raise max_steps, or fit fewer "
            "parameters"
        )
    parts = [
        coordinates.values(x)[:2] for x in chain[:: -max(1, int(time / 2), len(chain) // _KEPT)]
    ]
    likelihood, free = coordinates.likelihood, np.concatenate([free for free, _ in parts])
    columns = likelihood.columns(free)
    columns |= {name: np.full(len(free), minima[0][0][names.index(name)]) for name in held}
    table = QTable({name: columns.pop(name) for name in names})
    if likelihood.has_scale:
        scales = np.concatenate([scale for _, scale in parts])
        for name, values in zip(likelihood.scale_names, scales.T, strict=True):
            table[name] = values * likelihood.scale_unit
        near_end = np.any(scales > likelihood.largest_scale / _NEAR_END, axis=1)
        if (share := near_end.mean()) > _PILED:
            warn(
                f"{share:.0%} of the samples hide nearly all their light at angles that the data "
                "do not cover, so the prior decides the intervals; narrow the bounds of g"
            )
    table.update(columns)
    if any(name.startswith(OBSERVED) for name in columns):
        table.meta["note"] = likelihood.caveat
    table.meta.update(
        converged=bool(converged), steps=steps, walkers=walkers, autocorrelation_time=round(time, 1)
    )
    table.meta.update(likelihood.checked(free))
    return table
