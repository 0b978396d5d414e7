"""One chi-squared over several curves: intensity and polarisation, at one or more wavelengths.

A free parameter is either shared by all wavelengths, or has a value for each. Each wavelength also
has its own scale, which is solved for exactly at every step of the minimisation.

In the array shapes below, a "point" is one set of values of the free parameters. ``free`` holds
such values, and ``z`` holds the same points in the search coordinates of `Space`.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from astropy.modeling import Model

from .._lib import Array
from ..kernels import TINY
from ..models import PhaseFunction, Polarisation, factors
from ._coverage import OBSERVED, by_coverage, quadrature
from ._curves import Curves
from ._data import DEGREE, Data, scale_unit
from ._likelihood import Likelihood, by_row
from ._outcome import MAX_UNSEEN
from ._resolution import has_spike
from ._solver import Solution, levenberg_marquardt
from ._space import Space

UNSEEN = "unseen"
_BLOCK_VALUES = 200_000  # model values computed at a time, which limits the memory used


@dataclass(frozen=True, kw_only=True)
class Joint(Likelihood):
    """The likelihood of a joint fit of formulas. A subclass overrides `angular` to fit grains."""

    measured: Curves
    shared: Collection[str]
    #: The values and the covariance of the parameters at each minimum, once they are known.
    minima: tuple[tuple[Array, Array], ...] = ()

    #: The step of a numerical derivative, in the search coordinates.
    step: ClassVar[float] = 1e-6

    @classmethod
    def of(cls, space: Space, measured: Curves, shared: Collection[str], **more: Any) -> Self:
        return cls(
            space,
            measured.together(),
            scale_unit(measured.unit),
            np.inf,
            measured.to_given_unit,
            measured=measured,
            shared=shared,
            **more,
        )

    @cached_property
    def _counts(self) -> list[int]:
        return [1 if name in self.shared else len(self.data) for name in self.space.names]

    @property
    def names(self) -> list[str]:
        return [
            x for pair in zip(self.space.names, self._counts, strict=True) for x in by_row(*pair)
        ]

    @cached_property
    def source(self) -> Array:
        return np.repeat(np.arange(len(self.space)), self._counts)

    @cached_property
    def places(self) -> Array:
        """The index in `names` of each free parameter, with shape (wavelengths, parameters)."""
        counts = np.array(self._counts, int)
        return np.cumsum(counts) - counts + np.arange(len(self.data))[:, None] % counts

    @property
    def limits(self) -> tuple[Array, Array]:
        """The bounds of the coordinates."""
        return self.space.low[self.source], self.space.high[self.source]

    def free_values(self, z: Array) -> Array:
        return np.clip(self.space.free_values(z, self.source), *self.bounds)

    def coordinates(self, free: Array) -> Array:
        return self.space.coordinates(free, self.source)

    def params(self, free: Array) -> Array:
        """All the parameters, with the shape (points, wavelengths, parameters)."""
        shape = len(free), len(self.data), self.space.values.size
        if len(self.source) == len(self.space):
            return np.broadcast_to(self.space.complete(free)[:, None], shape)
        own = free[:, self.places].reshape(-1, len(self.space))
        return self.space.complete(own).reshape(shape)

    def angular(self, free: Array, theta: Array) -> tuple[Array, Array | None]:
        """The phase function and any degree of polarisation, as (points, wavelengths, angles)."""
        params, found = self.params(free), {}
        for part in factors(self.space.model):
            own, params = np.split(params, [len(part.param_names)], axis=-1)
            values = part._kernel.pdf(theta, *np.moveaxis(own, -1, 0)[..., None])
            kind = Polarisation if isinstance(part, Polarisation) else PhaseFunction
            found[kind] = np.broadcast_to(values, (*own.shape[:2], theta.size))
        degree = found.get(Polarisation)
        return found[PhaseFunction if PhaseFunction in found else Polarisation], degree

    def exact(self, free: Array, theta: Array) -> tuple[Array, Array | None]:
        """`angular` for one point, without any approximation that a subclass makes in `angular`."""
        phi, degree = self.angular(free[None], theta)
        return phi[0], None if degree is None else degree[0]

    def predicted(self, free: Array) -> Array:
        values = self.measured.arranged(*self.angular(free, self.measured.first.theta))
        return values.reshape(-1, self.data.theta.size)

    def in_errors(self, values: Array) -> Array:
        """Convert weighted residuals to units of the errors, with one row for each point."""
        size = np.sqrt(np.nan_to_num(self.data.chi2_unit, nan=1.0))[:, None]
        return (values.reshape(-1, *self.data.phi.shape) * size).reshape(-1, self.data.phi.size)

    def residuals(self, z: Array) -> Array:
        """The residuals at the best-fitting scales. The sum of their squares is chi-squared."""
        if not len(z):
            return np.empty((0, self.data.phi.size))
        blocks = np.array_split(z, 1 + len(z) * self.data.phi.size // _BLOCK_VALUES)
        with np.errstate(all="ignore"):  # Extreme trial values may overflow.
            each = [self.against(self.predicted(self.free_values(x))).residuals for x in blocks]
        return self.in_errors(np.concatenate(each))

    def slopes(self, function: Callable[[Array], Array], z: Array) -> tuple[Array, Array]:
        """Evaluate a function at each row of ``z``, with its derivative by each coordinate."""
        step = np.where(z + self.step <= self.limits[1], self.step, -self.step)
        moved = z[:, None] + step[:, None] * np.eye(z.shape[1] + 1, z.shape[1], -1)
        values = function(moved.reshape(len(z) * moved.shape[1], -1)).reshape(*moved.shape[:2], -1)
        return values[:, 0], (values[:, 1:] - values[:, :1]) / step[..., None]

    def descend(
        self, start: Array, maxiter: int, tolerance: float, held: Array | bool = False
    ) -> Solution:
        """Minimise chi-squared from each row of ``start``. ``held`` marks coordinates to fix."""
        held = np.broadcast_to(held, start.shape)

        def evaluate(index: Array, z: Array) -> Array:
            if not len(z):
                return np.empty((0, z.shape[1] + 1, z.shape[1] + 1))
            residuals, slopes = self.slopes(self.residuals, z)
            slopes = np.nan_to_num(slopes) * ~held[index, :, None]
            vectors = np.concatenate([slopes, residuals[:, None]], axis=1)
            return np.asarray(vectors @ vectors.mT)

        return levenberg_marquardt(evaluate, start, self.limits, maxiter, tolerance)

    def _whole_sphere(self, free: Array) -> dict[str, Array]:
        """The derived quantities, such as the mean cosine, that involve all scattering angles."""
        params = self.params(free)
        found = self.space.derived(params.reshape(-1, params.shape[-1]))
        return {name: np.reshape(x, params.shape[:2]) for name, x in found.items()}

    def _phi_between(self, free: Array, theta: Array) -> Array:
        """The phase function at angles within the range of the data."""
        return self.angular(free, theta)[0]

    def derived(self, free: Array) -> dict[str, Array]:
        """The quantities reported with the parameters, each with shape (points, wavelengths)."""
        found = {name: x for name, x in self._whole_sphere(free).items() if not np.isnan(x).all()}
        return self.with_observed(found, partial(self._phi_between, free))

    def with_observed(
        self, found: dict[str, Array], phi_at: Callable[[Array], Array]
    ) -> dict[str, Array]:
        """Add the mean cosine over the covered angles, and the fraction scattered outside them."""
        first: Data = self.measured.first
        if "mean_cos" not in found or self.measured.kind == DEGREE:
            return found
        for rows, ranges in by_coverage(first):
            theta, weights = quadrature(ranges)
            scattered = phi_at(theta)[:, rows] * weights
            seen = np.maximum(scattered.sum(axis=-1), TINY)
            found.setdefault(OBSERVED, found["mean_cos"].copy())[:, rows] = (
                scattered @ np.cos(theta) / seen
            )
            found.setdefault(UNSEEN, np.zeros(found["mean_cos"].shape))[:, rows] = 1 - seen
        return found

    def exact_derived(self, free: Array) -> dict[str, Array]:
        """`derived` for one point, without approximation."""
        return {name: x[0] for name, x in self.derived(free[None]).items()}

    def quoted(self, derived: dict[str, Array]) -> dict[str, Array]:
        """The `derived` quantities as columns: one for each wavelength, or one if they share it."""
        columns: dict[str, Array] = {}
        for name, x in derived.items():
            count = 1 if self.is_common(name) else len(self.data)
            columns |= dict(zip(by_row(name, count), x.T, strict=False))
        return columns

    def is_common(self, name: str) -> bool:
        """Whether a derived quantity is sure to be the same at all wavelengths."""
        return False

    def with_unit(self, name: str, values: Any) -> Any:
        if (name := name.partition("[")[0]) == "scale":
            return values * self.scale_unit
        unit = (
            getattr(self.space.model, name).unit if name in self.space.model.param_names else None
        )
        return values if unit is None else values * unit

    def columns(self, free: Array) -> dict[str, Any]:
        blocks = np.array_split(free, 1 + len(free) * self.data.phi.size // _BLOCK_VALUES)
        each = [self.derived(block) for block in blocks]
        derived = {x: np.concatenate([part[x] for part in each]) for x in each[0] if x != UNSEEN}
        own = {name: self.with_unit(name, x) for name, x in zip(self.names, free.T, strict=True)}
        return own | self.quoted(derived)

    def model(self, free: Array) -> Model:
        """The model at one point. A parameter that differs between wavelengths is an array."""
        params, parts = self.params(free[None])[0], []
        if len(self.source) == len(self.space):
            model = self.space.model.copy()
            model.parameters = params[0]
            return model
        for part in factors(self.space.model):
            own, params = np.split(params, [len(part.param_names)], axis=-1)
            constraints = {name: dict(getattr(part, name)) for name in ("fixed", "bounds")}
            parts.append(part._with_values(list(own.T), name=part.name, **constraints))
        return parts[0] * parts[1] if parts[1:] else parts[0]

    def flags(self, free: Array, unseen: Array) -> dict[str, Array]:
        """The quality flags that are specific to this kind of model, for each wavelength."""
        return {
            "unresolved": self.data.unresolved,
            "spike": has_spike(self.space.kernel, self.params(free[None])[0], self.data.ends),
            "extrapolated": (unseen > MAX_UNSEEN) & bool(len(self.space)),
        }

    def meta(self, model: Model) -> dict[str, Any]:
        """The metadata for a table of this fit."""
        meta: dict[str, Any] = dict(self.measured.record)
        if len(self.data) > 1:
            meta["shared"] = list(self.shared)
        return meta | ({"polarisation": "joint"} if len(self.measured.parts) > 1 else {})
