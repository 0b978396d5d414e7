"""Compute the shipped dust tables from the published data.

    python scripts/build_dust_tables.py DATA [NAME ...]

DATA holds the folders trust, draine, optical_constants and size_distributions; docs/formats.rst
says where to get them. With no NAME every model is rebuilt, which takes some minutes.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u

import astropy_ttu2 as ttu2
from astropy_ttu2 import grains

TARGET = Path(__file__).resolve().parents[1] / "astropy_ttu2" / "dust" / "data"
PAPER_FAMILIES = (ttu2.HenyeyGreenstein, ttu2.Draine, ttu2.TTHG, ttu2.TTU2, ttu2.TTRM)
ALL_FAMILIES = (*PAPER_FAMILIES, ttu2.U2, ttu2.ReynoldsMcCormick)

ZUBKO = "Zubko, Dwek & Arendt 2004, ApJS 152, 211"
TRUST = "K. Misselt for the TRUST benchmark (Gordon et al. 2017, A&A 603, A114)"
WD01 = "Weingartner & Draine 2001, ApJ 548, 296"
DRAINE = "B. T. Draine 2003, ApJ 598, 1017"
DRAINE_MODELS = {
    "WD01-MW": ("MW_3.1", "Milky Way, R_V = 3.1"),
    "WD01-LMC": ("LMC_avg", "LMC average"),
    "WD01-SMC": ("SMC_bar", "SMC bar"),
}
# R_V, b_C and the abundance factor. Draine's own Milky Way tables use the first.
WD01_MIE = {
    "WD01-MW-Mie": (3.1, 6e-5, 0.93),
    "WD01-MW-RV4.0-Mie": (4.0, 4e-5, 1.0),
    "WD01-MW-RV5.5-Mie": (5.5, 3e-5, 1.0),
}
MIE_MODELS = ("BARE-GR-S-Mie", *WD01_MIE, "MRN-Mie")
LEAVE_OUT_TOLERANCE = 0.007


def rounded(values: Any, digits: int) -> np.ndarray:
    """Short numbers make small files."""
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(values)


def write_fits(
    name: str, table: ttu2.PhaseTable, families: Sequence[type], meta: dict, **options: Any
) -> None:
    for family in families:
        fits = ttu2.fit_table(family, table, **options)
        for column in family.param_names:  # What counts near |g| = 1 is the distance from it.
            values = np.asarray(fits[column])
            fits[column] = np.where(
                np.abs(np.abs(values) - 1) < 1e-2, values.round(14), values.round(7)
            )
        fits["h_rel"], fits["mean_cos"] = rounded(fits["h_rel"], 5), rounded(fits["mean_cos"], 7)
        fits.meta.update(dust_model=name, **meta)
        ttu2.write_parameters(fits, TARGET / f"{name}.{family.__name__}.ecsv", overwrite=True)


def build_from_published(name: str, data: Path) -> None:
    if name == "BARE-GR-S":
        table = ttu2.PhaseTable.read(data / "trust" / "ScatMatrix")
        meta = {
            "description": "Milky Way (Zubko et al. 2004): the fits of Baes et al. (2022)",
            "source": "The TRUST scattering matrix of the BARE-GR-S mixture",
            "credit": f"{TRUST}; model of {ZUBKO}",
            "note": "BARE-GR-S is more forward-peaked than this dust's published g; with its "
            "opacities, use BARE-GR-S-Mie.",
        }
    else:
        stem, place = DRAINE_MODELS[name]
        table = ttu2.PhaseTable.read(sorted(data.glob(f"draine/callscat_init_i.out_{stem}*")))
        meta = {
            "description": f"{place} (Weingartner & Draine 2001): fits to Draine's tables",
            "source": f"Draine's callscat_init_i.out_{stem} files",
            "credit": f"{DRAINE}; model of {WD01}",
        }
    meta["method"] = "fit_table: the lowest h_rel, each of the 181 angles weighing the same"
    write_fits(name, table, PAPER_FAMILIES, meta, weighting="uniform")


def mixture(name: str, data: Path) -> tuple[list, dict]:
    """The grains of a Mie model, and its provenance."""
    folder, abundance = data / "size_distributions", 1.0
    carbon: grains.SizeDistribution
    silicate: grains.SizeDistribution
    if name == "BARE-GR-S-Mie":
        carbon, silicate = (
            grains.SizeTable.read(folder / f"ZDA_BARE_GR_S_SzDist_{kind}.dat")
            for kind in ("Gra", "Sil")
        )
        place, sizes, credit = (
            "Milky Way (Zubko et al. 2004)",
            "BARE-GR-S",
            f"{ZUBKO}, by way of {TRUST}",
        )
    elif name == "MRN-Mie":
        carbon, silicate = (
            grains.PowerLaw(0.005 * u.um, 0.25 * u.um, -3.5, 10**exponent * u.cm**2.5)
            for exponent in (-25.16, -25.11)
        )
        place, sizes, credit = "Milky Way (MRN power law)", "MRN", "Draine & Lee 1984, ApJ 285, 89"
    else:
        r_v, b_c, abundance = WD01_MIE[name]
        carbon, silicate = grains.WeingartnerDraine.read(folder / "Table1.WD.dat", r_v, b_c)
        place, credit = f"Milky Way, R_V = {r_v} (Weingartner & Draine 2001)", WD01
        sizes = f"case A, R_V = {r_v}, b_C = {b_c:g}, times {abundance}"
    parallel, perpendicular, astrosilicate = (
        grains.OpticalConstants.read(data / "optical_constants" / f"callindex.out_{stem}")
        for stem in ("CpaD03_0.10", "CpeD03_0.10", "sil.D03")
    )
    populations = [
        grains.graphite(parallel, perpendicular, carbon, abundance),
        grains.Population(astrosilicate, silicate, abundance),
    ]
    return populations, {
        "description": f"{place}: Mie sum",
        "source": f"Mie theory for graphite (1/3-2/3 rule, the constants for 0.1 um grains) and "
        f"astrosilicate spheres; sizes: {sizes}. Cross sections are per H. PAHs are not modelled.",
        "credit": f"Optical constants: {DRAINE}. Sizes: {credit}",
    }


def leave_out_error(microns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The largest relative error when each inner row is interpolated from its neighbours."""
    x, y = np.log(microns)[:, None], np.log(values)
    between = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    return np.abs(np.expm1(between - y[1:-1])).max(axis=1)


def build_from_mie(name: str, data: Path) -> None:
    populations, meta = mixture(name, data)
    theta = grains.phase_table(populations, 0.1 * u.um).theta
    rows: dict[float, np.ndarray] = {}
    new = rounded(np.geomspace(0.1, 12, 97), 5)
    while new.size:  # Halve the steps on both sides of each row that its neighbours do not predict.
        part = grains.phase_table(populations, new * u.um, theta, rtol=3e-4)
        rows.update(
            zip(new, np.c_[part.phi.value, part.scattering_cross_section.value], strict=True)
        )
        microns = np.array(sorted(rows))
        values = np.array([rows[w] for w in microns])
        bad = np.flatnonzero(leave_out_error(microns, values) > LEAVE_OUT_TOLERANCE)
        steps = np.diff(np.log(microns))
        wider = np.where(steps[bad] > steps[bad + 1], bad, bad + 1)
        new = (
            np.setdiff1d(rounded(np.sqrt(microns[wider] * microns[wider + 1]), 5), microns)
            if bad.size
            else bad
        )
    table = ttu2.PhaseTable(
        theta,
        rounded(values[:, :-1], 5),
        microns * u.um,
        scattering_cross_section=rounded(values[:, -1], 5) * u.cm**2,
        meta=meta | {"method": "grains.phase_table, with the size integral converged to 3e-4"},
    )
    table.phi = rounded(table.phi.value, 5) * table.phi.unit
    table.write(TARGET / f"{name}.tabulated.ecsv", overwrite=True)
    meta["method"] = "fit_table: the lowest h_rel by solid angle, with the mean cosine kept"
    write_fits(name, table, ALL_FAMILIES, meta, keep_mean_cos=True)


def main() -> None:
    names = ("BARE-GR-S", *DRAINE_MODELS, *MIE_MODELS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    arguments = parser.parse_args()
    for name in arguments.names or names:
        if name not in names:
            parser.error(f"unknown model {name!r}")
        print(name, flush=True)
        (build_from_mie if name in MIE_MODELS else build_from_published)(name, arguments.data)


if __name__ == "__main__":
    main()
