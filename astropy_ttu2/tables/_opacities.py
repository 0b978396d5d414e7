"""Opacities against wavelength: an ordinary table, or RADMC-3D's ``dustkappa`` file."""

import re

import numpy as np
from astropy import units as u

from .._errors import BAD_INPUT
from .._files import PathLike, Source
from .._text import data_lines
from ..kernels._elementary import Array
from ..units import _spectral_unit, as_wavelength
from ._checks import OPACITY, sort_axis
from ._delimited import read_sheet
from ._names import WAVELENGTHS, key
from ._sheet import Column, Sheet


def _columns(sheet: Sheet) -> list[Column]:
    if not sheet.has_header and len(sheet.columns) >= 3:
        return sheet.columns[:3]
    found = [[column for column in sheet.columns if key(column.name) in WAVELENGTHS]]
    for word in ("abs", "sca"):
        found.append([c for c in sheet.columns if re.match(rf"(k|kappa)?{word}", key(c.name))])
    if any(len(columns) != 1 for columns in found):
        raise sheet.source.error(
            "one column each of wavelength, kappa_abs and kappa_sca is needed, but there are "
            + ", ".join(column.heading for column in sheet.columns)
        )
    return [columns[0] for columns in found]


def read_opacities(path: PathLike) -> Array:
    """Rows of ascending microns, kappa_abs and kappa_sca in cm2/g, which are the default units."""
    source, claimed = Source(path), None
    counts = data_lines(source)[:2]
    if len(counts) == 2 and all(text.isdecimal() for _, text in counts):  # format, and rows
        claimed = int(counts[1][1])
        for line, _ in counts:
            source.lines[line - 1] = ""
    sheet = read_sheet(source, None)
    wave, *kappas = columns = _columns(sheet)
    values = [sheet.values(column) for column in columns]
    for column, numbers in zip(columns, values, strict=True):
        sheet.require(numbers, numbers >= 0, f"{column.heading!r} needs a number, not negative")
    if claimed not in (None, values[0].size):
        raise source.error(f"the header claims {claimed} wavelengths; is the file truncated?")
    try:
        values[0] = as_wavelength(values[0] * (_spectral_unit(wave.unit or "um") or u.one)).value
        for i, column in enumerate(kappas, 1):
            values[i] = u.Unit(column.unit or OPACITY).to(OPACITY, values[i])
        return np.array(values)[:, sort_axis(values[0], "wavelength", "um")]
    except BAD_INPUT as error:
        raise source.error(str(error)) from None
