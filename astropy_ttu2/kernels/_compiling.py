"""Decides when a sampling loop is worth compiling with numba.

Loading numba and compiling one loop takes a second or more in every process. That is longer than
numpy needs for a hundred million samples. So each loop runs with numpy at first. It is compiled
once it has done so much work that compiling adds little to the total, even if no more calls follow.

The speed of a call therefore depends on earlier calls, but its result does not. The compiled loops
use only operations that IEEE 754 rounds exactly, in the same order as numpy, so their results are
identical to the last bit.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import cache
from typing import Any

#: A loop is compiled after this many nanoseconds of work with numpy, which is about eight times the
#: cost of compiling. The work is estimated from the number of samples and is not timed, so that
#: ratio also holds on slower machines.
COMPILE_AFTER = 10e9

_work: defaultdict[Hashable, float] = defaultdict(float)


@cache
def numba_loops() -> Any:
    """The module `_compiled`, or None if numba is not installed."""
    try:
        from . import _compiled
    except ImportError:
        return None
    return _compiled


def loops_if_worth_compiling(loop: Hashable, nanoseconds: float) -> Any:
    """Add this call's work to the loop's total. Return `numba_loops` if it is enough, or None."""
    _work[loop] += nanoseconds  # If threads lose a count here, compiling only comes later.
    return numba_loops() if nanoseconds and _work[loop] >= COMPILE_AFTER else None
