"""Compare the accuracy and speed of hollow spheres with those of optool.

    OPTOOL=FOLDER python benchmarks/hollow.py [accuracy] [speed]

FOLDER is a copy of optool's repository in which the program has been built. The path of the program
works too. Both parts run by default. The part "speed" runs optool's default job, which takes
minutes. To skip that run, give the processor time of an earlier "optool -s" as --optool-seconds.
"""

from measuring import report  # isort: skip

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from astropy import units as u

from astropy_ttu2 import PhaseTable, grains

MATERIALS = ("pyr-mg70-Dorschner1995", "c-z-Zubko1996")
WAVELENGTHS = np.geomspace(0.05, 1e4, 300) * u.um


def diana(optool: Path, a_max: float, a_min: float = 0.05) -> grains.Population:
    """optool's default dust, from its own files. The radii are in microns."""
    files = [optool.parent / f"lnk_data/{name}.lnk" for name in MATERIALS]
    parts = [grains.OpticalConstants.read(file).extended(WAVELENGTHS) for file in files]
    mixed = grains.bruggeman(parts, mass_fractions=[0.87, 0.13], porosity=0.25)
    return grains.Population(mixed, grains.PowerLaw(a_min * u.um, a_max * u.um), f_max=0.8)


def opacities(table: PhaseTable) -> np.ndarray:
    return np.array([table.opacities()[name].value for name in ("kappa_abs", "kappa_sca")])


def read_optool(file: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Columns of wavelength, opacities and mean cosine; the angles; and the polarisation."""
    text = " ".join(line for line in file.read_text().splitlines() if "#" not in line)
    numbers = np.array(text.split(), float)
    waves, angles = numbers[1:3].astype(int)
    rows, degrees, matrix = np.split(numbers[3:], [4 * waves, 4 * waves + angles])
    matrix = matrix.reshape(waves, angles, 6)
    return rows.reshape(waves, 4).T, degrees, -matrix[..., 1] / matrix[..., 0]


def accuracy(optool: Path, folder: Path) -> None:
    print("The largest differences from optool with 300 sizes, at 9 wavelengths, 0.2 um to 2 mm")
    for a_max in (1, 10, 100):
        options = f"-s -q -a 0.05 {a_max} 3.5 300 -l 0.2 2000 9"
        subprocess.run([optool, *options.split()], cwd=folder, check=True, capture_output=True)
        rows, degrees, polarisation = read_optool(folder / "dustkapscatmat.dat")
        # optool gives its first and last size a whole step, so its range is half a step wider.
        half_step = (a_max / 0.05) ** (0.5 / 299)
        for name, wider in [("as stated", 1), ("as optool sums them", half_step)]:
            ours = grains.phase_table(diana(optool, a_max * wider, 0.05 / wider), rows[0] * u.um)
            theta = ours.theta.to_value(u.deg)
            found = np.array([np.interp(degrees, theta, -row) for row in ours.matrix["S12"]])
            absorption, scattering = np.abs(opacities(ours) / rows[1:3] - 1).max(axis=1)
            print(
                f"  to {a_max:3} um, sizes {name + ':':21}absorption {absorption:.2%}, scattering "
                f"{scattering:.2%}, mean cosine {np.abs(ours.mean_cos - rows[3]).max():.4f}, "
                f"polarisation {np.abs(found - polarisation).max():.4f}"
            )


def timed(command: list[str | Path], folder: Path) -> tuple[float, float]:
    """A whole process's processor time, with its workers', and its time by the clock."""
    before, start = sum(os.times()[2:4]), time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return sum(os.times()[2:4]) - before, time.perf_counter() - start


def speed(optool: Path, folder: Path, optool_seconds: float | None) -> None:
    ours = [sys.executable, Path(__file__).resolve(), "--job"]
    one, every = timed([*ours, "1"], folder), timed([*ours, "0"], folder)
    theirs = optool_seconds or timed([optool, "-s"], folder)[0]
    title = "optool's default job with its matrix, in processor time"
    report(title, {"optool -s": theirs, "ours, one worker": one[0]}, "optool -s")
    report("Ours by the clock", {"one worker": one[1], "every core": every[1]}, "one worker")

    table, shared = (PhaseTable.read(folder / f"{workers}.ecsv") for workers in (1, 0))
    print(f"  Their opacities differ by {np.abs(opacities(shared) / opacities(table) - 1).max()}")
    finer = grains.phase_table(diana(optool, 3000), WAVELENGTHS[9::10], table.theta, rtol=1e-3)
    change = np.abs(opacities(table)[:, 9::10] / opacities(finer) - 1).max()
    drift = np.abs(table.mean_cos[9::10] - finer.mean_cos).max()
    polarisation = np.abs(table.matrix["S12"][9::10] - finer.matrix["S12"]).max()
    print(
        f"\nAgainst rtol = 0.001, every tenth row: opacities {change:.2%}, mean cosine "
        f"{drift:.5f}, polarisation {polarisation:.4f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", default=["accuracy", "speed"], help="accuracy, speed or both"
    )
    parser.add_argument("--optool-seconds", type=float, help="the processor time of 'optool -s'")
    parser.add_argument(
        "--job",
        type=int,
        help="only compute this package's table, with this many workers (0: all cores)",
    )
    arguments = parser.parse_args()
    if "OPTOOL" not in os.environ or set(arguments.parts) - {"accuracy", "speed"}:
        parser.error("set OPTOOL to optool's folder; the parts are 'accuracy' and 'speed'")
    optool = Path(os.environ["OPTOOL"]).resolve()
    optool = optool / "optool" if optool.is_dir() else optool
    if arguments.job is not None:
        table = grains.phase_table(diana(optool, 3000), WAVELENGTHS, workers=arguments.job or None)
        table.write(f"{arguments.job}.ecsv")
        return
    with tempfile.TemporaryDirectory() as folder:
        if "accuracy" in arguments.parts:
            accuracy(optool, Path(folder))
        if "speed" in arguments.parts:
            speed(optool, Path(folder), arguments.optool_seconds)


if __name__ == "__main__":
    main()
