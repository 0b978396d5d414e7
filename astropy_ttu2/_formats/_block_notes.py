"""What the text above a block of an ordinary table says of it, such as its wavelength."""

import re

import numpy as np

from .._columns import Account
from .._lib import BAD_INPUT, UnitLike
from .._sheets import Sheet, Statement, Vocabulary, number, statements
from ._names import block_label
from ._wavelength_column import microns_beside, microns_of

#: A length that is a grain's, and no wavelength.
_SIZE = re.compile(
    r"(?i)\b(a\s*[=:]|(a_?(max|min|eff)|radius|radii|sizes?|diameter)\b[\s=:]*(of )?)"
    r"\s*[\d.]|\d\s*\w*m(icrons?)? (grains?|particles?|spheres?)"
)


def stated_above(sheet: Sheet, before: Sheet | None, words: Vocabulary) -> list[Statement]:
    """What the text above states, and a summary of one row before that."""
    found = list(statements(sheet.above, words))
    if before is not None and len(before) == 1 and before.lines:
        found += [
            Statement(c.role, c.cells[0].replace(",", "."), c.unit, before.lines[0])
            for c in before.columns
            if c.role
        ]
    return found


def block_wavelength(
    account: Account, sheet: Sheet, stated: list[Statement], given: UnitLike | None, needed: bool
) -> float:
    """The one wavelength that the text gives the block, or NaN."""
    found = set()
    for statement in (x for x in stated if x.role == "wavelength"):
        unit = given or next(iter(statement.unit.split()), "").strip(",")
        try:
            found.add(microns_beside(sheet, statement.value, unit))
            account.use(f"line {statement.line}", "wavelength", unit)
        except BAD_INPUT as error:
            if needed and ("," in statement.value or (not unit and number(statement.value))):
                raise account.source.error(str(error), statement.line) from None
            account.set_aside(
                f"line {statement.line}",
                f"{statement.value} {statement.unit}".strip() + " is not a wavelength with a unit",
            )
    if needed and not found:
        labels = [block_label(line.text) for line in sheet.above if not _SIZE.search(line.text)]
        for label in [x for x in labels if x][-1:]:
            parts = re.fullmatch(r"([\d.,]+)\s*(.+)", label)
            with account.source.blamed():
                found = {
                    microns_beside(sheet, parts[1], parts[2]) if parts else microns_of(label, None)
                }
    return found.pop() if len(found) == 1 else np.nan
