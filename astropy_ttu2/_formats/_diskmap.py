"""The phase functions that diskmap extracts from an image, under headings parted by dashes.

Each flux is followed by its error. From a polarised image it writes the polarised flux, and a total
flux that is not measured: the polarised one over Rayleigh's polarisation, on a scale of its own.
"""

import re
from itertools import pairwise
from typing import Any

from .._columns import Account
from .._sheets import Sheet, Source
from ._contents import Contents
from ._ordinary import OPTIONS as OPTIONS
from ._ordinary import Options, read_table


def identify(source: Source) -> bool:
    return bool(
        re.search(
            r"(?i)scattering angle [(\[]deg[)\]] [-–] .*(flux|intensity).* [-–] ", source.head
        )
    )


def read(account: Account, **options: Any) -> Contents:
    def prepare(sheet: Sheet) -> None:
        for value, error in pairwise(sheet.columns):
            if error.role == "error":
                error.name = f"{value.name} error"
        if sheet.with_role("polarised intensity"):
            account.notes.append(
                "the total flux assumes Rayleigh's polarisation, and is not measured"
            )

    return read_table(account, Options(**options), prepare)
