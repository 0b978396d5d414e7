"""Run the ``ttu2`` command as ``python -m astropy_ttu2``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
