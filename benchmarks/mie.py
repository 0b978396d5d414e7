"""Time the whole command "ttu2 grains" for solid spheres.

    python benchmarks/mie.py [OPTOOL_FOLDER]

There are three measurements: a small job, against a loop over miepython; the time to refuse a job
that is too large; and optool's default job, against optool. Without OPTOOL_FOLDER, the last job
uses a constant refractive index and is not compared.
"""

from measuring import best_times, report  # isort: skip

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from astropy_ttu2 import PhaseTable

TTU2 = [sys.executable, "-m", "astropy_ttu2"]
SMALL = "grains 1.7+0.03j -a 5nm 0.25um -w u r J -o small.ecsv --overwrite"
IMPOSSIBLE = {
    "too many wavelengths": "-a 1um -l 0.1um 1cm 10000000",
    "too many sizes": "-a 0.1um 1um --sizes 1000000000",
    "too long a run": "-a 1mm 3mm -l 0.02um 0.1um 20000",
}
LOOP = """
import miepython, numpy as np
for wavelength in (0.356, 0.618, 1.239):
    for a in np.geomspace(0.005, 0.25, 65):
        miepython.S1_S2(1.7 - 0.03j, 2 * np.pi * a / wavelength, np.cos(np.radians(range(181))))
"""


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "optool", nargs="?", type=Path, help="a copy of optool's repository, with the program built"
    )
    optool = parser.parse_args().optool
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        jobs = {
            "ttu2 list": partial(run, [*TTU2, "list"]),
            "ttu2 grains": partial(run, [*TTU2, *SMALL.split()]),
            "a loop over miepython": partial(run, [sys.executable, "-c", LOOP]),
        }
        report("MRN sizes at 3 wavelengths, the first time", best_times(jobs, 1), "ttu2 list")
        report("The same, the best of three", best_times(jobs, 3), "ttu2 list")

        jobs = {"ttu2 list": jobs["ttu2 list"]}
        for name, options in IMPOSSIBLE.items():
            command = [*TTU2, "grains", "1.7+0.03j", "-o", "never.ecsv", *options.split()]
            jobs[name] = partial(run, command, check=False, timeout=60)
        report("Refusing an impossible job", best_times(jobs, 3), "ttu2 list")

        material = ["1.6+0.1j", "--density", "2"]
        if optool:
            names = ("pyr-mg70-Dorschner1995", "c-z-Zubko1996")
            material = [
                *(str(optool.resolve() / f"lnk_data/{n}.lnk") for n in names),
                "-f",
                "0.87",
                "0.13",
            ]
        large = [
            *TTU2,
            "grains",
            *material,
            "--porosity",
            "0.25",
            "--extrapolate",
            "-a",
            "0.05um",
            "3mm",
            "-o",
        ]
        jobs = {"ttu2 grains": partial(run, [*large, "converged.ecsv"])}
        if optool:
            jobs["optool -mie -s"] = partial(run, [optool.resolve() / "optool", "-mie", "-s"])
        report("optool's default job", best_times(jobs, 1), list(jobs)[-1])
        if optool:
            ours = PhaseTable.read(Path(folder, "converged.ecsv")).opacities()
            lines = Path(folder, "dustkapscatmat.dat").read_text().splitlines()
            theirs = np.loadtxt(
                [line for line in lines if len(line.split()) == 4 and "#" not in line]
            )
            error = np.abs(
                theirs[:, 1:3].T / [ours["kappa_abs"].value, ours["kappa_sca"].value] - 1
            )
            print("  optool's kappa_abs and kappa_sca, with its 72 sizes, against ours:")
            print(
                f"  median {np.median(error, axis=1).round(4)}, largest "
                f"{error.max(axis=1).round(4)}"
            )


if __name__ == "__main__":
    main()
