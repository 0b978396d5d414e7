"""Compare the package's phase functions and fits with the published data.

    python benchmarks/published.py DATA

This prints the figures for the first table of docs/accuracy.rst, except for its first row.
"""

import argparse
from pathlib import Path

import numpy as np
from astropy import units as u

from astropy_ttu2 import BANDS, PhaseTable, compare, dust_model, fit_table, h_rel


def between(table: PhaseTable, first: float, last: float) -> PhaseTable:
    microns = table.wavelength.to_value(u.um)
    return table.at(table.wavelength[(microns >= first) & (microns <= last)])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of published data (see docs/data.rst)")
    data = parser.parse_args().data

    milky_way = PhaseTable.read(sorted(data.glob("draine/*MW_3.1*")))
    theirs = between(milky_way, 0.12, 10.2)
    ours = dust_model("WD01-MW-Mie").tabulated.at(theirs.wavelength)
    rows = zip(theirs.wavelength, theirs.phi, strict=True)
    microns, g = np.loadtxt(data / "trust/ZDA_BARE_GR_S_Effective.dat", usecols=(0, 5)).T
    bare = dust_model("BARE-GR-S-Mie").tabulated.at(list(BANDS))
    polarised = PhaseTable.read([*data.glob("draine/*MW_3.1*"), *data.glob("polarisation/call*")])
    off = dust_model("WD01-MW-Mie").tabulated.at(polarised.wavelength).polarisation
    off -= polarised.polarisation
    optical = (polarised.wavelength >= 0.16 * u.um) & (polarised.wavelength <= 0.62 * u.um)
    differences = {
        "WD01-MW-Mie, h_rel": [h_rel(ours.phase_function(w), theirs.theta, p) for w, p in rows],
        "WD01-MW-Mie, mean cosine": ours.mean_cos - theirs.mean_cos,
        "WD01-MW-Mie, cross section": (
            ours.scattering_cross_section / theirs.scattering_cross_section - 1
        ),
        "Polarisation, 0.16 to 0.62 um": off[optical],
        "Polarisation, elsewhere": off[~optical],
        "BARE-GR-S-Mie, mean cosine": bare.mean_cos - np.interp(bare.wavelength.value, microns, g),
        "Three lobes, h_rel": fit_table("3RM", between(milky_way, 0.1, 5))["h_rel"],
    }
    for name, values in differences.items():
        print(f"{name:<30}at most {np.abs(values).max():.4f}")
    for path in sorted(data.glob("measured/*")):
        chi2 = compare(PhaseTable.read(path), ["TTU2", "HG"])["chi2"]
        print(f"{path.name}: chi-squared {chi2[0]:.2f} for TTU2, {chi2[1]:.2f} for HG")
    for path in data.glob("polarisation/Lokon*"):
        ash = PhaseTable.read([*data.glob("measured/Lokon*"), path])
        (row,) = fit_table("BetaPolarisation", ash)
        print(f"{path.name}: chi-squared {row['chi2']:.2f} for BetaPolarisation")


if __name__ == "__main__":
    main()
