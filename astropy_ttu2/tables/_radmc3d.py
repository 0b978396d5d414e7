"""RADMC-3D's ``dustkapscatmat`` files (format 1), and optool's own variant of them (format 0)."""

import re
from contextlib import ExitStack
from typing import Any

import numpy as np
from astropy import units as u

from .._errors import warn
from .._files import PathLike, Source, atomic, check_version, comment_lines
from .._text import data_lines, numbers
from ..kernels._elementary import Array
from ..kernels._grid import resolving_grid, trapezoid_cells
from ..kernels._tabulated import TabulatedKernel
from ..units import as_wavelength
from ._checks import OPACITY, cross_section, sort_axis
from ._contents import Contents
from ._tabulate import as_table, complete_rows, tabulate

_STAMP = "astropy_ttu2 dustkapscatmat, format version"
_VERSION = 1
_MAX_COMMENTS = 299  # RADMC-3D stops at the 300th.


def identify(source: Source) -> bool:
    head = [text for _, text in data_lines(source)[:3]]
    counts = len(head) == 3 and all(re.fullmatch(r"\d+", text) for text in head)
    return counts or source.path.name.startswith("dustkapscatmat")


def read(source: Source) -> Contents:
    if stamp := re.match(rf"# {_STAMP} (\S+)", source.lines[0]):
        check_version(stamp[1], _VERSION, str(source.path))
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
    return Contents(
        values[start - angles : start] * u.deg,
        z11.reshape(waves, angles),
        microns * u.um,
        scattering_cross_section=scattering * OPACITY,
        absorption_cross_section=absorption * OPACITY,
        meta={"source": "RADMC-3D dustkapscatmat" if values[0] else "optool"},
        stated_mean_cos=g,
    )


def _trapezoid(degrees: Array, phi: Array) -> tuple[Array, Array]:
    """The integral and g that RADMC-3D will find."""
    mass, moment = trapezoid_cells(np.radians(degrees), phi)
    return mass.sum(axis=1), moment.sum(axis=1) / mass.sum(axis=1)


def _table_grid(table: Any) -> tuple[Array, Array]:
    """The table's own grid if RADMC-3D can use it and gets its mean cosine, else a finer one."""
    rows, mean_cos = complete_rows(table)
    degrees, phi = table.theta.value, table.phi.value
    usable = degrees.size >= 5 and degrees[0] == 0 and degrees[-1] == 180 and np.isfinite(phi).all()
    if usable and np.abs(_trapezoid(degrees, phi)[1] - mean_cos).max() <= 1e-3:
        return degrees, phi
    kernels = [TabulatedKernel(*row) for row in rows]

    def pdf(theta: Array) -> Array:
        return np.array([kernel.pdf(theta) for kernel in kernels])

    def cdf(theta: Array) -> Array:
        return np.array([kernel.cdf(theta) for kernel in kernels])

    degrees = resolving_grid(pdf, cdf, np.union1d(degrees.round(10), np.arange(181.0)))
    return degrees, pdf(np.radians(degrees))


def _opacity(given: Any, table: Any, name: str, kind: str, order: Array) -> Array:
    """By ascending wavelength: the given values, which ``order`` sorts, or else the table's."""
    value: Any = getattr(table, f"{kind}_cross_section", None) if given is None else given
    if not (hasattr(value, "unit") and value.unit.is_equivalent(OPACITY)):
        raise u.UnitsError(f"a RADMC-3D file needs {name}, the {kind} opacity in cm2/g")
    return cross_section(value, kind, np.sort(order) if given is None else order).value


def write_radmc3d(
    source: Any,
    path: PathLike,
    *,
    wavelength: Any = None,
    kappa_abs: Any = None,
    kappa_sca: Any = None,
    comment: str | None = None,
    angular_grid: PathLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write a ``dustkapscatmat_*.inp`` file that passes RADMC-3D's own consistency check.

    Only Z11 is filled, so run RADMC-3D with ``scattering_mode_max = 3``.

    Parameters
    ----------
    source : `PhaseFunction` or `PhaseTable`
        A model gets a grid that resolves it. A table keeps its grid where that serves.
    path : path
        Where to write. The file appears whole or not at all.
    wavelength : `~astropy.units.Quantity` or band names
        Those of the opacities and of a model's parameter values, in any order. For a table the
        default is its own, which ascend.
    kappa_abs, kappa_sca : `~astropy.units.Quantity`
        Opacities per mass of dust, one value or one per wavelength. The default is the table's.
    comment : str, optional
        Text for the header.
    angular_grid : path, optional
        Also write the angles as a ``scattering_angular_grid.inp``. Without that file RADMC-3D
        scatters on a grid of its own making.
    overwrite : bool
        Whether existing files may be replaced.
    """
    table = as_table(source, wavelength)
    if wavelength is None:
        if table is None or table.wavelength is None:
            raise ValueError("a RADMC-3D file needs wavelengths")
        if table._was_sorted and max(np.size(kappa_abs), np.size(kappa_sca)) > 1:
            raise ValueError(
                "the table has sorted the wavelengths that it was given, so the order of the "
                "opacities is unclear; state it with wavelength="
            )
        wavelength = table.wavelength
    microns = np.atleast_1d(as_wavelength(wavelength).value)
    order = sort_axis(microns, "wavelength", "um")
    if table is None:
        theta, phi, _ = tabulate(source, wavelength, None)
        degrees, phi = theta.value, phi[order]
    else:
        degrees, phi = _table_grid(table)
    absorption = _opacity(kappa_abs, table, "kappa_abs", "absorption", order)
    scattering = _opacity(kappa_sca, table, "kappa_sca", "scattering", order)
    if not scattering.all():
        raise ValueError("kappa_sca must be positive: Z11 is proportional to it")
    total, g = _trapezoid(degrees, phi)
    z11 = phi * (scattering / total)[:, None]
    note = "Only Z11 is filled: use scattering_mode_max = 3."
    header = comment_lines(f"{_STAMP} {_VERSION}", note, comment)
    if len(header) > _MAX_COMMENTS:
        raise ValueError(f"RADMC-3D allows {_MAX_COMMENTS} comment lines, not {len(header)}")
    angles = "".join(f"{angle!r}\n" for angle in degrees.tolist())
    with ExitStack() as stack:
        scratch = stack.enter_context(atomic(path, overwrite))
        if angular_grid is not None:
            grid = stack.enter_context(atomic(angular_grid, overwrite))
            grid.write_text(f"1\n{degrees.size}\n{angles}", encoding="ascii")
        with scratch.open("w", encoding="utf-8") as stream:
            stream.write("\n".join([*header, "1", str(order.size), str(degrees.size), "", ""]))
            np.savetxt(stream, np.c_[microns[order], absorption, scattering, g], "%.12e")
            stream.write(f"\n{angles}\n")
            np.savetxt(stream, z11.ravel(), "%.12e 0 0 0 0 0")
    if order.size == 1:
        warn("RADMC-3D interpolates in wavelength, and needs at least two; this file has one")
