"""Compute the tables of the shipped dust models from the published data.

    python scripts/build_dust_tables.py DATA [NAME ...]

The tables replace those in astropy_ttu2/dust/data. With no NAME every dust model is rebuilt, which
takes some minutes.
"""

import argparse
import gzip
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable
from recipes import DRAINE, MIE_MODELS, TRUST, WD01, ZUBKO, Recipe, power_law, recipe

import astropy_ttu2 as ttu2
from astropy_ttu2 import grains

TARGET = Path(__file__).resolve().parents[1] / "astropy_ttu2" / "dust" / "data"
PAPER_FAMILIES = (ttu2.HenyeyGreenstein, ttu2.Draine, ttu2.TTHG, ttu2.TTU2, ttu2.TTRM)
ALL_FAMILIES = (*PAPER_FAMILIES, ttu2.U2, ttu2.ReynoldsMcCormick)

DRAINE_MODELS = {
    "WD01-MW": ("MW_3.1", "Milky Way, R_V = 3.1"),
    "WD01-LMC": ("LMC_avg", "LMC average"),
    "WD01-SMC": ("SMC_bar", "SMC bar"),
}
FIRST, LAST = 0.05, 1e4  # the range of wavelengths, in microns
#: The largest step in ln(lambda). Linear interpolation of lambda^-4 is then off by 0.5%.
WIDEST = 0.06
#: The relative errors allowed in a cross section and a phase function at an omitted wavelength.
SECTIONS, LEAVE_OUT = 0.004, 0.007
#: The relative error allowed in any value that is interpolated halfway between two wavelengths.
MIDDLE = 0.005


def rounded(values: Any, digits: int) -> np.ndarray:
    """Round to this many significant digits, which keeps the files small."""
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
    meta["opacities_from"] = f"{name}-Mie"
    meta.setdefault("note", f"{name} has only fits; for opacities, use {name}-Mie.")
    meta["method"] = "fit_table: the lowest h_rel, each of the 181 angles weighing the same"
    write_fits(name, table, PAPER_FAMILIES, meta, weighting="uniform")


def sums(dust: Recipe, microns: np.ndarray, theta: u.Quantity) -> tuple[np.ndarray, u.Quantity]:
    """Return a row for each wavelength, and the dust mass per hydrogen atom.

    A row holds the phase function, and then the scattering and absorption cross sections.
    """
    parts = [
        grains.phase_table(x, microns * u.um, theta, rtol=3e-4)
        for x in (dust.spheres, dust.replaced)
        if x
    ]
    if any(part.cross_sections_per != "H" for part in parts):
        raise ValueError("a recipe must count its grains per H")
    shares = np.array([part.scattering_cross_section.value for part in parts])
    phi = np.einsum("ij,ijk->jk", shares / shares.sum(axis=0), [part.phi.value for part in parts])
    absorption = parts[0].absorption_cross_section.value
    absorption += 0 if dust.pah is None else power_law(microns, *dust.pah)
    return np.c_[phi, shares.sum(axis=0), absorption], dust.pah_mass + sum(
        part.dust_mass for part in parts
    )


def write_matrix(name: str, dust: Recipe, table: ttu2.PhaseTable) -> None:
    """Write the matrix as ratios to S11, rounded toward zero so that it stays realisable."""
    parts = [
        grains.phase_table(x, table.wavelength, table.theta, rtol=3e-4)
        for x in (dust.spheres, dust.replaced)
        if x
    ]
    light = [part.phi.value * part.scattering_cross_section.value[:, None] for part in parts]
    columns = {"wavelength": table.wavelength}
    for element in ("S12", "S33", "S34"):
        ratio = np.average([part.matrix[element] for part in parts], axis=0, weights=light)
        columns[element] = np.trunc((1e4 * ratio).round(8)) / 1e4 + 0.0
    meta = {"description": f"Ratios to S11, at the angles of {name}.tabulated.ecsv.gz"}
    write_packed(QTable(columns, meta=meta | {"format_version": 1}), f"{name}.matrix.ecsv.gz")


def write_packed(table: QTable | ttu2.PhaseTable, name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        table.write(plain := Path(folder, "table.ecsv"))
        (TARGET / name).write_bytes(gzip.compress(plain.read_bytes(), mtime=0))


def missed(microns: np.ndarray, values: np.ndarray, first: int, last: int) -> np.ndarray:
    """The relative errors of the rows between two, when they are interpolated from those."""
    x, y = np.log(microns[first : last + 1])[:, None], np.log(values[first : last + 1])
    return np.abs(np.expm1(y[0] + (y[-1] - y[0]) * (x - x[0]) / (x[-1] - x[0]) - y))


def thinned(microns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rows to keep: between two of them, the others' cross sections are off by at most
    SECTIONS, and their phase functions by a third of LEAVE_OUT."""
    tolerance = np.r_[np.full(values.shape[1] - 2, LEAVE_OUT / 3), SECTIONS, SECTIONS]
    kept = [0]
    for row in range(2, microns.size):
        wide = np.log(microns[row] / microns[kept[-1]]) > WIDEST
        if wide or (missed(microns, values, kept[-1], row) > tolerance).any():
            kept.append(row - 1)
    return np.array([*kept, microns.size - 1])


def build_from_mie(name: str, data: Path) -> None:
    dust = recipe(name, data)
    theta = grains.phase_table(dust.spheres, FIRST * u.um).theta
    if name == "Astrodust-Mie":  # Its largest grains have a peak that whole degrees barely show.
        theta = np.union1d(theta.value, np.arange(0, 5, 0.25)) * u.deg
    corners = [
        np.geomspace(FIRST, LAST, 1061),
        *dust.corners,
        [] if dust.pah is None else dust.pah[0],
    ]
    microns = np.unique(rounded(np.clip(np.concatenate(corners), FIRST, LAST), 5))
    values, mass = sums(dust, microns, theta)
    kept = thinned(microns, values)
    microns, values = microns[kept], values[kept]
    fresh = microns
    while fresh.size:  # Halve each step whose middle is not predicted, as in a narrow feature.
        steps = np.flatnonzero(np.isin(microns[1:], fresh) | np.isin(microns[:-1], fresh))
        middle = rounded(np.sqrt(microns[steps] * microns[steps + 1]), 7)
        found = sums(dust, middle, theta)[0]
        bad = np.abs(np.sqrt(values[steps] * values[steps + 1]) / found - 1).max(axis=1) > MIDDLE
        order, fresh = np.argsort(np.r_[microns, middle[bad]]), middle[bad]
        microns, values = np.r_[microns, fresh][order], np.r_[values, found[bad]][order]
    while True:  # Halve a step beside each row whose phase function its neighbours do not predict.
        errors = [missed(microns, values, i, i + 2)[1, :-2].max() for i in range(microns.size - 2)]
        if not (bad := np.flatnonzero(np.array(errors) > LEAVE_OUT)).size:
            break
        steps = np.diff(np.log(microns))
        wider = np.where(steps[bad] > steps[bad + 1], bad, bad + 1)
        new = np.setdiff1d(rounded(np.sqrt(microns[wider] * microns[wider + 1]), 6), microns)
        order = np.argsort(np.r_[microns, new])
        microns, values = (
            np.r_[microns, new][order],
            np.r_[values, sums(dust, new, theta)[0]][order],
        )
    values = rounded(values, 5)
    table = ttu2.PhaseTable(
        theta,
        values[:, :-2],
        microns * u.um,
        scattering_cross_section=values[:, -2] * u.cm**2,
        absorption_cross_section=values[:, -1] * u.cm**2,
        cross_sections_per="H",
        dust_mass=rounded(mass.value, 5) * mass.unit,
        meta=dust.meta | {"method": "grains.phase_table, with the size integral converged to 3e-4"},
    )
    table.phi = rounded(table.phi.value, 5) * table.phi.unit
    write_packed(table, f"{name}.tabulated.ecsv.gz")
    write_matrix(name, dust, table)
    method = {"method": "fit_table: the lowest h_rel by solid angle, with the mean cosine kept"}
    write_fits(name, table, ALL_FAMILIES, dust.meta | method, keep_mean_cos=True)


def main() -> None:
    names = ("BARE-GR-S", *DRAINE_MODELS, *MIE_MODELS)
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of published data (see docs/data.rst)")
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"a dust model to rebuild: {', '.join(names)}"
    )
    arguments = parser.parse_args()
    for name in arguments.names or names:
        if name not in names:
            parser.error(f"unknown model {name!r}")
        print(name, flush=True)
        (build_from_mie if name in MIE_MODELS else build_from_published)(name, arguments.data)


if __name__ == "__main__":
    main()
