"""The names of the materials, and the tables that the package ships about them."""

import difflib
import functools
from pathlib import Path
from typing import Any

from astropy import units as u
from astropy.table import QTable, Table

from .._lib import check_version

#: The mixtures whose refractive indices are shipped.
STANDARDS = ("DIANA", "DSHARP")
_DATA = Path(__file__).with_name("data")


@functools.cache
def shipped(name: str) -> Table:
    """The registry, "materials", or one of the `STANDARDS`. Callers must not change the table."""
    path = _DATA / f"{name}.ecsv"
    table = Table.read(path, format="ascii.ecsv", fill_values=None)
    check_version(table.meta.get("format_version"), 1, str(path))
    return table


@functools.cache
def _keys() -> dict[str, str]:
    """A map from every name and alias, in lower case, to the material's key."""
    keys = {name.lower(): name for name in STANDARDS}
    for key, aliases in shipped("materials").iterrows("name", "aliases"):
        keys |= dict.fromkeys([str(key), *aliases.split()], str(key))
    return keys


def find_key(name: object) -> str | None:
    """The key of the material with this name or alias, in either case, or None."""
    return _keys().get(name.lower()) if isinstance(name, str) else None


def entry(key: str) -> dict[str, Any]:
    """The registry's row for a material that is not shipped."""
    return next(dict(row) for row in shipped("materials") if row["name"] == key)


def suggestions(name: object) -> str:
    """The end of a message about an unknown name: the nearest names, and where to find all."""
    text = str(name).lower()
    close = difflib.get_close_matches(text, _keys(), n=3)
    close += [known for known in _keys() if known.startswith(f"{text}-") and known not in close]
    spelt = ", ".join(repr(x.upper() if x.upper() in STANDARDS else x) for x in close)
    nearest = f"The nearest names are {spelt}. " if close else ""
    return f"{nearest}'ttu2 list --materials' and grains.available_materials() list all the names"


def available_materials() -> QTable:
    """List the materials that you can ask for by name. This needs no network.

    Returns
    -------
    `~astropy.table.QTable`
        One row for each material, with its ``name``, ``aliases``, ``description``, range of
        wavelengths (``from`` and ``to``), ``density`` and ``reference``. ``shipped`` is True for
        the standard mixtures, which come with the package. The other materials are downloaded when
        you first use them, and their files must match the checksum in ``sha256``.

    See Also
    --------
    material : The optical constants of one of these materials.
    """
    names = ["name", "aliases", "description", "from", "to", "density", "reference", "sha256"]
    rows = []
    for name in STANDARDS:
        meta, (first, last) = shipped(name).meta, shipped(name)["wavelength"][[0, -1]]
        density = meta["density"].value
        rows.append((name, "", meta["description"], first, last, density, meta["reference"], ""))
    rows += shipped("materials").iterrows(*names)
    table = QTable(rows=rows, names=names, units={"from": u.um, "to": u.um, "density": "g/cm3"})
    table.add_column([name in STANDARDS for name in table["name"]], name="shipped", index=6)
    return table
