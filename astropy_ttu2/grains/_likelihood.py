"""The chi-squared of a `GrainModel`.

During a search, it is interpolated on an `IndexGrid`. At the end, it comes from the converged
integral over sizes. In the names of methods, "exact" means that integral, with its own tolerance.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from astropy.modeling import Model

from .._lib import Array, PhaseFunctionWarning, muted, warn
from ..fitting import Joint
from ._index_grid import Approximate, IndexGrid
from ._kernel import GrainKernel, Scattering, converged_scattering

#: The error that the grid may have at a minimum: the root of the sum of squares, in units of the
#: data's errors. It is estimated from the level below, so the true error is about half of this.
GRID_TOLERANCE = 0.8
#: The allowed cost of refined cells, in nodes of level 0. The whole of level 0 has about 1000.
FIT_BUDGET, _POSTERIOR_BUDGET = 3000, 9000
#: At this chi-squared above the minimum, the grid's error may be twice as large.
_TOLERANCE_DOUBLING_CHI2 = 8.0
#: The number of samples of a posterior at which the grid is refined, and at which it is checked.
_REFINED_SAMPLES, _CHECKED_SAMPLES = 200, 8
_MAX_CHI2_SCATTER = 2.0  # between the grid and the converged integral; more gives a warning


@dataclass(frozen=True, kw_only=True)
class GrainLikelihood(Joint):
    grid: IndexGrid
    #: Added to the residuals, to make them those of the converged integral near one point.
    correction: Array | float = 0.0

    step: ClassVar[float] = 1e-3
    has_log_scales: ClassVar[bool] = True
    caveat: ClassVar[str] = (
        "The data cover only part of the angles. mean_cos and albedo are those of the fitted "
        "grains over all scattering angles. They include the diffraction peak, which the data do "
        "not see, and so depend on the assumed shape and sizes. mean_cos_observed is over the "
        "angles covered."
    )

    @property
    def kernel(self) -> GrainKernel:
        return self.space.kernel

    def _grains(self, free: Array) -> tuple[Array, Array, Array]:
        """Whether each pair of a point and a wavelength is valid, and the refractive indices and
        sizes of the valid pairs, in the form that the grid takes.
        """
        params, kernel = self.space.complete(free), self.kernel
        assert kernel.pure is not None
        assert kernel.microns is not None
        valid = np.isfinite(params).all(axis=1) & (params[:, 0] < params[:, 1] * (1 - 1e-6))
        wavenumber = 2 * np.pi / kernel.microns
        low, high = np.multiply(self.grid.x_range, [1 - 1e-9, 1 + 1e-9])
        # A tied radius can lie outside the range of the grid.
        valid &= (params[:, 0] * wavenumber.min() >= low) & (
            params[:, 1] * wavenumber.max() <= high
        )
        params = params[valid]
        sizes = params.T[:3, :, None] * np.array([wavenumber, wavenumber, wavenumber**0])[:, None]
        m = kernel.composition.indices(params[:, 3:], kernel.pure)
        return np.repeat(valid, wavenumber.size), m.ravel(), sizes.reshape(3, -1)

    def _approximate(self, free: Array, grid: IndexGrid, coarser: int = 0) -> Approximate:
        """With the axes (points, wavelengths), and NaN for points that are not valid."""
        valid, m, sizes = self._grains(free)
        found = []
        for values in grid(m, sizes, coarser):
            whole = np.full((valid.size, *values.shape[1:]), np.nan)
            whole[valid] = values
            found.append(whole.reshape(len(free), len(self.data), *values.shape[1:]))
        return Approximate(*found)

    def angular(self, free: Array, theta: Array) -> tuple[Array, Array | None]:
        grid = self.grid if np.array_equal(theta, self.grid.theta) else self.grid.on(theta)
        return self._approximate(free, grid)[:2]

    def _converged(self, free: Array, theta: Array) -> list[Scattering]:
        distinct, place = np.unique(theta, return_inverse=True)
        with muted(PhaseFunctionWarning):  # A fit compares the error with that of the data.
            each = self.kernel.at_each_wavelength(self.space.complete(free[None])[0])
            results = [converged_scattering(grains, distinct) for grains in each]
        names = ("phi", "degree", "uncertainty")
        return [x._replace(**{name: getattr(x, name)[place] for name in names}) for x in results]

    def exact(self, free: Array, theta: Array) -> tuple[Array, Array | None]:
        results = self._converged(free, theta)
        return np.array([x.phi for x in results]), np.array([x.degree for x in results])

    def _residuals_of(self, phi: Array, degree: Array | None) -> Array:
        curves = self.measured.arranged(phi, degree).reshape(-1, self.data.theta.size)
        return self.in_errors(self.against(curves).residuals)

    def residuals(self, z: Array) -> Array:
        return super().residuals(z) + self.correction

    def exact_residuals(self, z: Array) -> Array:
        """The residuals at one point, from the converged integral."""
        return self._residuals_of(*self.exact(self.free_values(z), self.grid.theta))[0]

    def sum_error(self, z: Array) -> float:
        """The converged integral's uncertainty at one point, measured as `GRID_TOLERANCE` is."""
        results = self._converged(self.free_values(z), self.grid.theta)
        spread = np.array([x.uncertainty * x.phi for x in results])
        curves = self.measured.arranged(*self.exact(self.free_values(z), self.grid.theta))
        shift = self.measured.arranged(spread, np.zeros_like(spread)) * self.data.weight
        return float(np.linalg.norm(self.in_errors(shift * self.against(curves).scale[:, None])))

    def grid_errors(self, free: Array) -> Array:
        """The grid's error for each point and wavelength, measured as `GRID_TOLERANCE` is."""
        fine, coarse = (
            self._residuals_of(*self._approximate(free, self.grid, x)[:2]) for x in (0, 1)
        )
        errors = np.linalg.norm((fine - coarse).reshape(-1, self.data.theta.size), axis=1)
        return np.nan_to_num(errors).reshape(len(free), -1)

    def refined_once(self, free: Array, excess: Array, unit: float, budget: float) -> Self:
        """Refine the grid by one level where its error matters. If nothing changes, return self.

        ``excess`` is each point's chi-squared above the lowest, and ``unit`` the chi-squared of
        one standard deviation.
        """
        allowed = (
            GRID_TOLERANCE
            * np.sqrt(unit / len(self.data))
            * (1 + np.maximum(excess, 0) / _TOLERANCE_DOUBLING_CHI2)
        )
        valid, m, _ = self._grains(free)
        ratio = (self.grid_errors(free) / allowed[:, None]).ravel()[valid]
        cells = self.grid.cells(m, self.grid.levels(m) + 1)
        priority: Counter[Any] = Counter()
        for cell, need in zip(cells, np.minimum(ratio, 10).tolist(), strict=True):
            if need > 1:
                priority[cell] += need**2 / 2 ** cell[0]
        grid = self.grid.with_cells([cell for cell, _ in priority.most_common()], budget)
        return self if grid is self.grid else replace(self, grid=grid)

    def refined(self, free: Array) -> Self:
        some, current, before = free[:: 1 + len(free) // _REFINED_SAMPLES], self, None
        lowest = np.sum(self.residuals(self.coordinates(self.minima[0][0][None])) ** 2)
        while current is not before:
            excess = np.sum(current.residuals(self.coordinates(some)) ** 2, axis=1) - lowest
            before, current = current, current.refined_once(some, excess, 1.0, _POSTERIOR_BUDGET)
        return current

    def checked(self, free: Array) -> dict[str, Any]:
        z = self.coordinates(free[np.linspace(0, len(free) - 1, _CHECKED_SAMPLES).astype(int)])
        exact = np.array([self.exact_residuals(point) for point in z])
        scatter = float(np.std(np.sum(self.residuals(z) ** 2 - exact**2, axis=1), ddof=1))
        if scatter > _MAX_CHI2_SCATTER:
            warn(
                "the posterior uses interpolated Mie results. Their chi-squared differs from that "
                f"of the full calculation with a scatter of {scatter:.1f}, so its intervals are "
                "only approximate. Narrower bounds, or a smaller a_max, make them more accurate"
            )
        return {"grains": self.space.model.description, "chi2_scatter": round(scatter, 2)}

    def _volumes(self, free: Array) -> dict[str, Array]:
        volumes = self.kernel.composition.volumes(self.space.complete(free)[:, 3:])
        return {
            x: np.repeat(share[:, None], len(self.data), axis=1) for x, share in volumes.items()
        }

    def _whole_sphere(self, free: Array) -> dict[str, Array]:
        found = self._approximate(free, self.grid)
        return self._volumes(free) | {"albedo": found.albedo, "mean_cos": found.mean_cos}

    def _phi_between(self, free: Array, theta: Array) -> Array:
        """Compute nodes at these angles too: the data's angles may not resolve the curve."""
        return self._approximate(free, self.grid.on(theta, keep=True)).phi

    def exact_derived(self, free: Array) -> dict[str, Array]:
        results = self._converged(free, self.grid.theta)
        found = self._volumes(free[None])
        for name in ("albedo", "mean_cos"):
            found[name] = np.array([[getattr(x, name) for x in results]])
        found = self.with_observed(found, lambda theta: self.exact(free, theta)[0][None])
        return {name: x[0] for name, x in found.items()}

    def is_common(self, name: str) -> bool:
        return name.startswith("volume_")

    def flags(self, free: Array, unseen: Array) -> dict[str, Array]:
        return {}

    def meta(self, model: Model) -> dict[str, Any]:
        return super().meta(model) | {"grains": model.description}
