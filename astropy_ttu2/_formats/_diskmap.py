"""The phase functions that the package diskmap extracts from the image of a disk.

The headings are separated by dashes, and each flux is followed by its error.

From a polarised image, diskmap writes the measured polarised flux and a total flux. That total flux
is not measured: it is the polarised flux divided by a Rayleigh-like degree of polarisation, and
normalised separately. By default the total flux is read, with a warning. Give ``column=2`` to read
the polarised flux, or ``column=4`` to read the total flux with no warning.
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


def _apply_format(plan: Plan) -> Plan:
    for value, error in pairwise(plan):
        if error.role == "error":
            plan = plan.decide(error, FORMAT, name=f"{value.name} error", role="error")
    return _choose_flux(plan) if plan.undecided("polarised intensity") else plan


def _choose_flux(plan: Plan) -> Plan:
    """Leave out the polarised flux unless it is asked for, and warn if no column was chosen."""
    options, polarised = plan.options, plan.undecided("polarised intensity")[0]
    if options.column is None and not options.polarised:
        for total in plan.undecided("phase function"):
            plan = plan.warn(
                f"the column {total} is read, but it is not measured. diskmap derives it from the "
                "polarised flux by assuming Rayleigh-like polarisation, so a fit gives a wrong g "
                "for dust that polarises differently. To read the measured polarised flux "
                f"instead, give column={polarised.position} (--column {polarised.position}), and "
                "fit a phase function times a degree of polarisation, with p_max fixed. In the "
                "command, try both -m 'HG*RayleighPolarisation' and -m 'HG*BetaPolarisation', with "
                "--fix p_max_1=1. To keep the total flux without this warning, give "
                f"column={total.position}"
            )
        return plan.leave_out(polarised, "polarised intensity")
    plan = plan.note("the total flux assumes Rayleigh-like polarisation, and is not measured")
    chosen = plan.pick("column", options.column, [])
    if chosen is not None and chosen.position != polarised.position:
        return plan.leave_out(polarised, "polarised intensity")
    return plan


def read(account: Account, **options: Any) -> Contents:
    return read_table(account, Options(**options), _apply_format)
