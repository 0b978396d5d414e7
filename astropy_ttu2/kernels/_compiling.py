"""When a loop is worth compiling.

Loading numba and compiling one loop takes a second or more in every process, which is longer than
numpy needs for a hundred million draws. So each loop runs with numpy until the process has asked
so much of it that compiling adds little even if no further call comes.

This makes the speed of a call depend on earlier calls, but never its result. The compiled loops
use only the operations that IEEE 754 rounds exactly, in numpy's order, and so give the same bits.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import cache
from typing import Any

#: Nanoseconds of numpy's work on one loop, from which it is compiled: about eight times the cost
#: of compiling. The work is estimated from the number of draws, so this holds on slower machines.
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


def loops_if_repaid(loop: Hashable, nanoseconds: float) -> Any:
    """`numba_loops` once the work asked of this loop, with this call's, is enough; else None."""
    _work[loop] += nanoseconds  # If threads lose a count here, compiling only comes later.
    return numba_loops() if nanoseconds and _work[loop] >= COMPILE_AFTER else None
