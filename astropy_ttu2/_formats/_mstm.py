"""The output of MSTM 3 and 4: a report, with a table of elements headed 11, 12 and so on.

Lengths are size parameters, so there is no wavelength. Version 3 states the mean cosine last under
the line that ends in "asym. parm". A file may hold several runs, which ``block`` chooses from.
The signs are Bohren & Huffman's. Version 4 divides every element but 11 by 11; version 3 does so
only where the table's title says "normalized w/ S11".
"""

import re
from typing import Any

import numpy as np

from .._columns import Account
from .._sheets import Sheet, Source, number
from ._adda import in_planes
from ._contents import Contents
from ._ordinary import OPTIONS as OPTIONS
from ._ordinary import Options, read_table
from ._wide import name_elements


def identify(source: Source) -> bool:
    signs = (
        r"number directions, number SM elements|^ *scattering matrix elements.*\n *theta +(phi "
        r"+)?11 "
    )
    return bool(re.search(rf"(?im){signs}", "\n".join(source.lines)))


def read(account: Account, **options: Any) -> Contents:
    stated: list[float | None] = []

    def prepare(sheet: Sheet) -> None:
        in_planes(sheet)
        name_elements(sheet)
        before = "\n".join(account.source.lines[: (sheet.lines or [0])[0]])
        title = re.findall(r"(?i)scattering matrix elements.*|number SM elements", before)[-1:]
        if re.search(r"(?i)normalized w/ S11|number SM elements", "".join(title)):
            for column in sheet.with_role("matrix element"):
                column.name, column.role = f"{column.name}/S11", "matrix ratio"
        stated.extend(map(number, re.findall(r"asym\. parm *\n.* (\S+) *\n", before)[-1:]))

    contents = read_table(
        account, Options(**options), prepare, "the scattering planes or halves", lambda sheet: True
    )
    if len(stated) == 1 and len(contents.phi) == 1:
        contents.stated_mean_cos = np.array(stated, dtype=float)
    return contents
