"""Isotropic and Rayleigh scattering, and the phase functions that have a single term."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .._lib import Array, Numbers, pure_numbers, require_all
from ..kernels import (
    DRAINE,
    HENYEY_GREENSTEIN,
    ISOTROPIC,
    RAYLEIGH,
    REYNOLDS_MCCORMICK,
    U2_LOBE,
    gegenbauer,
)
from ._base import PhaseFunction
from ._parameters import Domain, asymmetry, declare, exponent


class Isotropic(PhaseFunction):
    r"""Isotropic scattering, in which all directions are equally likely.

    .. math:: \Phi(\theta) = \frac{1}{4\pi}

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions. The model has no parameters, and its mean cosine is 0.

    See Also
    --------
    Rayleigh : Scattering by very small grains, which is not isotropic.
    HenyeyGreenstein : Isotropic for ``g = 0``.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astropy_ttu2 import Isotropic
    >>> print(f"{Isotropic()(60 * u.deg):.5f}")
    0.07958 1 / sr
    """

    _kernel = ISOTROPIC


class Rayleigh(PhaseFunction):
    r"""Rayleigh scattering, by grains that are much smaller than the wavelength.

    .. math:: \Phi(\theta) = \frac{3}{16\pi} (1 + \cos^2\theta)

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions. The model has no parameters. It scatters as much light backward as forward, so
    its mean cosine is 0.

    See Also
    --------
    Draine : Equal to this function for ``g = 0`` and ``alpha = 1``.
    RayleighPolarisation : The degree of polarisation of Rayleigh scattering.

    References
    ----------
    Baes, Camps & Kapoor (2022), arXiv:2202.01607, section 2.

    Examples
    --------
    The phase function is twice as high at 0 and 180 degrees as at 90 degrees:

    >>> import astropy.units as u
    >>> from astropy_ttu2 import Rayleigh
    >>> Rayleigh()([0, 90, 180] * u.deg).round(4)
    <Quantity [0.1194, 0.0597, 0.1194] 1 / sr>
    """

    _kernel = RAYLEIGH


class HenyeyGreenstein(PhaseFunction):
    r"""The Henyey-Greenstein (HG) phase function, which has one lobe.

    .. math:: \Phi(\theta) = \frac{1}{4\pi} \frac{1 - g^2}{(1 + g^2 - 2g\cos\theta)^{3/2}}

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions.

    Parameters
    ----------
    g : float or array, optional
        The mean cosine (asymmetry parameter), with -1 < g < 1. The lobe points forward if g is
        positive, and backward if g is negative. The default is 0.5.

    See Also
    --------
    TTHG : The sum of a forward and a backward HG lobe.
    U2 : A lobe with the exponent 2 in place of 3/2.
    Draine, ReynoldsMcCormick : Generalisations with a second parameter.

    References
    ----------
    Henyey & Greenstein (1941), ApJ 93, 70.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astropy_ttu2 import HenyeyGreenstein
    >>> HenyeyGreenstein(g=0.5)([0, 90, 180] * u.deg).round(4)
    <Quantity [0.4775, 0.0427, 0.0177] 1 / sr>
    """

    _kernel = HENYEY_GREENSTEIN
    g = asymmetry("g", 0.5, "The mean cosine")


class Draine(PhaseFunction):
    r"""Draine's phase function, which includes both Henyey-Greenstein and Rayleigh scattering.

    .. math:: \Phi(\theta) = \frac{3}{4\pi} \frac{1 - g^2}{3 + \alpha (1 + 2g^2)}
              \frac{1 + \alpha\cos^2\theta}{(1 + g^2 - 2g\cos\theta)^{3/2}}

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions.

    Parameters
    ----------
    g : float or array, optional
        Sets the direction and the width of the lobe, with -1 < g < 1. It is the mean cosine only
        if ``alpha`` is 0. The default is 0.3.
    alpha : float or array, optional
        The strength of the :math:`\cos^2\theta` term, at least -1. The default is 0.5. A fit keeps
        it from -1 to 100, unless you change its bounds.

    See Also
    --------
    HenyeyGreenstein : The case ``alpha = 0``.
    Rayleigh : The case ``g = 0`` and ``alpha = 1``.

    References
    ----------
    Draine (2003), ApJ 598, 1017.

    Examples
    --------
    The mean cosine differs from g:

    >>> from astropy_ttu2 import Draine
    >>> print(f"{Draine(g=0.5, alpha=1.0).mean_cos:.4f}")
    0.5667
    """

    _kernel = DRAINE
    g = asymmetry("g", 0.3, "The asymmetry")
    alpha = declare(
        Domain("alpha", "alpha", -1.0, 1e100, "finite and at least -1"),
        0.5,
        (-1.0, 100.0),
        "The weight of the Rayleigh term",
    )


class ReynoldsMcCormick(PhaseFunction):
    r"""The Reynolds-McCormick (RM) phase function: one lobe with a free exponent.

    .. math:: \Phi(\theta) = \frac{\alpha}{\pi}
              \frac{g (1 - g^2)^{2\alpha}}{(1 + g)^{2\alpha} - (1 - g)^{2\alpha}}
              \frac{1}{(1 + g^2 - 2g\cos\theta)^{1 + \alpha}}

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions. If g or :math:`\alpha` is 0, the formula gives 0/0, and the model returns its
    limit. The function is also called the Gegenbauer kernel phase function.

    Parameters
    ----------
    g : float or array, optional
        Sets the direction and the width of the lobe, with -1 < g < 1. It is the mean cosine only
        if ``alpha`` is 1/2. The default is 0.5.
    alpha : float or array, optional
        The exponent, from -1000 to 1000. The function is isotropic at -1, and its lobe becomes
        narrower as ``alpha`` rises from there. The default is 1. A fit keeps it from -1 to 5,
        unless you change its bounds.

    See Also
    --------
    HenyeyGreenstein : The case ``alpha = 1/2``.
    U2 : The case ``alpha = 1``.
    TTRM : The sum of a forward and a backward RM lobe.

    References
    ----------
    Reynolds & McCormick (1980), JOSA 70, 1206.

    Baes, Camps & Kapoor (2022), arXiv:2202.01607, section 3.4, give the form above.

    Examples
    --------
    With ``alpha = 1/2`` this is the Henyey-Greenstein function, whose mean cosine is g:

    >>> from astropy_ttu2 import ReynoldsMcCormick
    >>> print(f"{ReynoldsMcCormick(g=0.7, alpha=0.5).mean_cos:.4f}")
    0.7000
    """

    _kernel = REYNOLDS_MCCORMICK
    g = asymmetry("g", 0.5, "The asymmetry")
    alpha = exponent("alpha", "The exponent")


class U2(PhaseFunction):
    r"""The ultraspherical-2 (U2) phase function, which has one lobe.

    .. math:: \Phi(\theta) = \frac{1}{4\pi} \frac{(1 - g^2)^2}{(1 + g^2 - 2g\cos\theta)^2}

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions. The name comes from the ultraspherical (Gegenbauer) polynomials of order 2, of
    which this is the generating function.

    Parameters
    ----------
    g : float or array, optional
        Sets the direction and the width of the lobe, with -1 < g < 1. The default is 0.5. It is
        not the mean cosine. To make a model with a given mean cosine, use `from_mean_cos`.

    See Also
    --------
    TTU2 : The sum of a forward and a backward U2 lobe.
    HenyeyGreenstein : A lobe with the exponent 3/2 in place of 2.
    ReynoldsMcCormick : A lobe with any exponent.

    References
    ----------
    Baes, Camps & Kapoor (2022), arXiv:2202.01607, section 4.2.

    Examples
    --------
    The mean cosine differs from g:

    >>> from astropy_ttu2 import U2
    >>> print(f"{U2(g=0.5).mean_cos:.4f}")
    0.6320
    """

    _kernel = U2_LOBE
    g = asymmetry("g", 0.5, "The asymmetry; not the mean cosine")

    @classmethod
    def from_mean_cos(cls, value: Numbers, **kwargs: Any) -> Self:
        """Make the U2 function that has a given mean cosine.

        Parameters
        ----------
        value : float or array
            The mean cosine, between -1 and 1 (both excluded).
        **kwargs
            Options of an astropy model, such as ``name`` or ``fixed``.

        Returns
        -------
        U2

        Examples
        --------
        >>> from astropy_ttu2 import U2
        >>> print(f"{U2.from_mean_cos(0.6).g.value:.4f}")
        0.4717
        """
        value = pure_numbers(value, "the mean cosine")
        require_all(
            value, np.abs(value) < 1, "the mean cosine must be between -1 and 1, both excluded"
        )
        return cls(U2_LOBE.g_for_mean_cos(value), **kwargs)

    def gegenbauer(self, order: int) -> Array:
        r"""The coefficients of the expansion in the Gegenbauer polynomials :math:`C_n^{(2)}`.

        .. math:: \Phi(\theta) = \sum_n c_n C_n^{(2)}(\cos\theta)

        Parameters
        ----------
        order : int
            The highest n, up to 100000.

        Returns
        -------
        array
            :math:`c_0` to :math:`c_\mathrm{order}` in 1/sr, as plain numbers along the last axis.
        """
        return gegenbauer(self._order(order), *self._values())
