"""The package's warning, the errors of bad input, and the error for a missing extra."""

import importlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType

from astropy.units import UnitsError
from astropy.utils.exceptions import AstropyUserWarning

from ._muting import is_muted

#: What a mistake in a value or a file raises. A UnitsError is not a ValueError in astropy 8.
BAD_INPUT = (ValueError, UnitsError)
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_RECORDED: ContextVar[list[str] | None] = ContextVar("recorded", default=None)
_SUBJECT: ContextVar[str] = ContextVar("subject", default="")


class PhaseFunctionWarning(AstropyUserWarning):
    """The warning that this package gives when it returns a result that may be wrong.

    The message says why. For example, a unit was assumed in reading a file, a fit did not
    converge, or a grid of angles is too coarse for a narrow forward peak.

    To stop at the first such warning, call ``warnings.simplefilter("error",
    PhaseFunctionWarning)``. To hide these warnings, give ``"ignore"`` in place of ``"error"``.
    """


def warn(message: str) -> None:
    """Warn at the line of the caller's own code, however deep in the package we are."""
    if (recorded := _RECORDED.get()) is not None:
        recorded.append(message)
    if is_muted(PhaseFunctionWarning):
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(_SUBJECT.get() + message, PhaseFunctionWarning, stacklevel=level)


@contextmanager
def warnings_about(subject: str) -> Iterator[None]:
    """Begin each of our warnings with the name of the part of a job that it is about."""
    token = _SUBJECT.set(f"{subject}: ")
    try:
        yield
    finally:
        _SUBJECT.reset(token)


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """Yield a list that gets the text of each of our warnings, which are still issued."""
    recorded: list[str] = []
    token = _RECORDED.set(recorded)
    try:
        yield recorded
    finally:
        _RECORDED.reset(token)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{package} is needed for this and could not be imported. It belongs to the "
            f"optional '{extra}' extra. To install it, run: python -m pip install {package}"
        ) from error
