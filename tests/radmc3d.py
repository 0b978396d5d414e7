"""Helpers that run RADMC-3D, the program that ``$RADMC3D`` names.

There are two optically thin models: a small cloud lit from below by a distant star, and a disk
around a star.
"""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

PARSEC, SIDE, DISTANCE, DENSITY = 3.08572e18, 1e13, 1e17, 1e-22  # cm; g/cm3
AU = 1.49598e13  # cm
INNER, OUTER, OPENING = 10 * AU, 20 * AU, 0.2  # The opening is the half-angle, in radians.
GRID = np.geomspace(0.1, 1e4, 97)  # the wavelengths of a run, in microns

needed = pytest.mark.skipif(not os.environ.get("RADMC3D"), reason="$RADMC3D does not name RADMC-3D")


def set_up(folder, species=1, mode=3, microns=GRID):
    """Write every input file of the cloud except those of the dust.

    The star's flux at 1 pc is 1e-22 erg/s/cm2/Hz at wavelengths up to 10 um.
    """
    flux = np.minimum(1, (10 / microns) ** 2)
    walls = [-SIDE / 2, SIDE / 2]
    files = {
        "amr_grid.inp": [1, 0, 0, 0, "1 1 1", "1 1 1", *walls * 3],
        "dust_density.inp": [1, 1, species, *[DENSITY] * species],
        "wavelength_micron.inp": [microns.size, *microns],
        "stars.inp": [
            2,
            f"1 {microns.size}",
            f"7e10 2e33 0 0 {-DISTANCE}",
            *microns,
            *flux * 1e-22,
        ],
        "radmc3d.inp": [
            "nphot = 2000",
            "nphot_spec = 200",
            "nphot_scat = 400000",
            f"scattering_mode_max = {mode}",
        ],
    }
    _write(folder, files)


def _write(folder, files):
    for name, lines in files.items():
        Path(folder, name).write_text("".join(f"{line}\n" for line in lines))


def set_up_disk(folder, mode=None, shares=(1,)):
    """Write the inputs of a wedge-shaped disk of constant density, on a 2-D spherical grid.

    ``shares`` has each species' fraction of the density. Without ``mode``, RADMC-3D chooses its
    scattering mode from the dust.
    """
    set_up(folder)
    radii, angles = np.linspace(INNER, OUTER, 5), np.pi / 2 + np.linspace(-OPENING, OPENING, 5)
    flux = 1e-22 * np.minimum(1, (10 / GRID) ** 2)
    densities = np.repeat(DENSITY * np.array(shares), 16)
    files = {
        "amr_grid.inp": [1, 0, 100, 0, "1 1 0", "4 4 1", *radii, *angles, 0, 2 * np.pi],
        "dust_density.inp": [1, 16, len(shares), *densities],
        "dust_temperature.dat": [1, 16, len(shares), *np.ones_like(densities)],
        "stars.inp": [2, f"1 {GRID.size}", "7e10 2e33 0 0 0", *GRID, *flux],
        "radmc3d.inp": ["nphot = 2000", "nphot_scat = 50000", "dust_2daniso_nphi = 60"],
    }
    files["radmc3d.inp"] += [] if mode is None else [f"scattering_mode_max = {mode}"]
    _write(folder, files)


def run(folder, line):
    """Run RADMC-3D. It exits with status 0 even after an error, so look for "Done" instead."""
    done = subprocess.run(
        [os.environ["RADMC3D"], *line.split()],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=300,
    )
    succeeded = "Done..." in done.stdout[-200:] and "ERROR" not in done.stdout
    assert succeeded, done.stdout[-1500:] + done.stderr
    return done.stdout


def _flux(folder, microns, degrees, size, stokes):
    """The scattered flux at 1 pc in an image whose side is ``size``."""
    view = f"lambda {microns} incl {degrees} npix 200 sizeau {size / AU}"
    run(folder, f"image {view} nostar {'stokes' * stokes}")
    lines = Path(folder, "image.out").read_text().splitlines()
    pixel = np.prod(np.array(lines[3].split(), float))
    return np.loadtxt(lines[5:]).sum(axis=0) * pixel / PARSEC**2


def image(folder, microns, degrees, stokes=False):
    """Return kappa_sca times the phase function, in cm2/g/sr, as measured in the cloud's image.

    With ``stokes``, return the four Stokes parameters I, Q, U and V on that scale.
    """
    flux = _flux(folder, microns, degrees, 2 * SIDE, stokes)
    return flux * DISTANCE**2 / (1e-22 * DENSITY * SIDE**3)


def disk_image(folder, microns, degrees, stokes=False):
    """As `image`, averaged over the scattering angles of the disk."""
    flux = _flux(folder, microns, degrees, 2.1 * OUTER, stokes)
    return flux / (1e-22 * DENSITY * (OUTER - INNER) * 4 * np.pi * np.sin(OPENING))


def disk_angles(degrees):
    """The scattering angles, in radians, of parts of the disk that receive equal light."""
    height = np.sin(OPENING) * np.linspace(-1, 1, 81)[1::2, None]
    azimuth, tilt = np.radians(np.arange(0.5, 360)), np.radians(degrees)
    across = np.sqrt(1 - height**2) * np.cos(azimuth)
    return np.arccos(height * np.cos(tilt) + across * np.sin(tilt)).ravel()
