"""Drawing TTU2 cosines, beside the random generator alone: python benchmarks/sampling.py"""

from measuring import best_times, peak_megabytes, report  # isort: skip

import math
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numpy as np
from scipy.stats.sampling import NumericalInversePolynomial

from astropy_ttu2 import TTU2
from astropy_ttu2.kernels import _sampling

SIZE = 10**7
MODEL = TTU2(0.6, -0.4, 0.3)
RNG = np.random.default_rng(1)


def without_numba(size: int) -> np.ndarray:
    with mock.patch.object(_sampling, "large_runner", lambda: _sampling.run_numpy):
        return MODEL.sample_cos(size, RNG)


def plain_henyey_greenstein(g: float = 0.6) -> np.ndarray:
    return (1 + g * g - ((1 - g * g) / (1 - g + 2 * g * RNG.random(SIZE))) ** 2) / (2 * g)


def main() -> None:
    if _sampling.large_runner() is _sampling.run_numpy:
        raise SystemExit("this benchmark needs numba, the 'fast' extra")
    density = SimpleNamespace(pdf=lambda mu: TTU2.evaluate(math.acos(mu), *MODEL.parameters))
    inverse = NumericalInversePolynomial(density, domain=(-1, 1), random_state=RNG)
    jobs = {
        "Generator.random alone": partial(RNG.random, SIZE),
        "sample_cos with numba": partial(MODEL.sample_cos, SIZE, RNG),
        "plain numpy Henyey-Greenstein": plain_henyey_greenstein,
        "sample_cos without numba": partial(without_numba, SIZE),
        "scipy NumericalInversePolynomial": partial(inverse.rvs, SIZE),
    }
    times = best_times(jobs, rounds=15)
    report("1e7 draws, against the generator", times, "Generator.random alone")
    report("The same, against plain numpy", times, "plain numpy Henyey-Greenstein")

    draws = {"with numba": partial(MODEL.sample_cos, rng=RNG), "without numba": without_numba}
    for name, draw in draws.items():
        jobs = {f"1e{power} draws": partial(draw, 10**power) for power in (6, 7, 8)}
        report(f"Growth {name}", best_times(jobs, rounds=3), "1e7 draws")
        extra = [peak_megabytes(partial(draw, size)) - 8e-6 * size for size in (10**7, 10**8)]
        print("  memory beyond the output: {:.2f} MB for 1e7, {:.2f} MB for 1e8".format(*extra))


if __name__ == "__main__":
    main()
