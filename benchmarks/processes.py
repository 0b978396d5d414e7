"""Time whole scripts with numba and without it.

    python benchmarks/processes.py [ROUNDS [SIZE ...]]

numba compiles again in every process, and a benchmark of repeated calls hides that cost. Each job
here is therefore a new script that imports the package and makes one call. With numba it must not
take more than 1.2 times as long. The last jobs are the worst case: they repeat a call until its
loop has been compiled, and then stop.
"""

from measuring import best_times  # isort: skip

import argparse
import resource
import subprocess
import sys
from functools import partial

LIMIT = 1.2
HIDE_NUMBA = "import sys; sys.modules['numba'] = None\n"
PREAMBLE = """
import numpy as np, astropy.units as u
from astropy_ttu2 import *
rng = np.random.default_rng(1)
def exact(wavelength):
    return dust_model("WD01-MW-Mie").phase_function(wavelength, "tabulated")
"""
ONE_CALL = {
    "TTU2": "TTU2().sample_cos(n, rng)",
    "a g for each photon": "HenyeyGreenstein(rng.uniform(0, 0.9, n)).sample_cos(n, rng)",
    "a table": "exact('V').sample_cos(n, rng)",
    "a wavelength for each photon": "exact(10 ** rng.uniform(-1, 1, n) << u.um).sample_cos(n, rng)",
    "scatter": "TTU2().scatter(np.broadcast_to([0.0, 0.0, 1.0], (n, 3)), rng)",
    "values": "TTU2()(np.linspace(0, np.pi, n))",
}
#: What to set up, and a call that is repeated until its loop is compiled.
BATCHES = {
    "U2": ("model = U2(); out = np.empty(n)", "model.sample_cos(n, rng, out=out)"),
    "a table": ("model = exact('V'); out = np.empty(n)", "model.sample_cos(n, rng, out=out)"),
    "a wavelength for each photon": (
        "model = exact(10 ** rng.uniform(-1, 1, n) << u.um); out = np.empty((2, n))",
        "model.sample_cos(None, rng, out=out)",
    ),
    "scatter": ("model = TTU2(); out = np.ones((n, 3))", "model.scatter(out, rng, out=out)"),
}
UNTIL_COMPILED = """
import sys
calls = 0
while "numba" not in sys.modules:
    {call}
    calls += 1
print(calls)
"""


def run(script: str) -> str:
    return subprocess.check_output([sys.executable, "-c", script], text=True)


def time_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def ratio(name: str, script: str, rounds: int) -> float:
    jobs = {"with": partial(run, script), "without": partial(run, HIDE_NUMBA + script)}
    times = best_times(jobs, rounds, time_of_children)
    found = times["with"] / times["without"]
    print(f"  {name:<48}{times['with']:8.2f} s{times['without']:8.2f} s{found:8.2f} x", flush=True)
    return found


def main(rounds: int, sizes: list[int]) -> None:
    print("Processor time with numba, without it, and their ratio")
    ratios = [
        ratio(f"{name}, {size:.0e}", f"{PREAMBLE}n = {size}\n{call}", rounds)
        for size in sizes
        for name, call in ONE_CALL.items()
    ]
    for name, (setup, call) in BATCHES.items():
        start = f"{PREAMBLE}n = 10**6\n{setup}\n"
        calls = int(run(start + UNTIL_COMPILED.format(call=call)))
        script = f"{start}for _ in range({calls}): {call}"
        ratios.append(ratio(f"{name}, {calls} calls", script, rounds))
    if max(ratios) > LIMIT:
        sys.exit(f"numba made a process {max(ratios):.2f} times slower")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "rounds", nargs="?", type=int, default=3, help="runs of each job (default: 3)"
    )
    parser.add_argument(
        "sizes",
        nargs="*",
        type=float,
        default=[1e6, 1e7, 1e8],
        help="samples in one call (default: 1e6 1e7 1e8)",
    )
    arguments = parser.parse_args()
    main(arguments.rounds, [int(size) for size in arguments.sizes])
