"""Time fits of TTU2 at every wavelength of the TRUST scattering matrix.

    python benchmarks/fitting.py DATA/trust/ScatMatrix

fit_table is compared with astropy's own fitters, in time and in the quality of the fits. The script
then measures how its time and memory grow with the number of wavelengths.
"""

from measuring import best_times, peak_megabytes, report  # isort: skip

import argparse
import warnings
from functools import partial

import numpy as np
from astropy import units as u
from astropy.modeling.fitting import LevMarLSQFitter, parallel_fit_dask

from astropy_ttu2 import TTU2, PhaseTable, fit_table, h_rel

batched = partial(fit_table, TTU2, weighting="uniform", progress=False)


def loop(table: PhaseTable) -> TTU2:
    """Fit each wavelength with one call of astropy's fitter, from one starting point."""
    theta, fitter, start = table.theta.to_value(u.rad), LevMarLSQFitter(), TTU2()
    rows = [fitter(start, theta, phi, weights=1 / phi).parameters for phi in table.phi.value]
    return TTU2(*np.transpose(rows))


def dask(table: PhaseTable, scheduler: str) -> TTU2:
    return parallel_fit_dask(
        model=TTU2(),
        fitter=LevMarLSQFitter(),
        data=table.phi.value,
        weights=1 / table.phi.value,
        world=(table.theta.to_value(u.rad),),
        fitting_axes=1,
        scheduler=scheduler,
    )


def repeated(table: PhaseTable, times: int) -> PhaseTable:
    labels = np.arange(1, times * len(table) + 1) * u.um
    return PhaseTable(table.theta, np.tile(table.phi, (times, 1)), labels)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", help="the folder of the TRUST matrix (see docs/data.rst)")
    table = PhaseTable.read(parser.parse_args().folder)
    warnings.simplefilter("ignore")  # Below 0.03 um every fitter complains, and rightly.
    jobs = {
        "fit_table": partial(batched, table),
        "loop over LevMarLSQFitter": partial(loop, table),
        "parallel_fit_dask, one thread": partial(dask, table, "synchronous"),
        "parallel_fit_dask, a process for each core": partial(dask, table, "processes"),
    }
    report(f"{len(table)} wavelengths", best_times(jobs, rounds=3), "fit_table")
    theirs = h_rel(loop(table), table.theta, table.phi, "uniform")
    ratio = (batched(table)["h_rel"] / theirs)[table.wavelength > 0.05 * u.um]
    worse, better = np.sum(ratio > 1 + 1e-6), np.sum(ratio < 1 - 1e-3)
    print(f"  above 0.05 um fit_table is worse than the loop in {worse} rows, better in {better}")

    jobs = {f"{n} x the rows": partial(batched, repeated(table, n)) for n in (1, 10, 100)}
    report("Growth", best_times(jobs, rounds=1), "1 x the rows")
    peaks = ", ".join(f"{peak_megabytes(job):.0f}" for job in jobs.values())
    print(f"  peak memory beyond the input, with the result: {peaks} MB")


if __name__ == "__main__":
    main()
