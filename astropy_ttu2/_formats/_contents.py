"""The plain containers of arrays that readers return and writers are given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u

from .._lib import Array, Numbers, excess_allowed, warn
from ..kernels import ELEMENTS, of_spheres, trapezoid_integrals


@dataclass
class Contents:
    """What a reader found: the arguments of a PhaseTable, and values to check them against."""

    theta: u.Quantity
    phi: u.Quantity
    wavelength: u.Quantity | None = None
    error: u.Quantity | None = None
    scattering_cross_section: u.Quantity | None = None
    absorption_cross_section: u.Quantity | None = None
    cross_sections_per: str | None = None
    dust_mass: u.Quantity | None = None
    #: Each element of the scattering matrix, divided by S11. If a file holds only polarisation,
    #: ``phi`` is NaN.
    matrix: dict[str, Array] = field(default_factory=dict)
    matrix_error: dict[str, Array] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    #: The mean cosine that the file states at each wavelength, to be checked against the values.
    stated_mean_cos: Numbers | None = None
    #: Only in the ECSV file of a PhaseTable: the factor by which the table normalised the values
    #: at each wavelength, and their unit before that.
    rescaling: tuple[Array, u.UnitBase | None] | None = None


class Opacities(NamedTuple):
    """Opacities in cm2/g, at wavelengths in microns that are in ascending order."""

    microns: Array
    kappa_abs: Array
    kappa_sca: Array
    mean_cos: Array | None
    #: The provenance (what dust this is). It is empty unless this package wrote the file.
    record: dict[str, str]


class Dust(NamedTuple):
    """The dust that is written for a radiative transfer code.

    The wavelengths are in microns, in ascending order, and the opacities are in cm2/g. ``phi`` and
    each element of ``matrix`` have one row for each wavelength and one column for each angle.
    """

    microns: Array
    degrees: Array
    phi: Array
    kappa_abs: Array
    kappa_sca: Array
    matrix: dict[str, Array]
    #: The provenance (what dust this is), for the file's header.
    record: dict[str, str]
    #: The mean cosine of the original model or table, which does not depend on ``degrees``.
    mean_cos: Array

    def ratios(self) -> dict[str, Array]:
        """Return each element of the scattering matrix divided by S11.

        Without polarisation, all are zero. Otherwise a missing S22 or S44 is that of a sphere
        (S22 = S11 and S44 = S33), and any other missing element is zero.
        """
        zero = np.zeros(self.phi.shape)
        if not self.matrix:
            return dict.fromkeys(ELEMENTS, zero)
        return of_spheres(zero, self.matrix.get("S33", zero), zero) | self.matrix

    def matrix_note(self) -> str:
        """Return a sentence for a file's header that says which elements were filled in."""
        if not self.matrix:
            return "The source has no polarisation: every element but the first is zero."
        made = {"S22": "S11", "S33": "0", "S34": "0", "S44": "S33"}
        taken = [f"{name} = {x}" for name, x in made.items() if name not in self.matrix]
        note = "Polarised, in the signs of Bohren & Huffman."
        return note + f" Not in the source: {', '.join(taken)}." * bool(taken)

    def require_extinction(self) -> None:
        if not (self.kappa_abs + self.kappa_sca).all():
            raise ValueError(
                "kappa_abs and kappa_sca are both zero at some wavelength, so the albedo is "
                "undefined there; leave that wavelength out"
            )

    def warn_unless_spherical(self, code: str) -> None:
        """Warn if this code, which assumes a sphere's scattering matrix, would change the dust."""
        ratios = self.ratios()
        off = max(np.abs(ratios["S22"] - 1).max(), np.abs(ratios["S44"] - ratios["S33"]).max())
        if self.matrix and off > 0.01:
            warn(
                f"{code} assumes S22 = S11 and S44 = S33, as for spheres. This dust differs from "
                f"that by up to {off:.2f} times S11, so the polarisation of light that scatters "
                "more than once will be inexact"
            )

    def normalised(self) -> tuple[Array, Array]:
        """Return the phase function and mean cosine, normalised by the trapezoid rule.

        Radiative transfer codes integrate a table by that rule.
        """
        total, mean_cos = trapezoid_integrals(np.radians(self.degrees), self.phi)
        return self.phi / total[:, None], mean_cos


def over_s11(s11: Array, elements: Mapping[str, Array]) -> dict[str, Array]:
    """Divide the elements of a scattering matrix by S11.

    The result is empty if all elements are zero, which is how programs write unpolarised dust. It
    is also empty, with a warning, if an element exceeds S11.
    """
    if not any(np.any(x) for x in elements.values()):
        return {}
    ratios = {name: x / np.where(s11 > 0, s11, np.nan) for name, x in elements.items()}
    if large := [name for name, x in ratios.items() if np.any(abs(x) > 1 + excess_allowed(name))]:
        warn(
            f"the file's {large[0]} exceeds its S11, which is physically impossible. The phase "
            "function is read, but the polarisation is left out"
        )
        return {}
    return ratios
