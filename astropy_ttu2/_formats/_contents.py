"""The plain records that readers find and writers are given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u

from .._lib import Array, Numbers, excess_allowed, warn
from ..kernels import ELEMENTS, of_spheres, trapezoid_integrals


@dataclass
class Contents:
    """The arguments of a PhaseTable, and what the file says about its own values."""

    theta: u.Quantity
    phi: u.Quantity
    wavelength: u.Quantity | None = None
    error: u.Quantity | None = None
    scattering_cross_section: u.Quantity | None = None
    absorption_cross_section: u.Quantity | None = None
    cross_sections_per: str | None = None
    dust_mass: u.Quantity | None = None
    #: Ratios to S11, by element. A file of polarisation alone has NaN for ``phi``.
    matrix: dict[str, Array] = field(default_factory=dict)
    matrix_error: dict[str, Array] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    #: The mean cosine that the file states at each wavelength, to be checked against the values.
    stated_mean_cos: Numbers | None = None
    #: If a table wrote the file: the factor by which it had multiplied each row, and the old unit.
    rescaling: tuple[Array, u.UnitBase | None] | None = None


class Opacities(NamedTuple):
    """Ascending microns, and opacities in cm2/g."""

    microns: Array
    kappa_abs: Array
    kappa_sca: Array
    mean_cos: Array | None
    #: What dust this is, if we wrote the file.
    record: dict[str, str]


class Dust(NamedTuple):
    """What a transfer code is given: ascending microns, and opacities in cm2/g."""

    microns: Array
    degrees: Array
    phi: Array
    kappa_abs: Array
    kappa_sca: Array
    matrix: dict[str, Array]
    #: What dust this is, for the header.
    record: dict[str, str]
    #: The source's own mean cosine, which does not depend on the grid of angles.
    mean_cos: Array

    def ratios(self) -> dict[str, Array]:
        """Every element over S11. All are zero without polarisation, and else by default a
        sphere's."""
        zero = np.zeros(self.phi.shape)
        if not self.matrix:
            return dict.fromkeys(ELEMENTS, zero)
        return of_spheres(zero, self.matrix.get("S33", zero), zero) | self.matrix

    def matrix_note(self) -> str:
        if not self.matrix:
            return "The source has no polarisation: every element but the first is zero."
        made = {"S22": "S11", "S33": "0", "S34": "0", "S44": "S33"}
        taken = [f"{name} = {x}" for name, x in made.items() if name not in self.matrix]
        note = "Polarised, in the signs of Bohren & Huffman."
        return note + f" Not in the source: {', '.join(taken)}." * bool(taken)

    def require_extinction(self) -> None:
        if not (self.kappa_abs + self.kappa_sca).all():
            raise ValueError("kappa_abs and kappa_sca are both zero, so there is no albedo")

    def warn_unless_spherical(self, code: str) -> None:
        """For a code that takes only the four elements of a sphere."""
        ratios = self.ratios()
        off = max(np.abs(ratios["S22"] - 1).max(), np.abs(ratios["S44"] - ratios["S33"]).max())
        if self.matrix and off > 0.01:
            warn(
                f"{code} takes S22 = S11 and S44 = S33, as for spheres; this dust is off by "
                f"{off:.2f}"
            )

    def normalised(self) -> tuple[Array, Array]:
        """The phase function and its mean cosine as the trapezoid rule of such codes sees them."""
        total, mean_cos = trapezoid_integrals(np.radians(self.degrees), self.phi)
        return self.phi / total[:, None], mean_cos


def over_s11(s11: Array, elements: Mapping[str, Array]) -> dict[str, Array]:
    """The ratios of a program's elements. If all are zero, they only fill its columns."""
    if not any(np.any(x) for x in elements.values()):
        return {}
    ratios = {name: x / np.where(s11 > 0, s11, np.nan) for name, x in elements.items()}
    if large := [name for name, x in ratios.items() if np.any(abs(x) > 1 + excess_allowed(name))]:
        warn(f"the file's {large[0]} exceeds its S11, so its polarisation is left out")
        return {}
    return ratios
