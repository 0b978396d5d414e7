"""Write dust for the radiative transfer code SKIRT, with the instructions for using the files."""

from __future__ import annotations

import numpy as np
from astropy import units as u

from .._formats import SKIRT_DEGREES, Dust, write_skirt_files
from .._lib import PathLike, WavelengthLike, positive
from ..kernels import TabulatedKernel
from ._export import transfer_dust
from ._tabulate import Exportable

#: The largest accepted dust mass per hydrogen atom. It is near the mass of the atom itself.
_MAX_MASS_PER_H = 1e-24 * u.g


def mass_per_h(source: Exportable) -> u.Quantity | None:
    """The source's dust mass per hydrogen atom, or None unless it is known to be per atom."""
    table: Exportable = getattr(source, "_table", source)
    return table.dust_mass if getattr(table, "cross_sections_per", None) == "H" else None


def _with_skirts_angles(dust: Dust) -> Dust:
    """Add SKIRT's own angles to the grid, because SKIRT would interpolate only linearly."""
    degrees = np.union1d(dust.degrees.round(10), SKIRT_DEGREES)
    kernels = (TabulatedKernel(np.radians(dust.degrees), row) for row in dust.phi)
    matrix = {
        name: np.array([np.interp(degrees, dust.degrees, row) for row in rows])
        for name, rows in dust.matrix.items()
    }
    phi = np.array([kernel.pdf(np.radians(degrees)) for kernel in kernels])
    return dust._replace(degrees=degrees, phi=phi, matrix=matrix)


def write_skirt(
    source: Exportable,
    folder: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    kappa_abs: u.Quantity | None = None,
    kappa_sca: u.Quantity | None = None,
    dust_mass_per_h: u.Quantity | None = None,
    comment: str | None = None,
    overwrite: bool = False,
) -> str:
    """Write dust for the radiative transfer code SKIRT 9, and return the instructions for its use.

    Three files are written into the folder, and nothing is written anywhere else. If writing
    fails, none of them is written. :doc:`/skirt` explains the two ways to use them:

    - Two ``.stab`` files ("stored tables") give SKIRT the whole phase function and the
      polarisation. You copy them into SKIRT's resources. While they are there, they replace the
      data of SKIRT's own ``MeanTrustBenchmarkDustMix``.
    - A text file for ``MeanFileDustMix`` holds only the opacities and the mean cosine. With this
      file, SKIRT uses the Henyey-Greenstein phase function.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The dust. With a formula such as a fitted TTU2, also give the wavelengths and the opacities.
        It must have at least two wavelengths.
    folder : path
        The folder for the files. It is created if it is missing, but its parent must exist.
    wavelength : `~astropy.units.Quantity` or band names, optional
        The wavelengths, in any order. The opacities that you give, and a formula's array
        parameters, must be in the same order. The default is the source's own, in ascending order.
    kappa_abs, kappa_sca : `~astropy.units.Quantity`, optional
        The absorption and scattering opacities per mass of dust, in a unit such as cm2/g. Give one
        value, or one for each wavelength. The default is the source's own opacities.
    dust_mass_per_h : `~astropy.units.Quantity`, optional
        The mass of dust per hydrogen atom. The default is the source's own. If neither is known,
        normalise the dust in SKIRT by mass or by optical depth, and not by a number of atoms.
    comment : str, optional
        Text to add to the header of the text file.
    overwrite : bool, optional
        Whether existing files may be replaced. The default is False.

    Returns
    -------
    str
        Instructions to print: where the files go, and the lines for SKIRT's parameter (ski) file.

    Warns
    -----
    PhaseFunctionWarning
        If SKIRT's 361 angles miss so much of the forward peak that the scattered light is wrong by
        more than 1%, or if neighbouring wavelengths are more than a factor of 1.4 apart.

    See Also
    --------
    write_radmc3d, write_hyperion, PhaseTable.read
    """
    mass = mass_per_h(source) if dust_mass_per_h is None else dust_mass_per_h
    if mass is not None and (mass := positive(mass, u.g, "dust_mass_per_h")) > _MAX_MASS_PER_H:
        raise ValueError(
            f"dust_mass_per_h is {mass:g}, which is too large for the dust of one hydrogen atom. "
            "It is about 1e-26 g for interstellar dust; check its value and its unit"
        )
    dust = _with_skirts_angles(transfer_dust(source, wavelength, kappa_abs, kappa_sca))
    kilograms = None if mass is None else float(mass.to_value(u.kg))
    write_skirt_files(dust, folder, kilograms, comment, overwrite)
    return _instructions(dust, mass is not None)


def _instructions(dust: Dust, is_per_h: bool) -> str:
    """The text that tells the user how to run SKIRT with the files."""
    mode = "SphericalPolarization" if dust.matrix else "MaterialPhaseFunction"
    kind = "phase function and polarisation" if dust.matrix else "phase function, unpolarised"
    lines = [
        f"To give SKIRT the {kind}:",
        "1. Copy the two .stab files into git/SKIRT/resources in your SKIRT installation.",
        "2. Put this into the medium of your ski file:",
        '     <materialMix type="MaterialMix">',
        f'         <MeanTrustBenchmarkDustMix scatteringType="{mode}"/>',
        "     </materialMix>",
        "For as long as the two files are there, they replace SKIRT's own TRUST benchmark",
        "dust in EVERY run of that installation. Delete them to get that dust back.",
        "",
        "For opacities and Henyey-Greenstein scattering only, nothing needs to be installed. Put",
        "MeanFileDustMix.txt into the run's input folder, and replace the middle line by:",
        '         <MeanFileDustMix filename="MeanFileDustMix.txt"/>',
        "",
        f"The files hold {dust.microns.size} wavelengths, from {dust.microns[0]:g} to "
        f"{dust.microns[-1]:g} um.",
        "SKIRT interpolates between them, and beyond them it repeats the values at the ends.",
        f"Normalise {'MeanFileDustMix' if is_per_h else 'the dust'} by its mass or optical depth, "
        "and not by a number of H atoms.",
    ]
    return "\n".join(lines)
