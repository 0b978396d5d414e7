"""The light that leaves a slab, and the bins of direction that both methods use for it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from astropy import units as u

from .._lib import PER_SR, AngleLike, Array, require_all
from ..units import as_radians

# A direction is given by mu, the cosine of its angle from the normal, and its azimuth in radians.
MU_EDGES = np.linspace(0, 1, 11)
AZIMUTH_EDGES = np.linspace(0, np.pi, 13)
#: The flux per unit intensity, in sr: the integral of mu dOmega over each bin and its mirror image.
BIN_FLUX = np.outer(np.diff(MU_EDGES**2), np.diff(AZIMUTH_EDGES))
SIDES = ("reflected", "transmitted")


class Slab(NamedTuple):
    """A slab's optical depth and albedo, and the cosine mu0 of the angle of incidence."""

    depth: float
    albedo: float
    mu0: float

    @property
    def direct(self) -> float:
        return float(np.exp(-self.depth / self.mu0))


class Field(ABC):
    """The scattered light that leaves the slab. Side 0 is reflected and side 1 transmitted."""

    @abstractmethod
    def binned(self, side: int) -> Array:
        """The mean intensity in each bin, weighted by mu."""

    def binned_error(self, side: int) -> Array | None:
        return None

    def at(self, side: int, mu: Array, azimuth: Array) -> Array:
        """The intensity in each direction."""
        row = np.clip(np.searchsorted(MU_EDGES, mu) - 1, 0, MU_EDGES.size - 2)
        column = np.clip(np.searchsorted(AZIMUTH_EDGES, azimuth) - 1, 0, AZIMUTH_EDGES.size - 2)
        return self.binned(side)[row, column]


class SlabResult:
    """The light that leaves a slab of dust, as returned by `slab`.

    All values are for a unit flux through the illuminated face. Multiply them by your own flux.

    Attributes
    ----------
    reflectance, transmittance, absorption : float
        The fractions of the incident flux that are reflected, transmitted and absorbed. Their sum
        is 1. The transmittance includes the light that is never scattered.
    direct_transmittance : float
        The fraction that crosses the slab without being scattered or absorbed.
    reflectance_error, transmittance_error, absorption_error : float
        For Monte Carlo, the standard errors of the fractions. For discrete ordinates, an estimate
        of the numerical error: the change when the number of directions was doubled.
    method : str
        ``"discrete_ordinates"`` or ``"monte_carlo"``.
    """

    def __init__(
        self, method: str, fractions: Array, errors: Array, slab: Slab, field: Field
    ) -> None:
        self.method, self._field = method, field
        self.reflectance, self.transmittance, self.absorption = fractions.tolist()
        self.reflectance_error, self.transmittance_error, self.absorption_error = errors.tolist()
        self.direct_transmittance = slab.direct

    def __repr__(self) -> str:
        return (
            f"<SlabResult reflectance={self.reflectance:.5f} "
            f"transmittance={self.transmittance:.5f} absorption={self.absorption:.5f}>"
        )

    @property
    def mu_edges(self) -> Array:
        """The 11 edges of the bins in mu, the cosine of the angle from the outward normal."""
        return MU_EDGES.copy()

    @property
    def azimuth_edges(self) -> u.Quantity:
        """The 13 edges of the bins in azimuth, from 0 to 180 degrees (see `intensity`)."""
        return np.degrees(AZIMUTH_EDGES) * u.deg

    @property
    def reflected_intensity(self) -> u.Quantity:
        """The intensity that leaves the illuminated face, in 1/sr.

        The shape is (10, 12), for the bins of `mu_edges` and `azimuth_edges`. Each value is the
        mean over its bin, weighted by mu.
        """
        return self._field.binned(0) * PER_SR

    @property
    def transmitted_intensity(self) -> u.Quantity:
        """As `reflected_intensity`, but for the far face. The unscattered beam is left out."""
        return self._field.binned(1) * PER_SR

    @property
    def reflected_intensity_error(self) -> u.Quantity | None:
        """The standard error of `reflected_intensity`, in 1/sr; None for discrete ordinates."""
        error = self._field.binned_error(0)
        return None if error is None else error * PER_SR

    @property
    def transmitted_intensity_error(self) -> u.Quantity | None:
        """The standard error of `transmitted_intensity`, in 1/sr; None for discrete ordinates."""
        error = self._field.binned_error(1)
        return None if error is None else error * PER_SR

    def intensity(
        self, zenith: AngleLike, azimuth: AngleLike = 0.0, side: str = "reflected"
    ) -> u.Quantity:
        """The intensity of the scattered light that leaves the slab in the given directions.

        Parameters
        ----------
        zenith : `~astropy.units.Quantity`, float or array
            The angle from the outward normal of the face, from 0 to below 90 degrees. Plain numbers
            are in radians.
        azimuth : `~astropy.units.Quantity`, float or array, optional
            The angle around the normal. The default, 0, is the direction in which the beam travels
            along the face, and 180 degrees is back towards its source.
        side : {"reflected", "transmitted"}, optional
            The illuminated face (the default) or the far face.

        Returns
        -------
        `~astropy.units.Quantity`
            The intensity per unit incident flux, in 1/sr, with the broadcast shape of the angles.
            A Monte Carlo result gives the mean of the bin that contains each direction.
        """
        if side not in SIDES:
            raise ValueError(f"side must be one of {SIDES}, got {side!r}")
        mu, turn = np.broadcast_arrays(normal_cosine(zenith, "zenith"), as_radians(azimuth))
        require_all(turn, np.isfinite(turn), "the azimuth must be finite")
        folded = np.abs((turn + np.pi) % (2 * np.pi) - np.pi)
        return (
            self._field.at(SIDES.index(side), mu.ravel(), folded.ravel()).reshape(mu.shape) * PER_SR
        )


def normal_cosine(angle: AngleLike, name: str) -> Array:
    """The cosine of an angle from the normal. ``name`` names the angle in an error message."""
    radians = as_radians(angle)
    require_all(
        np.degrees(radians),
        (radians >= 0) & (radians < np.pi / 2 - 1e-9),
        f"{name} is measured from the normal, and must be from 0 to below 90 degrees (grazing)",
    )
    return np.cos(radians)
