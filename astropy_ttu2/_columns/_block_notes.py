"""The wavelength and the mean cosine that the text above a block states for all of its rows."""

import re

import numpy as np

from .._lib import BAD_INPUT
from .._sheets import Sheet, Vocabulary, number
from ._comments import Assignment, assignments
from ._names import block_label
from ._plan import Plan
from ._wavelengths import microns_beside, microns_of

_PLAUSIBLE = (1e-5, 1e6)  # microns: from hard X-rays to radar, but not a laser's pulse rate
#: A length that is a grain's, and no wavelength.
_SIZE = re.compile(
    r"(?i)\b(a\s*[=:]|(a_?(max|min|eff)|radius|radii|sizes?|diameter)\b[\s=:]*(of )?)"
    r"\s*[\d.]|\d\s*\w*m(icrons?)? (grains?|particles?|spheres?)"
)


def stated_above(sheet: Sheet, before: Sheet | None, words: Vocabulary) -> list[Assignment]:
    """What the text above a block states, and a summary of one row before that."""
    found = list(assignments(sheet.above, words))
    if before is not None and len(before) == 1 and before.lines:
        line, columns = before.lines[0], [column for column in before.columns if column.role]
        found += [
            Assignment(str(c.role), c.cells[0].replace(",", "."), c.unit, line) for c in columns
        ]
    return found


def stated_mean_cos(stated: list[Assignment]) -> float:
    values = {number(x.value) for x in stated if x.role == "mean cosine"}
    value = values.pop() if len(values) == 1 else None
    return value if value is not None and abs(value) <= 1 else np.nan


def stated_wavelength(
    plan: Plan, stated: list[Assignment], is_needed: bool = False
) -> tuple[Plan, float | None]:
    """The block's one wavelength, or None. It ``is_needed`` where a file has several blocks."""
    found = set()
    for statement in (x for x in stated if x.role == "wavelength"):
        own_unit = statement.unit.partition(" ")[0].strip(",")
        quoted = f"line {statement.line}: {statement.value} {statement.unit}".strip()
        try:
            unit = plan.options.wavelength_unit or own_unit
            microns = microns_beside(plan.sheet, statement.value, unit)
        except BAD_INPUT as error:
            if is_needed and ("," in statement.value or (not own_unit and number(statement.value))):
                raise plan.sheet.source.error(str(error), statement.line) from None
            plan = plan.note(f"{quoted} is not used as a wavelength: {error}")
            continue
        if _PLAUSIBLE[0] < microns < _PLAUSIBLE[1]:
            found.add(microns)
        else:
            plan = plan.note(f"{quoted} is no plausible wavelength, and is not used")
    if is_needed and not found:
        return plan, _label(plan.sheet)
    return plan, found.pop() if len(found) == 1 else None


def _label(sheet: Sheet) -> float | None:
    """The wavelength in the last line above a block that is like "at 1.6 um" or "H band"."""
    lines = [line.text for line in reversed(sheet.above) if not _SIZE.search(line.text)]
    if (label := next(filter(None, map(block_label, lines)), None)) is None:
        return None
    parts = re.fullmatch(r"([\d.,]+)\s*(.+)", label)
    with sheet.source.blamed():
        return microns_beside(sheet, parts[1], parts[2]) if parts else microns_of(label, None)
