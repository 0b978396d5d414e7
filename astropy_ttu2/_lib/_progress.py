"""Progress bars on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

from astropy.utils.console import ProgressBar

#: None: a bar on a terminal if the job is slow. True: always report. False: never.
#: A function: called with (done, total).
Progress: TypeAlias = bool | Callable[[int, int], object] | None

_DELAY_SECONDS = 1.0  # how long a job runs before a bar appears by default


@contextmanager
def progress_bar(total: int, progress: Progress) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each amount of work done."""
    start, done = time.monotonic(), 0
    bar = None
    # astropy's bar installs a signal handler, which only the main thread may do.
    drawable = sys.stderr.isatty() and threading.current_thread() is threading.main_thread()

    def advance(amount: int) -> None:
        nonlocal done, bar
        before, done = done, done + amount
        if callable(progress):
            progress(done, total)
        elif drawable and (
            progress or (progress is None and time.monotonic() > start + _DELAY_SECONDS)
        ):
            if bar is None:
                bar = stack.enter_context(ProgressBar(total, file=sys.stderr))
            bar.update(done)
        elif progress and 10 * done // total > 10 * before // total:
            print(f"{done}/{total} ({done / total:.0%})", file=sys.stderr)

    with ExitStack() as stack:
        yield advance
