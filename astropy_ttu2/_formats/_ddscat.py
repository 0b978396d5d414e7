"""The ``.avg`` and ``.sca`` files of DDSCAT, a discrete dipole program.

The file lists the scattering angles theta once for each scattering plane (azimuth phi). The
distinct planes are averaged. The layout is that of DDSCAT's source file writesca.f90.

A run with two incident polarisations gives the scattering (Mueller) matrix, with the signs of
Bohren & Huffman. A run with one gives ``|f11|^2`` and ``|f21|^2``. Their sum is the phase function
for a polarised beam, so such a run needs planes at right angles, whose mean is unpolarised.

The file does not state the unit of its wavelength, WAVE. The wavelength is therefore read only if
``wavelength_unit`` is given.
"""

import re

import numpy as np
from astropy import units as u

from .._columns import Account, Points, microns_of
from .._lib import Array, UnitLike
from .._sheets import Source, block, data_lines, number, require_rows
from ..kernels import ELEMENTS
from ._contents import Contents, over_s11
from ._grid import distinct_planes, on_grid

OPTIONS = ("wavelength_unit",)
_HEADING_LINE = re.compile(
    r"(?im)^\s*(?:ND\s+THETA\s+PHI\s+<\|f11|theta\s+phi\s+Pol\.\s+S_\d\d).*$"
)
#: The row number, theta and phi, which have no space between them when they fill their fields.
_JOINED_ANGLES = re.compile(r"^\s*\d+?\s*(\d{1,3}\.\d)\s*(\d{1,3}\.\d)(?=[ -]*\d\.\d{3}E)")


def identify(source: Source) -> bool:
    return bool(_HEADING_LINE.search(source.head))


def _one_polarisation(account: Account, lines: list[tuple[int, str]]) -> Points:
    lines = [(n, _JOINED_ANGLES.sub(r"\1 \2 ", text)) for n, text in lines]
    theta, plane, parallel, across = block(account.source, lines, 6).T[:4]
    if abs(np.mean(np.exp(2j * np.radians(np.unique(plane % 360))))) > 1e-3:
        raise account.source.error(
            "this run has only one incident polarisation, and the mean over its scattering planes "
            "is not the phase function for unpolarised light; run DDSCAT with IORTH = 2, or with "
            "planes at right angles"
        )
    account.use("<|f11|^2> + <|f21|^2>", "phase function")
    account.set_aside("Re and Im <f11*f21>", "polarised incidence")
    return Points.of(theta, parallel + across, side=plane)


def _mueller(account: Account, lines: list[tuple[int, str]], names: list[str]) -> Points:
    if "S_11" not in names:
        raise account.source.error(
            "the scattering (Mueller) matrix lacks S_11, which is the phase function; run DDSCAT "
            "with 11 among the elements to print"
        )
    columns = dict(zip(names, block(account.source, lines, len(names)).T, strict=True))
    theta, plane, s11 = columns.pop("THETA"), columns.pop("PHI"), columns.pop("S_11")
    account.use("S_11", "phase function")
    headings = {name: f"S_{name[1:]}" for name in ELEMENTS}
    matrix = over_s11(s11, {name: columns[x] for name, x in headings.items() if x in columns})
    used = [headings[name] for name in matrix]
    if used:
        account.use(", ".join(used), "matrix elements")
    account.set_aside(", ".join(x for x in columns if x not in used), "polarisation")
    return Points.of(theta, s11, {name: (x, np.nan) for name, x in matrix.items()}, side=plane)


def _wavelength(account: Account, head: str, unit: UnitLike | None) -> u.Quantity | None:
    if (wave := re.search(r"(?i)\bWAVE=\s*(\S+)", head)) is None:
        return None
    if unit is None:
        reason = "it has no unit; give wavelength_unit= (--wavelength-unit)"
        account.set_aside(f"WAVE = {wave[1]}", reason)
        return None
    account.use("WAVE", "wavelength", unit)
    return [microns_of(wave[1], unit)] * u.um


def _stated_mean_cos(head: str) -> Array | None:
    """Return the mean cosine in the last line of the table of efficiencies, or None.

    In a run with two incident polarisations, that line is the mean of both.
    """
    table = re.search(r"(?is)g\(1\)=<cos>.*?\n((?:\s*(?:JO=\d|mean):[^\n]*\n)+)", head)
    fields = table[1].strip().splitlines()[-1].partition(":")[2].split() if table else []
    return np.array([number(fields[3])], dtype=float) if len(fields) > 3 else None


def read(account: Account, wavelength_unit: UnitLike | None = None) -> Contents:
    source = account.source
    if (title := _HEADING_LINE.search(source.head)) is None:
        raise source.error(
            "the line of column headings above DDSCAT's table of scattering directions is missing"
        )
    head, names = source.head[: title.end()], title[0].upper().split()
    if re.search(r"(?i)directions\s+in\s+Target\s+Frame", head):
        raise source.error(
            "the directions are in the target frame, so theta is not the scattering angle; run "
            "DDSCAT with LFRAME"
        )
    lines = data_lines(source, head.count("\n") + 1)
    account.use("theta", "scattering angle", "deg")
    account.use("phi", "azimuth of the scattering plane", "deg")
    if names[0] == "ND":  # With a polarised beam the planes do differ, so do not warn of that.
        points, sides = _one_polarisation(account, lines), ""
    else:
        points, sides = _mueller(account, lines, names), "the scattering planes"
    theta = points.degrees
    require_rows(
        source, lines, theta, (theta >= 0) & (theta <= 180), "theta must be from 0 to 180 degrees"
    )
    if len(set(np.unique(points.side, return_counts=True)[1])) > 1:
        raise source.error("the planes have different numbers of angles; is the file truncated?")
    contents = on_grid(account, points.where(distinct_planes(points.side)), True, sides)
    contents.wavelength = _wavelength(account, head, wavelength_unit)
    contents.stated_mean_cos = _stated_mean_cos(head)
    return contents
