"""Ordinary tables, long or wide, in one block or several: which column means what."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import OPACITY, UnitLike, angle_unit, like, parse_unit, whole_number
from .._sheets import Column, Sheet, Vocabulary, key, largest, number, read_sheets
from ._angle_column import scattering_degrees
from ._block_notes import block_wavelength, stated_above
from ._contents import Contents
from ._distributions import VALUE_KINDS, as_phase_function
from ._elements import RATIO_ROLES, ratios_of
from ._limits import read_limits
from ._names import (
    ANGLE_KINDS,
    ANGLE_ROLES,
    POLARISED_ROLES,
    POLARISED_VALUES,
    VALUE_ROLES,
    error_name,
    subject_of,
    vocabulary,
)
from ._points import Points, joined, on_grid
from ._value_column import errors_of, measured
from ._wavelength_column import column_microns
from ._wide import Wide, name_elements, transposed, wide_columns


@dataclass(frozen=True)
class Options:
    """What the user may say of an ambiguous table."""

    column: str | int | None = None
    value_kind: str | None = None
    error_column: str | int | Sequence[str | int] | None = None
    error_kind: str | None = None
    angle_column: str | int | None = None
    angle_kind: str | None = None
    angle_unit: UnitLike | None = None
    wavelength_column: str | int | None = None
    wavelength_unit: UnitLike | None = None
    repeats: str | None = None
    decimal: str | None = None
    block: int | None = None
    hdu: int | str | None = None
    sheet: int | str | None = None
    container: str | None = None
    #: Whether polarised intensity is wanted, where the table has it.
    polarised: bool = False

    def __post_init__(self) -> None:
        choices = {
            "value_kind": VALUE_KINDS,
            "error_kind": ("relative", "absolute"),
            "angle_kind": ANGLE_KINDS,
            "repeats": ("average",),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise ValueError(f"{name} must be one of {allowed}, got {getattr(self, name)!r}")


OPTIONS = tuple(Options.__annotations__)
_DEFINITE = re.compile(r".*(spf|pf|phasefunction|11)")
_OBJECT = re.compile(r"(disk|disc|object|target|source|sample|model)(name|id)?|name")


class _Block(NamedTuple):
    points: Points
    unit: u.UnitBase
    kind: str | None
    role: str | None


def _value_column(sheet: Sheet, rest: list[Column], given: object, wanted: bool) -> Column | None:
    """None for a table of polarisation alone."""
    found = [c for c in rest if c.role in VALUE_ROLES] if sheet.has_header else rest[:1]
    found = [c for c in rest if wanted and c.role == "polarised intensity"] or found
    if len(found) > 1 and not any(key(column.name) == "phi" for column in found):
        found = [c for c in found if c.role == "phase function"] or found
        found = [c for c in found if _DEFINITE.fullmatch(key(c.name))] or found
    if (value := sheet.pick("column", given, found)) is None:
        polarised = [c for c in rest if c.role in POLARISED_ROLES]
        roles = {c.role for c in rest if c.is_numeric} - {"error"}
        if given is None and roles and roles <= set(RATIO_ROLES[:2]):
            return None
        cause = f"{polarised[0]} is a {polarised[0].role}, and " if polarised else ""
        raise sheet.ask(f"{cause}no column has a usual name for a phase function", "column", rest)
    return value


def _read_block(
    account: Account, sheet: Sheet, index: int, options: Options, words: Vocabulary
) -> _Block:
    name_elements(sheet)
    for column in sheet.columns:
        if key(column.name) == "phi" and angle_unit(column.unit or "?"):
            column.role = "azimuth"
        elif (
            _OBJECT.fullmatch(key(column.name))
            and not column.is_numeric
            and len(set(column.cells) - {""}) > 1
        ):
            account.doubt(f"{column} has several values, but all rows are read as one object's")
    angle, degrees, far = scattering_degrees(
        account, sheet, options.angle_column, options.angle_kind, options.angle_unit
    )
    rest = [c for c in sheet.columns if c is not angle and c.role not in ANGLE_ROLES]
    wave = sheet.pick(
        "wavelength_column", options.wavelength_column, [c for c in rest if c.role == "wavelength"]
    )
    rest = [c for c in rest if c is not wave]
    with_errors = options.error_column not in (False, "none")
    wide = (
        wide_columns(sheet, rest, options.wavelength_unit, with_errors, words)
        if wave is None and options.column is None
        else []
    )
    if not wide:
        value = _value_column(sheet, rest, options.column, options.polarised)
        microns: Any = (
            np.nan
            if wave is None
            else column_microns(account, sheet, wave, options.wavelength_unit)
        )
        if value is None:
            none, rows = np.full(len(sheet), np.nan), np.arange(len(sheet))
            ratios = ratios_of(account, sheet, None, rest)
            return _Block(
                Points(
                    degrees,
                    microns + 0 * degrees,
                    1.0 * far,
                    none,
                    none,
                    none,
                    rows,
                    0 * rows + index,
                    ratios,
                ),
                u.one,
                "solid_angle",
                None,
            )
        errors = errors_of(sheet, value, rest, options.error_column)
        wide = [Wide(microns, value, errors, [c for c in rest if c not in errors])]
        names = {
            subject_of(c.name) for c in sheet.columns if c is not value and not error_name(c.name)
        }
        for column in rest:
            if not (with_errors or column.role or sheet.has_header):
                column.role = "no errors, as given"
            elif (name := error_name(column.name)) and column.role in (None, "error"):
                has_owner = options.error_column is not None or name.subject in {"", *names}
                column.role = "error" if has_owner else None
    side = far.astype(float)
    for column in sheet.with_role("plane")[:1]:
        account.use(column, "azimuth of the scattering plane", "deg")
        side += 2 * np.unique(sheet.values(column), return_inverse=True)[1]
    parts, units = [], []
    for microns, value, errors, others in wide:
        role = value.role if value.role in (*VALUE_ROLES, *POLARISED_VALUES) else "phase function"
        role = _label(sheet, "values", POLARISED_VALUES) or role
        phi, sigma, unit = measured(account, sheet, value, errors, options.error_kind, role)
        if sigma is None:
            sheet.require(phi, ~(phi < 0), f"without errors, {value} may not be negative")
        units.append(unit)
        if not unit.is_equivalent(units[0]):
            raise account.source.error(
                f"{value} is in {unit}, but the columns before it in {units[0]}"
            )
        scale = unit.to(units[0])
        sides = np.full((2, phi.size), np.nan) if sigma is None else sigma * scale
        rows = np.arange(phi.size)
        parts.append(
            Points(
                degrees,
                microns + np.zeros(phi.size),
                side,
                phi * scale,
                sides[0],
                sides[1],
                rows,
                np.full(phi.size, index),
                ratios_of(account, sheet, value, others),
            )
        )
    kind = VALUE_ROLES.get(role) if role != "phase function" else None
    kind = "solid_angle" if role in POLARISED_VALUES else kind
    return _Block(
        joined(parts), units[0], "angle" if units[0].is_equivalent(u.rad**-1) else kind, role
    )


def _chosen(
    account: Account, sheets: list[Sheet], suits: Callable[[Sheet], bool], block: int | None
) -> list[Sheet]:
    found = [sheet for sheet in sheets if suits(sheet)]
    if not found:
        biggest = largest(sheets)
        found = [
            x
            for x in sheets
            if x is biggest
            or (len(x.columns) == len(biggest.columns) and (x.continues or biggest.continues))
        ]
    if block is not None:
        if whole_number(block, "block", least=1) > len(found):
            raise account.source.error(f"there is no block {block}; the file has {len(found)}")
        for sheet in found:
            sheet.skipped = True
        found = [found[int(block) - 1]]
    return found


def _cross_sections(account: Account, sheet: Sheet, points: Points, contents: Contents) -> None:
    """Those that a long table repeats for each wavelength, as `PhaseTable.to_table` does."""
    _, first, row = np.unique(np.nan_to_num(points.microns), return_index=True, return_inverse=True)
    for kind in ("scattering", "absorption"):
        for column in sheet.with_role(f"{kind} cross section")[:1]:
            unit = parse_unit(column.unit, like(u.cm**2, OPACITY))
            if (
                unit is not None
                and row.size == len(sheet)
                and np.array_equal((x := sheet.values(column))[first][row], x)
            ):
                account.use(column, f"{kind} cross section", unit)
                setattr(contents, f"{kind}_cross_section", x[first] * unit)
            else:
                account.doubt(
                    f"{column} needs a unit and one value for each wavelength, and is left out"
                )
    for column in sheet.with_role("dust mass")[:1]:
        unit, masses = parse_unit(column.unit, like(u.g)), np.unique(sheet.values(column))
        if unit is not None and masses.size == 1:
            account.use(column, "dust mass", unit)
            contents.dust_mass = masses[0] * unit
    contents.cross_sections_per = _label(sheet, "cross_sections_per", ("H", "grain"))


def _label(sheet: Sheet, heading: str, choices: Sequence[str]) -> str | None:
    """The word that `PhaseTable.to_table` repeats in each row of the column of this heading."""
    for column in sheet.columns:
        if column.heading == heading and column.cells[0] in choices:
            return str(column.cells[0])
    return None


def read_table(
    account: Account,
    options: Options,
    prepare: Callable[[Sheet], object] = lambda sheet: None,
    sides: str = "the two halves of the circle",
    beside: Callable[[Sheet], bool] = lambda sheet: False,
) -> Contents:
    """A program's module may ``prepare`` each block, and know the tables that stand ``beside``
    it."""
    named = (options.angle_column, options.column)
    words = vocabulary(*named)

    def suits(sheet: Sheet) -> bool:
        angles = sheet.with_role(*ANGLE_ROLES) or [
            c for c in sheet.columns if c.heading and c.heading == named[0]
        ]
        return bool(angles) and len(sheet) > 1 and len(sheet.columns) > 1

    part = options.sheet if options.hdu is None else options.hdu
    sheets = read_sheets(
        account.source, words, suits, format=options.container, part=part, decimal=options.decimal
    )
    sheets = [transposed(sheet, words) for sheet in sheets]
    chosen, mean_cos = _chosen(account, sheets, suits, options.block), {}
    blocks: list[_Block] = []
    for index, sheet in enumerate(chosen):
        if len(account.open(sheet).columns) < 2:
            raise account.source.error("no table with two or more columns of numbers was found")
        prepare(sheet)
        before = sheets[position - 1] if (position := sheets.index(sheet)) else None
        stated, block = (
            stated_above(sheet, before, words),
            _read_block(account, sheet, index, options, words),
        )
        if np.isnan(block.points.microns[0]):
            block.points.microns[:] = block_wavelength(
                account, sheet, stated, options.wavelength_unit, len(chosen) > 1
            )
        if not block.unit.is_equivalent(blocks[0].unit if blocks else block.unit):
            raise sheet.error(
                "this block is in another unit than the first; give block= (--block)", 0
            )
        scale = block.unit.to(blocks[0].unit) if blocks else 1.0
        for values in (block.points.phi, block.points.below, block.points.above):
            values *= scale
        blocks.append(block)
        values_of_g = {number(x.value) for x in stated if x.role == "mean cosine"}
        if (
            len(values_of_g) == 1
            and abs(g := values_of_g.pop() or np.nan) <= 1
            and np.ptp(np.nan_to_num(block.points.microns)) == 0
        ):
            mean_cos[np.nan_to_num(block.points.microns[0])] = g
    unlabelled = sum(np.isnan(block.points.microns[0]) for block in blocks)
    if len(blocks) > 1 and unlabelled and (unlabelled < len(blocks) or not options.repeats):
        starts = ", ".join(str(sheet.lines[0]) for sheet in chosen[:20] if sheet.lines)
        raise account.source.error(
            f"there are {len(blocks)} blocks (at lines {starts}), and not each has a wavelength; "
            "give block= (--block), from 1, or repeats='average'"
        )
    if len({np.isnan(block.points.above).all() for block in blocks}) > 1:
        raise account.source.error("only some blocks have errors; give error_column='none'")
    points = joined([block.points for block in blocks])
    contents = on_grid(account, chosen, points, options.repeats is not None, sides)
    kind, unit = options.value_kind or blocks[0].kind, blocks[0].unit
    contents = as_phase_function(account, contents, kind)
    if kind == "angle" and unit.is_equivalent(u.rad**-1):
        unit = (unit / u.rad).decompose()
    contents.phi = contents.phi * unit
    contents.meta |= {"values": blocks[0].role} if blocks[0].role in POLARISED_VALUES else {}
    contents.error = None if contents.error is None else contents.error * unit
    waves = [0.0] if contents.wavelength is None else contents.wavelength.value
    contents.stated_mean_cos = np.array([mean_cos.get(w, np.nan) for w in waves])
    contents.meta |= read_limits(account, chosen, points)
    _cross_sections(account, chosen[0], points, contents)
    account.close(sheet for sheet in sheets if sheet in chosen or not beside(sheet))
    return contents


def read(account: Account, **options: Any) -> Contents:
    return read_table(account, Options(**options))
