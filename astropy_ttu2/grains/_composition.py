"""What the grains of a `GrainModel` are made of: one refractive index, or a mix of materials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from astropy import units as u
from astropy.modeling import Parameter

from .._lib import Array
from ..kernels import weights_from
from ._constants import OpticalConstants
from ._mixing import bruggeman_root, mix
from ._parameters import of_index, of_materials


@dataclass(frozen=True)
class OneIndex:
    """The parameters are n and k, which hold at every wavelength."""

    def parameters(self) -> dict[str, Parameter]:
        return of_index()

    def pure_indices(self, microns: Array) -> Array:
        """A 1 for each wavelength, so that `indices` can broadcast n + ik over them."""
        return np.ones(microns.size)

    def indices(self, values: Array, pure: Array) -> Array:
        """The index for each row of the parameters, at each of the wavelengths of ``pure``."""
        return (values[:, :1] + 1j * values[:, 1:]) * pure

    def constants(self, values: Sequence[float]) -> OpticalConstants:
        return OpticalConstants(complex(*values))

    def volumes(self, values: Array) -> dict[str, Array]:
        return {}

    def description(self) -> str:
        return "one refractive index"


@dataclass(frozen=True)
class Materials:
    """The parameters are the porosity, and a fraction for each material except the last.

    As in a `~astropy_ttu2.Mixture`, each fraction applies to the solid volume that the earlier
    materials leave over. The materials and the pores are mixed by Bruggeman's rule.
    """

    materials: tuple[OpticalConstants, ...]

    def parameters(self) -> dict[str, Parameter]:
        return of_materials(len(self.materials))

    def pure_indices(self, microns: Array) -> Array:
        """A row for each wavelength, with the index of each material and then of the vacuum."""
        each = [material(microns * u.um) for material in self.materials]
        return np.column_stack([*each, np.ones(microns.size)])

    def _solid_shares(self, values: Array) -> Array:
        shares = weights_from(list(values.T[1:]))
        return np.column_stack([np.broadcast_to(share, len(values)) for share in shares])

    def indices(self, values: Array, pure: Array) -> Array:
        shares = np.c_[self._solid_shares(values) * (1 - values[:, :1]), values[:, 0]]
        mixed = [bruggeman_root(np.broadcast_to(m**2, shares.shape), shares) for m in pure]
        index = np.sqrt(np.transpose(mixed))
        return np.asarray(index.real + 1j * np.abs(index.imag))  # Rounding can make k negative.

    def constants(self, values: Sequence[float]) -> OpticalConstants:
        shares = self._solid_shares(np.array([values]))[0]
        return mix(list(self.materials), volume_fractions=shares, porosity=values[0])

    def volumes(self, values: Array) -> dict[str, Array]:
        """Each material's fraction of the solid volume, if there are several materials."""
        shares = enumerate(self._solid_shares(values).T)
        return {f"volume_{number}": share for number, share in shares if self.materials[1:]}

    def description(self) -> str:
        # A standard mixture's label is its name, a colon and its whole recipe.
        labels = [material._label().partition(":")[0] for material in self.materials]
        if len(labels) > 1:
            labels = [f"{label} (volume_{number})" for number, label in enumerate(labels)]
        return " + ".join(labels)


Composition = OneIndex | Materials
