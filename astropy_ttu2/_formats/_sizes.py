"""Size distributions: a table of dn/da, or the parameters of Weingartner & Draine (2001)."""

import re

import numpy as np
from astropy import units as u

from .._columns import Account, by_position
from .._lib import Array, UnitLike, like, parse_unit
from .._sheets import Role, Source, Vocabulary, key, largest, read_sheets, said, text_blocks
from ._wavelength_column import once_each

_PER_LENGTH = like(u.um**-1)
SIZE_WORDS = Vocabulary(
    {
        "radius": Role(r"a|r|aeff|(grain|effective)?(radius|radii|size)", like(u.um)),
        "diameter": Role(r"dp?|(grain)?diam(eter)?", like(u.um)),
        "dn/da": Role(r"(1nh)?dnd[ard]p?|[fn][ard]?", _PER_LENGTH),
        "dn/dln(a)": Role(r"(1nh)?dndln[ard]p?"),
        "dn/dlog10(a)": Role(r"(1nh)?dndlog10[ard]p?"),
        "dn/dlog(a)": Role(r"(1nh)?dndlog[ard]p?"),
    }
)
_WEIGHTED = re.compile(r"(?i)[ard](\^|\*\*)?[2-4]\W*d?n|log|ln|d[mv]/|mass|volume")
_COUNTS = ("dn/da", "dn/dln(a)", "dn/dlog10(a)", "dn/dlog(a)")


def read_sizes(
    account: Account,
    a_unit: UnitLike | None = None,
    dn_da_unit: UnitLike | None = None,
    column: str | int | None = None,
) -> tuple[u.Quantity, u.Quantity]:
    sheets = read_sheets(
        account.source, SIZE_WORDS, lambda sheet: sheet.with_role("radius", "diameter")
    )
    source, sheet = account.source, account.open(largest(sheets))
    by_position(
        account, sheet, ["radius", "dn/da"][: len(sheet.columns) if len(sheet.columns) == 2 else 1]
    )
    sizes = sheet.with_role("radius", "diameter") or [
        c for c in sheet.columns if parse_unit(c.unit, like(u.um))
    ]
    if len(sizes) != 1:
        raise source.error(
            f"one column of radii is needed, but there are {', '.join(map(str, sheet.columns))}"
        )
    rest = [c for c in sheet.columns if c is not sizes[0]]
    if key(sizes[0].name) in ("", "a", "size", "grainsize") and said(
        sheet.notes, r"a|sizes?", "(?:grain )?diameters?"
    ):
        sizes[0].role = "diameter"
    found = sheet.with_role(*_COUNTS) or [
        c for c in rest if parse_unit(c.unit, _PER_LENGTH) and not _WEIGHTED.search(c.heading)
    ]
    if (counts := sheet.pick("column", column, found)) is None:
        raise sheet.ask("no column has a usual name or unit for dn/da", "column", rest)
    if counts.role == "dn/dlog(a)":
        raise source.error(
            f"{counts} may be per ln(a) or per log10(a); head it dn/dlna or dn/dlog10a"
        )
    logarithmic = counts.role in _COUNTS[1:]
    brackets = [x for line in sheet.above for x in re.findall(r"\[(.*?)\]", line.text)]
    units = []
    for given, own, fits in (
        (a_unit, sizes[0], like(u.um)),
        (dn_da_unit, counts, like(u.one) if logarithmic else _PER_LENGTH),
    ):
        stated = (
            given
            or own.unit
            or next((x for x in brackets if parse_unit(x, fits) is not None), None)
        )
        unit = (
            u.one
            if logarithmic and own is counts and key(str(stated or "")) in ("", "h1", "1h")
            else stated and parse_unit(stated, fits)
        )
        if unit is None:
            problem = (
                f"{str(stated)!r} does not fit {own}"
                if stated
                else "the file does not state its units"
            )
            raise source.error(f"{problem}; give a_unit= and dn_da_unit=")
        account.use(own, own.role or ("dn/da" if own is counts else "radius"), unit)
        units.append(unit)
    a, values = once_each(account, sheet, sheet.complete(sizes[0]), sheet.complete(counts))
    if not a[0] > 0:
        raise source.error("a radius must be positive")
    size, halves = a * units[0], 2 if sizes[0].role == "diameter" else 1
    per_size = (
        values
        * units[1]
        / (size * (np.log(10) if "10" in str(counts.role) else 1) if logarithmic else 1)
    )
    account.close(sheets)
    return size / halves, per_size * halves


def read_weingartner_draine(source: Source) -> Array:
    """Rows of their Table 1 or 3. The latter's R_V is a dash, and here NaN."""
    sheet = Account(source, "table").open(
        largest(text_blocks(source, source.lines, Vocabulary({})))
    )
    if len(sheet.columns) != 11:
        raise sheet.error(f"expected 11 numbers, found {len(sheet.columns)}", 0)
    return np.array([sheet.values(column) for column in sheet.columns]).T
