"""Microns from a column, a heading or a statement, for every kind of file."""

import re
from itertools import islice
from typing import cast

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import BAD_INPUT, Array, UnitLike, is_spectral, spectral_unit
from .._sheets import MISSING, Column, Sheet, cell_value, is_number, key, number, said, stated_unit
from ..units import as_wavelength

_SUBJECT = r"wave\w*|lambda|lamda|lam|wl|λ|freq\w*|energy"


def unit_system(sheet: Sheet) -> str | None:
    """ "si" or "cgs", if a note names one."""
    found = said(sheet.notes, "units?|in", "SI|cgs") or said(sheet.notes, "", "SI units|cgs units")
    return found and found[1].split()[0].lower()


def checked_unit(given: UnitLike | None) -> u.UnitBase | None:
    if given is not None and (unit := spectral_unit(given)) is None:
        raise u.UnitsError(
            f"wavelength_unit must be one of length, frequency, energy or wavenumber, got {given!r}"
        )
    return None if given is None else unit


def microns_of(text: str, unit: UnitLike | None) -> float:
    """A band, a wavelength with its unit, or a number in ``unit``."""
    if (value := number(text)) is None:
        return float(as_wavelength(text).value)
    if not unit:
        raise ValueError(
            f"the wavelength {text} has no unit; give wavelength_unit= (--wavelength-unit)"
        )
    return float(as_wavelength(value * cast(u.UnitBase, checked_unit(unit))).value)


def microns_beside(sheet: Sheet, text: str, unit: UnitLike | None) -> float:
    """`microns_of` for a heading or a note, where a comma means what it does in the rows."""
    readings = {mark: cell_value(text, mark) for mark in ".,"}
    values = {value for value in readings.values() if value is not None}
    if len(values) > 1 and ("," in text or sheet.proven_decimal() == ","):
        if "," not in text or (mark := sheet.proven_decimal()) is None:
            raise ValueError(
                f"the mark in {text!r} may be for decimals or thousands; give "
                "decimal=',' or decimal='.' (--decimal)"
            )
        values = {cast(float, readings[mark])}
    return microns_of(repr(min(values)) if values else text, unit)


def column_microns(
    account: Account,
    sheet: Sheet,
    column: Column,
    given: UnitLike | None,
    default: u.UnitBase | None = None,
) -> Array:
    """The unit is the one given, or the column's, or one stated above, or the format's default."""
    unit = checked_unit(given)
    if unit is None and column.unit and (unit := spectral_unit(column.unit)) is None:
        raise sheet.source.error(
            f"{column.unit!r} in {column} is no unit of wavelength; give wavelength_unit= "
            "(--wavelength-unit)"
        )
    for other in sheet.columns:
        if other.heading == "wavelength_unit":
            unit = unit or spectral_unit(other.cells[0])
    default = default if re.match(r"wave?l|wave?$|lam|wl|wvl|$", key(column.name)) else None
    stated = stated_unit(sheet.notes, _SUBJECT, is_spectral)
    if unit is None and default is not None:
        if sheet.loose and not column.heading and stated not in (None, default):
            account.doubt(
                f"a comment speaks of {stated}, but this format's wavelengths are in {default}, "
                "and are read so; wavelength_unit= (--wavelength-unit) says otherwise"
            )
            stated = None
        elif stated is None and not sheet.loose and unit_system(sheet):
            account.doubt(f"a note names a system of units, but {column} is read in {default}")
    unit = unit or stated or default
    account.use(column, "wavelength", unit)
    distinct = dict.fromkeys(column.cells) if isinstance(column.cells, list) else {}
    if all(is_number(text) or text.lower() in MISSING for text in islice(distinct, 1000)):
        values = sheet.values(column)
        sheet.require(values, values > 0, f"every row needs a positive {column}")
        if unit is None:
            raise sheet.error(
                f"the wavelength {values[0]:g} has no unit; give wavelength_unit= "
                "(--wavelength-unit)",
                0,
            )
        return np.asarray(as_wavelength(values * unit).value)
    for text in distinct:
        try:
            distinct[text] = microns_of(text.replace(",", "."), unit)
        except BAD_INPUT as error:
            raise sheet.error(str(error), column.cells.index(text)) from None
    return np.array([distinct[text] for text in column.cells])


def once_each(account: Account, sheet: Sheet, axis: Array, *columns: Array) -> Array:
    """Rows sorted by the first column, in which a value that repeats is kept once, with a
    warning."""
    grid, first, index, count = np.unique(
        axis, return_index=True, return_inverse=True, return_counts=True
    )
    rows = np.array([grid, *(np.bincount(index, column) / count for column in columns)])
    if (count > 1).any():
        same = all(np.array_equal(column, column[first][index]) for column in columns)
        line = (
            ""
            if sheet.lines is None
            else f", the first at line {sheet.lines[first[count > 1].min()]}"
        )
        account.doubt(
            f"rows are repeated ({np.sum(count > 1)}{line}); "
            f"{'each is taken once' if same else 'their differing values are averaged'}"
        )
    return rows
