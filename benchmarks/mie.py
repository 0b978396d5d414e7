"""Mie sums, beside a loop over miepython.S1_S2 with its JIT on: python benchmarks/mie.py"""

from measuring import best_times, report  # isort: skip

import os
import warnings
from functools import partial

import numpy as np
from astropy import units as u

from astropy_ttu2 import PhaseFunctionWarning, PhaseTable, grains

os.environ["MIEPYTHON_USE_JIT"] = "1"
import miepython

M = 1.7 + 0.03j
SIZES = grains.PowerLaw(0.005 * u.um, 1 * u.um)
THETA = np.radians(np.arange(181.0))


def ours(sizes: int | None, wavelengths: int) -> PhaseTable:
    microns = np.geomspace(0.2, 10, wavelengths)
    return grains.phase_table(grains.Population(M, SIZES), microns * u.um, THETA, sizes=sizes)


def loop(sizes: int, wavelengths: int) -> PhaseTable:
    microns, mu = np.geomspace(0.2, 10, wavelengths), np.cos(THETA)
    radii = np.geomspace(0.005, 1, sizes + 1)
    counts = SIZES(radii * u.um).value * radii
    counts[[0, -1]] /= 2
    phi = np.zeros((wavelengths, mu.size))
    for row, wavelength in zip(phi, microns, strict=True):
        for radius, count in zip(radii, counts, strict=True):
            x = 2 * np.pi * radius / wavelength
            s1, s2 = miepython.S1_S2(M.conjugate(), x, mu, norm="wiscombe")
            row += count * (np.abs(s1) ** 2 + np.abs(s2) ** 2)
    return PhaseTable(THETA, phi, microns * u.um)


def main() -> None:
    warnings.simplefilter("ignore", PhaseFunctionWarning)  # A fixed number of sizes may be too few.
    jobs = {
        "loop over S1_S2, 400 sizes": partial(loop, 400, 20),
        "phase_table, 400 sizes": partial(ours, 400, 20),
        "phase_table, sizes chosen to converge": partial(ours, None, 20),
    }
    report("20 wavelengths, 181 angles", best_times(jobs, 5), "loop over S1_S2, 400 sizes")
    difference = np.abs(ours(400, 20).phi / loop(400, 20).phi - 1).max()
    print(f"  largest relative difference: {difference:.1e}")
    shapes = [(400, 20), (4000, 20), (400, 200)]
    jobs = {"{} sizes, {} wavelengths".format(*shape): partial(ours, *shape) for shape in shapes}
    report("Growth", best_times(jobs, 3), "400 sizes, 20 wavelengths")


if __name__ == "__main__":
    main()
