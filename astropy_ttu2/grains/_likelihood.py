"""The chi-squared of a `GrainModel`: from an `IndexGrid` in a search, and exact at its end."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from astropy.modeling import Model

from .._lib import Array, PhaseFunctionWarning, muted, warn
from ..fitting import Joint
from ..kernels import TINY
from ._index_grid import Approximate, IndexGrid
from ._kernel import GrainKernel, Light, light

#: The error that a grid may have at a minimum: the root of the sum of its squares, in units of the
#: data's errors. It is judged against the level below, so the true error is about half of this.
TOLERANCE = 0.8
#: Work on refined cells, in nodes of level 0, of which the whole grid has about a thousand.
FIT_BUDGET, _POSTERIOR_BUDGET = 3000, 9000
_SLACK = 8.0  # in chi-squared above the minimum, over which the allowed error doubles
_SAMPLES, _CHECKS = 200, 8  # of a posterior, at which the grid is refined and is checked
_ROUGH = 2.0  # in chi-squared: a scatter of the grid about the converged sum that matters


@dataclass(frozen=True, kw_only=True)
class GrainLikelihood(Joint):
    grid: IndexGrid
    #: Added to the residuals, to make them those of the converged sum next to one point.
    correction: Array | float = 0.0

    step: ClassVar[float] = 1e-3
    has_log_scales: ClassVar[bool] = True
    caveat: ClassVar[str] = (
        "The data cover only part of the angles. mean_cos and albedo are those of the fitted "
        "grains over the whole sphere. They include the diffraction peak, which the data do not "
        "see, and so depend on the assumed shape and sizes. mean_cos_observed is over the angles "
        "covered."
    )

    @property
    def kernel(self) -> GrainKernel:
        return self.space.kernel

    def _grains(self, free: Array) -> tuple[Array, Array, Array]:
        """For each point and wavelength in turn: whether it is valid; and for those that are, the
        index and the sizes that the grid takes."""
        params, kernel = self.space.complete(free), self.kernel
        assert kernel.pure is not None
        assert kernel.microns is not None
        valid = np.isfinite(params).all(axis=1) & (params[:, 0] < params[:, 1] * (1 - 1e-6))
        wavenumber = 2 * np.pi / kernel.microns
        low, high = np.multiply(self.grid.x_range, [1 - 1e-9, 1 + 1e-9])  # which a tie may leave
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

    def _lights(self, free: Array, theta: Array) -> list[Light]:
        distinct, place = np.unique(theta, return_inverse=True)
        with muted(PhaseFunctionWarning):  # A fit judges the sum by the errors of the data.
            each = self.kernel.at_each_wavelength(self.space.complete(free[None])[0])
            lights = [light(grains, distinct) for grains in each]
        names = ("phi", "degree", "uncertainty")
        return [x._replace(**{name: getattr(x, name)[place] for name in names}) for x in lights]

    def exact(self, free: Array, theta: Array) -> tuple[Array, Array | None]:
        lights = self._lights(free, theta)
        return np.array([x.phi for x in lights]), np.array([x.degree for x in lights])

    def _residuals_of(self, phi: Array, degree: Array | None) -> Array:
        curves = self.measured.arranged(phi, degree).reshape(-1, self.data.theta.size)
        return self.in_errors(self.against(curves).residuals)

    def residuals(self, z: Array) -> Array:
        return super().residuals(z) + self.correction

    def exact_residuals(self, z: Array) -> Array:
        """For one point, from the converged sum."""
        return self._residuals_of(*self.exact(self.free_values(z), self.grid.theta))[0]

    def sum_error(self, z: Array) -> float:
        """The uncertainty of the converged sum at one point, measured as `TOLERANCE` is."""
        lights = self._lights(self.free_values(z), self.grid.theta)
        spread = np.array([x.uncertainty * x.phi for x in lights])
        curves = self.measured.arranged(*self.exact(self.free_values(z), self.grid.theta))
        shift = self.measured.arranged(spread, np.zeros_like(spread)) * self.data.weight
        return float(np.linalg.norm(self.in_errors(shift * self.against(curves).scale[:, None])))

    def grid_errors(self, free: Array) -> Array:
        """Of each point at each wavelength, as `TOLERANCE` is measured."""
        fine, coarse = (
            self._residuals_of(*self._approximate(free, self.grid, x)[:2]) for x in (0, 1)
        )
        errors = np.linalg.norm((fine - coarse).reshape(-1, self.data.theta.size), axis=1)
        return np.nan_to_num(errors).reshape(len(free), -1)

    def sharpened(self, free: Array, excess: Array, unit: float, budget: float) -> Self:
        """One level finer wherever the grid's error matters; ``self`` if it does nowhere.

        ``excess`` is each point's chi-squared above the lowest, and ``unit`` the chi-squared of
        one standard deviation.
        """
        allowed = TOLERANCE * np.sqrt(unit / len(self.data)) * (1 + np.maximum(excess, 0) / _SLACK)
        valid, m, _ = self._grains(free)
        ratio = (self.grid_errors(free) / allowed[:, None]).ravel()[valid]
        cells = self.grid.cells(m, self.grid.levels(m) + 1)
        worth: Counter[Any] = Counter()
        for cell, need in zip(cells, np.minimum(ratio, 10).tolist(), strict=True):
            if need > 1:
                worth[cell] += need**2 / 2 ** cell[0]
        grid = self.grid.with_cells([cell for cell, _ in worth.most_common()], budget)
        return self if grid is self.grid else replace(self, grid=grid)

    def refined(self, free: Array) -> Self:
        some, current, before = free[:: 1 + len(free) // _SAMPLES], self, None
        lowest = np.sum(self.residuals(self.coordinates(self.minima[0][0][None])) ** 2)
        while current is not before:
            excess = np.sum(current.residuals(self.coordinates(some)) ** 2, axis=1) - lowest
            before, current = current, current.sharpened(some, excess, 1.0, _POSTERIOR_BUDGET)
        return current

    def checked(self, free: Array) -> dict[str, Any]:
        z = self.coordinates(free[np.linspace(0, len(free) - 1, _CHECKS).astype(int)])
        exact = np.array([self.exact_residuals(point) for point in z])
        scatter = float(np.std(np.sum(self.residuals(z) ** 2 - exact**2, axis=1), ddof=1))
        if scatter > _ROUGH:
            warn(
                f"the posterior uses interpolated sums, whose chi-squared scatters by "
                f"{scatter:.1f} about that of the converged sums, so its intervals are rough. "
                "Narrower bounds, or a smaller a_max, make them more accurate"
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
        """By a spline through the grid's angles, which spares the nodes any more angles."""
        from scipy.interpolate import CubicSpline  # slow to import

        angles, first = np.unique(self.grid.theta, return_index=True)
        ln_phi = np.log(np.nan_to_num(self.angular(free, self.grid.theta)[0][..., first]) + TINY)
        if angles.size == 1:
            return np.repeat(np.exp(ln_phi), theta.size, axis=-1)
        return np.asarray(np.exp(CubicSpline(angles, ln_phi, axis=-1)(theta)))

    def exact_derived(self, free: Array) -> dict[str, Array]:
        lights = self._lights(free, self.grid.theta)
        found = self._volumes(free[None])
        for name in ("albedo", "mean_cos"):
            found[name] = np.array([[getattr(x, name) for x in lights]])
        found = self.with_observed(found, lambda theta: self.exact(free, theta)[0][None])
        return {name: x[0] for name, x in found.items()}

    def is_common(self, name: str) -> bool:
        return name.startswith("volume_")

    def flags(self, free: Array, unseen: Array) -> dict[str, Array]:
        return {}

    def meta(self, model: Model) -> dict[str, Any]:
        return super().meta(model) | {"grains": model.description}
