"""The record of what dust a file holds, as comment lines.

In our text files the record follows the first line, which names the format. Each entry is
``# key: text``, and continues on indented lines. A line of our own always comes next, so that a
user's comment is never taken for a part of the record.
"""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

from .._lib import check_version, comment_lines
from .._sheets import Source

#: ``phase_function`` names the family if the values come from a formula, as those of a fit do.
_KEYS = ("name", "description", "materials", "sizes", "phase_function", "source", "credit")
_INDENT = "    "
_STAMPS = {"dustkapscatmat": "radmc3d", "Legendre": "legendre", "sampler": "sampler"}
_STAMPS |= {"BHDust": "hyperion", "dustkappa": "table", "MeanFileDustMix": "table"}


def stamped_format(source: Source) -> str | None:
    """The format that the first line names in a text file of ours. No comment can change it."""
    if not source.data.startswith(b"# astropy_ttu2 "):
        return None
    return _STAMPS.get(source.lines[0].split(" ")[2].rstrip(","))


def has_stamp(source: Source, stamp: str, newest: int) -> bool:
    """Whether the first line is this stamp of ours. A version later than ``newest`` is an error."""
    first = next(line for line in source.lines if line.strip())
    if found := re.match(rf"\s*# {stamp} (\S+)", first):
        check_version(found[1], newest, str(source.path))
    return bool(found)


def record_of(meta: Mapping[str, Any]) -> dict[str, str]:
    """Those entries of a table's or a model's metadata that say what dust it describes."""
    return {key: meta[key] for key in _KEYS if isinstance(meta.get(key), str) and meta[key].strip()}


def header_lines(
    stamp: str, record: Mapping[str, str], layout: str, *more: str | None
) -> list[str]:
    """A file's comments: its format and version, the record, its layout, and any more text."""
    entries = [
        line
        for key, text in record.items()
        for line in textwrap.wrap(
            f"{key}: {' '.join(text.split())}",
            width=98,
            subsequent_indent=_INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )
    ]
    return comment_lines(stamp, entries, layout, *more)


def read_record(source: Source, *more_keys: str) -> dict[str, str]:
    """The record of one of our own files. It is empty if the file has none."""
    record, key = {}, None
    for line in source.lines[1:]:
        if entry := re.fullmatch(rf"# ({'|'.join(_KEYS + more_keys)}):(.*)", line):
            key = entry[1]
            record[key] = entry[2]
        elif key and line.startswith(f"# {_INDENT}"):
            record[key] += line[1:]
        else:
            break
    return {key: " ".join(text.split()) for key, text in record.items()}
