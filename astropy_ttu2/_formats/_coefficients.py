"""Files of expansion coefficients: ours, and those with a row for each degree.

The first coefficient is 1. The others carry the factor 2l + 1 in some codes (as alpha1, beta11,
a11, or the first column of LMie's ``.gc``) and not in others (DISORT's moments).
"""

import re

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import PER_SR, Array, UnitLike, spectral_unit
from .._sheets import (
    Column,
    Role,
    Sheet,
    Source,
    Vocabulary,
    cell_value,
    key,
    largest,
    number,
    read_sheets,
    statements,
    text_blocks,
)
from ._contents import Contents
from ._legendre import from_coefficients, is_ours, read_ours
from ._names import MEAN_COS, WAVELENGTH, vocabulary
from ._wavelength_column import microns_beside

OPTIONS = ("column", "legendre_factor", "wavelength_unit", "decimal", "hdu", "sheet", "container")
_WITH, _WITHOUT = "coefficient with 2l + 1", "coefficient without 2l + 1"
_WORDS = Vocabulary(
    {
        "degree": Role(r"l|ell|k|n|w|s|order|degree|index"),
        _WITH: Role(r"(alpha1|beta11|a11)[kl]?"),
        _WITHOUT: Role(r"pmom|sigmal"),
        "coefficient": Role(
            r"(legendre|expansion)?(coef|coeff|coefficient|moment)s?|(beta|chi|omega|[abcfgx])[kl]|chi|beta"
        ),
        "polarisation": Role(
            r"(alpha[2-4]?|beta[12]|gamma(12)?|zeta|delta|epsilon|a[1-4][1-4])[kl]?"
        ),
        "wavelength": WAVELENGTH,
        "mean cosine": MEAN_COS,
    }
)
_SIGNS = re.compile(
    r"(?im)legendre|\bmoments\b|expansion coef|^dist_type\s*=|\b(beta11|alpha1|pmom)\b"
)
_ONE = 1e-3  # how near to 1 the first coefficient is


def _starts_at_one(sheet: Sheet, column: Column) -> bool:
    first = column.cells[0]
    value = cell_value(first, "," if "," in first else ".") if isinstance(first, str) else first
    return value is not None and abs(value - 1) < _ONE and column.role != "degree"


def identify(source: Source) -> bool:
    if is_ours(source):
        return True
    if not _SIGNS.search(source.head):
        return False
    sheets = text_blocks(source, source.lines, vocabulary())
    if any(
        sheet.with_role("scattering angle", "phase angle", "cosine of the scattering angle")
        for sheet in sheets
    ):
        return False
    sheet = largest(text_blocks(source, source.lines, _WORDS))
    return any(
        _starts_at_one(sheet, column) and column.role != "wavelength" for column in sheet.columns
    ) and not any("angle" in key(c.name) for c in sheet.columns)


def _has_factor(values: Array, role: str | None, stated: float) -> bool | None:
    if np.abs(values[1:]).max(initial=0) > 1 + _ONE or role == _WITH:
        return True
    fits = [abs(values[min(1, values.size - 1)] / x - stated) < 0.005 for x in (1, 3)]
    return False if role == _WITHOUT else fits[1] if sum(fits) == 1 else None


def read(
    account: Account,
    column: str | int | None = None,
    legendre_factor: bool | None = None,
    wavelength_unit: UnitLike | None = None,
    decimal: str | None = None,
    hdu: int | str | None = None,
    sheet: int | str | None = None,
    container: str | None = None,
) -> Contents:
    source = account.source
    if container is None and is_ours(source):
        return read_ours(account)
    sheets = read_sheets(
        account.source,
        _WORDS,
        lambda x: x.with_role(_WITH, _WITHOUT, "coefficient"),
        format=container,
        part=sheet if hdu is None else hdu,
        decimal=decimal,
    )
    table = account.open(main := largest(sheets), lambda: [len(main) - 1])
    ones = [c for c in table.columns if _starts_at_one(table, c)]
    named = table.with_role(_WITH, _WITHOUT, "coefficient")
    is_lmie = not table.has_header and "dist_type" in source.head
    if (chosen := table.pick("column", column, named or ones[: 1 if is_lmie else None])) is None:
        raise table.ask("no column starts at 1, as coefficients do", "column", table.columns)
    values = table.values(chosen)
    table.require(values, ~np.isnan(values), "every row needs a coefficient")
    for counter in table.with_role("degree")[:1]:
        degree = table.values(counter)
        values, degree = (
            (values[:-1], degree[:-1]) if degree[-1] < 0 else (values, degree)
        )  # an end mark
        table.require(
            degree, degree == degree[0] + np.arange(degree.size), "the degrees must go up by 1"
        )
    if not abs(values[0] - 1) < _ONE:
        raise table.error(f"the coefficient of degree 0 must be 1, got {values[0]:g}", 0)
    stated = {x.role: x for x in statements(table.above, _WORDS)}
    g = number(stated["mean cosine"].value) if "mean cosine" in stated else None
    g = g if g is not None and abs(g) <= 1 else np.nan
    if legendre_factor is None:
        legendre_factor = is_lmie or _has_factor(values, chosen.role, g)
    if legendre_factor is None:
        raise source.error(
            "the coefficients may or may not carry the factor 2l + 1; give legendre_factor=True "
            "or False (--legendre-factor yes or no)"
        )
    account.use(chosen, _WITH if legendre_factor else _WITHOUT)
    for other in table.columns if is_lmie else ():
        other.role = "polarisation"
    wavelength = None
    if wave := stated.get("wavelength"):
        if unit := wavelength_unit or spectral_unit(wave.unit or "?"):
            wavelength = [microns_beside(table, wave.value, unit)] * u.um
        else:
            account.set_aside(
                f"line {wave.line}",
                "the wavelength has no unit; give wavelength_unit= (--wavelength-unit)",
            )
    account.close(sheets)
    sigma = values / values[0] / (2 * np.arange(values.size) + 1 if legendre_factor else 1)
    with source.blamed():
        theta, phi = from_coefficients(sigma[None], None, account.doubt)
    return Contents(theta, phi * PER_SR, wavelength, stated_mean_cos=np.array([g]))
