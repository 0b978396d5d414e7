"""The methods that all phase functions share: distributions, sampling and expansions."""

from __future__ import annotations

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
from ._out import is_same_array, result_array

#: The shape of an array of samples. None stands for the shape of the parameters.
Size: TypeAlias = float | Sequence[int] | None

_MAX_ORDER = 100_000
_MAX_COEFFICIENTS = 200_000_000


class PhaseFunction(AngularModel):
    r"""The base class of the phase functions, which are astropy models.

    The phase function :math:`\Phi(\theta)` is the probability per steradian that light is
    scattered by the angle :math:`\theta`, where 0 is forward. It integrates to 1 over all
    directions:

    .. math:: 2\pi \int_0^\pi \Phi(\theta) \sin\theta \, \mathrm{d}\theta = 1

    Call a model to get its values. If the angle has a unit, the result is a
    `~astropy.units.Quantity` in 1/sr. An angle without a unit is in radians, and the result is
    then a plain number. The parameters of a model may be arrays, which broadcast against the
    argument of every method.

    See Also
    --------
    TTU2, TTHG, TTRM : Formulas with a forward and a backward lobe.
    HenyeyGreenstein, U2, Draine, ReynoldsMcCormick : Formulas with a single term.
    Isotropic, Rayleigh : Formulas without parameters.
    Mixture : A weighted sum of phase functions.
    Tabulated : A phase function from a table of values.
    """

    _kernel: Kernel
    _unit = PER_SR

    def _as_rows(self, wavelength: WavelengthLike | None) -> tuple[Self, u.Quantity | None]:
        """The model and its 1-D wavelengths. Tables and dust models have the same method."""
        return self, None if wavelength is None else as_wavelength(wavelength).ravel()

    def _piecewise(self, wavelength: u.Quantity | None) -> Array:
        """The `piecewise_table` of this model, with a row for each wavelength."""
        count = math.prod(self._shape)
        if wavelength is not None and count not in (1, wavelength.size):
            raise ValueError(
                f"the model's parameters have the shape {self._shape}, so they need one wavelength "
                f"each, but {wavelength.size} were given. Give {count} wavelengths"
            )
        return piecewise_table(
            self._kernel, self._rows(), count if wavelength is None else wavelength.size
        )

    @property
    def mean_cos(self) -> Values:
        """The mean cosine of the scattering angle, also called the asymmetry parameter."""
        values = self._values(allow_nan=True)
        zero_or_nan = sum(0 * value for value in values)
        return np.asarray(self._kernel.mean_cos(*self._without_nan(values)) + zero_or_nan)[()]

    @elementwise
    def normalised(self, theta: AngleLike, convention: str) -> Values:
        """The phase function in the normalisation that another program uses.

        Parameters
        ----------
        theta : `~astropy.units.Quantity`, float or array
            The scattering angle, in radians if it has no unit.
        convention : {"1", "4pi", "2", "mu", "theta"}
            What the result integrates to:

            - ``"1"``: 1 over all directions, as when you call the model.
            - ``"4pi"``: 4 pi over all directions, so that isotropic scattering is 1 (DISORT).
            - ``"2"``: 2 over cos(theta). The values are the same as for ``"4pi"``.
            - ``"mu"``: 1 over cos(theta).
            - ``"theta"``: 1 over theta, in radians.

        Returns
        -------
        float or array
            The values, without a unit.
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
        """The cumulative distribution: the probability of scattering by less than an angle.

        Parameters
        ----------
        theta : `~astropy.units.Quantity`, float or array
            The scattering angle, from 0 to 180 degrees. It is in radians if it has no unit.

        Returns
        -------
        float or array
            The probability, from 0 to 1.
        """
        radians = as_scattering_angle(theta)
        q = np.clip(self._kernel.cdf(radians, *self._values_for(radians.shape)), 0, 1)
        return np.where(radians < np.pi, q, 1.0)[()]

    @elementwise
    def ppf(self, q: Numbers) -> u.Quantity:
        """The inverse of `cdf`, also called the quantile function or percent point function.

        Parameters
        ----------
        q : float or array
            A probability, from 0 to 1. For example, 0.5 gives the median scattering angle.

        Returns
        -------
        `~astropy.units.Quantity`
            The angle in radians within which the fraction ``q`` of the light is scattered.
        """
        q = pure_numbers(q, "q")
        require_all(q, (q >= 0) & (q <= 1), "the probability q must be from 0 to 1")
        theta = self._kernel.ppf(q, *self._values_for(q.shape))
        return np.where(q == 0, 0.0, np.where(q == 1, np.pi, theta)) * u.rad

    def _shape_and_values(self, size: Size) -> tuple[tuple[int, ...], list[Array]]:
        """The shape of the samples, and the parameter values, which broadcast to that shape."""
        if size is None:
            return self._shape, self._values()
        shape = tuple(whole_number(n, "size") for n in (size if np.iterable(size) else [size]))
        require_memory(8.0 * math.prod(shape), f"{math.prod(shape):.3g} samples")
        values = self._values_for(shape)
        own = np.broadcast_shapes(*(value.shape for value in values))
        if len(own) > len(shape) or any(
            n not in (1, m) for n, m in zip(own[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(
                f"the model's parameters have the shape {own}, and do not broadcast to "
                f"size={shape}. Use size={own} for one sample from each set of parameters, or "
                f"size={shape + own} for many"
            )
        return shape, values

    def sample(self, size: Size, rng: Seed = None) -> u.Quantity:
        """Sample random scattering angles from the phase function.

        Parameters
        ----------
        size : int, tuple of int or None
            The number of samples, or the shape of the result. Parameters that are arrays must
            broadcast to this shape. None stands for the shape of the parameters.
        rng : int or `numpy.random.Generator`, optional
            A seed or a random number generator. By default, every call gives different samples.
            Each sample uses one uniform random number.

        Returns
        -------
        `~astropy.units.Quantity`
            The angles, in radians.

        See Also
        --------
        sample_cos : The cosines of the angles, which are faster to compute.
        scatter : New directions for photons.
        """
        shape, values = self._shape_and_values(size)
        return draw_angles(self._kernel, shape, values, np.random.default_rng(rng)) << u.rad

    def _by_name(self, values: Sequence[Array]) -> dict[str, Array]:
        return {f"the parameter {n}": x for n, x in zip(self.param_names, values, strict=True)}

    def sample_cos(self, size: Size, rng: Seed = None, *, out: Array | None = None) -> Array:
        """Sample the cosines of random scattering angles. This is faster than `sample`.

        Parameters
        ----------
        size : int, tuple of int or None
            The number of samples, or the shape of the result. Parameters that are arrays must
            broadcast to this shape. None stands for the shape of ``out`` if you give that, and
            otherwise for the shape of the parameters.
        rng : int or `numpy.random.Generator`, optional
            A seed or a random number generator. By default, every call gives different samples.
            Each sample uses one uniform random number.
        out : array, optional
            A writable float64 array with the shape of the result. It is filled and returned.

        Returns
        -------
        array
            The cosines, from -1 to 1.

        Notes
        -----
        A call for 100000 samples or more can use a faster method than a smaller call. For the same
        random number, the two methods agree to 1e-7 in cumulative probability.
        """
        shape, values = self._shape_and_values(
            getattr(out, "shape", None) if size is None else size
        )
        with result_array(out, shape, self._by_name(values)) as result:
            draw_cosines(self._kernel, result, values, np.random.default_rng(rng))
        return result if out is None else out

    def scatter(self, directions: Numbers, rng: Seed = None, *, out: Array | None = None) -> Array:
        """Scatter photons once, each by a random scattering angle and a uniform random azimuth.

        Parameters
        ----------
        directions : array, shape (n, 3)
            The direction (x, y, z) in which each of n photons travels. The vectors need not have
            unit length, but their length must not be zero.
        rng : int or `numpy.random.Generator`, optional
            A seed or a random number generator. By default, every call gives different samples.
        out : array, shape (n, 3), optional
            A writable float64 array, which is filled and returned. It may be ``directions`` itself.
            Otherwise it must not share memory with ``directions``.

        Returns
        -------
        array, shape (n, 3)
            The new directions, as unit vectors.
        """
        vectors = split_unit(directions)[0]
        if vectors.shape[-1:] != (3,):
            raise ValueError(
                "directions must have the shape (n, 3), with one row (x, y, z) for each photon, "
                f"got {vectors.shape}"
            )
        rows, generator = vectors.reshape(-1, 3), np.random.default_rng(rng)
        inputs = self._by_name(self._shape_and_values(vectors.shape[:-1])[1])
        if not is_same_array(out, vectors):
            inputs["directions"] = vectors
        with result_array(out, vectors.shape, inputs) as result:
            if out is not None:  # An error must not leave the caller's array half written.
                require_usable_lengths(rows)
            mu = self.sample_cos(vectors.shape[:-1], generator)
            scattered(rows, mu.ravel(), result.reshape(-1, 3), generator)
        return result if out is None else out

    def _order(self, order: int) -> int:
        order = whole_number(order, "order")
        if order > _MAX_ORDER or order * math.prod(self._shape) > _MAX_COEFFICIENTS:
            raise ValueError(
                f"order = {order} is too high. The highest order is {_MAX_ORDER}. If the "
                "parameters are arrays, the order times their size must also be at most "
                f"{_MAX_COEFFICIENTS:.0e}"
            )
        return order

    def legendre(self, order: int) -> Array:
        r"""The coefficients of the expansion in the Legendre polynomials :math:`P_\ell`.

        .. math:: \Phi(\theta)
                  = \frac{1}{4\pi} \sum_\ell (2\ell + 1)\,\sigma_\ell P_\ell(\cos\theta)

        The coefficients do not include the factor :math:`2\ell + 1`, which is how DISORT takes
        them. So :math:`\sigma_0` is 1, and :math:`\sigma_1` is the mean cosine.

        Parameters
        ----------
        order : int
            The highest :math:`\ell`: up to 100000, or 20000 for a tabulated phase function.

        Returns
        -------
        array
            :math:`\sigma_0` to :math:`\sigma_\mathrm{order}`, along the last axis.
        """
        sigma = self._kernel.legendre(self._order(order), *self._values())
        sigma[..., 0] = 1.0
        return sigma
