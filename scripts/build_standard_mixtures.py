"""Compute the refractive indices of the DIANA and DSHARP mixtures that the package ships.

    python scripts/build_standard_mixtures.py [OUTPUT_FOLDER]

The ingredients are named materials. Set $TTU2_MATERIALS to the folder that holds their files. As in
optool, each ingredient is extrapolated to the whole range of wavelengths before it is mixed.
"""

import argparse
from pathlib import Path

import numpy as np
from astropy import units as u
from astropy.table import Table

from astropy_ttu2 import grains

RANGE = [0.05, 1e4] * u.um
DIGITS = 7
RECIPES = {
    "DIANA": {
        "description": "Porous pyroxene and carbon",
        "reference": "Woitke et al. 2016, A&A 586, A103",
        "mass_fractions": {"pyr-mg70": 0.87, "c-z": 0.13},
        "porosity": 0.25,
        "a_min": 0.05 * u.um,
        "a_max": 3 * u.mm,
        "slope": -3.5,
        "f_max": 0.8,
    },
    "DSHARP": {
        "description": "Ice, silicate, troilite and organics",
        "reference": "Birnstiel et al. 2018, ApJL 869, L45",
        "mass_fractions": {"h2o-w": 0.2, "astrosil": 0.3291, "fes": 0.0743, "c-org": 0.3966},
        "porosity": 0.0,
        "a_min": 0.1 * u.um,
        "a_max": 1 * u.mm,
        "slope": -3.5,
        "f_max": 0.0,
    },
}


def rounded(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.{DIGITS}g}") for value in values])


def build(name: str) -> Table:
    recipe = RECIPES[name]
    mixture = grains.bruggeman(
        [grains.material(key).extended(RANGE) for key in recipe["mass_fractions"]],
        mass_fractions=list(recipe["mass_fractions"].values()),
        porosity=recipe["porosity"],
    )
    microns = np.unique(rounded(np.clip(mixture.wavelength, *RANGE).value))
    m = mixture(microns * u.um)
    meta = {
        "format": "astropy_ttu2 standard mixture",
        "format_version": 1,
        **recipe,
        "density": round(float(mixture.density.value), DIGITS - 1) * mixture.density.unit,
        "recipe": mixture._recipe,
        "ingredient_references": mixture.reference,
        "credit": "Computed by astropy_ttu2 from the optical constants of the authors named here, "
        "as collected in optool (Dominik, Min & Tazaki 2021).",
    }
    return Table(
        {"wavelength": microns * u.um, "n": rounded(m.real), "k": rounded(m.imag)}, meta=meta
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "folder", nargs="?", type=Path, help="where to write (default: over the shipped files)"
    )
    folder = parser.parse_args().folder or Path(grains.__file__).with_name("data")
    for name in RECIPES:
        build(name).write(folder / f"{name}.ecsv", overwrite=True)
