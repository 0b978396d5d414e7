"""The materials and sizes of each shipped Mie dust model, read from the published data.

build_dust_tables.py computes the tables from these recipes. This module is not run by itself.
"""

import gzip
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from astropy import units as u

from astropy_ttu2 import grains

ZUBKO = "Zubko, Dwek & Arendt 2004, ApJS 152, 211"
TRUST = "K. Misselt for the TRUST benchmark (Gordon et al. 2017, A&A 603, A114)"
WD01 = "Weingartner & Draine 2001, ApJ 548, 296"
DRAINE = "B. T. Draine 2003, ApJ 598, 1017"
LI = "Li & Draine 2001, ApJ 554, 778"
DENSITY = u.g / u.cm**3
#: For each model: the file of size distributions, R_V, the carbon abundance b_C, and a factor on
#: the number of grains. Draine's own Milky Way tables use the first model.
WD01_MIE = {
    "WD01-MW-Mie": ("size_distributions/Table1.WD.dat", 3.1, 6e-5, 0.93),
    "WD01-MW-RV4.0-Mie": ("size_distributions/Table1.WD.dat", 4.0, 4e-5, 1.0),
    "WD01-MW-RV5.5-Mie": ("size_distributions/Table1.WD.dat", 5.5, 3e-5, 1.0),
    "WD01-LMC-Mie": ("wd01/Table3_LMCavg.WD.dat", None, 2e-5, 1.0),
    "WD01-SMC-Mie": ("wd01/Table3_SMC.WD.dat", None, 0.0, 1.0),
}
MIE_MODELS = ("BARE-GR-S-Mie", *WD01_MIE, "MRN-Mie", "Astrodust-Mie")
SPHERES = (
    "Mie theory for graphite (1/3-2/3 rule, the constants for 0.1 um grains) and astrosilicate "
    "spheres"
)


@dataclass
class Recipe:
    """Spheres, and PAHs whose absorption is tabulated."""

    spheres: list
    meta: dict[str, str]
    #: Spheres that add scattering and mass. Their absorption is replaced by that of the PAHs.
    replaced: list = field(default_factory=list)
    #: The PAHs' wavelengths in microns, and their absorption in cm2 per H.
    pah: tuple[np.ndarray, np.ndarray] | None = None
    pah_mass: u.Quantity = field(default_factory=lambda: 0 * u.g)
    #: The wavelengths of the input tables, at which an interpolated input changes its slope.
    corners: list[np.ndarray] = field(default_factory=list)


def power_law(x: np.ndarray, grid: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate in logarithms, and go on beyond the last row with the slope of the last ten."""
    slope = np.log(values[-1] / values[-10]) / np.log(grid[-1] / grid[-10])
    inside = np.exp(np.interp(np.log(x), np.log(grid), np.log(values)))
    return inside * np.maximum(x / grid[-1], 1) ** slope


def efficiencies(path: Path, wave: int, q_abs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Radii, ascending wavelengths and Q_abs, from a file with a block for each radius."""
    parts = re.split(
        r"(?m)^\s*(\S+) = radius ?\(micron\).*$", gzip.decompress(path.read_bytes()).decode()
    )
    blocks = np.array(
        [
            np.loadtxt(re.findall(r"(?m)^ *\d.*$", text), usecols=(wave, q_abs))
            for text in parts[2::2]
        ]
    )
    order = np.argsort(blocks[0, :, 0])
    return np.array(parts[1::2], float), blocks[0, order, 0], blocks[:, order, 1]


def absorption(a: np.ndarray, counts: np.ndarray, radii: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return the absorption in cm2 of ``counts`` grains of each radius ``a``.

    Beyond the tabulated radii, Q/a is constant.
    """
    per_radius = [np.interp(np.log(a), np.log(radii), row / radii) for row in q.T]
    return 1e-8 * np.pi * np.array(per_radius) @ (counts * a**3)


def binned(density: Callable, first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
    """Radii in microns, and the grains that each stands for."""
    edges = np.geomspace(first, last, 1001)
    a = np.sqrt(edges[1:] * edges[:-1])
    return a, density(a * u.um).to_value(1 / u.um) * np.diff(edges)


def mass(a: np.ndarray, counts: np.ndarray, density: float) -> u.Quantity:
    return (4 / 3 * np.pi * (counts @ a**3) * u.um**3 * density * DENSITY).to(u.g)


def constants(data: Path, graphite: float, silicate: float) -> list[grains.OpticalConstants]:
    """Graphite along and across its axis, and astrosilicate, with these densities."""
    stems = {"CpaD03_0.10": graphite, "CpeD03_0.10": graphite, "sil.D03": silicate}
    return [
        grains.OpticalConstants.read(
            data / f"optical_constants/callindex.out_{stem}", density=density * DENSITY
        )
        for stem, density in stems.items()
    ]


def two_materials(
    materials: list,
    carbon: grains.SizeDistribution,
    silicate: grains.SizeDistribution,
    abundance: float,
    place: str,
    source: str,
    credit: str,
) -> Recipe:
    spheres = [
        grains.graphite(*materials[:2], carbon, abundance),
        grains.Population(materials[2], silicate, abundance),
    ]
    meta = {
        "description": f"{place}: Mie sum",
        "source": f"{SPHERES}; {source}.",
        "credit": f"Optical constants: {DRAINE}. Sizes: {credit}",
    }
    return Recipe(spheres, meta, corners=[m.wavelength.value for m in materials])


def weingartner_draine(name: str, data: Path) -> Recipe:
    table, r_v, b_c, abundance = WD01_MIE[name]
    carbon, silicate = grains.WeingartnerDraine.read(data / table, r_v, b_c)
    place = {"WD01-LMC-Mie": "LMC average", "WD01-SMC-Mie": "SMC bar"}.get(
        name, f"Milky Way, R_V = {r_v}"
    )
    source = (
        f"sizes: {'case A' if r_v else 'Table 3'}, b_C = {b_c:g}, times {abundance}; densities "
        "2.24 and 3.8 g/cm3. "
        "Carbon grains up to 0.01 um absorb as PAHs, half ionised in the log-normals and fully "
        "in the power law"
    )
    materials = constants(data, 2.24, 3.8)
    recipe = two_materials(
        materials,
        carbon,
        silicate,
        abundance,
        f"{place} (Weingartner & Draine 2001)",
        source,
        f"{WD01}. PAHs: {LI}",
    )
    small = grains.SizeDistribution(carbon, carbon.a_min, 0.01 * u.um)
    large = grains.SizeDistribution(carbon, small.a_max, carbon.a_max)
    recipe.replaced = grains.graphite(*materials[:2], small, abundance)
    recipe.spheres[0] = grains.graphite(*materials[:2], large, abundance)
    tail = grains.WeingartnerDraine(carbon.c, carbon.alpha, carbon.beta, carbon.a_t, carbon.a_c)
    (a, counts), (_, in_tail) = (binned(x, small.a_min.value, 0.01) for x in (carbon, tail))
    neutral, total = np.maximum(counts - in_tail, 0) / 2, 0.0
    for stem, share in (("PAHneu_30", neutral), ("PAHion_30", counts - neutral)):
        radii, microns, q = efficiencies(data / f"pah/{stem}.dat.gz", 0, 2)
        total += abundance * absorption(a, share, radii, q)
    recipe.pah = microns, np.asarray(total)
    return recipe


def bare_gr_s(data: Path) -> Recipe:
    carbon, silicate = (
        grains.SizeTable.read(data / f"size_distributions/ZDA_BARE_GR_S_SzDist_{kind}.dat")
        for kind in ("Gra", "Sil")
    )
    source = "sizes: BARE-GR-S, with its neutral PAHs; densities 2.24 and 3.5 g/cm3"
    credit = f"{ZUBKO}, by way of {TRUST}. PAHs: K. Misselt, after {LI}"
    recipe = two_materials(
        constants(data, 2.24, 3.5),
        carbon,
        silicate,
        1.0,
        "Milky Way (Zubko et al. 2004)",
        source,
        credit,
    )
    sizes = grains.SizeTable.read(data / "pah/ZDA_BARE_GR_S_SzDist_PAH.dat")
    a, counts = binned(sizes, sizes.a_min.value, sizes.a_max.value)
    radii, microns, q = efficiencies(data / "pah/PAH_28_1201_neu.dat.gz", 1, 2)
    recipe.pah, recipe.pah_mass = (microns, absorption(a, counts, radii, q)), mass(a, counts, 2.24)
    return recipe


def mrn(data: Path) -> Recipe:
    carbon, silicate = (
        grains.PowerLaw(0.005 * u.um, 0.25 * u.um, -3.5, 10**exponent * u.cm**2.5)
        for exponent in (-25.16, -25.11)
    )
    source = "sizes: MRN, which has no PAHs; densities 2.24 and 3.3 g/cm3"
    return two_materials(
        constants(data, 2.24, 3.3),
        carbon,
        silicate,
        1.0,
        "Milky Way (MRN power law)",
        source,
        "Draine & Lee 1984, ApJ 285, 89",
    )


def astrodust(data: Path) -> Recipe:
    energy, n, k = np.loadtxt(
        data / "astrodust/index_DH21Ad_P0.20_0.00_1.400.gz", skiprows=2, usecols=(0, 1, 2)
    ).T
    energy, first = np.unique(energy, return_index=True)
    material = grains.OpticalConstants(
        (1 + n + 1j * k)[first], energy * u.eV, density=2.74 * DENSITY
    )
    a, counts, pahs, ionised = np.loadtxt(
        data / "astrodust/size_distribution.dat", usecols=range(4)
    ).T
    step = np.log(a[-1] / a[0]) / (a.size - 1)

    def spread(numbers: np.ndarray) -> grains.SizeDistribution:
        """Each bin's grains over its width, without the tail that holds no volume."""
        kept = np.flatnonzero(numbers * a**3 > 1e-12 * numbers @ a**3)
        radii, dn_da = a[kept], (numbers / (a * step))[kept]
        return grains.SizeDistribution(
            lambda x: np.exp(np.interp(np.log(x.value), np.log(radii), np.log(dn_da))) / u.um,
            radii[0] * np.exp(-step / 2) * u.um,
            radii[-1] * u.um,
        )

    microns, total = np.loadtxt(data / "pah/LAMBDA.DAT", skiprows=4), 0.0
    for charge, share in enumerate([1 - ionised, ionised]):
        path = data / f"pah/Q_PAH{charge}_DL07.DAT.gz"
        radii, q = (
            np.loadtxt(path, skiprows=5, max_rows=1),
            np.loadtxt(path, skiprows=6)[: microns.size],
        )
        total += 417 / 468 * absorption(a, pahs * share, radii, q.T)  # their atoms per radius
    meta = {
        "description": "Milky Way, Astrodust+PAH (Hensley & Draine 2023): Mie sum",
        "source": (
            "Mie theory for spheres of astrodust, 2.74 g/cm3. PAHs, 2.0 g/cm3, only absorb."
        ),
        "credit": (
            "Optical constants: Draine & Hensley 2021. Sizes: Hensley & Draine 2023. PAHs: "
            "Draine & Li 2007, by way of DustEM (Compiegne et al. 2011)"
        ),
        "note": (
            "Astrodust-Mie has spheres where the model has spheroids: its phase function is off "
            "by up to 4% below 90 degrees and 21% at 180, and its polarisation by up to 0.18."
        ),
    }
    spheres = [grains.Population(material, spread(counts), per="H")]
    return Recipe(spheres, meta, pah=(microns, np.asarray(total)), pah_mass=mass(a, pahs, 2.0))


def recipe(name: str, data: Path) -> Recipe:
    if name in WD01_MIE:
        return weingartner_draine(name, data)
    return {"BARE-GR-S-Mie": bare_gr_s, "MRN-Mie": mrn, "Astrodust-Mie": astrodust}[name](data)
