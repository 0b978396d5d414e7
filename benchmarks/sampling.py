"""Time the sampling of scattering angles and the evaluation of phase functions.

    python benchmarks/sampling.py

Sampling is compared with generating uniform random numbers. Evaluation is compared with a one-line
Henyey-Greenstein function in numpy, and with astropy's Gaussian1D.
"""

from measuring import best_times, peak_megabytes, report  # isort: skip

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numba
import numpy as np
from astropy import units as u
from astropy.modeling.models import Gaussian1D
from scipy.stats.sampling import NumericalInversePolynomial

import astropy_ttu2 as ttu2
from astropy_ttu2 import fast
from astropy_ttu2.kernels import _compiling

SIZE = 10**7
RNG = np.random.default_rng(1)
DUST = ttu2.dust_model("WD01-MW-Mie")
MODELS = {
    "Henyey-Greenstein": ttu2.HenyeyGreenstein(0.6),
    "TTU2": ttu2.TTU2(0.6, -0.4, 0.3),
    "a table": DUST.phase_function(0.222 * u.um, "tabulated"),
    "Draine": ttu2.Draine(0.6, 1.0),
    "Reynolds-McCormick": ttu2.ReynoldsMcCormick(0.6, 2.0),
    "TTRM": ttu2.TTRM(0.7, 1.5, -0.5, 0.3, 0.8),
    "three lobes": DUST.phase_function(0.222 * u.um, "3RM"),
}


def compiled(job: Callable[[], object]) -> None:
    """Run the job with compiled loops, as in a long run. processes.py times the compiling."""
    with mock.patch.object(_compiling, "COMPILE_AFTER", 0):
        job()


@numba.njit
def own_loop(table: np.ndarray, rng: np.random.Generator) -> float:
    total = 0.0
    for _ in range(SIZE):
        total += fast.table_cos(rng.random(), table, 0)
    return total


def draws() -> None:
    table = MODELS["a table"]
    density = SimpleNamespace(pdf=lambda mu: table(math.acos(mu)))
    inverse = NumericalInversePolynomial(
        density, domain=(-1, 1), u_resolution=1e-7, random_state=RNG
    )
    each = DUST.phase_function(
        np.exp(RNG.uniform(np.log(0.1), np.log(10), SIZE)) * u.um, "tabulated"
    )
    jobs = {name: partial(model.sample_cos, SIZE, RNG) for name, model in MODELS.items()}
    directions, cosines = RNG.normal(size=(SIZE, 3)), np.empty(SIZE)
    jobs |= {
        "a table, with out": partial(table.sample_cos, SIZE, RNG, out=cosines),
        "a wavelength for each photon": partial(each.sample_cos, SIZE, RNG),
        "scatter, by a table": partial(table.scatter, directions, RNG),
        "scatter, in place": partial(table.scatter, directions, RNG, out=directions),
    }
    jobs |= {f"{name}, compiled": partial(compiled, job) for name, job in jobs.items()}
    jobs |= {
        "fast.table_cos in a numba loop": partial(own_loop, fast.scattering_table(table), RNG),
        "scipy NumericalInversePolynomial, a table": partial(inverse.rvs, SIZE),
        "Generator.random alone": partial(RNG.random, SIZE),
    }
    with mock.patch.object(_compiling, "COMPILE_AFTER", math.inf):
        times = best_times(jobs, rounds=7, clock=time.process_time)
    report("1e7 samples", times, "Generator.random alone")
    for name in (
        "a table",
        "a wavelength for each photon",
    ):
        print(
            f"  memory beyond the output, {name}: {peak_megabytes(jobs[name]) - 8e-6 * SIZE:.1f} MB"
        )


def values() -> None:
    theta, g = RNG.uniform(0, np.pi, 10**6), 0.6
    jobs = {name: partial(MODELS[name], theta) for name in ("TTU2", "a table")}
    jobs["numpy Henyey-Greenstein"] = lambda: (
        (1 - g * g) / (4 * np.pi) / (1 + g * g - 2 * g * np.cos(theta)) ** 1.5
    )
    report(
        "Values at 1e6 angles", best_times(jobs, 15, time.process_time), "numpy Henyey-Greenstein"
    )
    models = {name: MODELS[name] for name in ("TTU2", "TTRM", "a table")} | {
        "Gaussian1D": Gaussian1D()
    }
    jobs = {name: partial(lambda m: [m(1.0) for _ in range(1000)], m) for name, m in models.items()}
    report("1000 calls on one angle", best_times(jobs, 7, time.process_time), "Gaussian1D")


def look_ups() -> None:
    for family in ("tabulated", "3RM"):
        job = partial(DUST.phase_function, 0.345 * u.um, family)
        report(
            f"A look-up of {family}", best_times({"first": job, "again": job}, rounds=1), "first"
        )


if __name__ == "__main__":
    argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    ).parse_args()
    draws()
    values()
    look_ups()
