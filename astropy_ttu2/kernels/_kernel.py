"""What a family must provide to the models, the fits and the samplers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ._elementary import Array, Values, half_angle, read_only

Sampler: TypeAlias = Callable[..., Values]
#: Applies a portable sampler to deviates and parameters: with numpy, or compiled.
Runner: TypeAlias = Callable[[Sampler, Array, Sequence[Values]], Array]


class Peak(NamedTuple):
    """One peak of a phase function, described as a Reynolds-McCormick lobe."""

    position: int  # of its g among the parameters
    alpha: Values
    weight: Values


class Kernel(ABC):
    """A family of phase functions. Angles are radians; all arguments broadcast."""

    #: The number of parameters.
    size: int = 0
    #: Whether the sampler is a few products and quotients. If not, large calls use `_cells`.
    is_cheap: bool = False
    #: Roughly the nanoseconds that a draw takes with numpy, which tells when compiling pays. Zero
    #: if the sampler is never compiled. Only a cheap one gains from numba, and one that uses
    #: exp or log would be rounded differently.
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
        """The phase function, and its derivative by each parameter."""
        return self.pdf(theta, *params), []

    @abstractmethod
    def cdf(self, theta: Values, /, *params: Values) -> Values:
        """The probability of scattering by less than theta."""

    @abstractmethod
    def ppf(self, q: Values, /, *params: Values) -> Values:
        """The inverse of `cdf`."""

    @abstractmethod
    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        """One cosine for each uniform deviate. May overwrite ``u``."""

    def draw_angle(self, u: Array, /, *params: Values) -> Array:
        """The angles of `draw_cos`, with full precision next to the poles."""
        return self.ppf(u, *params)

    @abstractmethod
    def mean_cos(self, *params: Values) -> Values:
        """The asymmetry parameter."""

    @abstractmethod
    def legendre(self, order: int, /, *params: Values) -> Array:
        """sigma_0 to sigma_order along a new last axis."""

    def corners(self) -> Array:
        """Angles at which the function may have features of its own, as a table does."""
        return np.empty(0)

    def peaks(self, *params: Values) -> list[Peak]:
        """The peaks whose width a parameter sets."""
        return []
