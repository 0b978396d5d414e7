"""Dust for SKIRT."""

import numpy as np
from astropy import units as u

from .._formats import SKIRT_DEGREES, Dust, write_skirt_files
from .._lib import PathLike, WavelengthLike, positive
from ..kernels import TabulatedKernel
from ._export import transfer_dust
from ._tabulate import Exportable

_MOST_MASS = 1e-24 * u.g  # per H: near the mass of the hydrogen itself


def mass_per_h(source: Exportable) -> u.Quantity | None:
    """That of a dust model or a table whose cross sections are known to be per H."""
    table: Exportable = getattr(source, "_table", source)
    return table.dust_mass if getattr(table, "cross_sections_per", None) == "H" else None


def _with_skirts_angles(dust: Dust) -> Dust:
    """SKIRT would draw straight lines between our angles, so it gets its own as well."""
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

    Three files appear in the folder, all or not at all. Two stored tables give SKIRT the whole
    phase function and the polarisation. They stand in for those of its own
    ``MeanTrustBenchmarkDustMix``, for as long as you keep them among its resources. A text file for
    ``MeanFileDustMix`` has only the opacities and the mean cosine, and gives Henyey-Greenstein
    scattering. Nothing is written anywhere else.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The dust. A formula such as a fitted TTU2 also needs the wavelengths and the opacities.
    folder : path
        Where to write. It is created if it is missing, but its parent must exist.
    wavelength : `~astropy.units.Quantity` or band names, optional
        At least two. The default for a dust model or a table is its own.
    kappa_abs, kappa_sca : `~astropy.units.Quantity`, optional
        Opacities per mass of dust, one value or one per wavelength. The default is the source's.
    dust_mass_per_h : `~astropy.units.Quantity`, optional
        The mass of dust for each H atom. The default is the source's. Without one, the dust is
        right if SKIRT normalises it by mass or by optical depth, but not by a number of H atoms.
    comment : str, optional
        Text for the header of the text file.
    overwrite : bool
        Whether existing files may be replaced.

    Returns
    -------
    str
        The lines for a ski file, and where the files go. Print it.

    Warns
    -----
    PhaseFunctionWarning
        If SKIRT's 361 angles miss so much of the forward peak that its light is off by over 1%,
        or if neighbouring wavelengths are more than a factor of 1.4 apart.

    See Also
    --------
    write_radmc3d, write_hyperion, PhaseTable.read
    """
    mass = mass_per_h(source) if dust_mass_per_h is None else dust_mass_per_h
    if mass is not None and (mass := positive(mass, u.g, "dust_mass_per_h")) > _MOST_MASS:
        raise ValueError(f"dust_mass_per_h is about 1e-26 g for interstellar dust, but is {mass:g}")
    dust = _with_skirts_angles(transfer_dust(source, wavelength, kappa_abs, kappa_sca))
    kilograms = None if mass is None else float(mass.to_value(u.kg))
    write_skirt_files(dust, folder, kilograms, comment, overwrite)
    return _instructions(dust, mass is not None)


def _instructions(dust: Dust, is_per_h: bool) -> str:
    mode = "SphericalPolarization" if dust.matrix else "MaterialPhaseFunction"
    kind = "phase function and polarisation" if dust.matrix else "phase function, unpolarised"
    lines = [
        f"To give SKIRT the {kind}:",
        "1. Copy the two .stab files into git/SKIRT/resources in your SKIRT installation.",
        "2. Put this into the medium of your ski file:",
        '     <materialMix type="MaterialMix">',
        f'         <MeanTrustBenchmarkDustMix scatteringType="{mode}"/>',
        "     </materialMix>",
        "For as long as the two files are there, they stand in for SKIRT's own TRUST benchmark",
        "dust in EVERY run of that installation. Delete them to get that dust back.",
        "",
        "For opacities and Henyey-Greenstein scattering only, nothing needs to be installed. Put",
        "MeanFileDustMix.txt into the run's input folder, and replace the middle line by:",
        '         <MeanFileDustMix filename="MeanFileDustMix.txt"/>',
        "",
        f"The dust is exact at {dust.microns.size} wavelengths, from {dust.microns[0]:g} to "
        f"{dust.microns[-1]:g} um.",
        "SKIRT interpolates between them, and beyond them it repeats the values at the ends.",
        f"Normalise {'MeanFileDustMix' if is_per_h else 'the dust'} by its mass or optical depth, "
        "and not by a number of H atoms.",
    ]
    return "\n".join(lines)
