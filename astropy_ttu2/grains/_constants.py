"""Complex refractive indices against wavelength."""

import re
from typing import Any, Self

import numpy as np
from astropy import units as u

from .._errors import BAD_INPUT
from .._files import PathLike, Source
from .._text import block, data_lines, numbers, require_rows
from ..kernels._elementary import Array
from ..tables._checks import sort_axis
from ..units import _interpolate, _require, as_wavelength


def _counted(source: Source, lines: list[tuple[int, str]], claimed: float, columns: int) -> Array:
    if len(lines) != claimed:
        raise source.error(
            f"the header claims {claimed:g} wavelengths, but the file holds {len(lines)}; "
            "is it truncated?"
        )
    return block(source, lines, columns)


def _read_callindex(source: Source, heading: int) -> tuple[Array, list[tuple[int, str]]]:
    """Its columns are the wavelength, eps_1 - 1, eps_2, Re(n) - 1 and Im(n)."""
    header = "\n".join(source.lines[:heading])
    lines = data_lines(source, heading)
    claimed = re.search(r"(\d+)\s*=\s*number of wavelengths", header, re.IGNORECASE)
    values = _counted(source, lines, int(claimed[1]) if claimed else len(lines), 5)
    return values[:, [0, 3, 4]] + [0, 1, 0], lines


def _read_lnk(source: Source) -> tuple[Array, list[tuple[int, str]]]:
    """The number of rows and the density, then the wavelength, n and k."""
    lines = data_lines(source)
    if not lines or len(first := numbers(source, *lines[0])) != 2:
        raise source.error(
            "this is neither a callindex file (no 'wave(um)' line) nor a .lnk file (which starts "
            "with the number of wavelengths and the density)"
        )
    return _counted(source, lines[1:], first[0], 3), lines[1:]


class OpticalConstants:
    """A material's refractive index m = n + ik. Call it with wavelengths to get m.

    Between rows n and k each follow a power law. A wavelength outside the rows is an error.

    Parameters
    ----------
    m : complex or array
        The index. Either sign of the imaginary part means absorption.
    wavelength : `~astropy.units.Quantity`, optional
        One for each value. Without it, a single index holds at every wavelength.
    name : str
        Used in messages.
    """

    def __init__(self, m: Any, wavelength: Any = None, name: str = "the optical constants") -> None:
        index = np.atleast_1d(np.asarray(m, dtype=complex))
        microns = (
            np.ones(1) if wavelength is None else np.atleast_1d(as_wavelength(wavelength).value)
        )
        if index.ndim != 1 or index.shape != microns.shape:
            raise ValueError(f"{index.size} refractive indices need as many wavelengths")
        good = np.isfinite(index) & (index.real > 0)
        _require(index, good, "a refractive index must be finite, with a positive real part")
        order = sort_axis(microns, "wavelength", "um")
        self.m = (index.real + 1j * np.abs(index.imag))[order]
        self.wavelength = None if wavelength is None else microns[order] * u.um
        self.name = name

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Read one of Draine's ``callindex`` files, or a ``.lnk`` file of optool and RADMC-3D."""
        source = Source(path)
        headings = [
            n
            for n, line in enumerate(source.lines[:50], 1)
            if re.match(r"(?i)[#\s]*wave\(um\)\s+eps", line)
        ]
        values, lines = _read_callindex(source, headings[0]) if headings else _read_lnk(source)
        require_rows(
            source, lines, values, values[:, :2] > 0, "the wavelength and n must be positive"
        )
        require_rows(source, lines, values[:, 2], values[:, 2] >= 0, "k may not be negative")
        microns, n, k = np.unique(values, axis=0).T
        try:
            return cls(n + 1j * k, microns * u.um, f"the optical constants in {source.path.name}")
        except BAD_INPUT as error:
            raise source.error(str(error)) from None

    def __call__(self, wavelength: Any) -> Any:
        microns = as_wavelength(wavelength).value
        if self.wavelength is None:
            return np.full(np.shape(microns), self.m[0])[()]
        grid, parts = self.wavelength.value, (self.m.real, self.m.imag)
        n, k = (_interpolate(grid, part, microns, self.name) for part in parts)
        return n + 1j * k
