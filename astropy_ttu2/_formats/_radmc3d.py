"""RADMC-3D's ``dustkapscatmat`` files (format 1), and optool's own variant of them (format 0).

Each angle has Z11, Z12, Z22, Z33, Z34 and Z44. RADMC-3D's manual and its makedustopac.py use the
signs of Bohren & Huffman. optool's DHS routine, which also does its spheres, gives Z34 the opposite
sign; its MMF routine does not.

Our own ``dustkappa`` files are read here too, by their fixed layout, whatever their comments say.
"""

import re

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import OPACITY, Array, check_version, sort_axis
from .._sheets import Source, block, data_lines, numbers
from ..kernels import ELEMENTS
from ._contents import Contents, over_s11
from ._record import read_record

RADMC3D_STAMP = "astropy_ttu2 dustkapscatmat, format version"
KAPPA_STAMP = "astropy_ttu2 dustkappa, format version"
RADMC3D_VERSION = 1
#: The Z22 / Z11 that we write for dust without polarisation. If only Z11 differs from zero,
#: RADMC-3D never takes its scattering mode 5, which images on a 2-D spherical grid need.
TOKEN_Z22 = 1e-30
OPTIONS = ()


def identify(source: Source) -> bool:
    head = [text for _, text in data_lines(source, stop=400)[:3]]
    counts = len(head) == 3 and all(re.fullmatch(r"\d+", text) for text in head)
    # A single column of whole numbers would begin so too, but not with one of these formats.
    return (counts and int(head[0]) < 4) or source.path.name.startswith("dustkapscatmat")


def _is_ours(source: Source, stamp: str) -> bool:
    if found := re.match(rf"# {stamp} (\S+)", source.lines[0]):
        check_version(found[1], RADMC3D_VERSION, str(source.path))
    return bool(found)


def is_our_dustkappa(source: Source) -> bool:
    return source.data.startswith(b"#") and _is_ours(source, KAPPA_STAMP)


def read_our_dustkappa(account: Account) -> Array:
    """Rows of ascending microns, kappa_abs and kappa_sca in cm2/g."""
    source = account.source
    lines = data_lines(source)
    counts = block(source, lines[:2], 1)[:, 0]
    if counts.tolist() != [3, len(lines) - 2]:
        raise source.error(
            f"the file must begin with the format number 3 and its number of rows, "
            f"{max(len(lines) - 2, 0)}; is it truncated?"
        )
    rows = block(source, lines[2:], 4)[:, :3]
    account.use("lambda", "wavelength", "um")
    account.use("kappa_abs", "absorption opacity", "cm2/g")
    account.use("kappa_sca", "scattering opacity", "cm2/g")
    with source.blamed():
        return rows[sort_axis(rows[:, 0], "wavelength", "um")].T


def read(account: Account) -> Contents:
    source = account.source
    ours = _is_ours(source, RADMC3D_STAMP)
    lines = data_lines(source)
    rows = [numbers(source, line, text) for line, text in lines]
    values = np.fromiter((value for row in rows for value in row), float)
    if values.size < 3 or any(values[:3] % 1) or min(values[1:3]) < 1:
        raise source.error(
            "the format number and the numbers of wavelengths and angles are missing"
        )
    if values[0] not in (0, 1):
        raise source.error(
            f"format {values[0]:g} is neither RADMC-3D's 1 nor optool's 0", lines[0][0]
        )
    waves, angles = int(values[1]), int(values[2])
    start = 3 + 4 * waves + angles
    if values.size != start + 6 * waves * angles:
        raise source.error(
            f"the header claims {waves} wavelengths and {angles} angles, which take "
            f"{start + 6 * waves * angles} numbers, but the file holds {values.size}; "
            "is it truncated?",
            lines[-1][0],
        )
    microns, absorption, scattering, g = values[3 : start - angles].reshape(waves, 4).T
    z11 = values[start::6]
    if (z11 < 0).any():
        index = start + 6 * int(np.argmax(z11 < 0))
        line = lines[np.searchsorted(np.cumsum([len(row) for row in rows]), index, side="right")][0]
        raise source.error(f"Z11 may not be negative, got {values[index]:g}", line)
    account.use("lambda", "wavelength", "um")
    account.use("kappa_abs, kappa_sca", "opacities", "cm2/g")
    account.use("Z11", "phase function")
    z11, *others = values[start:].reshape(waves, angles, 6).transpose(2, 0, 1)
    unpolarised = np.all(np.abs(others) <= 2 * TOKEN_Z22 * z11)
    matrix = {} if unpolarised else over_s11(z11, dict(zip(ELEMENTS, others, strict=True)))
    if matrix:
        account.use("Z12, Z22, Z33, Z34, Z44", "matrix elements")
        if not ours and re.search(r"(?is)optool.*#\s*Method:\s*(DHS|Mie)", source.head):
            matrix["S34"] = 0.0 - matrix["S34"]
            account.notes.append("optool's Z34 is turned to the sign of Bohren & Huffman")
    meta = {"source": "RADMC-3D dustkapscatmat" if values[0] else "optool"}
    return Contents(
        values[start - angles : start] * u.deg,
        z11,
        microns * u.um,
        scattering_cross_section=scattering * OPACITY,
        absorption_cross_section=absorption * OPACITY,
        matrix=matrix,
        meta=meta | (read_record(source) if ours else {}),
        stated_mean_cos=g,
    )
