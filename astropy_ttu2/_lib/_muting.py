"""Ignore warnings in one thread, while every other thread still gets its own.

``warnings.catch_warnings`` saves and restores the filters of the whole process. It hides other
threads' warnings while it lasts, and two threads that overlap can leave its "ignore" behind for
good. We add one filter instead, whose category matches only in a thread that asked for silence,
and take it out again when the last such thread has finished. A second kind of filter, in front of
that one, turns a chosen message into an exception in the same way.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, cast

_CATEGORIES: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())
_RAISED: ContextVar[str | None] = ContextVar("raised", default=None)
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


class _MatchesIfRaised(type):
    pattern: str

    def __subclasscheck__(cls, category: type) -> bool:
        return _RAISED.get() == cls.pattern


@cache
def _raised_here(pattern: str) -> Any:
    """A category that matches in the threads which want this message raised."""
    return _MatchesIfRaised("_RaisedHereWarning", (Warning,), {"pattern": pattern})


def _is_in_front(category: type) -> bool:
    """Whether this category has a filter, with none before it but those of ours that raise."""
    for _, _, found, _, _ in list(warnings.filters):
        if found is category or not isinstance(found, _MatchesIfRaised):
            return found is category
    return False


def _remove_our_filters() -> None:
    for entry in list(warnings.filters):
        if isinstance(entry[2], _MatchesIfMuted | _MatchesIfRaised):
            with suppress(ValueError):  # Someone else has replaced the filters meanwhile.
                cast(list[object], warnings.filters).remove(entry)


@contextmanager
def muted(category: type[Warning] = Warning, *, raising: str | None = None) -> Iterator[None]:
    """Ignore warnings of this category, ours or a library's, in the current thread only.

    A library's warning whose text starts with the regular expression ``raising`` is raised as an
    exception instead, so that the caller can act on it.
    """
    token = _CATEGORIES.set((*_CATEGORIES.get(), category))
    raised = _RAISED.set(raising or _RAISED.get())
    with _LOCK:
        _open_blocks.append(token)
        if not _is_in_front(_MutedHereWarning):
            warnings.simplefilter("ignore", _MutedHereWarning)
        if raising and not _is_in_front(_raised_here(raising)):
            warnings.filterwarnings("error", raising, _raised_here(raising))
    try:
        yield
    finally:
        _RAISED.reset(raised)
        _CATEGORIES.reset(token)
        with _LOCK:
            _open_blocks.remove(token)
            if not _open_blocks:
                _remove_our_filters()
