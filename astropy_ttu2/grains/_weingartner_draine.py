"""The size distributions of Weingartner & Draine (2001, ApJ 548, 296)."""

import math
from typing import Self

import numpy as np
from astropy import units as u

from .._formats import read_weingartner_draine
from .._lib import PathLike
from .._sheets import Source
from ._sizes import SizeDistribution, log_normal, radius

_SMALLEST = 3.5e-4  # um
_SILICATE_CUTOFF = 0.1 * u.um
# The very small carbon grains: median radius in um, and share of b_C.
_SMALL_GRAINS = ((3.5e-4, 0.75), (30e-4, 0.25))
_SIGMA = 0.4
_VOLUME_PER_CARBON = (12.011 * u.u / (2.24 * u.g / u.cm**3)).to_value(u.um**3)


class WeingartnerDraine(SizeDistribution):
    r"""One material's grains per H atom in the model of Weingartner & Draine (2001).

    For radii above 3.5 Angstrom, :math:`dn/da = (C/a) (a/a_t)^\alpha F E`. Here
    :math:`F = 1 + \beta a/a_t` for :math:`\beta \ge 0`, else :math:`1 / (1 - \beta a/a_t)`, and
    :math:`E = \exp(-((a - a_t)/a_c)^3)` above :math:`a_t`, else 1.

    Parameters
    ----------
    c, alpha, beta : float
        As in their Table 1.
    a_t, a_c : `~astropy.units.Quantity`
        The transition and cut-off radii. The default ``a_c`` is that of silicate.
    b_c : float
        For carbon: the atoms per H in the two log-normals of very small grains.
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
        super().__init__(self._formula, _SMALLEST * u.um, self.a_t + 2.7 * self.a_c)  # E = 3e-9

    def _formula(self, a: u.Quantity) -> u.Quantity:
        microns, x = a.value, a.value / self.a_t.value
        curvature = 1 + self.beta * x if self.beta >= 0 else 1 / (1 - self.beta * x)
        cutoff = np.exp(-((np.maximum(microns - self.a_t.value, 0) / self.a_c.value) ** 3))
        density = self.c / microns * x**self.alpha * curvature * cutoff
        for median, share in _SMALL_GRAINS:
            above = 1 + math.erf(
                (3 * _SIGMA + math.log(median / _SMALLEST) / _SIGMA) / math.sqrt(2)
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
        """The carbon and the silicate distribution for one row of their Table 1 or 3.

        Table 3, for the Magellanic Clouds, has no R_V: give None.

        The file's columns are R_V, 1e5 b_C, then alpha, beta, a_t, a_c and C for carbon, then
        alpha, beta, a_t and C for silicate, with radii in microns.
        """
        source = Source(path)
        rows = read_weingartner_draine(source)
        found = rows[
            np.isclose(rows[:, :2], [r_v or np.nan, 1e5 * b_c], equal_nan=True).all(axis=1)
        ]
        if len(found) != 1:
            known = ", ".join(f"({row[0]:g}, {row[1] / 1e5:g})" for row in rows)
            raise source.error(f"no single row has R_V = {r_v} and b_C = {b_c}; there are {known}")
        alpha, beta, a_t, a_c, c = found[0, 2:7]
        carbon = cls(c, alpha, beta, a_t * u.um, a_c * u.um, b_c)
        alpha, beta, a_t, c = found[0, 7:]
        return carbon, cls(c, alpha, beta, a_t * u.um)
