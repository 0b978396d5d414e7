"""A model or a table, written for another code."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from astropy import units as u

from .._formats import (
    MCFOST_DEGREES,
    Companions,
    Contents,
    Dust,
    record_of,
    write_bhdust,
    write_coefficients,
    write_ecsv,
    write_mcfost_image,
    write_piecewise,
    write_run_files,
)
from .._lib import OPACITY, Array, PathLike, WavelengthLike, sort_axis, whole_number
from ..kernels import TINY, TabulatedKernel, resolving_grid, trapezoid_integrals
from ..models import PhaseFunction, Tabulated, family_name
from ..units import as_wavelength
from ._checks import cross_section
from ._matrix import on_angles
from ._opacities import in_unit
from ._tabulate import Exportable, Tabular, as_table, complete_rows, row_wavelengths, tabulate


def _table_grid(table: Tabular) -> tuple[Array, Array, Array]:
    """Angles, values and mean cosines. The table's own grid is kept if RADMC-3D can use it."""
    rows, mean_cos = complete_rows(table)
    degrees, phi = table.theta.value, table.phi.value
    usable = degrees.size >= 5 and degrees[0] == 0 and degrees[-1] == 180 and np.isfinite(phi).all()
    if usable and np.abs(trapezoid_integrals(np.radians(degrees), phi)[1] - mean_cos).max() <= 1e-3:
        return degrees, phi, mean_cos
    kernels = [TabulatedKernel(*row) for row in rows]

    def pdf(theta: Array) -> Array:
        return np.array([kernel.pdf(theta) for kernel in kernels])

    def cdf(theta: Array) -> Array:
        return np.array([kernel.cdf(theta) for kernel in kernels])

    degrees = resolving_grid(pdf, cdf, np.union1d(degrees.round(10), np.arange(181.0)))
    return degrees, pdf(np.radians(degrees)), mean_cos


def _opacity(given: u.Quantity | None, table: Tabular, name: str, kind: str, order: Array) -> Array:
    """By ascending wavelength: the given values, which ``order`` sorts, or else the table's."""
    own = getattr(table, f"{kind}_cross_section", None)
    value = in_unit(table, own, OPACITY) if given is None else given
    if value is None or not getattr(value, "unit", u.one).is_equivalent(OPACITY):
        cause = ""
        if given is None and own is not None:
            cause = (
                "; the table's cross sections lack a dust mass, for which each material needs a "
                "density (a GrainModel takes one in population(density=), for phase_table)"
            )
        raise u.UnitsError(f"a transfer code needs {name}, the {kind} opacity in cm2/g{cause}")
    return cross_section(value, kind, np.sort(order) if given is None else order).value


def _require_order(table: Exportable, *kappas: u.Quantity | None) -> None:
    several = any(np.size(kappa) > 1 for kappa in kappas if kappa is not None)
    if (
        several
        and hasattr(table, "input_order")
        and not np.array_equal(table.input_order, np.arange(len(table)))
    ):
        raise ValueError(
            "the table has sorted the wavelengths that it was given, so the order of the "
            "opacities is unclear; state it with wavelength="
        )


def _record(source: Exportable) -> dict[str, str]:
    """What dust the source describes, for a file's header."""
    meta = dict(source.meta)
    if hasattr(source, "population"):  # a GrainModel
        meta = source._provenance() | meta
    elif isinstance(source, PhaseFunction) and not isinstance(source, Tabulated):
        meta["phase_function"] = family_name(source)
    return record_of(meta)


def transfer_dust(
    source: Exportable,
    wavelength: WavelengthLike | None,
    kappa_abs: u.Quantity | None,
    kappa_sca: u.Quantity | None,
    polarised: bool = True,
) -> Dust:
    """What a transfer code is given, from the arguments of `write_radmc3d`."""
    table = as_table(source, wavelength)
    if wavelength is None:
        if table is None or table.wavelength is None:
            raise ValueError("a file for a transfer code needs wavelengths")
        _require_order(table, kappa_abs, kappa_sca)
        wavelength = table.wavelength
    microns = np.atleast_1d(as_wavelength(wavelength).value)
    order = sort_axis(microns, "wavelength", "um")
    if table is None:
        theta, phi, _ = tabulate(source, wavelength, None)
        degrees, phi = theta.value, phi[order]
        mean_cos = np.broadcast_to(source.mean_cos, microns.shape)[order]
    else:
        degrees, phi, mean_cos = _table_grid(table)
    absorption = _opacity(kappa_abs, table, "kappa_abs", "absorption", order)
    scattering = _opacity(kappa_sca, table, "kappa_sca", "scattering", order)
    matrix = on_angles(table.matrix, table.theta.value, degrees) if table and polarised else {}
    return Dust(
        microns[order], degrees, phi, absorption, scattering, matrix, _record(source), mean_cos
    )


def write_radmc3d(
    source: Exportable,
    path: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    kappa_abs: u.Quantity | None = None,
    kappa_sca: u.Quantity | None = None,
    comment: str | None = None,
    angular_grid: PathLike | None = None,
    dustopac: PathLike | None = None,
    other_species: Sequence[PathLike] = (),
    species_order: Sequence[PathLike] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a ``dustkapscatmat_*.inp`` file for RADMC-3D. The files appear all or not at all.

    The header records what dust this is, from the source's ``meta``. Run the file with
    ``scattering_mode_max = 5``, whether or not the source has polarisation.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        A model gets a grid that resolves it. A table keeps its grid where that serves.
    path : path
        Where to write.
    wavelength : `~astropy.units.Quantity` or band names, optional
        Those of the opacities and of a model's parameter values, in any order. For a dust model
        or a table the default is its own, which ascend.
    kappa_abs, kappa_sca : `~astropy.units.Quantity`, optional
        Opacities per mass of dust, one value or one per wavelength. The default is the source's.
    comment : str, optional
        Text for the header.
    angular_grid : path, optional
        Also write the angles as a ``scattering_angular_grid.inp``. Without that file RADMC-3D
        scatters on an even grid, which misses a narrow peak.
    dustopac : path, optional
        Also write a ``dustopac.inp`` that names this species.
    other_species : list of paths
        The existing opacity files of the run's other species. ``dustopac.inp`` lists them too,
        and the angular grid resolves them.
    species_order : list of names or paths, optional
        Every species, in the order of the densities in ``dust_density.inp``. By default those in
        an existing ``dustopac.inp`` keep their order, new ``other_species`` follow, and this
        species comes last if it is new.
    overwrite : bool
        Whether existing files may be replaced.

    Warns
    -----
    PhaseFunctionWarning
        If the wavelengths are too few or too far apart for RADMC-3D; if any species needs the
        angular grid; if the run mixes ``dustkappa`` and ``dustkapscatmat`` files; or if
        ``dustopac.inp`` loses some of its species.
    """
    dust = transfer_dust(source, wavelength, kappa_abs, kappa_sca)
    companions = Companions(angular_grid, dustopac, other_species, species_order)
    write_run_files({path: dust}, True, companions, comment=comment, overwrite=overwrite)


def write_dustkappa(
    source: Exportable,
    path: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    kappa_abs: u.Quantity | None = None,
    kappa_sca: u.Quantity | None = None,
    comment: str | None = None,
    dustopac: PathLike | None = None,
    other_species: Sequence[PathLike] = (),
    species_order: Sequence[PathLike] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a ``dustkappa_*.inp`` file, with the arguments of `write_radmc3d`.

    It holds the opacities and the mean cosine, so RADMC-3D scatters by Henyey-Greenstein. On a 2-D
    spherical grid it cannot make images so: use `write_radmc3d` there.
    """
    dust = transfer_dust(source, wavelength, kappa_abs, kappa_sca, polarised=False)
    companions = Companions(None, dustopac, other_species, species_order)
    write_run_files({path: dust}, False, companions, comment=comment, overwrite=overwrite)


def write_hyperion(
    source: Exportable,
    prefix: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    kappa_abs: u.Quantity | None = None,
    kappa_sca: u.Quantity | None = None,
    comment: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write the files for ``hyperion.dust.BHDust(prefix)``, with the arguments of `write_radmc3d`.

    They end in ``.wav``, ``.mu``, ``.alb``, ``.chi`` (per gram of dust), ``.f11``, ``.f12``,
    ``.f33`` and ``.f34``, and appear all or not at all. The last three are zero if the source
    has no polarisation.
    """
    write_bhdust(
        transfer_dust(source, wavelength, kappa_abs, kappa_sca), prefix, comment, overwrite
    )


def write_legendre(
    source: Exportable,
    path: PathLike,
    *,
    order: int = 64,
    wavelength: WavelengthLike | None = None,
    comment: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write Legendre coefficients without the factor 2l + 1: DISORT's ``PMOM(0:order)``.

    Each row holds a wavelength in microns, if there are wavelengths, and then sigma_0 to
    sigma_order. `numpy.loadtxt` reads the file.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        What to expand.
    path : path
        Where to write. The file appears whole or not at all.
    order : int
        The highest degree. DISORT needs at least its number of streams.
    wavelength : `~astropy.units.Quantity` or band names, optional
        The wavelengths of a model's parameter values, or those to take from a table.
    comment : str, optional
        Text for the header.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    order = whole_number(order, "order")
    if (table := as_table(source, wavelength)) is not None:
        wavelength = table.wavelength
        sigma = np.array([TabulatedKernel(*row).legendre(order) for row in complete_rows(table)[0]])
        sigma[:, 0] = 1.0
    else:
        wavelength = row_wavelengths(source, wavelength)
        sigma = np.atleast_2d(source.legendre(order))
    write_coefficients(path, sigma, wavelength, _record(source), comment, overwrite)


def write_mcfost(
    source: Exportable,
    path: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    comment: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write the FITS image for MCFOST's ``-phase-function`` option.

    The file holds one phase function, in steps of 1 degree. It has no opacities and no
    polarisation. See :doc:`/disks` for how to run it.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The phase function to write.
    path : path
        Where to write. The file appears whole or not at all.
    wavelength : `~astropy.units.Quantity` or band name, optional
        The wavelength to take from a source that has several.
    comment : str, optional
        Text for the header.
    overwrite : bool
        Whether an existing file may be replaced.

    Warns
    -----
    PhaseFunctionWarning
        If a peak is so narrow that MCFOST's scattered light would be wrong by more than 1%.
    """
    theta = np.radians(MCFOST_DEGREES)
    if (table := as_table(source, wavelength)) is not None:
        phi = np.array([TabulatedKernel(*row).pdf(theta) for row in complete_rows(table)[0]])
    else:
        phi = tabulate(source, wavelength, theta)[1]
    if len(phi) != 1:
        raise ValueError(
            f"a file for MCFOST holds one phase function, but the source has {len(phi)}; choose "
            "one wavelength"
        )
    write_mcfost_image(path, phi[0], _record(source), comment, overwrite)


def write_sampler(
    source: Exportable,
    path: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    kappa_abs: u.Quantity | None = None,
    kappa_sca: u.Quantity | None = None,
    comment: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write `~astropy_ttu2.fast.scattering_table` as text, with the albedo and extinction.

    The arguments are those of `write_radmc3d`, but the rows keep the order of ``wavelength``, and
    what the source does not know is written as -1. The header says whether the cross section is
    per H or per grain. The manual has readers in C and Fortran.
    """
    if not hasattr(source, "_as_rows"):
        raise ValueError(f"expected a phase function, a PhaseTable or a dust model, got {source!r}")
    if wavelength is None:
        _require_order(source, kappa_abs, kappa_sca)
    model, waves = source._as_rows(wavelength)
    table = model._piecewise(waves)
    heads, rows = np.full((len(table), 5), np.nan), np.arange(len(table))
    heads[:, 0], heads[:, 4] = np.nan if waves is None else waves.value, np.ravel(model.mean_cos)
    own: Any = getattr(source, "_table", source)
    known = (
        getattr(own, "scattering_cross_section", None) is not None
        and own.absorption_cross_section is not None
    )
    columns = (
        dict(own.opacities(None if own.wavelength is None else waves).columns) if known else {}
    )
    given = {
        name: x for name, x in (("kappa_abs", kappa_abs), ("kappa_sca", kappa_sca)) if x is not None
    }
    if given:
        columns = {
            name: _opacity(given.get(name, columns.get(name)), None, name, kind, rows) * OPACITY
            for name, kind in (("kappa_abs", "absorption"), ("kappa_sca", "scattering"))
        }
        extinction = (columns["kappa_abs"] + columns["kappa_sca"]).value
        columns["albedo"] = columns["kappa_sca"].value / np.maximum(extinction, TINY)
    if "kappa_abs" in columns:
        heads[:, 2] = (columns["kappa_abs"] + columns["kappa_sca"]).value
    heads[:, 1] = columns.get("albedo", np.nan)
    heads[:, 3] = np.asarray(columns.get("extinction_cross_section", np.nan))
    per = own.cross_sections_per if known else None
    write_piecewise(path, table, heads, per, _record(source), comment, overwrite)


def _write_ecsv(table: Tabular, path: PathLike, *, overwrite: bool = False) -> None:
    """Write our own ECSV, which keeps everything that the table holds."""
    contents = Contents(
        **{name: x for name, x in vars(table).items() if name in Contents.__annotations__}
    )
    contents.error = table.error if table.error_sides is None else table.error_sides
    contents.rescaling = table._scale, table._given_unit
    write_ecsv(contents, path, overwrite)


WRITERS: dict[str, Callable[..., None]] = {
    "ecsv": _write_ecsv,
    "radmc3d": write_radmc3d,
    "dustkappa": write_dustkappa,
    "hyperion": write_hyperion,
    "legendre": write_legendre,
    "mcfost": write_mcfost,
    "sampler": write_sampler,
}
