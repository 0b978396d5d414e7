"""This package's own ECSV format, which keeps everything that a PhaseTable holds.

There is one row for each wavelength. The column ``phi`` holds the phase function as a vector, and
the scattering angles are in the metadata.
"""

import re
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable, Table
from astropy.utils.masked import Masked

from .._columns import Account
from .._lib import PathLike, atomic, check_version
from .._sheets import Source, container, typed_tables
from ..kernels import ELEMENTS
from ._contents import Contents

_FORMAT = "astropy_ttu2.PhaseTable"
_VERSION = 2  # A table without a scattering matrix is still written as version 1.
#: The line of the metadata that names the format. A copy of it in a user's text is indented
#: further, and does not match.
_FORMAT_ENTRY = re.compile(rf"#\s?(- \{{?|  |meta: \{{)format: {_FORMAT}\b")
OPTIONS = ()
_COLUMNS = ("wavelength", "scattering_cross_section", "absorption_cross_section", "phi", "error")
_PARTS = {"matrix": "_over_S11", "matrix_error": "_over_S11_error"}


def identify(source: Source) -> bool:
    return container(source) == "ascii.ecsv" and any(map(_FORMAT_ENTRY.match, source.lines))


def read(account: Account) -> Contents:
    source = account.source
    table = typed_tables(source, "ascii.ecsv")[1]
    meta = table.meta
    check_version(meta.get("format_version"), _VERSION, str(source.path))
    if "phi" not in table.colnames or "theta_deg" not in meta:
        raise source.error("the column phi or the metadata theta_deg is missing")
    if len(table) != meta.get("rows"):
        raise source.error(
            f"the file holds {len(table)} rows, but its header states {meta.get('rows')}; is it "
            "truncated?"
        )
    try:
        return _contents(table)
    except (TypeError, ValueError, u.UnitsError) as error:
        raise source.error(f"its columns or metadata are damaged ({error})") from None


def _contents(table: Table) -> Contents:
    columns: dict[str, Any] = {
        name: u.Quantity(table[name], dtype=float) for name in _COLUMNS if name in table.colnames
    }
    if "error_sides" in table.colnames:
        columns["error"] = u.Quantity(table["error_sides"], dtype=float).swapaxes(0, 1)
    for part, ending in _PARTS.items():
        present = [name for name in ELEMENTS if f"{name}{ending}" in table.colnames]
        columns[part] = {name: np.array(table[f"{name}{ending}"], float) for name in present}
    contents = Contents(table.meta["theta_deg"] * u.deg, **columns)
    _apply_metadata(contents, table.meta)
    return contents


def _apply_metadata(contents: Contents, meta: dict[str, Any]) -> None:
    contents.meta = dict(meta.get("meta", {}))
    contents.cross_sections_per = meta.get("cross_sections_per")
    if "dust_mass_g" in meta:
        contents.dust_mass = meta["dust_mass_g"] * u.g
    if "rescaled_by" in meta:
        unit = meta.get("original_unit")
        factors = np.array(meta["rescaled_by"], dtype=float).reshape(len(contents.phi))
        contents.rescaling = factors, None if unit is None else u.Unit(unit)
    if meta.get("has_gaps"):
        contents.phi = Masked(contents.phi, np.isnan(contents.phi))


def _metadata(table: Contents) -> dict[str, Any]:
    meta = {
        "format": _FORMAT,
        "format_version": _VERSION if table.matrix else 1,
        "meta": table.meta,
        "rows": len(table.phi),
        "has_gaps": bool(np.isnan(table.phi).any()),
        "theta_deg": table.theta.value.tolist(),
    }
    if table.cross_sections_per is not None:
        meta["cross_sections_per"] = table.cross_sections_per
    if table.rescaling is not None and np.any(table.rescaling[0] != 1):
        factors, unit = table.rescaling
        meta["rescaled_by"] = factors.tolist()
        meta["original_unit"] = None if unit is None else str(unit)
    if table.dust_mass is not None:
        meta["dust_mass_g"] = float(table.dust_mass.value)
    return meta


def write_ecsv(table: Contents, path: PathLike, overwrite: bool) -> None:
    columns = {name: getattr(table, name) for name in _COLUMNS if getattr(table, name) is not None}
    if table.error is not None and table.error.ndim == 3:
        columns |= {"error": table.error.mean(axis=0), "error_sides": table.error.swapaxes(0, 1)}
    for part, ending in _PARTS.items():
        columns |= {f"{name}{ending}": x for name, x in getattr(table, part).items()}
    with atomic(path, overwrite) as scratch:
        QTable(columns, meta=_metadata(table)).write(scratch, format="ascii.ecsv")
