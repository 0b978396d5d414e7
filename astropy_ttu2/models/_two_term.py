"""Phase functions with a forward and a backward lobe."""

from __future__ import annotations

from .._lib import Array
from ..kernels import TWO_HG, TWO_RM, TWO_U2, gegenbauer
from ._base import PhaseFunction
from ._parameters import asymmetry, exponent, fraction

_FORWARD = "The asymmetry of the forward lobe"
_BACKWARD = "The asymmetry of the backward lobe"
_WEIGHT = "The weight of the forward lobe"


class TTHG(PhaseFunction):
    r"""The two-term Henyey-Greenstein (TTHG) phase function: a forward and a backward lobe.

    .. math:: \Phi(\theta)
              = \frac{\gamma}{4\pi} \frac{1 - g_1^2}{(1 + g_1^2 - 2g_1\cos\theta)^{3/2}}
              + \frac{1 - \gamma}{4\pi} \frac{1 - g_2^2}{(1 + g_2^2 - 2g_2\cos\theta)^{3/2}}

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions. Its mean cosine is :math:`\gamma g_1 + (1 - \gamma) g_2`.

    Parameters
    ----------
    g1, g2 : float or array, optional
        The mean cosines of the two lobes, between -1 and 1 (both excluded).
        The defaults are 0.5 and -0.2. A fit keeps ``g1 >= 0`` and ``g2 <= 0``, so that the first
        lobe points forward and the second backward.
    gamma : float or array, optional
        The fraction of the scattered light that is in the first lobe, from 0 to 1. The default is
        0.8.

    See Also
    --------
    HenyeyGreenstein : One of the lobes.
    TTU2 : The same sum with U2 lobes.
    Mixture : A sum of any number of lobes.

    References
    ----------
    Irvine (1965), ApJ 142, 1563.

    Examples
    --------
    >>> from astropy_ttu2 import TTHG
    >>> print(f"{TTHG(g1=0.8, g2=-0.4, gamma=0.75).mean_cos:.4f}")
    0.5000
    """

    _kernel = TWO_HG
    g1 = asymmetry("g1", 0.5, _FORWARD, low=0.0)
    g2 = asymmetry("g2", -0.2, _BACKWARD, high=0.0)
    gamma = fraction("gamma", 0.8, _WEIGHT)


class TTU2(PhaseFunction):
    r"""The two-term ultraspherical-2 (TTU2) phase function: a forward and a backward lobe.

    .. math:: \Phi(\theta)
              = \frac{\gamma}{4\pi} \frac{(1 - g_1^2)^2}{(1 + g_1^2 - 2g_1\cos\theta)^2}
              + \frac{1 - \gamma}{4\pi} \frac{(1 - g_2^2)^2}{(1 + g_2^2 - 2g_2\cos\theta)^2}

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions. The function was designed to describe interstellar dust from the ultraviolet to
    the near-infrared. Note that ``g1`` and ``g2`` are not the mean cosines of the lobes.

    Parameters
    ----------
    g1, g2 : float or array, optional
        Each sets the direction and the width of one lobe, and is between -1 and 1 (both excluded).
        The defaults are 0.5 and -0.2. A fit keeps ``g1 >= 0`` and ``g2 <= 0``, so that the first
        lobe points forward and the second backward.
    gamma : float or array, optional
        The fraction of the scattered light that is in the first lobe, from 0 to 1. The default is
        0.8.

    See Also
    --------
    U2 : One of the lobes.
    TTHG : The same sum with Henyey-Greenstein lobes.
    TTRM : The same sum with a free exponent for each lobe.
    dust_model : Fitted parameters for models of interstellar dust.
    fit : Fit the parameters to your own data.

    References
    ----------
    Baes, Camps & Kapoor (2022), arXiv:2202.01607, section 4.2.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astropy_ttu2 import TTU2
    >>> model = TTU2(g1=0.6, g2=-0.4, gamma=0.3)
    >>> model([0, 90, 180] * u.deg).round(4)
    <Quantity [0.3922, 0.0345, 0.3048] 1 / sr>

    Sample three random scattering angles:

    >>> model.sample(3, rng=1).to(u.deg).round(1)
    <Quantity [148.5,  65.6,  27. ] deg>
    """

    _kernel = TWO_U2
    g1 = asymmetry("g1", 0.5, _FORWARD, low=0.0)
    g2 = asymmetry("g2", -0.2, _BACKWARD, high=0.0)
    gamma = fraction("gamma", 0.8, _WEIGHT)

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
        order = self._order(order)
        g1, g2, gamma = self._values()
        weight = gamma[..., None]
        return weight * gegenbauer(order, g1) + (1 - weight) * gegenbauer(order, g2)


class TTRM(PhaseFunction):
    r"""The two-term Reynolds-McCormick (TTRM) phase function: a forward and a backward lobe.

    .. math:: \Phi(\theta) = \gamma\,\Phi_\mathrm{RM}(\theta; g_1, \alpha_1)
              + (1 - \gamma)\,\Phi_\mathrm{RM}(\theta; g_2, \alpha_2)

    Here :math:`\theta` is the scattering angle. :math:`\Phi` is in 1/sr, and integrates to 1 over
    all directions. `ReynoldsMcCormick` gives the formula of :math:`\Phi_\mathrm{RM}`.

    The five parameters are often degenerate: very different values give almost the same curve.
    You can use a fitted curve, but do not interpret its parameters. Their order in a call is
    ``g1, alpha1, g2, alpha2, gamma``.

    Parameters
    ----------
    g1, g2 : float or array, optional
        Each sets the direction and the width of one lobe, and is between -1 and 1 (both excluded).
        The defaults are 0.5 and -0.2. A fit keeps ``g1 >= 0`` and ``g2 <= 0``, so that the first
        lobe points forward and the second backward.
    alpha1, alpha2 : float or array, optional
        The exponents of the two lobes, from -1000 to 1000. The defaults are 1. A fit keeps them
        from -1 to 5, unless you change their bounds.
    gamma : float or array, optional
        The fraction of the scattered light that is in the first lobe, from 0 to 1. The default is
        0.8.

    See Also
    --------
    TTHG : The case in which both exponents are 1/2.
    TTU2 : The case in which both exponents are 1.

    References
    ----------
    Baes, Camps & Kapoor (2022), arXiv:2202.01607, sections 3.4 and 4.1.

    Examples
    --------
    >>> from astropy_ttu2 import TTRM
    >>> model = TTRM(g1=0.8, alpha1=0.5, g2=-0.4, alpha2=0.5, gamma=0.75)
    >>> print(f"{model.mean_cos:.4f}")
    0.5000
    """

    _kernel = TWO_RM
    g1 = asymmetry("g1", 0.5, _FORWARD, low=0.0)
    alpha1 = exponent("alpha1", "The exponent of the forward lobe")
    g2 = asymmetry("g2", -0.2, _BACKWARD, high=0.0)
    alpha2 = exponent("alpha2", "The exponent of the backward lobe")
    gamma = fraction("gamma", 0.8, _WEIGHT)
