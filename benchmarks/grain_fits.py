"""Measure how often fits of grains find the true values, and how long they take.

    python benchmarks/grain_fits.py disks [--posterior] [--first N] [--count N]
    python benchmarks/grain_fits.py debris DATA

The job "disks" simulates disks with random grains, and fits them. The simulated data come from
phase_table, at half the tolerance of the fit. Of every five disks, three have solid spheres with
one refractive index, one has hollow spheres, and one has pyroxene and carbon in two bands. Set
$TTU2_MATERIALS to use those materials without a download. In every second fit the largest radius
is free.

The job "debris" times the fit and the posterior of a measured debris disk.
"""

import argparse
import time
import warnings
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from astropy import units as u

from astropy_ttu2 import PhaseFunctionWarning, PhaseTable, fit
from astropy_ttu2.grains import GrainModel, phase_table
from astropy_ttu2.grains._index_grid import IndexGrid

THETA = np.linspace(13, 166, 52) * u.deg
NOISE, POLARISATION_NOISE = 0.03, 0.02


def random_grains(
    number: int, rng: np.random.Generator
) -> tuple[GrainModel, GrainModel, list[str]]:
    """Return the true grains, a model to fit that does not start from them, and the bands."""
    a_max = 1000.0 if number % 2 else 10 ** rng.uniform(1, 3)
    sizes = 10 ** rng.uniform(-1, 0.5) * u.um, a_max * u.um, rng.uniform(-4.2, -3)
    fixed = {"a_max": bool(number % 2)}
    if number % 5 == 4:
        materials, share = ["pyr-mg70", "c-z"], rng.uniform(0.3, 0.95)
        mix = {"volume_fractions": [share, 1 - share], "porosity": rng.uniform(0.05, 0.7)}
        truth = GrainModel.of(materials, *sizes, **mix)
        return truth, GrainModel.of(materials, fixed=fixed), ["J", "Ks"]
    f_max = 0.8 if number % 5 == 3 else 0
    truth = GrainModel(*sizes, rng.uniform(1.2, 3), 10 ** rng.uniform(-3, 0), f_max=f_max)
    return truth, GrainModel(f_max=f_max, fixed=fixed), ["H"]


def observe(
    truth: GrainModel, bands: list[str], rng: np.random.Generator
) -> tuple[PhaseTable, float]:
    """A noisy table, and the chi-squared of the truth with its best scales."""
    exact = phase_table(truth.population(), bands, THETA, rtol=5e-4)
    phi, degree = 1000 * exact.phi.value, exact.polarisation
    errors = NOISE * phi, np.full(phi.shape, POLARISATION_NOISE)
    seen = rng.normal(phi, errors[0]), rng.normal(degree, errors[1])
    ratio = seen[0] / phi
    chi2 = np.sum(((ratio - ratio.mean(axis=1, keepdims=True)) / NOISE) ** 2)
    chi2 += np.sum(((seen[1] - degree) / POLARISATION_NOISE) ** 2)
    polarisation = {"polarisation": seen[1], "polarisation_error": errors[1]}
    return PhaseTable(THETA, seen[0], bands, errors[0], **polarisation), float(chi2)


@cache
def _stored_nodes(*key: object) -> dict:
    return {}


def shared_grid(theta: np.ndarray, *settings: object) -> IndexGrid:
    """The disks have the same angles, so they can share nodes. That changes no result."""
    return IndexGrid(theta, *settings, _stored=_stored_nodes(*settings))


def disks(first: int, count: int, posterior: bool) -> None:
    reached, inside = 0, {"standard errors": [], "posterior": []}
    for number in range(first, first + count):
        rng = np.random.default_rng(number)
        truth, model, bands = random_grains(number, rng)
        table, true_chi2 = observe(truth, bands, rng)
        with mock.patch("astropy_ttu2.grains._fit.IndexGrid", shared_grid):
            result = fit(model, table)
        reached += result.chi2 <= true_chi2
        true = {x: getattr(truth, x).value for x in result.free if x in truth.param_names}
        for name in true.keys() - set(result.unconstrained):
            miss = abs(getattr(result.model, name).value - true[name])
            inside["standard errors"].append(miss < u.Quantity(result.stderr[name]).value)
        extra = ""
        if posterior:
            samples = result.posterior(number)
            for name in true:
                low, high = np.percentile(np.asarray(samples[name]), [16, 84])
                inside["posterior"].append(low < true[name] < high)
            extra = f"converged {samples.meta['converged']}, scatter {samples.meta['chi2_scatter']}"
        print(
            f"{number:2} {truth.parameters.round(3)} {result.model.parameters.round(3)} chi2 "
            f"{result.chi2:.1f} (truth {true_chi2:.1f}), {result.flag} "
            f"{result.unconstrained} {extra}",
            flush=True,
        )
    print(f"The fit reached the truth's chi-squared or lower in {reached} of {count}.")
    for name, hits in inside.items():
        if hits:
            print(f"68% intervals from the {name} hold the truth in {sum(hits)} of {len(hits)}.")


def debris(data: Path) -> None:
    table = PhaseTable.read(data / "measured/debris_disk_SPF_example.csv", wavelength=1.6 * u.um)
    model, calls, approximate = GrainModel(fixed={"a_max": True}), [], IndexGrid.__call__

    def recorded(grid: IndexGrid, m: np.ndarray, sizes: np.ndarray, coarser: int = 0) -> object:
        calls.append(np.c_[m, sizes.T])
        return approximate(grid, m, sizes, coarser)

    start = time.process_time()
    with mock.patch.object(IndexGrid, "__call__", recorded):
        result = fit(model, table)
    seconds = time.process_time() - start
    samples = result.posterior(1)
    sampling = time.process_time() - start - seconds
    print(result.summary(samples))

    # The same search over phase_table would take hours, so a random part of it is timed.
    points, start = np.concatenate(calls), time.process_time()
    for m, x_min, _, slope in np.random.default_rng(0).choice(points, 100):
        a_min = x_min.real * 1.6 * u.um / (2 * np.pi)
        grains = GrainModel(a_min, 1 * u.mm, slope.real, m.real, m.imag)
        phase_table(grains.population(), 1.6 * u.um, table.theta)
    direct = (time.process_time() - start) / 100 * len(points)
    print(f"The fit took {seconds:.0f} s, and its posterior {sampling:.0f} s.")
    print(f"Its {len(points)} curves by phase_table take {direct / seconds:.0f} times as long.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=["disks", "debris"], help="which job to run")
    parser.add_argument("data", nargs="?", type=Path, help="debris: the folder of published data")
    parser.add_argument("--posterior", action="store_true", help="disks: check the posteriors too")
    parser.add_argument("--first", type=int, default=0, help="disks: the number of the first disk")
    parser.add_argument("--count", type=int, default=30, help="disks: how many (default: 30)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PhaseFunctionWarning)
    np.set_printoptions(suppress=True)
    if arguments.job == "disks":
        disks(arguments.first, arguments.count, arguments.posterior)
    else:
        debris(arguments.data)
