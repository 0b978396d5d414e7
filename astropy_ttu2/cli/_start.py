"""The entry point. It delays the slow imports, so that Ctrl-C during them gives no traceback."""

import os
import signal
import threading
from collections.abc import Sequence

_INTERRUPTED = 130  # the exit status after Ctrl-C: 128 + SIGINT, as in a shell


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``ttu2`` command.

    Parameters
    ----------
    argv : list of str, optional
        The words after ``ttu2``, such as ``["lookup", "MRN-Mie", "V"]``. The default is the
        program's own command line.

    Returns
    -------
    int
        The exit status: 0 for success, 1 after an error, and 130 after Ctrl-C. ``--help``,
        ``--version`` and a command line that cannot be parsed raise `SystemExit` instead.
    """
    # Inside a compiled module's import, a KeyboardInterrupt would turn into an ImportError.
    exit_on_interrupt = (
        argv is None
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if exit_on_interrupt:
        signal.signal(signal.SIGINT, lambda *_: os._exit(_INTERRUPTED))
    try:
        try:
            from ._main import run
        finally:
            if exit_on_interrupt:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        return run(argv)
    except KeyboardInterrupt:
        return _INTERRUPTED
