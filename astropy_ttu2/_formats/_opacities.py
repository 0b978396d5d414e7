"""Opacities against wavelength: RADMC-3D's ``dustkappa``, Draine's ``kext_albedo``, or any table.

Only ``dustkappa`` has a fixed order (microns, kappa_abs, kappa_sca and perhaps g, in cm2/g), which
holds where a file has no header.
"""

import re
from typing import Any

import numpy as np
from astropy import units as u

from .._columns import Account, by_position
from .._lib import OPACITY, Array, UnitLike, like, parse_unit
from .._sheets import Column, Role, Sheet, Vocabulary, largest, read_sheets, said, stated_unit
from ._names import ALBEDO, MEAN_COS, WAVELENGTH
from ._radmc3d import is_our_dustkappa, read_our_dustkappa
from ._wavelength_column import column_microns, once_each, unit_system

_PER_MASS = like(OPACITY, u.cm**2)
_KINDS = {
    "absorption": "abs(orption)?",
    "scattering": "sca(t|tt|ttering)?",
    "extinction": "ext(inction)?",
}
OPACITY_WORDS = Vocabulary(
    {
        "wavelength": WAVELENGTH,
        **{
            kind: Role(rf"(k|kappa|opacity)?{word}(opacity)?|kappa{kind[0]}", _PER_MASS)
            for kind, word in _KINDS.items()
        },
        **{
            f"{kind} cross section": Role(rf"(c|sigma|sig){word}h?|{kind}crosssection", _PER_MASS)
            for kind, word in _KINDS.items()
        },
        "albedo": ALBEDO,
        "mean cosine": Role(rf"{MEAN_COS.names}|gasymmetry|gsca"),
        "other": Role(r"meancos2(theta)?|tau|cpolexth?"),
    }
)
_AGREE = 0.02  # between columns that say the same thing, each printed with three digits or more


def _unit(account: Account, sheet: Sheet, column: Column) -> UnitLike | None:
    """The column's own, or a note's."""
    subject = rf"opacit\w+|kappa\w*|units?|{re.escape(column.name or 'kappa')}"
    stated = column.unit or stated_unit(sheet.notes, subject, _PER_MASS)
    for other in () if stated or column.role == "extinction" else sheet.with_role(*_KINDS):
        if parse_unit(other.unit, like(OPACITY)) not in (None, OPACITY):
            account.doubt(
                f"{other} is in {other.unit}, but {column} has no unit and is read in cm2/g"
            )
    if not stated and unit_system(sheet) == "si":
        stated = u.m**2 / u.kg
    kinds = r"per (?:g|gram|kg|unit mass)(?: of)? gas" + r"|per (?:H|hydrogen|grain)" * (not stated)
    if note := said(sheet.notes, "", kinds):
        account.doubt(
            f"line {note[0]} says {note[1]!r}, but the opacities are read per gram of dust"
        )
    return stated


def _per_mass(account: Account, sheet: Sheet, kind: str) -> Array | None:
    found = sheet.with_role(kind) + [
        c for c in sheet.with_role(f"{kind} cross section") if parse_unit(c.unit, like(OPACITY))
    ]
    if len(found) > 1:
        raise account.source.error(
            f"several columns could hold the {kind} opacity: {', '.join(map(str, found))}"
        )
    if not found:
        return None
    column = found[0]
    if not (stated := _unit(account, sheet, column)) and kind == "extinction":
        return None
    if (unit := parse_unit(stated or OPACITY, like(OPACITY))) is None:
        raise account.source.error(
            f"{column} is in {str(stated)!r}, which is no opacity per mass, such as cm2/g"
        )
    account.use(column, f"{kind} opacity", unit)
    return np.asarray(unit.to(OPACITY, sheet.complete(column)))


def read_opacities(
    account: Account, wavelength_unit: UnitLike | None = None, decimal: str | None = None
) -> Array:
    """Rows of ascending microns, kappa_abs and kappa_sca in cm2/g."""
    if is_our_dustkappa(account.source):
        return read_our_dustkappa(account)
    sheets = read_sheets(
        account.source, OPACITY_WORDS, lambda sheet: sheet.with_role("wavelength"), decimal=decimal
    )
    sheet = account.open(largest([x for x in sheets if x.with_role("wavelength")] or sheets))
    by_position(account, sheet, ["wavelength", "absorption", "scattering", "mean cosine"])
    absorption, scattering, extinction = (_per_mass(account, sheet, kind) for kind in _KINDS)
    albedo: Any = None
    for column in sheet.with_role("albedo")[:1]:
        in_percent = parse_unit(column.unit, like(u.one)) == u.percent
        albedo = np.asarray(sheet.complete(column) / (100 if in_percent else 1))
        sheet.require(albedo, albedo <= 1, "an albedo must be from 0 to 1")
        account.use(column, "albedo")
    if extinction is None and albedo is not None and (absorption is None) != (scattering is None):
        share, known = (1 - albedo, absorption) if scattering is None else (albedo, scattering)
        sheet.require(albedo, share > 0, "this albedo leaves the other opacity open")
        extinction = known / share
    if extinction is not None:
        if absorption is None and (scattering is not None or albedo is not None):
            absorption = extinction - (extinction * albedo if scattering is None else scattering)
        if absorption is not None:
            scattering = extinction - absorption if scattering is None else scattering
            sheet.require(
                extinction,
                np.minimum(absorption, scattering) >= 0,
                "the extinction must exceed its parts",
            )
            if np.any(np.abs(absorption + scattering - extinction) > _AGREE * extinction):
                account.doubt(
                    "the extinction is not the sum of kappa_abs and kappa_sca, which are used"
                )
    if len(waves := sheet.with_role("wavelength")) != 1 or absorption is None or scattering is None:
        names = ", ".join(
            f"{column}{f' in {column.unit}' * bool(column.unit)}" for column in sheet.columns
        )
        raise account.source.error(
            "opacities per mass need a wavelength and two of kappa_abs, kappa_sca, albedo and "
            f"kappa_ext (with its unit, such as cm2/g), but the columns are {names}"
        )
    microns = column_microns(account, sheet, waves[0], wavelength_unit, u.um)
    account.close(sheets)
    return once_each(account, sheet, microns, absorption, scattering)
