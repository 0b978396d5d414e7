"""DDSCAT's ``.avg`` and ``.sca`` files, as its writesca.f90 writes them.

Theta runs once for each azimuth phi, and the planes are averaged. With two incident polarisations
the table is the Mueller matrix, in Bohren & Huffman's signs. With one it is |f11|^2 and |f21|^2,
whose sum is for a polarised beam: it takes planes at right angles to average that out. WAVE is in
the user's own unit of length, so it is used only with ``wavelength_unit``.
"""

import re

import numpy as np

from .._columns import Account
from .._lib import Array, UnitLike
from .._sheets import Source, block, data_lines, number, require_rows
from ..kernels import ELEMENTS
from ._contents import Contents, over_s11
from ._points import Points, on_grid
from ._wavelength_column import microns_of

OPTIONS = ("wavelength_unit",)
_TITLES = re.compile(r"(?im)^\s*(?:ND\s+THETA\s+PHI\s+<\|f11|theta\s+phi\s+Pol\.\s+S_\d\d).*$")
_TOUCHING = re.compile(r"^\s*\d+?\s*(\d{1,3}\.\d)\s*(\d{1,3}\.\d)(?=[ -]*\d\.\d{3}E)")


def identify(source: Source) -> bool:
    return bool(_TITLES.search(source.head))


def _one_polarisation(account: Account, lines: list[tuple[int, str]]) -> Array:
    lines = [(n, _TOUCHING.sub(r"\1 \2 ", text)) for n, text in lines]
    theta, plane, parallel, across = block(account.source, lines, 6).T[:4]
    if abs(np.mean(np.exp(2j * np.radians(np.unique(plane % 360))))) > 1e-3:
        raise account.source.error(
            "this run has one incident polarisation, and its planes do not average that out; run "
            "DDSCAT with IORTH = 2, or with planes at right angles"
        )
    account.use("<|f11|^2> + <|f21|^2>", "phase function")
    account.set_aside("Re and Im <f11*f21>", "polarised incidence")
    return np.array([theta, plane, parallel + across])


def _mueller(account: Account, lines: list[tuple[int, str]], names: list[str]) -> Array:
    if "S_11" not in names:
        raise account.source.error("the Mueller matrix lacks S_11, which is the phase function")
    values = block(account.source, lines, len(names)).T
    account.use("S_11", "phase function")
    columns = dict(zip(names, values, strict=True))
    matrix = over_s11(
        columns["S_11"], {x: columns[f"S_{x[1:]}"] for x in ELEMENTS if f"S_{x[1:]}" in names}
    )
    used = [f"S_{name[1:]}" for name in matrix]
    if used:
        account.use(", ".join(used), "matrix elements")
    account.set_aside(", ".join(x for x in names[2:] if x not in ("S_11", *used)), "polarisation")
    return np.array(
        [*values[:2], columns["S_11"], *(matrix.get(x, np.nan * values[0]) for x in ELEMENTS)]
    )


def read(account: Account, wavelength_unit: UnitLike | None = None) -> Contents:
    source = account.source
    if (title := _TITLES.search(source.head)) is None:
        raise source.error("the line that heads the scattering directions is missing")
    head, names = source.head[: title.end()], title[0].upper().split()
    if re.search(r"(?i)directions\s+in\s+Target\s+Frame", head):
        raise source.error(
            "the directions are in the target's frame, so theta is no scattering angle; run "
            "DDSCAT with LFRAME"
        )
    lines = data_lines(source, head.count("\n") + 1)
    account.use("theta", "scattering angle", "deg")
    account.use("phi", "azimuth of the scattering plane", "deg")
    one = names[0] == "ND"
    theta, plane, phi, *ratios = (
        _one_polarisation(account, lines) if one else _mueller(account, lines, names)
    )
    require_rows(source, lines, theta, (theta >= 0) & (theta <= 180), "theta must be from 0 to 180")
    if len(set(np.unique(plane, return_counts=True)[1])) > 1:
        raise source.error("the planes have different numbers of angles; is the file truncated?")
    microns = np.nan
    if wave := re.search(r"(?i)\bWAVE=\s*(\S+)", head):
        if wavelength_unit is None:
            account.set_aside(
                f"WAVE = {wave[1]}", "it has no unit; give wavelength_unit= (--wavelength-unit)"
            )
        else:
            microns = microns_of(wave[1], wavelength_unit)
            account.use("WAVE", "wavelength", wavelength_unit)
    rows, none = np.arange(phi.size), np.full(phi.size, np.nan)
    matrix = np.reshape([ratios, np.nan * np.array(ratios)], (2, -1, phi.size)).transpose(2, 0, 1)
    points = Points(
        theta, np.full(phi.size, microns), plane, phi, none, none, rows, 0 * rows, matrix
    )
    contents = on_grid(account, [], points, True, "" if one else "the scattering planes")
    # The efficiencies come first, with the mean of both polarisations last.
    table = re.search(r"(?is)g\(1\)=<cos>.*?\n((?:\s*(?:JO=\d|mean):[^\n]*\n)+)", head)
    if table and len(fields := table[1].strip().splitlines()[-1].partition(":")[2].split()) > 3:
        contents.stated_mean_cos = np.array([number(fields[3])], dtype=float)
    return contents
