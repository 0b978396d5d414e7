"""A measured column and its errors, in one unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import PER_SR, Array, parse_unit
from .._sheets import Column, Sheet, key, said
from ._names import POLARISED_ROLES, VALUE_ROLES, ErrorName, error_name, subject_of

_LOGARITHMIC = re.compile(r"(?i)(?<![a-z])((ab|st|m)?mag(s|nitudes?)?|dex|log|ln|db)(?![a-z])")
_ARBITRARY = re.compile(r"|1|au|(arb|rel|norm).*|counts?|adu|dn|none|dimensionless")
#: A relative error for each unit of the column. Logarithmic ones are taken to first order.
_RELATIVE = {
    "percent|percentage|pct": 0.01,
    "dex|log|log10": np.log(10),
    "mag": 0.4 * np.log(10),
    "rel|relative|frac|fraction|fractional|ln": 1.0,
}
#: The same, as a note may say it.
_NOTED = {
    "percent": r"(?:relative\W+(?:in )?)?(?:per ?cent|%)",
    "relative": "(?:relative|fractional)(?! to)",
    "dex": "dex",
}
_FRACTIONS = ("degree of polarisation", "matrix ratio")  # Their error in percent is in points.


class Measured(NamedTuple):
    values: Array
    errors: Array | None  # two rows: below and above
    unit: u.UnitBase


def _own_unit(column: Column) -> u.UnitBase | None:
    """None for one that is not known. "Arbitrary units" are a scale."""
    if _ARBITRARY.fullmatch(key(column.unit)) and key(column.unit) != "count":
        return u.one
    return parse_unit(column.unit, lambda unit: True)


def errors_after(sheet: Sheet, value: Column) -> list[Column]:
    """The bare "error" that directly follows a column."""
    following = sheet.columns[sheet.columns.index(value) + 1 :][:1]
    return [
        c
        for c in following
        if (name := error_name(c.name)) and not name.subject and name.side is None
    ]


def errors_of(sheet: Sheet, value: Column, others: Sequence[Column], given: object) -> list[Column]:
    """No column, one, or the one below and the one above."""
    own = key(value.name)
    names = {column: error_name(column.name) for column in others if column is not value}
    if given is not None:
        parts = given if isinstance(given, list | tuple) else [given]
        return [c for part in parts[:2] if (c := sheet.pick("error_column", part, [])) is not None]
    short = [c for c in names if own and key(c.name) in (f"d{own}", f"e{own}", f"delta{own}")]
    if sorted(column.name[:2] for column in short) == ["E_", "e_"]:  # the journals' lower and upper
        return sorted(short, key=lambda column: column.name[0] == "E")
    found = [
        c
        for c, name in names.items()
        if name and own and name.subject in (own, subject_of(value.name) or own)
    ] or short
    if not found:
        found = [c for c, name in names.items() if name and not name.subject]
        values = sheet.with_role(*VALUE_ROLES, *POLARISED_ROLES)
        if len(found) > 1 and {c for x in values for c in errors_after(sheet, x)} == set(found):
            return errors_after(sheet, value)  # Each follows its own value.
        earlier = [
            c for c in sheet.columns if found and c.position < found[0].position and c not in found
        ]
        if (
            len(found) == 1
            and earlier
            and earlier[-1] is not value
            and earlier[-1].role in (*VALUE_ROLES, *POLARISED_ROLES)
        ):
            raise sheet.ask(
                f"{found[0]} may hold the errors of {earlier[-1]} or of {value} ('none' says "
                "that it has none)",
                "error_column",
                found,
            )
    if not found:
        keys = {subject_of(column.name) for column in sheet.columns if not error_name(column.name)}
        unclear = [c for c, name in names.items() if name and name.subject not in keys]
        if unclear := unclear if sheet.has_header else [c for c in names if c.is_numeric]:
            raise sheet.ask(
                "it is unclear whether a column holds the errors ('none' says that none does)",
                "error_column",
                unclear,
            )
    return paired(sheet, found)


def paired(sheet: Sheet, found: list[Column]) -> list[Column]:
    sides = [getattr(error_name(column.name), "side", None) for column in found]
    if len(found) == 2 and set(sides) == {0, 1}:
        return found[:: 1 if sides[0] == 0 else -1]
    if len(found) > 1 or (sides and sides[0] is not None):
        raise sheet.ask(
            "the errors are ambiguous: one column, or one for each side, is needed",
            "error_column",
            found,
        )
    return found


def _absolute(
    account: Account,
    sheet: Sheet,
    value: Column,
    phi: Array,
    column: Column,
    kind: str | None,
    may_be_exact: bool,
) -> tuple[Array, str]:
    """Errors in the unit of the values, and what they were in."""
    name = error_name(column.name) or ErrorName("", None, 1, frozenset())
    name = name._replace(words=name.words - set(re.findall(r"[^\W_]+", value.name.lower())))
    words = name.words | {key(word) for word in re.findall(r"per cent|[^\W_]+|%", column.unit)}
    if np.isnan(sigma := sheet.values(column)).all():
        account.doubt(f"{column} is empty, so there are no errors")
    sigma = -sigma if name.side == 0 and not np.any(sigma > 0) else sigma
    sheet.require(
        sigma,
        ~(sigma <= 0) | np.isnan(phi) | (may_be_exact & (sigma == 0)),
        f"{column} must be positive",
    )
    sigmas = error_name(column.unit)  # as in "error (2 sigma)"
    count = name.sigmas * (sigmas.sigmas if sigmas else 1)
    subject = rf"errors?(?: ?bars)?|uncertaint(?:y|ies)|{re.escape(column.name or 'errors')}"
    if count == 1 and (
        note := said(sheet.notes, subject, r"[2-5][- ]?(?:sigma|σ)(?!\W*(?:clip|upper|limit))")
    ):
        count = int(note[1][0])
        account.doubt(
            f"line {note[0]} gives the errors as {note[1]}, so they are divided by {count}"
        )
    stated = column.unit or any(re.fullmatch(x, word) for x in _RELATIVE for word in name.words)
    for word, phrase in () if stated or kind == "absolute" else _NOTED.items():
        if note := said(sheet.notes, subject, phrase):
            name, words = name._replace(words=name.words | {word}), words | {word}
            if kind is None:
                account.doubt(
                    f"line {note[0]} calls the errors {note[1]!r}, so they are read as relative; "
                    "error_kind= (--error-kind) settles it"
                )
            break
    sigma = (1 / sigma if "inverse" in words else sigma) / count
    if "snr" in words:
        return np.abs(phi) / sigma, "signal over noise"
    own, target = u.one if sigmas else _own_unit(column), _own_unit(value)
    factor = next(
        (
            x
            for pattern, x in _RELATIVE.items()
            if any(re.fullmatch(pattern, word) for word in words)
        ),
        None,
    )
    if (
        kind is None
        and factor
        and key(column.unit) == key(value.unit)
        and not any(re.fullmatch(x, word) for x in _RELATIVE for word in name.words)
    ):
        if target == u.percent and value.role not in _FRACTIONS:
            raise sheet.source.error(
                f"{column} may be in percent of {value}, or in its unit; give "
                "error_kind='relative' or 'absolute' (--error-kind)"
            )
        factor = None  # Both are in "relative units".
    factor = (
        None
        if value.role in _FRACTIONS and factor == 0.01 and "rel" not in key(column.heading)
        else factor
    )
    if words & {"var", "variance"}:
        sigma, own = np.sqrt(sigma), own and own**0.5
    if kind == "relative" or (factor and kind is None):
        sheet.require(phi, phi != 0, f"a relative error needs a value of {value} that is not 0")
        return sigma * (factor or 1.0) * np.abs(phi), f"relative {column.unit}".strip()
    if factor is None and own is not None and target is not None and u.one not in (own, target):
        if not own.is_equivalent(target):
            raise sheet.source.error(f"{column} is in {own}, but {value} in {target}")
        return own.to(target, sigma), column.unit
    if (
        factor is None
        and own != u.one
        and key(column.unit) != key(value.unit)
        and not (own and target == u.one and own.is_equivalent(PER_SR))
    ):
        account.doubt(
            f"the errors are in {column.unit!r} and the values in {value.unit!r}, which cannot "
            "be converted and are taken to be the same"
        )
    return sigma, column.unit


def measured(
    account: Account,
    sheet: Sheet,
    value: Column,
    errors: Sequence[Column],
    kind: str | None,
    role: str = "phase function",
    may_be_exact: bool = False,
) -> Measured:
    if found := _LOGARITHMIC.search(f"{value.heading} {value.unit}"):
        raise sheet.source.error(
            f"the column {value} is logarithmic ({found[0]}); linear values are needed"
        )
    subject = rf"{re.escape(value.name or 'values')}|phase function|brightness|values"
    if not value.unit and (
        note := said(sheet.notes, subject, r"mag(?:nitudes)?|log(?:10|arithms?)")
    ):
        account.doubt(f"line {note[0]} speaks of {note[1]}, but {value} is read as linear values")
    unit, phi = _own_unit(value), sheet.values(value)
    if unit is not None and unit.is_equivalent((u.rad, u.m, u.s, u.K * u.m)):
        raise sheet.ask(
            f"{value} is in {unit}, which does not fit a {role}", "column", sheet.columns
        )
    per_angle = unit is not None and unit.is_equivalent(u.rad**-1)
    account.use(value, "density per angle" if per_angle else role, value.unit)
    sides = [_absolute(account, sheet, value, phi, column, kind, may_be_exact) for column in errors]
    for column, side, (_, kept_in) in zip(
        errors, [" below", " above"] if len(errors) == 2 else [""], sides, strict=False
    ):
        account.use(column, f"error{side}", kept_in)
    if unit is None and not any("taken to be the same" in note for note in account.notes):
        account.doubt(
            f"the unit {value.unit!r} of {value} is not known, and is taken as an arbitrary scale"
        )
    return Measured(phi, np.array([sides[0][0], sides[-1][0]]) if sides else None, unit or u.one)
