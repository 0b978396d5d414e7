"""Paths, atomic writes and format versions."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from ._types import PathLike


class _NotFoundError(FileNotFoundError, ValueError):
    """A FileNotFoundError that is also a ValueError, like every other error for bad input."""


class _ExistsError(FileExistsError, ValueError):
    """A FileExistsError that is also a ValueError."""


class _DeniedError(PermissionError, ValueError):
    """A PermissionError that is also a ValueError."""


def existing(path: PathLike) -> Path:
    if not (found := Path(path).expanduser()).exists():
        raise _NotFoundError(f"{found}: no such file or folder")
    return found


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Check that a file can be written, before time is spent on computing its contents."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise ValueError(f"{target} is a folder; name a file")
    if not overwrite and os.path.lexists(target):
        raise _ExistsError(f"{target} already exists; overwrite=True (--overwrite) replaces it")
    if target.exists() and not target.is_file():
        raise ValueError(f"{target} is not a regular file")
    if not target.parent.is_dir():
        raise _NotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    try:  # Try it, because permissions alone do not show a read-only disk or an administrator.
        os.rmdir(tempfile.mkdtemp(prefix=".ttu2-", dir=target.resolve().parent))
    except OSError as error:
        raise _DeniedError(
            f"cannot write {target}: there is no permission for the folder {target.parent}, or "
            f"the disk is full ({error.strerror})"
        ) from None
    return target.resolve()


def _keep_access(old: Path, new: Path) -> None:
    """Give a file the permissions of the one that it replaces, and its owner where we may."""
    if not old.exists():
        return
    if hasattr(os, "chown"):
        status = old.stat()
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):  # Some file systems have no permissions.
        shutil.copymode(old, new)


def _publish(scratch: Path, target: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(scratch, target)  # Unlike a rename, fails if the target has appeared.
            return
        except OSError:  # It has appeared, or this file system has no hard links.
            check_writable(target, overwrite)
    _keep_access(target, scratch)
    os.replace(scratch, target)


@contextmanager
def all_or_none(paths: Sequence[PathLike], overwrite: bool) -> Iterator[list[Path]]:
    """Yield temporary paths to write. If the block succeeds, all the files move into place."""
    targets = [check_writable(path, overwrite) for path in paths]
    if len(set(targets)) < len(targets):
        raise ValueError("two outputs name the same file; give each output a name of its own")
    with ExitStack() as folders:
        scratches = [
            Path(
                folders.enter_context(
                    tempfile.TemporaryDirectory(prefix=".ttu2-", dir=target.parent)
                ),
                Path(path).name,
            )
            for path, target in zip(paths, targets, strict=True)
        ]
        yield scratches
        with ExitStack() as undo:
            for scratch, target in zip(scratches, targets, strict=True):
                kept = None
                if overwrite and target.exists() and target != targets[-1]:
                    kept = shutil.copy2(target, f"{scratch}.before")
                _publish(scratch, target, overwrite)
                undo.callback(partial(shutil.move, kept, target) if kept else target.unlink)
            undo.pop_all()


@contextmanager
def atomic(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """`all_or_none` for one file."""
    with all_or_none([path], overwrite) as (scratch,):
        yield scratch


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
