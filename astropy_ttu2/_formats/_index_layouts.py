"""What each program's file of optical constants specifies about its columns.

All but DDSCAT's and ARIA's have the wavelength, n and k, in that order.

``.lnk`` (optool, RADMC-3D)
    Microns, perhaps after a line with the number of rows and the density in g/cm3.
MCFOST
    Microns, after a line with the density in g/cm3 and the sublimation temperature in K.
POLARIS's ``.nk``, as its Dust.cpp reads it
    Metres, after seven numbers, of which the first counts the rows and the fourth is the density
    in kg/m3.
DDSCAT
    A line of five numbers says which columns hold the wavelength, n, k and the permittivity.
ARIA's ``.ri``
    Its line ``FORMAT=`` heads the columns: ``WAVL`` is in microns, and ``WAVN`` in 1/cm.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from astropy import units as u

from .._columns import FORMAT, Plan, is_named_as_length
from .._lib import like, parse_unit
from .._sheets import Sheet

_G_PER_CM3 = u.g / u.cm**3
_DENSITY = re.compile(
    r"(?i)\b(?:density|rho)\b[^\d\n]{0,12}(\d+(?:\.\d*)?)\s*\[?((?:k?g|gr)\s*/?\s*(?:cc|c?m\^?-?[3³]))"
)
_DENSEST, _COLDEST = 25.0, 20.0  # g/cm3 of any solid, and K at which any sublimates
_ARIA = {"WAVL": "um", "WAVN": "1/cm"}


class Layout(NamedTuple):
    name: str
    #: Of the wavelengths. It is None for a table that has no fixed order.
    unit: str | None
    density: u.Quantity | None
    #: The numbers in the line above the rows that this layout accounts for.
    explained: Sequence[float]


def layout_of(sheet: Sheet) -> Layout:
    counts = [len(sheet), len(set(sheet.columns[0].cells))]
    for _, numbers in sheet.loose:
        if len(numbers) == 7 and numbers[0] == len(sheet):
            return Layout("POLARIS", "m", numbers[3] * u.kg / u.m**3, counts)
    stated = _stated_density(sheet)
    if sheet.loose and len(numbers := sheet.loose[-1][1]) == 2:
        first, second = numbers
        if first not in counts and 0 < first < _DENSEST and second > _COLDEST:
            return Layout("MCFOST", "um", first * _G_PER_CM3, numbers)
        is_density = first in counts and second > 0
        return Layout("lnk", "um", second * _G_PER_CM3 if is_density else stated, counts)
    if sheet.source.name.endswith(".lnk"):
        return Layout("lnk", "um", stated, counts)
    return Layout("table", None, stated, counts)


def _stated_density(sheet: Sheet) -> u.Quantity | None:
    for match in filter(None, (_DENSITY.search(line.text) for line in sheet.above)):
        if (unit := parse_unit(match[2].replace("gcm", "g cm"), like(_G_PER_CM3))) is not None:
            return float(match[1]) * unit
    return None


def specified(plan: Plan, layout: Layout) -> Plan:
    plan = _ddscat(plan)
    is_untitled = not any(entry.role or entry.unit for entry in plan)
    if layout.unit and is_untitled and len(plan.by_position) == 3:
        if plan.has_headings:
            title = " ".join(entry.heading for entry in plan)
            plan = plan.announce(
                f"{title!r} names no known column, and is taken for a title", "headings"
            )
        plan = plan.in_order(["wavelength", "n", "k"], FORMAT)
    for entry in plan.undecided("wavelength"):
        unit = _ARIA.get(entry.heading.upper()) or (
            layout.unit if is_named_as_length(entry) else None
        )
        if unit and not entry.unit:
            plan = plan.decide(entry, FORMAT, unit=unit)
    return plan


def _ddscat(plan: Plan) -> Plan:
    for line in plan.sheet.above:
        if places := re.match(r"(?i)\s*((?:\d\s+){5})=\s*columns", line.text):
            roles = ("wavelength", "n", "k", "Re eps", "Im eps")
            for place, role in zip(map(int, places[1].split()), roles, strict=True):
                if entry := plan.by_position.get(place):
                    plan = plan.decide(entry, FORMAT, role=role)
    return plan
