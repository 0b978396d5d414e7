"""Ignore warnings in one thread, while every other thread still gets its own.

``warnings.catch_warnings`` saves and restores the filters of the whole process. It hides other
threads' warnings while it lasts, and two threads that overlap can leave its "ignore" behind for
good. We add one filter instead, whose category matches only in a thread that asked for silence,
and take it out again when the last such thread has finished.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import cast

_CATEGORIES: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())
_LOCK = threading.Lock()
_open_blocks: list[object] = []


def is_muted(category: type) -> bool:
    """Whether this thread ignores warnings of this category now."""
    return issubclass(category, _CATEGORIES.get())


class _MatchesIfMuted(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return is_muted(category)


class _MutedHereWarning(Warning, metaclass=_MatchesIfMuted):
    """To the warning filters, every category that the current thread mutes is a subclass."""


_FILTER = ("ignore", None, _MutedHereWarning, None, 0)


@contextmanager
def muted(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore warnings of this category, ours or a library's, in the current thread only."""
    token = _CATEGORIES.set((*_CATEGORIES.get(), category))
    with _LOCK:
        _open_blocks.append(token)
        if warnings.filters[:1] != [_FILTER]:
            warnings.simplefilter("ignore", _MutedHereWarning)
    try:
        yield
    finally:
        _CATEGORIES.reset(token)
        with _LOCK:
            _open_blocks.remove(token)
            if not _open_blocks:
                with suppress(ValueError):  # Someone else has replaced the filters meanwhile.
                    cast(list[object], warnings.filters).remove(_FILTER)
