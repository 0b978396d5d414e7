"""Models of the degree of polarisation as a function of the scattering angle."""

from typing import Any

from astropy import units as u

from ..kernels import BetaPolarisationKernel, RayleighPolarisationKernel
from ._angular import AngularModel
from ._parameters import Domain, declare

_PEAK = Domain(
    "p_max", "degree", -1.0, 1.0, "from -1 to 1 (for a percentage, multiply by u.percent)"
)


def _exponent(name: str, description: str) -> Any:
    return declare(Domain(name, "alpha", 1.0, 1000.0, "from 1 to 1000"), 3.0, (1, 100), description)


class Polarisation(AngularModel):
    """The base class of the models of the degree of linear polarisation.

    The degree of polarisation is the polarised fraction of the scattered light, if the incoming
    light is unpolarised. In terms of the scattering matrix it is -S12/S11. It is positive if the
    electric field is perpendicular to the scattering plane. Call a model with scattering angles,
    which are in radians if they have no unit.

    A phase function times one of these models describes the polarised intensity. `fit` accepts
    such a product, for example ``TTU2() * RayleighPolarisation()``.

    See Also
    --------
    RayleighPolarisation : A curve that peaks at 90 degrees.
    BetaPolarisation : A curve whose peak can have any position and width.
    """

    _unit = u.dimensionless_unscaled

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        def fraction(x: Any) -> Any:
            return x.to_value(u.one) if getattr(x, "unit", None) == u.percent else x

        super().__init__(*map(fraction, args), **{k: fraction(x) for k, x in kwargs.items()})


class RayleighPolarisation(Polarisation):
    r"""The degree of polarisation of Rayleigh scattering, multiplied by a constant.

    .. math:: P(\theta) = p_\mathrm{max} \frac{\sin^2\theta}{1 + \cos^2\theta}

    Here :math:`\theta` is the scattering angle. P is a fraction without a unit. True Rayleigh
    scattering has :math:`p_\mathrm{max} = 1`.

    Parameters
    ----------
    p_max : float or array, optional
        The degree of polarisation at the peak (90 degrees), from -1 to 1. A percentage needs its
        unit, as in ``30 * u.percent``. The default is 0.5. A fit keeps it from 0 to 1, unless you
        change its bounds.

    See Also
    --------
    BetaPolarisation : A curve whose peak can have any position and width.
    Polarisation : The definition and the sign of the degree of polarisation.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astropy_ttu2 import RayleighPolarisation
    >>> RayleighPolarisation(p_max=0.5)([60, 90] * u.deg)
    <Quantity [0.3, 0.5]>
    """

    p_max = declare(_PEAK, 0.5, (0, 1), "The largest degree of polarisation")
    _kernel = RayleighPolarisationKernel()


class BetaPolarisation(Polarisation):
    r"""A degree of polarisation with the shape of a beta distribution.

    .. math:: P(\theta) = p_\mathrm{max} \left(\frac{\theta}{\theta_0}\right)^{\alpha - 1}
              \left(\frac{\pi - \theta}{\pi - \theta_0}\right)^{\beta - 1},
              \qquad \theta_0 = \pi \frac{\alpha - 1}{\alpha + \beta - 2}

    Here :math:`\theta` is the scattering angle in radians, and the peak is at :math:`\theta_0`.
    P is a fraction without a unit.

    Parameters
    ----------
    p_max : float or array, optional
        The degree of polarisation at the peak, from -1 to 1. A percentage needs its unit,
        as in ``30 * u.percent``. The default is 0.5. A fit keeps it from 0 to 1, unless you change
        its bounds.
    alpha, beta : float or array, optional
        The exponents, from 1 to 1000. Larger values make the peak narrower. The peak is at 90
        degrees if they are equal, and at a smaller angle if ``alpha`` is the smaller one. The
        defaults are 3. A fit keeps them from 1 to 100, unless you change their bounds.

    See Also
    --------
    RayleighPolarisation : A curve with one parameter, which peaks at 90 degrees.
    Polarisation : The definition and the sign of the degree of polarisation.

    References
    ----------
    Ren et al. (2023), A&A 680, A114.

    Examples
    --------
    This curve peaks at 60 degrees:

    >>> import astropy.units as u
    >>> from astropy_ttu2 import BetaPolarisation
    >>> BetaPolarisation(p_max=0.4, alpha=2, beta=3)([60, 120] * u.deg)
    <Quantity [0.4, 0.2]>
    """

    p_max = declare(_PEAK, 0.5, (0, 1), "The largest degree of polarisation")
    alpha = _exponent("alpha", "Sets the rise from 0 degrees")
    beta = _exponent("beta", "Sets the fall to 180 degrees")
    _kernel = BetaPolarisationKernel()


POLARISATIONS = {family.__name__: family for family in (RayleighPolarisation, BetaPolarisation)}
