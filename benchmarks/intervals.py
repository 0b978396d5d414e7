"""Measure how often the 68% intervals of the posterior contain the true values.

    python benchmarks/intervals.py [SETS]

TTU2 is fitted to SETS simulated disks in each of three cases: independent noise, correlated noise,
and correlated noise that is fitted as if it were independent. The first two should give about 68%.
"""

import measuring  # noqa: F401  # isort: skip

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from astropy_ttu2 import TTU2, fit

DEGREES = np.arange(10, 171, 4.0)
MODEL, SCALE, NOISE, LENGTH = (
    TTU2(0.6, -0.4, 0.8),
    100.0,
    0.03,
    10.0,
)  # correlation length in degrees
NAMES = ("g1", "g2", "gamma", "scale", "mean_cos")
CASES = {
    "independent noise": (False, False),
    "correlated noise": (True, True),
    "correlated, fitted as independent": (True, False),
}


def covered(is_correlated: bool, uses_covariance: bool, seed: int) -> list[bool]:
    theta, rng = np.radians(DEGREES), np.random.default_rng([seed, is_correlated])
    true = SCALE * MODEL(theta)
    near = np.exp(-np.abs(DEGREES - DEGREES[:, None]) / LENGTH)
    matrix = (near if is_correlated else np.eye(theta.size)) * np.outer(true, true) * NOISE**2
    phi = rng.multivariate_normal(true, matrix, method="cholesky")
    errors = {"covariance": matrix} if uses_covariance else {"error": NOISE * true}
    samples = fit(TTU2, theta, phi, **errors).posterior(rng)
    truth = [*MODEL.parameters, SCALE, MODEL.mean_cos]
    return [abs(np.mean(samples[n] < x) - 0.5) < 0.34 for n, x in zip(NAMES, truth, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "sets", nargs="?", type=int, default=200, help="disks in each case (default: 200)"
    )
    sets = parser.parse_args().sets
    print(f"{'':35}" + "".join(f"{name:>10}" for name in NAMES))
    with ProcessPoolExecutor() as pool:
        for title, case in CASES.items():
            shares = np.mean(list(pool.map(partial(covered, *case), range(sets))), axis=0)
            print(f"{title:35}" + "".join(f"{share:10.1%}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
