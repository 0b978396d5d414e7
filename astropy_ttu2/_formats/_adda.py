"""ADDA's ``mueller`` and ``mueller_scatgrid``: theta, perhaps phi, and 16 elements, in degrees.

The wavelength is not in the file. By its source, CalculateE.c, the signs are Bohren & Huffman's.
"""

import re
from typing import Any

from .._columns import Account
from .._sheets import Sheet, Source, key
from ._contents import Contents
from ._ordinary import OPTIONS as OPTIONS
from ._ordinary import Options, read_table


def identify(source: Source) -> bool:
    return bool(re.match(r"(?i)\s*theta\s+(phi\s+)?s11\s+s12\s+s13\s+s14\s", source.head))


def in_planes(sheet: Sheet) -> None:
    """In these programs theta is in degrees, and phi is the azimuth of the scattering plane."""
    for column in sheet.columns:
        column.role = "plane" if key(column.name) == "phi" else column.role
        column.unit = column.unit or ("deg" if column.role == "scattering angle" else "")


def read(account: Account, **options: Any) -> Contents:
    return read_table(account, Options(**options), in_planes, "the scattering planes")
