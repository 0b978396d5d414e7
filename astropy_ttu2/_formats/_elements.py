"""The columns of an ordinary table that hold polarisation, as ratios to S11.

A degree of polarisation is -S12/S11. Elements keep the sign in their heading, and are taken to be
Bohren & Huffman's. Polarised intensity gives no ratio: it is often on a scale of its own.
"""

import re
from collections.abc import Sequence

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import Array, excess_allowed
from .._sheets import Column, Sheet, key
from ..kernels import ELEMENTS
from ._names import error_name, subject_of
from ._value_column import errors_after, measured

#: The roles that give an element, the most direct first.
RATIO_ROLES = ("matrix ratio", "degree of polarisation", "matrix element")
_LEAST_S22 = 0.2  # of S11. Forward it is near 1, so one that never reaches this is on another scale


def _element(column: Column) -> tuple[str, int]:
    """The element's name, and the sign that the column has."""
    if column.role == "degree of polarisation":
        return "S12", -1
    word = key(column.name)
    return f"S{re.findall('[1-4][1-4]', word)[0]}", -1 if word.startswith("minus") else 1


def ratios_of(
    account: Account, sheet: Sheet, value: Column | None, others: Sequence[Column]
) -> Array:
    """For `Points.ratios`. ``value`` is the column of S11, if there is one."""
    chosen: dict[str, Column] = {}
    for role in RATIO_ROLES:
        found = [c for c in others if c.role == role and c is not value and c.is_numeric]
        names = [_element(column)[0] for column in found]
        for name, column in zip(names, found, strict=True):
            if names.count(name) > 1:
                account.doubt(f"several columns could hold {name}, so it is left out")
            elif name in ELEMENTS and (role != "matrix element" or _is_s11(value)):
                chosen.setdefault(name, column)
    result = np.full((len(sheet), 2, len(ELEMENTS) * bool(chosen)), np.nan)
    bare = {name: column for name, column in chosen.items() if column.role == "matrix element"}
    if bare and value is not None:
        s11, _, whole = measured(account, sheet, value, [], None)
    for name, column in chosen.items():
        own = {key(column.name), subject_of(column.name)}
        errors = [c for c in others if (x := error_name(c.name)) and x.subject in own - {""}]
        errors = errors if len(errors) == 1 else errors_after(sheet, column)
        values, sigma, unit = measured(
            account, sheet, column, errors, None, column.role or "", True
        )
        if name in bare:
            unit = u.one if not column.unit else unit / whole
            scale = 1 / np.where(s11 > 0, s11, np.nan)
        else:
            scale = np.ones(len(sheet))
        if not unit.is_equivalent(u.one):
            raise sheet.source.error(
                f"{column} is in {column.unit}, which does not fit a {column.role}"
            )
        scale, place = scale * unit.to(u.one), ELEMENTS.index(name)
        result[:, 0, place] = _element(column)[1] * values * scale
        result[:, 1, place] = np.nan if sigma is None else sigma.mean(axis=0) * scale
    places = [ELEMENTS.index(name) for name in bare]
    if not np.any(result[:, 0, places]):  # Zeros only fill a program's columns.
        account.withdraw(bare.values(), "zero")
        result[:, :, places] = np.nan
    elif not _on_one_scale({name: result[:, :, ELEMENTS.index(name)] for name in bare}):
        message = f"{', '.join(map(str, bare.values()))} cannot be on the scale of {value}"
        if value is not None and value.heading != "11":  # MSTM's headings often mean ratios.
            account.doubt(f"{message}, so the polarisation is left out")
        account.withdraw(bare.values(), f"not on the scale of {value}")
        result[:, :, places] = np.nan
    return result


def _on_one_scale(ratios: dict[str, Array]) -> bool:
    """No element exceeds S11, and S22 comes near it. Each ratio has its error beside it."""
    return not any(
        np.any(abs(x[:, 0]) > 1 + np.fmax(3 * x[:, 1], excess_allowed(name)))
        or (name == "S22" and np.all(x[:, 0] < _LEAST_S22))
        for name, x in ratios.items()
    )


def _is_s11(value: Column | None) -> bool:
    """Only that is surely on the scale of the other elements."""
    return value is not None and key(value.name).endswith("11") and "norm" not in key(value.name)
