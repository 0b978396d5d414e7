"""Read optical constants: n and k, the permittivity, or a file from refractiveindex.info."""

import re
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u

from .._columns import (
    CONSTANTS_WORDS,
    SPECTRUM_OPTIONS,
    Account,
    Options,
    constants_in,
    plan_constants,
)
from .._lib import Array, interpolate
from .._sheets import Sheet
from . import _refractiveindex
from ._index_layouts import apply_layout, layout_of
from ._repeats import once_each

#: In X-rays the refractive index m of any solid is near 1. A file that disagrees has been read
#: with the wrong unit of wavelength.
_X_RAY_MICRONS = 0.002  # the longest wavelength that is checked
_MAX_X_RAY_CONTRAST = 0.1  # the largest |m - 1| that is accepted there


class Constants(NamedTuple):
    microns: Array
    m: Array
    density: u.Quantity | None
    #: The wavelength of each row that is left out because its n or k is impossible, and why.
    bad_rows: dict[float, str]


def read_optical_constants(account: Account, **given: Any) -> Constants:
    options = Options.for_kind("optical constants", SPECTRUM_OPTIONS, given)
    bad_rows: dict[float, str] = {}
    if _refractiveindex.identify(account.source):
        account.format = "refractiveindex.info"
        curves, density = _refractiveindex.read(account), None
    else:
        curves, density, bad_rows = _read_table(account, options)
    microns = np.union1d(curves[0][0], curves[1][0])
    first, last = max(x[0, 0] for x in curves), min(x[0, -1] for x in curves)
    if not (microns := microns[(microns >= first) & (microns <= last)]).size:
        raise account.source.error("n and k have no wavelength in common")
    n, k = (interpolate(grid, values, microns, "the file") for grid, values in curves)
    is_impossible = (microns < _X_RAY_MICRONS) & (np.hypot(n - 1, k) > _MAX_X_RAY_CONTRAST)
    if is_impossible.any() and options.wavelength_unit is None:
        raise account.source.error(
            f"the refractive index is {n[0]:.3g} + {k[0]:.3g}i at {microns[0]:g} um, but in X-rays "
            "that of any solid is near 1. So the wavelengths are probably not in the unit "
            "assumed; give wavelength_unit= (--wavelength-unit)"
        )
    return Constants(microns, n + 1j * k, density, bad_rows)


def _read_table(
    account: Account, options: Options
) -> tuple[list[Array], u.Quantity | None, dict[float, str]]:
    """Return the curves of n and k, the density in the header, and the rows that are left out.

    Each curve is an array of wavelengths in microns and values. n and k may be in separate blocks.
    """
    main, sheets = account.one_block(CONSTANTS_WORDS, ["wavelength"], options)
    halves = [x for x in sheets if x.with_role("wavelength") and len(x.columns) == 2]
    curves: dict[str, Array] = {}
    bad_rows: dict[float, str] = {}
    density = None
    for sheet in halves if len(halves) == 2 and options.block is None else [main]:
        _check_count(sheet)
        layout = layout_of(sheet)
        account.format = account.format if layout.unit is None else layout.name
        density = layout.density if density is None else density
        plan = account.start(sheet, CONSTANTS_WORDS, options, layout.explained)
        microns, columns = constants_in(account.follow(plan_constants(apply_layout(plan, layout))))
        bad_rows |= _bad_rows(account, sheet, microns, columns)
        grid, *values = once_each(account, sheet, microns, *columns.values())
        is_good = ~np.isin(grid, list(bad_rows))
        curves |= {
            name: np.array([grid, x])[:, is_good] for name, x in zip(columns, values, strict=True)
        }
    if len(curves) < 2:
        problem = "optical constants need one column each of wavelength, n and k"
        raise plan.ask(f"{problem} (or of the permittivity)", "headings")
    account.close(sheets)
    return [curves["n"], curves["k"]], density, bad_rows


def _check_count(sheet: Sheet) -> None:
    """Check the number of rows against a "number of wavelengths" line, as in Draine's files."""
    text = " ".join(line.text for line in sheet.above)
    claimed = re.search(r"(?i)(\d+)\s*=\s*number of wavelengths", text)
    if claimed and int(claimed[1]) != len(sheet):
        raise sheet.source.error(
            f"the header claims {claimed[1]} wavelengths, but the file holds {len(sheet)}; is it "
            "truncated?"
        )


def _bad_rows(
    account: Account, sheet: Sheet, microns: Array, columns: dict[str, Array]
) -> dict[float, str]:
    """Find the rows whose n or k is missing or impossible, as noise in a measurement can cause.

    Return a message for each of their wavelengths. If half of the rows are bad, raise an error.
    """
    bad_rows = {}
    for name, values in columns.items():
        rule = "n must be positive" if name == "n" else "k may not be negative"
        is_bad = ~(values > 0 if name == "n" else values >= 0)
        are_most_bad = 2 * is_bad.sum() >= values.size
        for row in np.flatnonzero(is_bad).tolist():
            cause = (
                f"{name} is missing" if np.isnan(values[row]) else f"{rule}, got {values[row]:g}"
            )
            if are_most_bad:
                raise sheet.error(cause, row)
            bad_rows[float(microns[row])] = str(sheet.error(cause, row))
    if bad_rows:
        first = bad_rows[min(bad_rows)].removeprefix(str(account.source.path)).strip(",: ")
        account.doubt(
            f"rows with an impossible refractive index are left out ({len(bad_rows)} in all, from "
            f"{min(bad_rows):g} um on). A calculation at a wavelength that needs them will be an "
            f"error. The first is this: {first}"
        )
    return bad_rows
