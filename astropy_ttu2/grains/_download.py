"""The files of the named materials: from optool's repository, a mirror or a local folder.

Every file is checked against the registry's SHA-256 each time it is used. A download enters
astropy's cache only after it has passed that check.
"""

import hashlib
import os
import re
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError

from astropy.config import ConfigItem, ConfigNamespace
from astropy.utils import data as astropy_data

from .._lib import warn
from ._registry import shipped

_REPOSITORY = "https://raw.githubusercontent.com/cdominik/optool"
_SUBFOLDER = "lnk_data"  # where an optool checkout keeps the files
_ADVICE = (
    "Set $TTU2_MATERIALS, or astropy_ttu2.grains.conf.materials, to a folder or mirror that holds "
    "optool's .lnk files, such as a copy of https://github.com/cdominik/optool at commit {commit}"
)


class Conf(ConfigNamespace):
    """The settings of `astropy_ttu2.grains`, in astropy's configuration system."""

    materials = ConfigItem(
        "",
        "A folder, or the address of a mirror, with optool's .lnk files. If it is set, nothing "
        "else is tried. The environment variable TTU2_MATERIALS takes precedence.",
        module="astropy_ttu2.grains",
    )


conf = Conf()


class _UnavailableError(OSError, ValueError):
    """A material's file is not available. It can be caught as an OSError or as a ValueError."""


def _matches(contents: bytes, sha256: str) -> bool:
    """Whether the hash matches. Line endings are ignored, since Git on Windows may change them."""
    versions = (contents, contents.replace(b"\r\n", b"\n"))
    return any(hashlib.sha256(version).hexdigest() == sha256 for version in versions)


def _checked(path: Path, sha256: str, origin: object) -> bytes:
    if not _matches(contents := path.read_bytes(), sha256):
        raise _UnavailableError(
            f"{origin} is incomplete or is another version of the file: its SHA-256 hash is "
            f"{hashlib.sha256(contents).hexdigest()}, and should be {sha256}"
        )
    return contents


def _from_folder(folder: Path, file: str, sha256: str) -> bytes:
    if not folder.is_dir():
        raise _UnavailableError(f"there is no folder {folder} in which to look for {file}")
    for path in (folder / file, folder / _SUBFOLDER / file):
        if path.is_file():
            return _checked(path, sha256, path)
    raise _UnavailableError(f"{file} is neither in {folder} nor in its subfolder {_SUBFOLDER}")


def _from_cache(url: str, sha256: str) -> bytes | None:
    try:  # With no sources, astropy looks only in its cache.
        contents = Path(astropy_data.download_file(url, cache=True, sources=[])).read_bytes()
    except KeyError:
        return None
    if _matches(contents, sha256):
        return contents
    astropy_data.clear_download_cache(url)
    return None


def _download(url: str, sha256: str) -> bytes:
    scratch = Path(astropy_data.download_file(url, cache=False, show_progress=False))
    try:
        contents = _checked(scratch, sha256, url)
        try:
            astropy_data.import_file_to_cache(url, str(scratch))
        except OSError as error:
            warn(f"astropy's cache cannot keep {url}, so it will be downloaded again: {error}")
        return contents
    finally:
        scratch.unlink()


def _from_server(urls: list[str], sha256: str) -> bytes:
    """The file at the first of these addresses that has one."""
    for url in urls:
        if (contents := _from_cache(url, sha256)) is not None:
            return contents
    failures = []
    for url in urls:
        try:
            return _download(url, sha256)
        except _UnavailableError:
            raise
        except (OSError, HTTPException, ValueError) as error:
            failures.append(f"the download of {url} failed ({getattr(error, 'reason', error)})")
            if not isinstance(error, HTTPError):
                break  # The connection is at fault, so another path would fail too.
            error.close()
    raise _UnavailableError(", and ".join(failures))


def fetch(key: str, file: str, sha256: str) -> bytes:
    """The checked contents of a material's file, from the place that the user has set, if any."""
    place = os.environ.get("TTU2_MATERIALS") or conf.materials
    commit = shipped("materials").meta["commit"]
    try:
        if not place:
            return _from_server([f"{_REPOSITORY}/{commit}/{_SUBFOLDER}/{file}"], sha256)
        if re.match(r"\w\w+://", place):
            mirror = place.rstrip("/")
            return _from_server([f"{mirror}/{file}", f"{mirror}/{_SUBFOLDER}/{file}"], sha256)
        return _from_folder(Path(place).expanduser(), file, sha256)
    except OSError as error:
        setting = f"The materials are set to come from {place}. To change that: " if place else ""
        raise _UnavailableError(
            f"cannot get the material {key!r}: {error}. {setting}{_ADVICE.format(commit=commit)}"
        ) from None
