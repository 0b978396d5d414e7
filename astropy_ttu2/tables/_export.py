"""Functions that write a model, a table or a dust model in the format of another program.

This module prepares the numbers. The layout of each file is in the subpackage ``_formats``.
"""

from __future__ import annotations

import os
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
    """A table's angles in degrees, values and mean cosines, on a grid that RADMC-3D can use.

    The table's own angles are kept if they run from 0 to 180 degrees, and the trapezoid rule on
    them gives the right mean cosine. Otherwise the table is interpolated to a finer grid.
    """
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
    """An opacity in cm2/g at each wavelength, in ascending order of wavelength.

    It is ``given``, sorted by the indices ``order``. If none is given, it is the table's own.
    """
    own = getattr(table, f"{kind}_cross_section", None)
    value = in_unit(table, own, OPACITY) if given is None else given
    if given is not None and not (unit := getattr(given, "unit", u.one)).is_equivalent(OPACITY):
        raise u.UnitsError(
            f"{name} {'has no unit' if unit == u.one else f'is in {unit}'}, but an opacity needs a "
            "unit of area per mass, as in [100, 50] * u.cm**2 / u.g"
        )
    if value is None:
        cause = ""
        if own is not None:
            cause = (
                ". The table's cross sections lack a dust mass, so they cannot be converted to "
                "cm2/g. In Python you can instead give the table a dust_mass. For computed grains, "
                "give each material a density (for a GrainModel, pass its population(density=...) "
                "to phase_table)"
            )
        raise u.UnitsError(
            f"a radiative transfer code needs {name}, the {kind} opacity in cm2/g. Give kappa_abs= "
            "and kappa_sca= (--kappa-abs and --kappa-sca, or a file of both with --opacities)"
            f"{cause}"
        )
    return cross_section(value, kind, np.sort(order) if given is None else order).value


def _require_order(table: Exportable, *kappas: u.Quantity | None) -> None:
    """Refuse arrays of opacities if they could be in either the original or the sorted order."""
    several = any(np.size(kappa) > 1 for kappa in kappas if kappa is not None)
    if (
        several
        and hasattr(table, "input_order")
        and not np.array_equal(table.input_order, np.arange(len(table)))
    ):
        raise ValueError(
            "the table has sorted the wavelengths that it was given, so the order of the "
            "opacities is unclear. Give wavelength= too, in the same order as the opacities"
        )


def _require_source(source: Exportable) -> None:
    """Refuse a name or a path in the place of the dust, as when two arguments are swapped."""
    if isinstance(source, str | os.PathLike):
        raise ValueError(
            f"expected a phase function, a PhaseTable or a dust model, got {str(source)!r}. Give "
            "the dust first and the output second; for dust by name, give dust_model(NAME)"
        )


def _provenance(source: Exportable, **kappas: u.Quantity | None) -> dict[str, str]:
    """The name, origin and credit of the source's dust, for the header of a file.

    It also names the ``kappas`` that are the user's. A caller that passes on the dust's own
    opacities lists their names in the source's ``meta["own_opacities"]``.
    """
    meta = dict(source.meta)
    if hasattr(source, "population"):  # a GrainModel
        meta = source._provenance() | meta
    elif isinstance(source, PhaseFunction) and not isinstance(source, Tabulated):
        meta["phase_function"] = family_name(source)
    earlier, own = record_of(meta).get("opacities", ""), meta.get("own_opacities", ())
    given = [x for x in kappas if x in earlier or (kappas[x] is not None and x not in own)]
    if given:
        meta["opacities"] = f"{' and '.join(given)} given by the user"
        meta["opacities"] += ", not taken from the source above" * ("source" in meta)
    return record_of(meta)


def transfer_dust(
    source: Exportable,
    wavelength: WavelengthLike | None,
    kappa_abs: u.Quantity | None,
    kappa_sca: u.Quantity | None,
    polarised: bool = True,
) -> Dust:
    """Collect what a radiative transfer code needs, from the arguments of `write_radmc3d`."""
    _require_source(source)
    table = as_table(source, wavelength)
    if wavelength is None:
        if table is None or table.wavelength is None:
            raise ValueError(
                "a file for a radiative transfer code needs wavelengths, but the source has none. "
                "Give them with wavelength= (--wavelength)"
            )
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
    record = _provenance(source, kappa_abs=kappa_abs, kappa_sca=kappa_sca)
    return Dust(microns[order], degrees, phi, absorption, scattering, matrix, record, mean_cos)


def write_radmc3d(
    source: Exportable,
    path: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    kappa_abs: u.Quantity | None = None,
    kappa_sca: u.Quantity | None = None,
    comment: str | None = None,
    angular_grid: PathLike | bool | None = None,
    dustopac: PathLike | bool | None = None,
    other_species: PathLike | Sequence[PathLike] = (),
    species_order: Sequence[PathLike] | None = None,
    overwrite: bool = False,
) -> None:
    """Write the opacities and the scattering matrix for the radiative transfer code RADMC-3D.

    Run RADMC-3D with ``scattering_mode_max = 5``, whether or not the source has polarisation. The
    header of the file says what dust it holds, from the source's ``meta``. If writing fails, none
    of the files is written. :doc:`/transfer` explains how to set up a run.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The dust. With a formula such as a fitted TTU2, also give the wavelengths and the opacities.
        A formula is tabulated on angles that resolve its peak. A table keeps its own angles if
        RADMC-3D can integrate them accurately, and gets more otherwise.
    path : path
        The file to write. RADMC-3D expects the name ``dustkapscatmat_NAME.inp``, where ``NAME`` is
        your name for this dust species.
    wavelength : `~astropy.units.Quantity` or band names, optional
        The wavelengths, in any order. The opacities that you give, and a formula's array
        parameters, must be in the same order. The default is the source's own, in ascending order.
    kappa_abs, kappa_sca : `~astropy.units.Quantity`, optional
        The absorption and scattering opacities per mass of dust, in a unit such as cm2/g. Give one
        value, or one for each wavelength. The default is the source's own opacities.
    comment : str, optional
        Text to add to the header.
    angular_grid : path or bool, optional
        Also write the angles to this file, which RADMC-3D reads as ``scattering_angular_grid.inp``.
        Without that file, RADMC-3D uses evenly spaced angles, which miss a narrow peak. True
        writes the file under that name, in the folder of ``path``.
    dustopac : path or bool, optional
        Also write the list of dust species to this file, which RADMC-3D reads as ``dustopac.inp``.
        True writes the file under that name, in the folder of ``path``.
    other_species : path or list of paths, optional
        The existing opacity files of the other dust species in the run. They are listed in
        ``dustopac.inp`` too, and the angular grid is made fine enough for them.
    species_order : list of names or paths, optional
        All species, in the order of their densities in ``dust_density.inp``. By default, the
        species in an existing ``dustopac.inp`` keep their order. New ``other_species`` follow them,
        and this species comes last if it is new.
    overwrite : bool, optional
        Whether existing files may be replaced. The default is False.

    Warns
    -----
    PhaseFunctionWarning
        If the wavelengths are too few or too far apart for RADMC-3D; if a species needs the
        angular grid; if the run mixes ``dustkappa`` and ``dustkapscatmat`` files; if species are
        dropped from an existing ``dustopac.inp``; or if ``path`` is named as a ``dustkappa`` file.

    See Also
    --------
    write_dustkappa, write_hyperion, write_skirt, write_mcfost

    Examples
    --------
    >>> from astropy_ttu2 import dust_model, write_radmc3d
    >>> write_radmc3d(dust_model("MRN-Mie"), "dustkapscatmat_mrn.inp", dustopac="dustopac.inp")
    """
    dust = transfer_dust(source, wavelength, kappa_abs, kappa_sca)
    companions = Companions.beside(path, angular_grid, dustopac, other_species, species_order)
    write_run_files({path: dust}, True, companions, comment=comment, overwrite=overwrite)


def write_dustkappa(
    source: Exportable,
    path: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    kappa_abs: u.Quantity | None = None,
    kappa_sca: u.Quantity | None = None,
    comment: str | None = None,
    dustopac: PathLike | bool | None = None,
    other_species: PathLike | Sequence[PathLike] = (),
    species_order: Sequence[PathLike] | None = None,
    overwrite: bool = False,
) -> None:
    """Write the opacities and the mean cosine, without the phase function, for RADMC-3D.

    With this file, RADMC-3D uses the Henyey-Greenstein phase function. It cannot make images with
    that function on a 2-D spherical grid, so use `write_radmc3d` for such a grid.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The dust. With a formula such as a fitted TTU2, also give the wavelengths and the opacities.
    path : path
        The file to write. RADMC-3D expects the name ``dustkappa_NAME.inp``, where ``NAME`` is your
        name for this dust species.
    wavelength : `~astropy.units.Quantity` or band names, optional
        The wavelengths, in any order. The opacities that you give, and a formula's array
        parameters, must be in the same order. The default is the source's own, in ascending order.
    kappa_abs, kappa_sca : `~astropy.units.Quantity`, optional
        The absorption and scattering opacities per mass of dust, in a unit such as cm2/g. Give one
        value, or one for each wavelength. The default is the source's own opacities.
    comment : str, optional
        Text to add to the header.
    dustopac : path or bool, optional
        Also write the list of dust species to this file, which RADMC-3D reads as ``dustopac.inp``.
        True writes the file under that name, in the folder of ``path``.
    other_species, species_order : list, optional
        The other species in that list, and the order of all species, as for `write_radmc3d`.
    overwrite : bool, optional
        Whether existing files may be replaced. The default is False.

    See Also
    --------
    write_radmc3d, read_opacities
    """
    dust = transfer_dust(source, wavelength, kappa_abs, kappa_sca, polarised=False)
    companions = Companions.beside(path, None, dustopac, other_species, species_order)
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
    """Write the opacities and the scattering matrix for the radiative transfer code Hyperion.

    Load the eight files with ``hyperion.dust.BHDust(prefix)``. If writing fails, none is written.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The dust. With a formula such as a fitted TTU2, also give the wavelengths and the opacities.
        It must have at least two wavelengths.
    prefix : path
        The name of the files, without their endings.
    wavelength : `~astropy.units.Quantity` or band names, optional
        The wavelengths, in any order. The opacities that you give, and a formula's array
        parameters, must be in the same order. The default is the source's own, in ascending order.
    kappa_abs, kappa_sca : `~astropy.units.Quantity`, optional
        The absorption and scattering opacities per mass of dust, in a unit such as cm2/g. Give one
        value, or one for each wavelength. The default is the source's own opacities.
    comment : str, optional
        Text to add to the header of each file.
    overwrite : bool, optional
        Whether existing files may be replaced. The default is False.

    Warns
    -----
    PhaseFunctionWarning
        If S22 differs from S11, or S44 from S33, by more than 1% of S11. Hyperion assumes that they
        are equal, as they are for spheres.

    See Also
    --------
    write_radmc3d, write_skirt

    Notes
    -----
    The files end in ``.wav`` (wavelengths in microns), ``.mu`` (cosines of the scattering angles),
    ``.alb`` (albedo), ``.chi`` (extinction in cm2 per gram of dust), and ``.f11``, ``.f12``,
    ``.f33`` and ``.f34``. The last four hold the elements S11, S12, S33 and S34 of the scattering
    matrix, in the signs of Bohren & Huffman (1983), scaled so that the mean of S11 over all
    directions is 1.

    A source with polarisation, such as any ``-Mie`` dust model, gives all four elements. A formula
    such as TTU2 has no polarisation, and gives zeros for S12, S33 and S34. If a table has S12 but
    lacks S33 or S34, the missing elements are written as zeros, with a warning.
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
    """Write the Legendre coefficients of a phase function, for a code such as DISORT.

    Each line holds the wavelength in microns, if there is one, and then the coefficients sigma_0
    to sigma_order. They do not include the factor 2l + 1, so they are DISORT's ``PMOM(0:order)``.
    `numpy.loadtxt` and `PhaseTable.read` both read the file.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The phase function to expand in Legendre polynomials.
    path : path
        The file to write. If writing fails, no partly written file is left.
    order : int, optional
        The degree l of the last coefficient. The default is 64. For DISORT it must be at least the
        number of streams.
    wavelength : `~astropy.units.Quantity` or band names, optional
        For a dust model or a table, the wavelengths to write; the default is all of its own. For a
        formula with array parameters, the wavelength of each value.
    comment : str, optional
        Text to add to the header.
    overwrite : bool, optional
        Whether an existing file may be replaced. The default is False.

    See Also
    --------
    PhaseFunction.legendre, PhaseTable.from_legendre
    """
    _require_source(source)
    order = whole_number(order, "order")
    if (table := as_table(source, wavelength)) is not None:
        wavelength = table.wavelength
        sigma = np.array([TabulatedKernel(*row).legendre(order) for row in complete_rows(table)[0]])
        sigma[:, 0] = 1.0
    else:
        wavelength = row_wavelengths(source, wavelength)
        sigma = np.atleast_2d(source.legendre(order))
    write_coefficients(path, sigma, wavelength, _provenance(source), comment, overwrite)


def write_mcfost(
    source: Exportable,
    path: PathLike,
    wavelength: WavelengthLike | None = None,
    *,
    comment: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write one phase function for the radiative transfer code MCFOST.

    The file is the FITS image for MCFOST's option ``-phase-function``. It holds the phase function
    in 1/sr, in steps of 1 degree. It has no opacities and no polarisation. :doc:`/disks` explains
    how to run MCFOST with it.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The phase function to write.
    path : path
        The file to write. If writing fails, no partly written file is left.
    wavelength : `~astropy.units.Quantity` or band name, optional
        The wavelength to write. It is required if the source has several.
    comment : str, optional
        Text to add to the header.
    overwrite : bool, optional
        Whether an existing file may be replaced. The default is False.

    Warns
    -----
    PhaseFunctionWarning
        If a peak is so narrow that MCFOST's scattered light would be wrong by more than 1%.
    """
    _require_source(source)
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
    write_mcfost_image(path, phi[0], _provenance(source), comment, overwrite)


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
    """Write a text table from which your own Monte Carlo code can sample scattering angles.

    The file holds `~astropy_ttu2.fast.scattering_table`. For each wavelength it also gives the
    albedo, the extinction opacity in cm2/g, the extinction cross section in cm2, and the mean
    cosine. An unknown value is written as -1. The header says whether the cross section is per
    hydrogen atom or per grain. :doc:`/sampling` gives the layout, and readers in C and Fortran.

    Parameters
    ----------
    source : `DustModel`, `PhaseTable` or `PhaseFunction`
        The phase function to write.
    path : path
        The file to write. If writing fails, no partly written file is left.
    wavelength : `~astropy.units.Quantity` or band names, optional
        The wavelengths, which are written in the order that you give. The default is the source's
        own, if it has any.
    kappa_abs, kappa_sca : `~astropy.units.Quantity`, optional
        The absorption and scattering opacities per mass of dust, in a unit such as cm2/g. Give one
        value, or one for each wavelength. The default is the source's own opacities.
    comment : str, optional
        Text to add to the header.
    overwrite : bool, optional
        Whether an existing file may be replaced. The default is False.
    """
    _require_source(source)
    if not hasattr(source, "_as_rows"):
        raise ValueError(f"expected a phase function, a PhaseTable or a dust model, got {source!r}")
    if wavelength is None:
        _require_order(source, kappa_abs, kappa_sca)
    model, waves = source._as_rows(wavelength)
    table = model._piecewise(waves)
    summary, rows = np.full((len(table), 5), np.nan), np.arange(len(table))
    # The columns are wavelength, albedo, extinction per gram, extinction in cm2, and mean cosine.
    summary[:, 0], summary[:, 4] = (
        np.nan if waves is None else waves.value,
        np.ravel(model.mean_cos),
    )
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
        summary[:, 2] = (columns["kappa_abs"] + columns["kappa_sca"]).value
    summary[:, 1] = columns.get("albedo", np.nan)
    summary[:, 3] = np.asarray(columns.get("extinction_cross_section", np.nan))
    per = own.cross_sections_per if known else None
    record = _provenance(source, kappa_abs=kappa_abs, kappa_sca=kappa_sca)
    write_piecewise(path, table, summary, per, record, comment, overwrite)


def _write_ecsv(table: Tabular, path: PathLike, *, overwrite: bool = False) -> None:
    """Write this package's ECSV format, which keeps everything that the table holds."""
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
