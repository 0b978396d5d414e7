"""Scattering angles from a column of scattering angles, phase angles or cosines."""

import re

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import Array, UnitLike, angle_unit, like
from .._sheets import Column, Sheet, key, said, stated_unit
from ._names import ANGLE_ROLES

_ROUNDING = 0.1  # degrees past 180: what pi becomes when it is printed as 3.142
_FAR_SIDE = 0.2  # of the rows. Fewer angles beyond 0 to 180 degrees are mistakes, not a circle.


def _unit(sheet: Sheet, column: Column, values: Array, given: UnitLike | None) -> u.UnitBase:
    stated = given or column.unit or stated_unit(sheet.notes, "theta|angles?", like(u.rad))
    if stated and (unit := angle_unit(stated)) is not None:
        return unit
    if stated:
        problem = f"{str(stated)!r} is not a unit of angle"
    elif (
        min(abs(values.max() - np.pi), abs(values.max() - 2 * np.pi)) < 1e-3
        and values.min() > -np.pi - 1e-3
    ):
        return u.rad
    elif np.abs(values).max() > 2 * np.pi:
        return u.deg
    else:
        problem = f"its values end at {values.max():g}, which may be degrees or radians"
    raise sheet.source.error(
        f"the unit of {'the column ' * bool(column.heading)}{column} is unclear: {problem}; give "
        "angle_unit='deg' or 'rad' (--angle-unit)"
    )


def _degrees(
    sheet: Sheet, column: Column, kind: str | None, unit: UnitLike | None
) -> tuple[Array, Array, str, UnitLike]:
    named = ANGLE_ROLES.get(column.role or "")
    subject = rf"{re.escape(column.name or 'angle')}|angles?"
    if named == "scattering" and said(sheet.notes, subject, r"phase angles?(?! ?[=+-])"):
        named = None
    if kind is None and ("phase" in str(named) or "phase" not in key(column.unit)):
        kind = named
    if kind is None:
        raise sheet.source.error(
            f"{'the column ' * bool(column.heading)}{column} may hold scattering angles (0 is "
            "forward), phase angles (180 degrees minus that) or the cosine of either; give "
            "angle_kind='scattering', 'phase', 'cosine' or 'phase_cosine' (--angle-kind)"
        )
    values = sheet.values(column)
    sheet.require(values, ~np.isnan(values), f"every row needs a value of {column}")
    if kind.endswith("cosine"):
        if column.unit and angle_unit(column.unit) is not None:
            raise sheet.source.error(
                f"{column} is in {column.unit}, and a cosine has no unit; give angle_kind= "
                "(--angle-kind)"
            )
        sheet.require(values, np.abs(values) <= 1, "a cosine must be from -1 to 1")
        return np.degrees(np.arccos(values if kind == "cosine" else -values)), values > 1, kind, ""
    unit = _unit(sheet, column, values, unit)
    degrees, slack = u.Unit(unit).to(u.deg, values), _ROUNDING if unit == u.rad else 0
    far = (degrees < 0) | (degrees > 180 + slack)
    circle = far.sum() >= max(2, _FAR_SIDE * far.size) and np.ptp(degrees) <= 360 + 2 * slack
    inside = (degrees >= -180 - slack) & (degrees <= 360 + slack) if circle else ~far
    sheet.require(
        values,
        inside,
        f"an angle (read in {unit}) must be from 0 to 180 degrees, unless many go round the circle",
    )
    degrees = np.where(degrees > 180 + slack, 360 - degrees, np.abs(degrees)).clip(0, 180)
    if circle:  # The two sides must meet, although each was rounded in print.
        degrees = degrees.round(9)
        near = np.unique(degrees[~far])
        if near.size and slack:
            closest = near[np.rint(np.interp(degrees, near, np.arange(near.size))).astype(int)]
            degrees = np.where(np.abs(closest - degrees) < slack / 10, closest, degrees)
    return 180 - degrees if kind == "phase" else degrees, far, kind, unit


def scattering_degrees(
    account: Account, sheet: Sheet, given: object, kind: str | None, unit: UnitLike | None
) -> tuple[Column, Array, Array]:
    """The column, its angles from 0 to 180 degrees, and which of them were on the circle's far
    side."""
    found = sheet.with_role(*ANGLE_ROLES)
    clear = [column for column in found if ANGLE_ROLES[column.role or ""]]
    if given is None and kind is None and len(clear) > 1:  # One angle in two forms is no ambiguity.
        forms = [_degrees(sheet, column, None, unit)[0] for column in clear]
        if np.ptp(np.cos(np.radians(forms)), axis=0).max() < 0.01:
            clear = [min(clear, key=lambda column: "cosine" in str(column.role))]
    column = sheet.pick("angle_column", given, clear or found)
    column = column or (None if sheet.has_header else sheet.columns[0])
    if column is None:
        raise sheet.ask("no column has a usual name for an angle", "angle_column", sheet.columns)
    degrees, far, kind, unit = _degrees(sheet, column, kind, unit)
    account.use(column, next(role for role, own in ANGLE_ROLES.items() if own == kind), unit)
    return column, degrees, far
