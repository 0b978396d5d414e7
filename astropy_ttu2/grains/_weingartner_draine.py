"""The size distributions of Weingartner & Draine (2001, ApJ 548, 296)."""

import math
from typing import Self

import numpy as np
from astropy import units as u

from .._formats import read_weingartner_draine
from .._lib import PathLike
from .._sheets import Source
from ._sizes import SizeDistribution, log_normal, radius

_MIN_RADIUS = 3.5e-4  # um
_SILICATE_CUTOFF = 0.1 * u.um
# The very small carbon grains: median radius in um, and fraction of b_C.
_SMALL_GRAINS = ((3.5e-4, 0.75), (30e-4, 0.25))
_SIGMA = 0.4
_VOLUME_PER_CARBON = (12.011 * u.u / (2.24 * u.g / u.cm**3)).to_value(u.um**3)


class WeingartnerDraine(SizeDistribution):
    r"""The size distribution of Weingartner & Draine (2001) for one material, per hydrogen atom.

    For radii above 3.5 Angstrom, :math:`dn/da = (C/a) (a/a_t)^\alpha F E`. The curvature term is
    :math:`F = 1 + \beta a/a_t` for :math:`\beta \ge 0`, and :math:`1 / (1 - \beta a/a_t)`
    otherwise. The cut-off is :math:`E = \exp(-((a - a_t)/a_c)^3)` above :math:`a_t`, and 1 below.
    The distribution ends at :math:`a_t + 2.7 a_c`, where E is negligible.

    Parameters
    ----------
    c, alpha, beta : float
        The amplitude C, the exponent and the curvature, as in Table 1 of the paper.
    a_t, a_c : `~astropy.units.Quantity`
        The transition radius and the cut-off radius. The default ``a_c`` is 0.1 um, the value for
        silicate.
    b_c : float, optional
        For carbon grains only: the number of carbon atoms per hydrogen atom in very small grains,
        such as 6e-5. These grains are added as two log-normal distributions. The default is 0.

    References
    ----------
    Weingartner & Draine 2001, ApJ 548, 296.
    """

    def __init__(
        self,
        c: float,
        alpha: float,
        beta: float,
        a_t: u.Quantity,
        a_c: u.Quantity = _SILICATE_CUTOFF,
        b_c: float = 0.0,
    ) -> None:
        self.c, self.alpha, self.beta, self.b_c = c, alpha, beta, b_c
        self.a_t, self.a_c = radius(a_t, "a_t") * u.um, radius(a_c, "a_c") * u.um
        super().__init__(self._formula, _MIN_RADIUS * u.um, self.a_t + 2.7 * self.a_c)  # E = 3e-9

    def _formula(self, a: u.Quantity) -> u.Quantity:
        microns, x = a.value, a.value / self.a_t.value
        curvature = 1 + self.beta * x if self.beta >= 0 else 1 / (1 - self.beta * x)
        cutoff = np.exp(-((np.maximum(microns - self.a_t.value, 0) / self.a_c.value) ** 3))
        density = self.c / microns * x**self.alpha * curvature * cutoff
        for median, share in _SMALL_GRAINS:
            above = 1 + math.erf(
                (3 * _SIGMA + math.log(median / _MIN_RADIUS) / _SIGMA) / math.sqrt(2)
            )
            volume = 4 / 3 * np.pi * median**3 * math.exp(4.5 * _SIGMA**2) * above / 2
            density += (
                share * self.b_c * _VOLUME_PER_CARBON / volume * log_normal(microns, median, _SIGMA)
            )
        return density / u.um

    @property
    def _per_h(self) -> bool:
        return True

    def _form(self) -> str:
        return (
            f"dn/da of Weingartner & Draine (2001) with C = {self.c:g}, alpha = {self.alpha:g}, "
            f"beta = {self.beta:g}, a_t = {self.a_t:g}, a_c = {self.a_c:g} and b_C = {self.b_c:g}"
        )

    @classmethod
    def read(cls, path: PathLike, r_v: float | None, b_c: float) -> tuple[Self, Self]:
        """Read the distributions of one dust model from a file of the paper's Table 1 or Table 3.

        Parameters
        ----------
        path : str or path
            The file. Its columns are R_V and 1e5 b_C, then alpha, beta, a_t, a_c and C for carbon,
            and then alpha, beta, a_t and C for silicate. Radii are in microns.
        r_v : float or None
            The model's ratio of total to selective extinction, R_V, such as 3.1. Give None for
            Table 3 (the Magellanic Clouds), which has no R_V.
        b_c : float
            The model's carbon abundance in very small grains, such as 6e-5.

        Returns
        -------
        carbon, silicate : `WeingartnerDraine`
        """
        source = Source(path)
        rows = read_weingartner_draine(source)
        found = rows[
            np.isclose(rows[:, :2], [r_v or np.nan, 1e5 * b_c], equal_nan=True).all(axis=1)
        ]
        if len(found) != 1:
            known = ", ".join(f"({row[0]:g}, {row[1] / 1e5:g})" for row in rows)
            raise source.error(
                f"no single row has R_V = {r_v} and b_C = {b_c}. The file's pairs of (R_V, b_C) "
                f"are {known}"
            )
        alpha, beta, a_t, a_c, c = found[0, 2:7]
        carbon = cls(c, alpha, beta, a_t * u.um, a_c * u.um, b_c)
        alpha, beta, a_t, c = found[0, 7:]
        return carbon, cls(c, alpha, beta, a_t * u.um)
