"""OPAC's files for atmospheric aerosols and clouds (Hess, Koepke & Schult 1998).

The data rows hold the scattering angle in degrees, and then the phase function at each wavelength.
The wavelengths, in microns, are listed after a "|" above the rows. A table in the comments states
the mean cosine at each wavelength, which is used to check the phase function.
"""

import re

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import Array
from .._sheets import Source, block, data_lines, number, numbers, require_rows
from ._contents import Contents

OPTIONS = ()
_WAVELENGTHS = re.compile(
    r"(?i)sca\.ang\.\s*\|\s*wavelengths[^\n]*\n(?:[#\s|-]*\n)*[#\s]*\|([^\n]*)"
)
_COEFFICIENTS = re.compile(r"(?i)(wavelength[^\n]*asym\.par[^\n]*)\n((?:#[^\n]*\n|\s*\n)*)")


def identify(source: Source) -> bool:
    return bool(_WAVELENGTHS.search(source.head))


def _stated_mean_cos(account: Account, microns: Array) -> Array | None:
    if (table := _COEFFICIENTS.search(account.source.head)) is None:
        return None
    account.set_aside("the table of coefficients", "per volume of air; only asym.par is checked")
    names = table[1].lower().split()
    rows = [list(map(number, line.lstrip("# ").split())) for line in table[2].splitlines()]
    stated = {row[0]: row[names.index("asym.par")] for row in rows if len(row) == len(names)}
    return np.array([stated.get(x) for x in microns.tolist()], dtype=float)


def read(account: Account) -> Contents:
    source = account.source
    if (listed := _WAVELENGTHS.search(source.head)) is None:
        raise source.error("the line that lists the wavelengths is missing")
    position = source.head.count("\n", 0, listed.end()) + 1
    microns, lines = np.array(numbers(source, position, listed[1])), data_lines(source, position)
    values = block(source, lines, microns.size + 1)
    require_rows(source, lines, values, values >= 0, "a value may not be negative")
    if values[-1, 0] != 180:
        raise source.error(
            "the angles do not reach 180 degrees; is the file truncated?", lines[-1][0]
        )
    account.use("sca.ang.", "scattering angle", "deg")
    account.use(f"{microns.size} wavelengths", "phase function", "1/km")
    return Contents(
        values[:, 0] * u.deg,
        values[:, 1:].T,
        microns * u.um,
        meta={"source": "OPAC"},
        stated_mean_cos=_stated_mean_cos(account, microns),
    )
