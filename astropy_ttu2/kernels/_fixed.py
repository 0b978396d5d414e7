"""Isotropic and Rayleigh scattering: other families at fixed parameters, with simpler samplers."""

import numpy as np

from ._draine import DRAINE
from ._elementary import Array, Values, portable
from ._henyey_greenstein import HENYEY_GREENSTEIN
from ._kernel import Kernel, Runner, Sampler


@portable
def sample_isotropic(u: Values) -> Values:
    return 1 - 2 * u


@portable
def sample_rayleigh(u: Values) -> Values:
    """The real root of mu^3 + 3 mu = 4 (1 - 2u)."""
    return np.minimum(np.maximum(2 * np.sinh(np.arcsinh(2 - 4 * u) / 3), -1.0), 1.0)


class FixedKernel(Kernel):
    def __init__(self, family: Kernel, values: tuple[float, ...], sampler: Sampler) -> None:
        self.family, self.values, self.sampler = family, values, sampler

    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        return self.family.density(s, c, *self.values)

    @property
    def is_cheap(self) -> bool:  # type: ignore[override]
        return self.family.is_cheap

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        return self.family.cdf(theta, *self.values)

    def ppf(self, q: Values, /, *params: Values) -> Values:
        return self.family.ppf(q, *self.values)

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return run(self.sampler, u, ())

    def mean_cos(self, *params: Values) -> Values:
        return self.family.mean_cos(*self.values)

    def legendre(self, order: int, /, *params: Values) -> Array:
        return self.family.legendre(order, *self.values)


ISOTROPIC = FixedKernel(HENYEY_GREENSTEIN, (0.0,), sample_isotropic)
RAYLEIGH = FixedKernel(DRAINE, (0.0, 1.0), sample_rayleigh)
