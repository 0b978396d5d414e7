"""Grains of one material: the parts of a mixture."""

import numpy as np
from astropy import units as u

from .._lib import pure_numbers
from ._constants import Material, as_constants
from ._sizes import SizeDistribution, radius


def checked_f_max(f_max: float) -> float:
    share = pure_numbers(f_max, "f_max")
    if share.ndim or not 0 <= share < 1:
        raise ValueError(
            "f_max is the largest share of a sphere that is hollow, and must be at least 0 and "
            f"below 1; got {f_max}"
        )
    return float(share)


class Population:
    """Solid or hollow spheres of one material. A list of populations is a mixture.

    Parameters
    ----------
    constants : `OpticalConstants`, complex, str or path
        The material, its name (see `available_materials`), or a file that
        `OpticalConstants.read` reads.
    sizes : `SizeDistribution` or `~astropy.units.Quantity`
        The distribution of radii, or one radius.
    abundance : float
        Multiplies the number of grains.
    f_max : float
        If above 0, the grains are a distribution of hollow spheres (Min, Hovenier & de Koter 2005),
        which stands in for irregular grains. The cavity takes any share of a sphere's volume from 0
        to ``f_max``, all equally often. A radius is then that of the solid sphere with the same
        volume of material. It must be below 1, and 0.8 is usual.
    per : {"H", "grain", "gram"}, optional
        What the table's cross sections are to be per. ``"H"`` states that ``sizes`` times
        ``abundance`` counts grains per hydrogen atom. ``"grain"`` and ``"gram"`` scale the whole
        mixture to one average grain, or to one gram of dust, which needs every density. By default
        nothing is scaled, and the table says per H or per grain only if that is known to be true.
    """

    per: str | None = None
    f_max: float = 0.0

    def __init__(
        self,
        constants: Material,
        sizes: SizeDistribution | u.Quantity,
        abundance: float = 1.0,
        *,
        f_max: float = 0,
        per: str | None = None,
    ) -> None:
        self.f_max = checked_f_max(f_max)
        if per not in (None, "H", "grain", "gram"):
            raise ValueError(f"per must be 'H', 'grain' or 'gram', got {per!r}")
        if not 0 <= abundance < np.inf:
            raise ValueError(f"abundance must be finite and not negative, got {abundance}")
        if not isinstance(sizes, SizeDistribution):
            if callable(sizes) or np.ndim(sizes):
                raise ValueError(
                    "sizes must be one radius or a SizeDistribution; wrap a function as "
                    "SizeDistribution(function, a_min, a_max)"
                )
            sizes = radius(sizes, "the radius") * u.um
        self.constants = as_constants(constants)
        self.sizes, self.abundance, self.per = sizes, abundance, per

    @property
    def _limits(self) -> tuple[float, float]:
        """The smallest and the largest radius, in microns."""
        if isinstance(self.sizes, SizeDistribution):
            return self.sizes.a_min.value, self.sizes.a_max.value
        return self.sizes.value, self.sizes.value

    @property
    def _number(self) -> float:
        """The number of grains, with the abundance counted in."""
        if isinstance(self.sizes, SizeDistribution):
            return self.abundance * self.sizes._number()
        return self.abundance


def graphite(
    parallel: Material,
    perpendicular: Material,
    sizes: SizeDistribution | u.Quantity,
    abundance: float = 1.0,
    *,
    f_max: float = 0,
    per: str | None = None,
) -> list[Population]:
    """Randomly oriented graphite by the 1/3-2/3 rule, which adds cross sections, not indices.

    ``parallel`` and ``perpendicular`` are the optical constants for an electric field along and
    across the c axis. The other arguments are those of `Population`.
    """
    return [
        Population(parallel, sizes, abundance / 3, f_max=f_max, per=per),
        Population(perpendicular, sizes, 2 * abundance / 3, f_max=f_max, per=per),
    ]
