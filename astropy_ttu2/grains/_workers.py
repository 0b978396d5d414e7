"""Other processes that compute `size_sums`, so that a long job can use several cores.

Each wavelength's integral runs in a thread of this process, and sends only plain arrays to a
worker. So a size distribution need not be picklable. The workers are fresh interpreters that never
import the user's script, which therefore needs no ``__main__`` guard.
"""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Self

import numpy as np

from .._lib import Array
from ..kernels import Spheres, size_sums

_WORKER_CODE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}


def available_workers(bytes_each: float) -> int:
    """The cores that this process may use, or as many workers as fit into half of the memory."""
    if not sys.executable or getattr(sys, "frozen", False):  # There is no interpreter to start.
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if not hasattr(os, "sysconf"):
        return cores or 1
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(min(cores or 1, int(installed / 2 / bytes_each)), 1)


def serve() -> None:
    """A worker's main loop: answer requests on the standard input until the parent process ends."""
    spheres = None
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError, KeyboardInterrupt):
        while True:
            theta, arguments = pickle.load(sys.stdin.buffer)
            answer: Array | Exception
            try:
                if spheres is None or not np.array_equal(theta, spheres.theta):
                    spheres = Spheres(theta)
                answer = size_sums(spheres, *arguments)
            except Exception as error:
                answer = error
            pickle.dump(answer, sys.stdout.buffer)
            sys.stdout.buffer.flush()
    os._exit(0)  # An ordinary exit would flush the broken pipe again, and complain.


class Workers:
    """A pool of ``count`` processes, and ``threads`` that send work to them.

    The processes begin with `start`. They and the threads end with the ``with`` block.
    """

    def __init__(self, count: int) -> None:
        self.count, self.threads = count, ThreadPoolExecutor(count)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()

    def __enter__(self) -> Self:
        return self

    @property
    def started(self) -> bool:
        return bool(self._processes)

    def start(self) -> None:
        """Start the processes, unless they are running."""
        while len(self._processes) < self.count:
            process = subprocess.Popen(
                [sys.executable, "-c", _WORKER_CODE, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,  # Ctrl-C reaches only the parent, which ends them.
            )
            self._processes.append(process)
            self._idle.put(process)

    def __exit__(self, *exception: object) -> None:
        self.threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.kill()
        self.threads.shutdown()
        for process in self._processes:
            with suppress(OSError), process:  # This closes its pipes, and waits for it.
                pass
            process.wait()

    def size_sums(self, theta: Array, *arguments: Any) -> Array:
        """`size_sums` on these angles, by a worker that is idle."""
        process = self._idle.get()
        try:
            pickle.dump((theta, arguments), process.stdin)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise ChildProcessError(
                "a worker process has stopped, perhaps for lack of memory; workers=1 "
                "(--workers 1) does the calculation without other processes"
            ) from error
        finally:
            self._idle.put(process)
        if isinstance(answer, Exception):
            raise answer
        return np.asarray(answer)
