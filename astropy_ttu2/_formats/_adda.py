"""The ``mueller`` and ``mueller_scatgrid`` files of ADDA, a discrete dipole program.

Each row has the scattering angle theta, perhaps the azimuth phi, and the 16 elements of the
scattering matrix. Both angles are in degrees. The file does not state its wavelength. The elements
have the signs of Bohren & Huffman, according to ADDA's source file CalculateE.c.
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


def with_scattering_planes(plan: Plan) -> Plan:
    """Mark the columns as ADDA and MSTM define them.

    Theta is the scattering angle in degrees, and phi is the azimuth of the scattering plane.
    """
    for entry in plan.undecided():
        if key(entry.name) == "phi":
            plan = plan.decide(entry, FORMAT, role="scattering plane", unit="deg")
        elif entry.role == "scattering angle":
            plan = plan.decide(entry, FORMAT, role=entry.role, unit=entry.unit or "deg")
        elif entry.role == "matrix element":
            plan = plan.decide(entry, FORMAT, role=entry.role)
    return plan


def read(account: Account, **options: Any) -> Contents:
    return read_table(account, Options(**options), with_scattering_planes, "the scattering planes")
