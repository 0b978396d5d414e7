"""The time to import the package, beside astropy's own: python benchmarks/importing.py"""

import subprocess
import sys
from functools import partial

from measuring import best_times, report


def main() -> None:
    lines = ["import astropy.modeling, astropy.table", "import astropy_ttu2"]
    jobs = {line: partial(subprocess.check_call, [sys.executable, "-c", line]) for line in lines}
    report("A new interpreter each time", best_times(jobs, rounds=15), lines[0])


if __name__ == "__main__":
    main()
