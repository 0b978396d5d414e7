"""The phase functions that diskmap extracts from an image, under headings parted by dashes.

Each flux is followed by its error. From a polarised image it writes the polarised flux, and a total
flux that is not measured: the polarised one over Rayleigh's polarisation, on a scale of its own.
"""

import re
from itertools import pairwise
from typing import Any

from .._columns import FORMAT, Account, Options, Plan
from .._sheets import Source
from ._contents import Contents
from ._ordinary import OPTIONS as OPTIONS
from ._ordinary import read_table


def identify(source: Source) -> bool:
    return bool(
        re.search(
            r"(?i)scattering angle [(\[]deg[)\]] [-–] .*(flux|intensity).* [-–] ", source.head
        )
    )


def _specified(plan: Plan) -> Plan:
    for value, error in pairwise(plan):
        if error.role == "error":
            plan = plan.decide(error, FORMAT, name=f"{value.name} error", role="error")
    for entry in plan.undecided("polarised intensity"):
        plan = plan.note("the total flux assumes Rayleigh's polarisation, and is not measured")
        if not (plan.options.polarised or plan.options.column):
            plan = plan.leave_out(entry, "polarised intensity")
    return plan


def read(account: Account, **options: Any) -> Contents:
    return read_table(account, Options(**options), _specified)
