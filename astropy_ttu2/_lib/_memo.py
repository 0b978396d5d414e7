"""A cache of results that also repeats their warnings."""

import copy
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from ._errors import recording_warnings, warn

_Result = TypeVar("_Result")
_MAX_RESULTS = 256  # When the cache is full, the least recently used result is dropped.


class Memo:
    """Each call gets a copy of the result, and the warnings that came with it."""

    def __init__(self) -> None:
        self._results: dict[Hashable, tuple[Any, list[str]]] = {}

    def __call__(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        if (kept := self._results.pop(key, None)) is None:
            with recording_warnings() as messages:
                self._results[key] = kept = compute(), messages
            for old in list(self._results)[:-_MAX_RESULTS]:
                self._results.pop(old, None)
        else:
            self._results[key] = kept
            for message in kept[1]:
                warn(message)
        return cast(_Result, copy.deepcopy(kept[0]))
