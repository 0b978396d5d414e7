"""Optical constants: any table of n and k or of the permittivity, such as Draine's, and ``.lnk``.

Only ``.lnk`` (optool, RADMC-3D) has a fixed order: microns, n and k, perhaps after a line with the
number of rows and the density. POLARIS and refractiveindex.info have a module each.
"""

import re

import numpy as np
from astropy import units as u

from .._columns import Account, by_position
from .._lib import Array, UnitLike, interpolate, is_spectral, like, parse_unit
from .._sheets import Role, Sheet, Vocabulary, key, largest, read_sheets, said
from . import _polaris, _refractiveindex
from ._names import WAVELENGTH
from ._wavelength_column import column_microns, once_each

_OF_INDEX = r"(part)?(of)?(the)?(refractive)?(index)?"
CONSTANTS_WORDS = Vocabulary(
    {
        "wavelength": Role(rf"{WAVELENGTH.names}|e|w|l", is_spectral),
        "n": Role(rf"n|re[nm]|[nm]re(al)?|[nm]r|real{_OF_INDEX}n?|refreal|refractiveindex"),
        "n - 1": Role(r"(re)?[nm]1"),
        "k": Role(
            rf"k|im[nm]|[nm]im(ag)?|[nm]i|imag(inary)?{_OF_INDEX}k?|refimag|extinctioncoefficient"
        ),
        "Re eps - 1": Role(r"eps(ilon)?11|reeps(ilon)?1"),
        "Re eps": Role(r"eps(ilon)?(1|re|real)|reeps(ilon)?"),
        "Im eps": Role(r"eps(ilon)?(2|im|imag)|imeps(ilon)?"),
    }
)
_DENSITY = re.compile(
    r"(?i)\b(?:density|rho)\b[^\d\n]{0,12}(\d+(?:\.\d*)?)\s*\[?((?:k?g|gr)\s*/?\s*(?:cc|c?m\^?-?[3³]))"
)
_SAME_AXIS = 0.02  # between a wavelength and a wavenumber that each have three digits
_X_RAYS, _VACUUM = 0.002, 0.1  # microns, below which the index of any solid is this near to 1


def _index(account: Account, sheet: Sheet) -> tuple[Array | None, Array | None]:
    def values(*roles: str) -> Array | None:
        if len(found := sheet.with_role(*roles)) > 1:
            raise account.source.error(
                f"several columns could hold {roles[0]}: {', '.join(map(str, found))}"
            )
        if not found:
            return None
        (column,) = found
        if (
            column.unit
            and parse_unit(column.unit, like(u.one)) != u.one
            and key(column.unit) not in ("n", "k", "real", "imag")
        ):
            raise account.source.error(
                f"{column} is a pure number, but has the unit {column.unit!r}"
            )
        account.use(column, str(column.role))
        numbers = sheet.values(column)
        sheet.require(numbers, ~np.isnan(numbers), f"every row needs a value of {column}")
        return numbers + str(column.role).endswith("- 1")

    n, k = values("n", "n - 1"), values("k")
    if (
        n is None
        and k is None
        and (real := values("Re eps", "Re eps - 1")) is not None
        and (imaginary := values("Im eps")) is not None
    ):
        index = np.sqrt(real + 1j * imaginary)
        n, k = index.real, index.imag
    if n is not None:
        sheet.require(n, n > 0, "n must be positive")
    if k is not None and not np.any(k > 0):
        k = np.abs(k)  # the convention m = n - ik
    if k is not None:
        sheet.require(k, k >= 0, "k may not be negative")
    return n, k


def _density(sheet: Sheet) -> u.Quantity | None:
    if (
        sheet.loose
        and len(first := sheet.loose[-1][1]) == 2
        and first[1] > 0
        and first[0] in (len(sheet), len(set(sheet.columns[0].cells)))
    ):
        return first[1] * u.g / u.cm**3
    match = next(filter(None, (_DENSITY.search(line.text) for line in sheet.above)), None)
    unit = match and parse_unit(match[2].replace("gcm", "g cm"), like(u.g / u.cm**3))
    return float(match[1]) * unit if match and unit else None


def _follow_notes(account: Account, sheet: Sheet) -> None:
    """Roles that the text around the rows gives, where the headings leave them open."""
    for line in sheet.above:  # DDSCAT's tables say which column holds what.
        if places := re.match(r"(?i)\s*((?:\d\s+){5})=\s*columns", line.text):
            roles = ("wavelength", "n", "k", "Re eps", "Im eps")
            by_place = dict(zip(map(int, places[1].split()), roles, strict=True))
            for column in sheet.columns:
                column.role = by_place.get(column.position, column.role)
            return
    parts = sheet.with_role("n", "k")
    if said(sheet.notes, "n|real part", r"n ?- ?1"):
        for column in sheet.with_role("n"):
            column.role = "n - 1"
    elif (
        (note := said(sheet.notes, "", "dielectric (?:function|constant)s?|permittivity"))
        and not said(sheet.notes, "", r"refractive|index|n\W+(?:and )?k")
        and not sheet.loose
    ):
        if all(re.fullmatch(r"(real|imag|imaginary)(part)?", key(x.name)) for x in parts):
            for column in parts:
                column.role = "Re eps" if column.role == "n" else "Im eps"
        elif not sheet.has_header:
            account.doubt(f"line {note[0]} says {note[1]!r}, but the columns are read as n and k")


def _read_table(
    account: Account, wavelength_unit: UnitLike | None
) -> tuple[list[Array], u.Quantity | None]:
    """The curves of n and k, each as microns and values."""
    sheets = read_sheets(
        account.source, CONSTANTS_WORDS, lambda sheet: sheet.with_role("wavelength")
    )
    main = largest([x for x in sheets if x.with_role("wavelength")] or sheets)
    split = [x for x in sheets if x.with_role("wavelength") and len(x.columns) == 2]
    curves: dict[str, Array] = {}
    density, default = None, None
    for sheet in split if len(split) == 2 else [main]:
        account.open(sheet, lambda: [len(set(main.columns[0].cells))])
        claimed = re.search(
            r"(?i)(\d+)\s*=\s*number of wavelengths", " ".join(x.text for x in sheet.above)
        )
        if claimed and int(claimed[1]) != len(sheet):
            raise account.source.error(
                f"the header claims {claimed[1]} wavelengths, but the file holds {len(sheet)}; "
                "is it truncated?"
            )
        is_lnk = account.source.name.endswith(".lnk") or (
            sheet.loose and len(sheet.loose[-1][1]) == 2
        )
        if len(sheet.columns) == 3:
            by_position(account, sheet, ["wavelength", "n", "k"])
        _follow_notes(account, sheet)
        if _polaris.identify(sheet):
            account.format = "POLARIS"
            default, density = _polaris.header(sheet)
        else:
            default, density = (
                u.um if is_lnk else None,
                _density(sheet) if density is None else density,
            )
        waves = sheet.with_role("wavelength")
        if not waves or (waves[1:] and (wavelength_unit or not all(x.unit for x in waves))):
            break
        axes = [column_microns(account, sheet, x, wavelength_unit, default) for x in waves]
        if not np.allclose(axes, microns := axes[0], rtol=_SAME_AXIS, atol=0):
            raise account.source.error(f"{' and '.join(map(str, waves))} are not the same axis")
        found = {
            name: x for name, x in zip("nk", _index(account, sheet), strict=True) if x is not None
        }
        grid, *columns = once_each(account, sheet, microns, *found.values())
        curves |= {name: np.array([grid, x]) for name, x in zip(found, columns, strict=True)}
    if len(curves) < 2:
        raise account.source.error(
            "optical constants need one column each of wavelength, n and k (or of the "
            f"permittivity), but there are {', '.join(map(str, main.columns))}"
        )
    account.close(sheets)
    return [curves["n"], curves["k"]], density


def read_optical_constants(
    account: Account, wavelength_unit: UnitLike | None = None
) -> tuple[Array, u.Quantity | None]:
    """Rows of ascending microns, n and k; and the density."""
    if _refractiveindex.identify(account.source):
        account.format, (curves, density) = (
            "refractiveindex.info",
            (_refractiveindex.read(account), None),
        )
    else:
        curves, density = _read_table(account, wavelength_unit)
    microns = np.union1d(curves[0][0], curves[1][0])
    microns = microns[
        (microns >= max(x[0, 0] for x in curves)) & (microns <= min(x[0, -1] for x in curves))
    ]
    if not microns.size:
        raise account.source.error("n and k have no wavelength in common")
    n, k = (interpolate(grid, values, microns, "the file") for grid, values in curves)
    if np.any((microns < _X_RAYS) & (np.hypot(n - 1, k) > _VACUUM)) and wavelength_unit is None:
        raise account.source.error(
            f"the index is {n[0]:.3g} + {k[0]:.3g}i at {microns[0]:g} um, where any solid's is "
            "near 1, so the wavelengths are not in the unit assumed; give wavelength_unit= "
            "(--wavelength-unit)"
        )
    return np.array([microns, n, k]), density
