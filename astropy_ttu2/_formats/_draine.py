"""Draine's ``callscat`` files of the scattering by interstellar dust.

A ``callscat_init_i`` file holds differential scattering cross sections per hydrogen atom, with one
column for each wavelength. A ``callscat_init_p`` file holds the degree of polarisation instead,
which its header defines as -S12/S11. Read a pair of these files together, in a list.
"""

import re

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import Array
from .._sheets import Source, block, data_lines, numbers, require_rows
from ._contents import Contents

OPTIONS = ()
_HEADER_LINES = 100  # the number of lines that are searched for the header's entries
_WAVELENGTHS = r"wav\w*\s*\(um\)"


def _find(source: Source, pattern: str) -> tuple[int, re.Match[str]] | None:
    for number, line in enumerate(source.lines[:_HEADER_LINES], 1):
        if match := re.match(rf"[#\s]*{pattern}", line, re.IGNORECASE):
            return number, match
    return None


def identify(source: Source) -> bool:
    title = _find(source, "Scattering properties of") and _find(source, r".*=\s*ICASE")
    listed = _find(source, _WAVELENGTHS + r"\s*=\s*\d") and _find(
        source, r"theta\s*\(deg\)\s+(diff|polari)"
    )
    return bool(title or listed)


def _header_row(source: Source, label: str, count: int | None = None) -> Array | None:
    """Return the numbers after ``label =`` in the header, or None if there is no such line."""
    found = _find(source, label + r"\s*=\s*([-+.\d].*)")
    if found is None:
        return None
    text = re.sub(r"(?i)\s+cm\^?2\s*(/H|H-1)\s*$", "", found[1][1])
    if count is None:  # Wavelengths of 10 um and more fill their field, and touch the one before.
        places = re.match(r"\d*\.(\d+)\s", text + " ")
        text = re.sub(rf"(\.\d{{{len(places[1])}}})(?=\d+\.)", r"\1 ", text) if places else text
    return np.array(numbers(source, found[0], text, count))


def _rows(source: Source, title_line: int, wavelengths: int, polarised: bool) -> Array:
    """Return the table, whose columns are the angle in degrees and then one for each wavelength."""
    lines = [(n, text) for n, text in data_lines(source, title_line) if text.strip("- ")]
    values = block(source, lines, wavelengths + 1)
    if not polarised:
        require_rows(source, lines, values, values >= 0, "a value may not be negative")
    first, last = values[:, 0].min(), values[:, 0].max()
    if (first, last) != (0, 180):
        raise source.error(
            f"the angles run from {first:g} to {last:g} degrees, not from 0 to 180; is the file "
            "truncated?",
            lines[-1][0],
        )
    return values


def _dust_model(source: Source) -> str:
    patterns = (r"Scattering properties of .* reproducing (.*)", r"for (.*)", r"([\d.]+ = R_V)")
    parts = [_find(source, pattern) for pattern in patterns]
    return " ".join(match[1].strip() for _, match in filter(None, parts))


def read(account: Account) -> Contents:
    source = account.source
    title = _find(source, r"theta\s*\(deg\)(.*)")
    microns = _header_row(source, _WAVELENGTHS)
    if title is None or microns is None:
        raise source.error("the line 'wav(um)=' or 'theta(deg)' is missing; is the file truncated?")
    line, match = title
    polarised = "_p.out" in source.path.name or bool(re.search(r"(?i)\bpolari[sz]ation", match[1]))
    values = _rows(source, line, microns.size, polarised)
    meta = {"source": "Draine's callscat tables", "dust_model": _dust_model(source)}
    contents = Contents(values[:, 0] * u.deg, values[:, 1:].T, microns * u.um, meta=meta)
    extinction = _header_row(source, "sigext", microns.size)
    scattering = _header_row(source, "sigsca", microns.size)
    contents.stated_mean_cos = _header_row(source, "<cos>", microns.size)
    if scattering is not None:
        contents.scattering_cross_section = scattering * u.cm**2
        contents.cross_sections_per = "H"
        if extinction is not None:
            contents.absorption_cross_section = (extinction - scattering) * u.cm**2
    account.use("theta(deg)", "scattering angle", "deg")
    if polarised:
        contents.matrix, contents.phi = {"S12": -contents.phi}, np.nan * contents.phi
        account.use(f"{microns.size} wavelengths", "degree of polarisation")
    else:
        account.use(f"{microns.size} wavelengths", "phase function", "cm2/sr per H")
    return contents
