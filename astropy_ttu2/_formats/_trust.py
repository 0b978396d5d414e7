"""The scattering matrix of the TRUST radiative transfer benchmark.

It is a folder with one file for each whole degree of scattering angle, from ``*_000deg.dat`` to
``*_180deg.dat``. The columns of each file are the wavelength in microns, and S11, S12, S33 and S34
of spheres, as Bohren & Huffman define them.
"""

import re
from collections import Counter

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import Array
from .._sheets import Source, block, data_lines, require_rows
from ._contents import Contents, over_s11

OPTIONS = ()
_NAME = re.compile(r"(.*_)(\d{3})deg\.dat")


def identify(source: Source) -> bool:
    return _NAME.fullmatch(source.path.name) is not None


def _by_angle(sources: list[Source]) -> list[Source]:
    files: dict[int, Source] = {}
    for source in sources:
        match = _NAME.fullmatch(source.path.name)
        if match is None or int(match[2]) > 180:
            raise source.error(
                "the name of a TRUST file must end in its angle, from _000deg.dat to _180deg.dat"
            )
        if files.setdefault(int(match[2]), source) is not source:
            raise source.error(f"{files[int(match[2])].path.name} is for the same angle")
        prefix = source.path.with_name(match[1])
    missing = [angle for angle in range(181) if angle not in files]
    if missing:
        others = f", and so are {len(missing) - 1} others" if len(missing) > 1 else ""
        raise ValueError(
            f"{prefix}{missing[0]:03d}deg.dat is missing{others}: a TRUST matrix is a whole "
            "folder, with a file for each degree from 0 to 180"
        )
    return [files[angle] for angle in range(181)]


def _read_angle(source: Source) -> Array:
    lines = data_lines(source)
    values = block(source, lines, 5)
    require_rows(
        source, lines, values[:, :2], values[:, :2] > 0, "the wavelength and S11 must be positive"
    )
    return values


def read(account: Account, sources: list[Source]) -> Contents:
    account.use("Wave", "wavelength", "um")
    account.use("S11", "phase function")
    files = _by_angle(sources)
    columns = [_read_angle(source) for source in files]
    usual = np.frombuffer(Counter(c[:, 0].tobytes() for c in columns).most_common(1)[0][0])
    for source, column in zip(files, columns, strict=True):
        if len(column) != usual.size:
            raise source.error(
                f"this file has {len(column)} wavelengths, but the others have {usual.size}; is it "
                "truncated?"
            )
        if not np.array_equal(column[:, 0], usual):
            same, lines = column[:, 0] == usual, data_lines(source)
            require_rows(
                source, lines, column[:, 0], same, "the other files have another wavelength"
            )
    _, phi, *others = np.array(columns).T
    if matrix := over_s11(phi, dict(zip(("S12", "S33", "S34"), others, strict=True))):
        account.use("S12, S33, S34", "matrix elements")
    return Contents(
        np.arange(181) * u.deg, phi, usual * u.um, matrix=matrix, meta={"source": "TRUST matrix"}
    )
