"""Time the import of the package, and the first use of a dust model.

    python benchmarks/importing.py

The import is compared with that of the parts of astropy that the package needs.
"""

import argparse
import subprocess
import sys
from functools import partial

from measuring import best_times, report


def main() -> None:
    argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    ).parse_args()
    lines = ["import astropy.modeling, astropy.table", "from astropy_ttu2 import *"]
    jobs = {line: partial(subprocess.check_call, [sys.executable, "-c", line]) for line in lines}
    report("A new interpreter each time", best_times(jobs, rounds=15), lines[0])
    calls = ["phase_function('r')", "opacities('r')", "phase_function('r', 'tabulated')"]
    for call in calls:
        code = (
            "import time; from astropy_ttu2 import *; a = time.perf_counter(); "
            f"dust_model('WD01-MW-Mie').{call}; print(time.perf_counter() - a)"
        )
        seconds = min(
            float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3)
        )
        print(f"  the first {call}: {seconds:.3f} s")


if __name__ == "__main__":
    main()
