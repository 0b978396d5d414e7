"""ADDA's ``mueller`` and ``mueller_scatgrid``: theta, perhaps phi, and 16 elements, in degrees.

The wavelength is not in the file. By its source, CalculateE.c, the signs are Bohren & Huffman's.
"""

import re
from typing import Any

from .._columns import FORMAT, Account, Options, Plan
from .._sheets import Source, key
from ._contents import Contents
from ._ordinary import OPTIONS as OPTIONS
from ._ordinary import read_table


def identify(source: Source) -> bool:
    return bool(re.match(r"(?i)\s*theta\s+(phi\s+)?s11\s+s12\s+s13\s+s14\s", source.head))


def in_planes(plan: Plan) -> Plan:
    """In these programs theta is in degrees, and phi is the azimuth of the scattering plane."""
    for entry in plan.undecided():
        if key(entry.name) == "phi":
            plan = plan.decide(entry, FORMAT, role="scattering plane", unit="deg")
        elif entry.role == "scattering angle":
            plan = plan.decide(entry, FORMAT, role=entry.role, unit=entry.unit or "deg")
        elif entry.role == "matrix element":
            plan = plan.decide(entry, FORMAT, role=entry.role)
    return plan


def read(account: Account, **options: Any) -> Contents:
    return read_table(account, Options(**options), in_planes, "the scattering planes")
