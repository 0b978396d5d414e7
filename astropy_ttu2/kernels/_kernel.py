"""The interface that each family of phase functions provides for models, fits and sampling."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ._elementary import Array, Values, half_angle, read_only

Sampler: TypeAlias = Callable[..., Values]
#: Calls a sampler on uniform random numbers and parameters, either with numpy or compiled.
Runner: TypeAlias = Callable[[Sampler, Array, Sequence[Values]], Array]


class Peak(NamedTuple):
    """One peak of a phase function, described as a Reynolds-McCormick lobe."""

    position: int  # the index of the lobe's g among the parameters
    alpha: Values
    weight: Values


class Kernel(ABC):
    """A family of phase functions. Angles are in radians, and all arguments broadcast."""

    #: The number of parameters.
    size: int = 0
    #: Whether the sampler needs only a few arithmetic operations. If not, large calls use `_cells`.
    is_cheap: bool = False
    #: The approximate time for one sample with numpy, in nanoseconds, which decides when to
    #: compile. Zero means never. Only a cheap sampler is faster with numba, and numba would round
    #: exp and log differently from numpy.
    numpy_time: float = 0.0

    def __deepcopy__(self, memo: object) -> Self:
        return self  # A kernel never changes.

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what earlier calls have cached."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self)[name] = read_only(value) if isinstance(value, np.ndarray) else value

    @abstractmethod
    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        """The phase function, per steradian, at the `half_angle` pair."""

    def pdf(self, theta: Values, /, *params: Values) -> Values:
        """The phase function, per steradian."""
        return self.density(*half_angle(theta), *params)

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        """The phase function, and its derivative with respect to each parameter."""
        return self.pdf(theta, *params), []

    @abstractmethod
    def cdf(self, theta: Values, /, *params: Values) -> Values:
        """The probability of scattering by less than theta."""

    @abstractmethod
    def ppf(self, q: Values, /, *params: Values) -> Values:
        """The inverse of `cdf`."""

    @abstractmethod
    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        """One cosine for each uniform random number in ``u``, which may be overwritten."""

    def draw_angle(self, u: Array, /, *params: Values) -> Array:
        """The angles of `draw_cos`, with full precision near 0 and 180 degrees."""
        return self.ppf(u, *params)

    @abstractmethod
    def mean_cos(self, *params: Values) -> Values:
        """The mean cosine of the scattering angle."""

    @abstractmethod
    def legendre(self, order: int, /, *params: Values) -> Array:
        """The Legendre coefficients sigma_0 to sigma_order, along a new last axis."""

    def corners(self) -> Array:
        """Angles that a grid must include to follow the function, such as those of a table."""
        return np.empty(0)

    def peaks(self, *params: Values) -> list[Peak]:
        """The peaks whose width depends on a parameter."""
        return []
