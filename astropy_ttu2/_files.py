"""The one place where files are opened: bounded reads, decoding and atomic writes."""

import codecs
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 100 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}


class _NotFoundError(FileNotFoundError, ValueError):
    """Caught by those who expect the operating system's error and by those who expect ours."""


class _ExistsError(FileExistsError, ValueError):
    """Caught by those who expect the operating system's error and by those who expect ours."""


class Source:
    """A file or folder to be read. The contents are loaded once, on first use."""

    def __init__(self, path: PathLike, max_bytes: int = MAX_BYTES) -> None:
        self.path = Path(path).expanduser()
        self.max_bytes = max_bytes
        if not self.path.exists():
            raise _NotFoundError(f"{self.path}: no such file or folder")

    def error(self, message: str, line: int | None = None) -> ValueError:
        """An error that names this file and, if given, a line (counted from 1)."""
        return ValueError(f"{self.path}{'' if line is None else f', line {line}'}: {message}")

    @cached_property
    def data(self) -> bytes:
        if self.path.is_dir():
            raise self.error("this is a folder, where a file is needed")
        data = bytearray()
        size = self.path.stat().st_size
        with self.path.open("rb") as stream:  # A pipe has no size until it is read.
            while size <= self.max_bytes and (block := stream.read(2**20)):
                data += block
                size = len(data)
        if size > self.max_bytes:
            raise self.error(
                f"the file is larger than the size limit of {self.max_bytes / 2**20:g} MiB "
                "(the option max_bytes raises it)"
            )
        return bytes(data)

    @property
    def is_fits(self) -> bool:
        return self.data.startswith(b"SIMPLE  =")

    @cached_property
    def lines(self) -> list[str]:
        text = self._decoded()
        if "\0" in text:
            raise self.error("this is not a text file; unpack an archive, save a workbook as CSV")
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
        if not text.strip():
            raise self.error("the file is empty")
        return re.split(r"\r*\n|\r", text)

    def _decoded(self) -> str:
        data = self.data
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        even, odd = data[0:400:2], data[1:400:2]
        if encoding is None and 2 * odd.count(0) > len(odd) and 0 not in even:
            encoding = "utf-16-le"
        elif encoding is None and 2 * even.count(0) > len(even) and 0 not in odd:
            encoding = "utf-16-be"
        try:
            return data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                raise self.error(f"the {encoding} text is cut short or damaged") from error
            # Digits are the same in every code page; degree and micro signs in the Western ones.
            return data.decode("cp1252", errors="replace")


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Refuse a destination before any work is spent on its contents."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise ValueError(f"{target} is a folder; name a file")
    if not overwrite and os.path.lexists(target):
        raise _ExistsError(f"{target} already exists; overwrite=True (--overwrite) replaces it")
    if target.exists() and not target.is_file():
        raise ValueError(f"{target} is not a regular file")
    if not target.parent.is_dir():
        raise _NotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    return target.resolve()


@contextmanager
def atomic(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path of the same name, moved into place only if the block succeeds."""
    target = check_writable(path, overwrite)
    with tempfile.TemporaryDirectory(prefix=".ttu2-", dir=target.parent) as folder:
        scratch = Path(folder, Path(path).name)
        yield scratch
        if not overwrite:
            try:
                os.link(scratch, target)  # Unlike a rename, fails if the target has appeared.
                return
            except OSError:  # It has appeared, or this file system has no hard links.
                check_writable(target, overwrite)
        os.replace(scratch, target)


def comment_lines(*texts: str | Iterable[str] | None) -> list[str]:
    """Header lines that stay comments whatever line breaks and control codes the text holds."""
    parts = [text for item in texts if item for text in ([item] if isinstance(item, str) else item)]
    return [
        "# " + "".join(c if c.isprintable() else " " for c in line)
        for part in parts
        for line in str(part).splitlines()
    ]


def check_version(version: object, newest: int, what: str) -> None:
    """Refuse a file from a later release rather than misread it."""
    if str(version) not in map(str, range(1, newest + 1)):
        raise ValueError(
            f"{what} has format version {version}, and this release reads up to {newest}; "
            "upgrade astropy_ttu2"
        )
