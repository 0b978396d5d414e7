"""What every phase function can do besides giving its value."""

import math
from collections.abc import Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from astropy import units as u

from .._lib import (
    PER_SR,
    AngleLike,
    Array,
    Numbers,
    Seed,
    WavelengthLike,
    elementwise,
    pure_numbers,
    require_all,
    require_memory,
    split_unit,
    whole_number,
)
from ..kernels import (
    FOUR_PI,
    Kernel,
    Values,
    draw_angles,
    draw_cosines,
    piecewise_table,
    require_usable_lengths,
    scattered,
)
from ..units import as_radians, as_scattering_angle, as_wavelength
from ._angular import AngularModel
from ._out import filling, is_same_array

#: The shape of an array of draws. None is that of the parameters.
Size: TypeAlias = float | Sequence[int] | None

_MAX_ORDER = 100_000
_MAX_COEFFICIENTS = 200_000_000


class PhaseFunction(AngularModel):
    """Base class of the phase functions.

    A phase function is the probability of scattering per steradian, as a function of the
    scattering angle (0 is forward). It integrates to 1 over the sphere. Called with an angle
    `~astropy.units.Quantity` it returns 1/sr; a bare angle is in radians and gives a bare result.

    Parameters may be arrays, which broadcast against the argument of every method.
    """

    _kernel: Kernel
    _unit = PER_SR

    def _as_rows(self, wavelength: WavelengthLike | None) -> tuple[Self, u.Quantity | None]:
        """A model with a row for each wavelength, and those. Tables and dust have this too."""
        return self, None if wavelength is None else as_wavelength(wavelength).ravel()

    def _piecewise(self, wavelength: u.Quantity | None) -> Array:
        count = math.prod(self._shape)
        if wavelength is not None and count not in (1, wavelength.size):
            raise ValueError(
                f"parameters of shape {self._shape} need one wavelength each, got {wavelength.size}"
            )
        return piecewise_table(
            self._kernel, self._rows(), count if wavelength is None else wavelength.size
        )

    @property
    def mean_cos(self) -> Values:
        """The mean cosine of the scattering angle, also called the asymmetry parameter."""
        values = self._values(gaps=True)
        gaps = sum(0 * value for value in values)
        return np.asarray(self._kernel.mean_cos(*self._filled(values)) + gaps)[()]

    @elementwise
    def normalised(self, theta: AngleLike, convention: str) -> Values:
        """The phase function in another code's normalisation, as bare numbers.

        Parameters
        ----------
        theta : angle
            The scattering angle.
        convention : {"4pi", "2", "1", "mu", "theta"}
            ``"4pi"``: integrates to 4 pi over the sphere, so isotropic is 1 (DISORT).
            ``"2"``: integrates to 2 over cos(theta), which is the same function.
            ``"1"``: integrates to 1 over the sphere, as calling the model does.
            ``"mu"``: integrates to 1 over cos(theta). ``"theta"``: to 1 over theta in radians.
        """
        radians = as_radians(theta)
        factors: dict[str, Any] = {"4pi": FOUR_PI, "2": FOUR_PI, "1": 1.0, "mu": 2 * np.pi}
        factors["theta"] = 2 * np.pi * np.abs(np.sin(radians))
        if str(convention) not in factors:
            raise ValueError(f"convention must be one of {list(factors)}, got {convention!r}")
        return factors[str(convention)] * self._kernel.pdf(
            radians, *self._values_for(radians.shape)
        )

    @elementwise
    def cdf(self, theta: AngleLike) -> Values:
        """The probability of scattering by less than ``theta``, from 0 to 180 degrees."""
        radians = as_scattering_angle(theta)
        q = np.clip(self._kernel.cdf(radians, *self._values_for(radians.shape)), 0, 1)
        return np.where(radians < np.pi, q, 1.0)[()]

    @elementwise
    def ppf(self, q: Numbers) -> u.Quantity:
        """The angle below which a fraction ``q`` of the light scatters; the inverse of `cdf`."""
        q = pure_numbers(q, "q")
        require_all(q, (q >= 0) & (q <= 1), "q must be from 0 to 1")
        theta = self._kernel.ppf(q, *self._values_for(q.shape))
        return np.where(q == 0, 0.0, np.where(q == 1, np.pi, theta)) * u.rad

    def _for_draws(self, size: Size) -> tuple[tuple[int, ...], list[Array]]:
        """The shape of the draws, and the parameters to broadcast against it."""
        if size is None:
            return self._shape, self._values()
        shape = tuple(whole_number(n, "size") for n in (size if np.iterable(size) else [size]))
        require_memory(8.0 * math.prod(shape), f"{math.prod(shape):.3g} draws")
        values = self._values_for(shape)
        own = np.broadcast_shapes(*(value.shape for value in values))
        if len(own) > len(shape) or any(
            n not in (1, m) for n, m in zip(own[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(
                f"parameters of shape {own} do not broadcast to size {shape}: use size={own} for "
                f"one draw each, or size={shape + own} for many"
            )
        return shape, values

    def sample(self, size: Size, rng: Seed = None) -> u.Quantity:
        """Draw scattering angles, in radians.

        Parameters
        ----------
        size : int or tuple of int
            The shape of the result. Array parameters must broadcast to it.
        rng : int or `numpy.random.Generator`, optional
            A seed or a generator. Each draw takes one uniform deviate.
        """
        shape, values = self._for_draws(size)
        return draw_angles(self._kernel, shape, values, np.random.default_rng(rng)) << u.rad

    def _by_name(self, values: Sequence[Array]) -> dict[str, Array]:
        return {f"the parameter {n}": x for n, x in zip(self.param_names, values, strict=True)}

    def sample_cos(self, size: Size, rng: Seed = None, *, out: Array | None = None) -> Array:
        """Draw cosines of the scattering angle: the fast form of `sample`.

        A seed gives the same cosines at any size, to 1e-7 in probability.

        Parameters
        ----------
        size : int or tuple of int
            The shape of the result. Array parameters must broadcast to it. None stands for the
            shape of ``out`` if that is given, and otherwise for the shape of the parameters.
        rng : int or `numpy.random.Generator`, optional
            A seed or a generator. Each draw takes one uniform deviate.
        out : array, optional
            A writable float64 array of that shape, which is filled and returned.
        """
        shape, values = self._for_draws(getattr(out, "shape", None) if size is None else size)
        with filling(out, shape, self._by_name(values)) as result:
            draw_cosines(self._kernel, result, values, np.random.default_rng(rng))
        return result if out is None else out

    def scatter(self, directions: Numbers, rng: Seed = None, *, out: Array | None = None) -> Array:
        """Scatter each direction once, with a uniform azimuth.

        Parameters
        ----------
        directions : array, shape (n, 3)
            Directions of travel. Their lengths are ignored, but may not be zero.
        rng : int or `numpy.random.Generator`, optional
            A seed or a generator.
        out : array, shape (n, 3), optional
            A writable float64 array, which is filled and returned. It may be ``directions``
            itself, but may not overlap it in any other way.

        Returns
        -------
        array, shape (n, 3)
            New unit vectors.
        """
        vectors = split_unit(directions)[0]
        if vectors.shape[-1:] != (3,):
            raise ValueError(f"directions must have shape (n, 3), got {vectors.shape}")
        rows, generator = vectors.reshape(-1, 3), np.random.default_rng(rng)
        inputs = self._by_name(self._for_draws(vectors.shape[:-1])[1])
        if not is_same_array(out, vectors):
            inputs["directions"] = vectors
        with filling(out, vectors.shape, inputs) as result:
            if out is not None:  # An error must not leave the caller's array half written.
                require_usable_lengths(rows)
            mu = self.sample_cos(vectors.shape[:-1], generator)
            scattered(rows, mu.ravel(), result.reshape(-1, 3), generator)
        return result if out is None else out

    def _order(self, order: int) -> int:
        order = whole_number(order, "order")
        if order > _MAX_ORDER or order * math.prod(self._shape) > _MAX_COEFFICIENTS:
            raise ValueError(
                f"order = {order} is too high: the limits are {_MAX_ORDER}, and "
                f"{_MAX_COEFFICIENTS:.0e} coefficients over all parameter values"
            )
        return order

    def legendre(self, order: int) -> Array:
        r"""The Legendre coefficients :math:`\sigma_0 \ldots \sigma_\mathrm{order}`.

        They carry no factor :math:`2\ell + 1`, so :math:`\sigma_0 = 1`, :math:`\sigma_1` is the
        mean cosine, and :math:`4\pi\Phi = \sum (2\ell + 1)\,\sigma_\ell P_\ell(\cos\theta)`.
        With array parameters they run along the last axis.
        """
        sigma = self._kernel.legendre(self._order(order), *self._values())
        sigma[..., 0] = 1.0
        return sigma
