"""Write a table of results in any of astropy's formats, whole or not at all."""

import os
from pathlib import Path

from astropy import units as u
from astropy.io.fits.verify import VerifyWarning
from astropy.io.registry import IORegistryError
from astropy.table import Table

from ._errors import warn
from ._files import atomic
from ._muting import muted
from ._types import PathLike

_BY_SUFFIX = {".txt": "ascii.basic", ".dat": "ascii.basic", ".tsv": "ascii.tab"}
_BY_SUFFIX |= {".vot": "votable", ".xml": "votable", ".ecsv": "ascii.ecsv", ".csv": "ascii.csv"}
_BY_SUFFIX |= {".fits": "fits", ".fit": "fits"}
_KEEPS_METADATA = ("ascii.ecsv", "ecsv", "fits")


def write_table(table: Table, path: PathLike, format: str | None, overwrite: bool) -> None:
    """Write a table. If the format has no metadata, the essential entries become columns."""
    format = format or _BY_SUFFIX.get(Path(path).suffix.lower())
    table = Table(table, copy=True)
    if format not in _KEEPS_METADATA:
        if "comment_text" in table.meta:
            warn(
                f"{path} has no header to hold the comment, so the comment is not written; use "
                "ECSV, FITS or plain text to keep it"
            )
        if "wavelength" in table.colnames:
            table["wavelength_unit"] = str(table["wavelength"].unit or u.um)
        for key in ("family", "format_version", "rows"):
            if key in table.meta and key not in table.colnames:
                table[key] = table.meta[key]
    if format == "fits":  # A header holds only short ASCII scalars.
        table.meta = {
            key: value if isinstance(value, int | float) else ascii(str(value))[1:-1]
            for key, value in table.meta.items()
        }
    # astropy warns that it writes long keys as HIERARCH cards, which is what we want.
    with atomic(path, overwrite) as scratch, muted(VerifyWarning):
        try:
            table.write(os.fspath(scratch), format=format)
        except IORegistryError:
            problem = f"as {format}" if format else "because its file extension is not known"
            raise ValueError(
                f"cannot write {path} {problem}; use a file extension such as .ecsv, .csv or "
                ".fits, or name one of astropy's table formats"
            ) from None
