"""PhaseTable: phase functions on a grid of angles and wavelengths."""

import copy
from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
from astropy import units as u
from astropy.io.registry import UnifiedReadWriteMethod
from astropy.table import QTable
from astropy.utils.masked import Masked

from .._columns import POLARISED_VALUES
from .._formats import Contents, from_coefficients, record_of
from .._lib import (
    BAD_INPUT,
    PER_SR,
    AngleLike,
    Array,
    Numbers,
    WavelengthLike,
    bracket,
    interpolate,
    phase_values,
    positive,
    pure_numbers,
    require_memory,
    sort_axis,
    split_unit,
    warn,
)
from ..kernels import Integrals, integrate
from ..models import PhaseFunction, Tabulated
from ..units import as_scattering_angle, as_wavelength
from ._checks import check_values, cross_section, cross_section_basis
from ._connect import Read, Write, register_formats
from ._long import long_table
from ._many import many_rows
from ._matrix import between_rows, checked_matrix
from ._measurements import limits, measurements
from ._opacities import opacity_table
from ._tabulate import tabulate

_STATED_TOLERANCE = 0.005
_NO_PHASE_FUNCTION = (
    "so it has no phase function there, nor up to the neighbouring wavelengths; choose others with "
    "at() or --wavelength"
)


class PhaseTable:
    """Phase functions on a grid of scattering angles, at one or many wavelengths.

    Both axes are sorted. If the angles of every row span the sphere, each row is scaled, with its
    errors, to integrate to 1. Otherwise all rows keep their values and their unit, so that they
    stay on one scale. Polarised intensity from a file is never scaled.

    Parameters
    ----------
    theta : angle array
        Distinct scattering angles from 0 to 180 degrees.
    phi : array or `~astropy.units.Quantity`
        Shape (angles,) or (wavelengths, angles), in any unit. A masked value is a gap. Negative
        values and NaN are accepted only in measurements, that is, together with ``error``.
    wavelength : `~astropy.units.Quantity` or band names, optional
        One for each row. A single row needs none.
    error : array or `~astropy.units.Quantity`, optional
        Standard errors of ``phi``. With one more axis in front, of length 2, those below and above.
    scattering_cross_section, absorption_cross_section : `~astropy.units.Quantity`, optional
        One value for each wavelength: an area (per grain or per H), or an area per mass.
    cross_sections_per : {"H", "grain", "gram"}, optional
        What the cross sections belong to: the dust of one hydrogen nucleon, one average grain, or
        one gram of dust. Cross sections in cm2/g are always per gram.
    dust_mass : `~astropy.units.Quantity`, optional
        Of the grains that cross sections in cm2 belong to. It gives opacities per mass.
    polarisation, polarisation_error : array, optional
        The degree of polarisation -S12/S11 and its standard error, shaped like ``phi``, with NaN in
        gaps. A value beyond 1 by more than its error is refused; percentages need their unit.
    matrix, matrix_error : dict, optional
        The same for any of ``"S12"``, ``"S22"``, ``"S33"``, ``"S34"`` and ``"S44"``, each divided
        by S11, in the signs of Bohren & Huffman (1983).
    meta : dict, optional
        Provenance, kept in ECSV files.

    Attributes
    ----------
    theta : `~astropy.units.Quantity`
        In degrees.
    wavelength : `~astropy.units.Quantity` or None
        In microns.
    phi, error : `~astropy.units.Quantity`
        Always of shape (wavelengths, angles), with NaN in gaps. ``error`` may be None. It is the
        mean of two-sided errors.
    error_sides : `~astropy.units.Quantity` or None
        Two-sided errors, below and above, of shape (2, wavelengths, angles).
    scattering_cross_section, absorption_cross_section : `~astropy.units.Quantity` or None
        In cm2 or cm2/g.
    cross_sections_per : str or None
        ``"H"``, ``"grain"`` or ``"gram"``. None if that is not known.
    dust_mass : `~astropy.units.Quantity` or None
        In grams.
    matrix, matrix_error : dict
        The elements that are known, and their errors where those are.
    input_order : array or None
        Each row's place among the distinct wavelengths as you gave them, so ``mine[input_order]``
        puts your own values in the table's order. None if that is not known.
    """

    def __init__(
        self,
        theta: AngleLike,
        phi: Numbers,
        wavelength: WavelengthLike | None = None,
        error: Numbers | None = None,
        *,
        scattering_cross_section: u.Quantity | None = None,
        absorption_cross_section: u.Quantity | None = None,
        cross_sections_per: str | None = None,
        dust_mass: u.Quantity | None = None,
        polarisation: Numbers | None = None,
        polarisation_error: Numbers | None = None,
        matrix: Mapping[str, Numbers] | None = None,
        matrix_error: Mapping[str, Numbers] | None = None,
        meta: dict[str, Any] | None = None,
    ) -> None:
        radians = as_scattering_angle(theta)
        degrees = np.degrees(radians)
        if getattr(theta, "unit", None) == u.deg:  # Keep 30 from becoming 29.999999999999996.
            degrees = np.clip(np.asarray(theta, dtype=float), 0, 180)
        values, sides, unit = phase_values(phi, error, two_sided=True)
        microns = None if wavelength is None else np.atleast_1d(as_wavelength(wavelength).value)
        values = np.atleast_2d(values)
        sides = None if sides is None else sides.reshape(-1, *values.shape)
        for errors in [None] if sides is None else sides:
            check_values(degrees, microns, values, errors, getattr(phi, "mask", False))

        columns = sort_axis(degrees, "angle", "degrees")
        rows = np.arange(1) if microns is None else sort_axis(microns, "wavelength", "um")
        values = values[np.ix_(rows, columns)]
        self.input_order: Array | None = rows
        self.theta = degrees[columns] * u.deg
        self.wavelength = None if microns is None else microns[rows] * u.um
        self.scattering_cross_section = cross_section(scattering_cross_section, "scattering", rows)
        self.absorption_cross_section = cross_section(absorption_cross_section, "absorption", rows)
        self.cross_sections_per = cross_section_basis(
            cross_sections_per, self.scattering_cross_section, self.absorption_cross_section
        )
        self.dust_mass = None if dust_mass is None else positive(dust_mass, u.g, "dust_mass")
        self.meta = copy.deepcopy(dict(meta or {}))
        self.matrix, self.matrix_error = (
            {name: x[np.ix_(rows, columns)] for name, x in part.items()}
            for part in checked_matrix(
                values.shape, polarisation, polarisation_error, matrix, matrix_error
            )
        )

        # A fit needs these two to bring a covariance matrix onto the scale of the stored values.
        self._given_unit = given = split_unit(phi)[1]
        self._scale = np.full(len(values), 1.0 if given is None else given.to(unit))
        integrals = integrate(self._theta_rad, values)
        is_total = self.meta.get("values") not in POLARISED_VALUES
        has_light = np.any(values > 0, axis=1)
        if is_total and np.isfinite(integrals.total[has_light]).all():
            divisor, unit = integrals.divisor[:, None], PER_SR
        else:
            divisor, unit = np.ones((len(values), 1)), u.one if unit is None else unit
        self._scale /= divisor[:, 0]
        self.phi = values / divisor << unit
        sides = None if sides is None else sides[:, rows][..., columns] / divisor << unit
        self.error = None if sides is None else sides.mean(axis=0)
        self.error_sides = sides if sides is not None and len(sides) == 2 else None

    @property
    def polarisation(self) -> Array | None:
        """-S12/S11, shaped like ``phi``, or None. Rayleigh's is +1 at 90 degrees."""
        return 0.0 - self.matrix["S12"] if "S12" in self.matrix else None

    @property
    def polarisation_error(self) -> Array | None:
        """The standard error of `polarisation`, or None."""
        return self.matrix_error.get("S12")

    def largest_polarisation(
        self, wavelength: WavelengthLike | None = None
    ) -> tuple[Array, u.Quantity]:
        """The polarisation furthest from zero and its angle: for each row, or each wavelength."""
        if (rows := self.polarisation) is None:
            raise ValueError("the table has no polarisation")
        if wavelength is None and (no_light := self._no_light()):
            warn(f"{no_light}, so its polarisation there may be NaN")
        if wavelength is not None:
            microns = as_wavelength(wavelength).value.ravel()
            rows = self.at(wavelength).polarisation[np.unique(microns, return_inverse=True)[1]]  # type: ignore[index]
        column = np.argmax(np.nan_to_num(np.abs(rows)), axis=1)
        values = rows[np.arange(len(rows)), column]
        return values, self.theta[column] + 0 * values * u.deg

    _measurements, _limits = measurements, limits

    def _doubt_total(self) -> None:
        if (held := self.meta.get("values")) in POLARISED_VALUES:
            warn(
                f"these values are a {held}, and no phase function; fit them with a polarisation "
                "model, such as TTU2() * RayleighPolarisation()"
            )

    @property
    def _theta_rad(self) -> Array:
        return self.theta.to_value(u.rad)

    def _integrals(self) -> Integrals:
        return integrate(self._theta_rad, self.phi.value)

    def _where(self, rows: Array) -> str:
        """Words for the rows that a mask selects."""
        return "" if self.wavelength is None else _at(self.wavelength.value[rows])

    def _no_light(self, microns: Array | None = None) -> str:
        """Words for the rows that are all zeros or gaps, or "" if there are none.

        With ``microns``, only the rows that give the values at those wavelengths count.
        """
        dark = _is_dark(self.phi.value)
        if self.wavelength is None or not dark.any():  # A table's only row always has light.
            return ""
        if microns is not None:
            lower, upper, _ = bracket(self.wavelength.value, microns, "the table")
            dark &= np.isin(np.arange(len(self)), [lower, upper])
        if not dark.any():
            return ""
        return f"the table has no scattered light{self._where(dark)}"

    def _require_light(self, microns: Array | None = None) -> None:
        if no_light := self._no_light(microns):
            raise ValueError(f"{no_light}, {_NO_PHASE_FUNCTION}")

    def _phi_at(self, microns: Array) -> u.Quantity:
        """Whatever would be taken from a row without light is a gap."""
        phi = self._between_rows(self.phi, microns)
        if no_light := self._no_light(microns):
            lower, upper, _ = bracket(cast(u.Quantity, self.wavelength).value, microns, "the table")
            unknown = _is_dark(self.phi.value)[[lower, upper]].any(axis=0)
            if unknown.all():
                raise ValueError(f"{no_light}, {_NO_PHASE_FUNCTION}")
            warn(f"{no_light}, so the result has only gaps{_at(microns[unknown])}")
            phi[unknown] = np.nan
        return phi

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The oldest pickles say only whether the wavelengths were given out of order.
        order = None if state.pop("_was_sorted", False) else np.arange(len(state["phi"]))
        self.__dict__.update(input_order=order, dust_mass=None, error_sides=None)
        self.__dict__.update(_given_unit=None, _scale=np.ones(len(state["phi"])))
        self.__dict__.update({"matrix": {}, "matrix_error": {}} | state)
        if "cross_sections_per" not in state:
            self.cross_sections_per = cross_section_basis(
                None, self.scattering_cross_section, self.absorption_cross_section
            )

    def __len__(self) -> int:
        return len(self.phi)

    def __repr__(self) -> str:
        first, last = self.theta.value[[0, -1]]
        return (
            f"<PhaseTable: {self.theta.size} angles from {first:g} to {last:g} deg"
            f"{self._where(np.arange(len(self)))}>"
        )

    def copy(self) -> Self:
        """An independent copy."""
        return copy.deepcopy(self)

    @property
    def spans_sphere(self) -> bool:
        """Whether every row could be normalised, as `Tabulated` and `mean_cos` require."""
        return bool(np.isfinite(self._integrals().total).all())

    @property
    def mean_cos(self) -> Array:
        """The mean cosine at each wavelength. Warns where the grid does not resolve the peak."""
        self._doubt_total()
        self._require_light()
        integrals = self._integrals()
        if np.isnan(integrals.total).any():
            raise ValueError(
                f"the data do not span the sphere{self._where(np.isnan(integrals.total))}, so they "
                "have no mean cosine; fit a model and take its mean_cos"
            )
        if integrals.unresolved.any():
            warn(
                f"the angle grid does not resolve the peak{self._where(integrals.unresolved)}, so "
                "the normalisation and the mean cosine are uncertain there"
            )
        return integrals.mean_cos

    def _between_rows(self, values: Any, microns: Array) -> Any:
        """Any per-wavelength Quantity of this table, at other wavelengths."""
        if self.wavelength is None:
            raise ValueError("this table has no wavelengths to choose from")
        if values is None:
            return None
        return interpolate(self.wavelength.value, values.value, microns, "the table") * values.unit

    def at(self, wavelengths: WavelengthLike) -> Self:
        """The table at other wavelengths, which come out ascending and without repeats.

        Values follow a power law between the rows, and the matrix a straight line in the logarithm
        of the wavelength. There is no extrapolation. As in any table, the rows are normalised if
        all of them span the sphere, even if other rows of this table do not. A row with no
        scattered light cannot be interpolated: wavelengths at or beside one become gaps, with a
        warning, and it is an error if no others are left.
        """
        microns, first = np.unique(as_wavelength(wavelengths).value, return_index=True)
        require_memory(
            80.0 * microns.size * self.theta.size, f"a table of {microns.size} wavelengths"
        )
        phi = self._phi_at(microns)
        errors = self.error if self.error_sides is None else self.error_sides.swapaxes(0, 1)
        table = type(self)(
            self.theta,
            Masked(phi, np.isnan(phi)),
            microns * u.um,
            None
            if errors is None
            else np.moveaxis(self._between_rows(errors, microns).value, 0, -2),
            scattering_cross_section=self._between_rows(self.scattering_cross_section, microns),
            absorption_cross_section=self._between_rows(self.absorption_cross_section, microns),
            cross_sections_per=self.cross_sections_per,
            dust_mass=self.dust_mass,
            meta=self.meta,
        )
        table.input_order = np.argsort(np.argsort(first))
        table.matrix, table.matrix_error = (
            between_rows(x, cast(u.Quantity, self.wavelength).value, microns)
            for x in (self.matrix, self.matrix_error)
        )
        table._given_unit = self._given_unit
        table._scale *= self._between_rows(self._scale * u.one, microns).value
        return table

    def opacities(self, wavelength: WavelengthLike | None = None) -> QTable:
        """What a transfer code needs, at the table's wavelengths or at others in the order given.

        Returns
        -------
        `~astropy.table.QTable`
            ``wavelength``, and as many of these as the table can give:
            ``extinction_cross_section``, ``scattering_cross_section`` and
            ``absorption_cross_section`` in cm2, ``albedo``, ``mean_cos``, and ``kappa_abs`` and
            ``kappa_sca`` in cm2 per gram of dust.
        """
        microns = None if wavelength is None else as_wavelength(wavelength).value.ravel()
        if no_light := self._no_light(microns):
            warn(f"{no_light}, so the opacities come without a mean cosine")
        elif wavelength is not None and self._no_light():  # The rows that are needed have one.
            return opacity_table(self.at(wavelength), wavelength)
        return opacity_table(self, wavelength)

    def phase_function(self, wavelength: WavelengthLike | None = None) -> Tabulated:
        """The `Tabulated` model at a wavelength. A table of one row needs no argument.

        Many wavelengths give a model of their shape, which broadcasts as array parameters do.
        """
        self._doubt_total()
        if wavelength is not None:
            self._require_light(as_wavelength(wavelength).value.ravel())
        if wavelength is not None and (waves := as_wavelength(wavelength)).size != 1:
            model = many_rows(self, waves.value)
            model.meta.update(record_of(self.meta))
            return model
        table = self if wavelength is None else self.at(wavelength)
        if len(table) != 1:
            raise ValueError(f"the table has {len(table)} rows: name one wavelength, or several")
        known = ~np.isnan(table.phi[0])
        return Tabulated(table.theta[known], table.phi[0, known], meta=record_of(self.meta))

    def _as_rows(self, wavelength: WavelengthLike | None) -> tuple[Tabulated, u.Quantity | None]:
        waves = self.wavelength if wavelength is None else as_wavelength(wavelength).ravel()
        return self.phase_function(None if self.wavelength is None else waves), waves

    def to_table(self) -> QTable:
        """A `~astropy.table.QTable` with one row for each wavelength and angle.

        `read` gives the table back from it, also through ECSV or FITS, except for its ``meta``.
        CSV holds no units, so a file of that kind must be told them again.
        What holds for the whole table is repeated in each row: ``cross_sections_per``,
        ``dust_mass``, and ``values``, which says so if ``phi`` is not a total intensity.
        """
        return long_table(self)

    @classmethod
    def from_model(
        cls,
        model: PhaseFunction,
        wavelength: WavelengthLike | None = None,
        theta: AngleLike | None = None,
    ) -> Self:
        """Tabulate a model.

        Parameters
        ----------
        model : `PhaseFunction`
            With scalar parameters, or with one value for each wavelength.
        wavelength : `~astropy.units.Quantity` or band names, optional
            Labels the rows.
        theta : angle array, optional
            The default is every degree, refined until the trapezoid rule is good to 5e-5.
        """
        theta, phi, wavelength = tabulate(model, wavelength, theta)
        table = cls(theta, phi * PER_SR, wavelength, meta=record_of(model.meta))
        missed = np.abs(integrate(*_ascending(theta, phi)).total - 1) > 0.01
        if missed.any():
            warn("the angle grid does not resolve the model's peak; leave theta out to get one")
        return table

    @classmethod
    def from_legendre(
        cls,
        sigma: Numbers,
        wavelength: WavelengthLike | None = None,
        theta: AngleLike | None = None,
    ) -> Self:
        """Sum a Legendre series.

        Parameters
        ----------
        sigma : array
            Coefficients without the factor 2l + 1, from sigma_0 = 1, as `PhaseFunction.legendre`
            gives them. With several wavelengths, a row for each.
        wavelength : `~astropy.units.Quantity` or band names, optional
            Labels the rows.
        theta : angle array, optional
            The default is every degree, or as many more as the series needs.

        Warns
        -----
        PhaseFunctionWarning
            If the series stops before it has converged. One that is then negative is continued as
            its last terms fall; if that does not mend it, it is an error.
        """
        rows = np.atleast_2d(pure_numbers(sigma, "sigma"))
        if rows.ndim != 2 or not rows.size:
            raise ValueError(
                f"sigma must have a row of coefficients for each wavelength, got shape {rows.shape}"
            )
        theta, phi = from_coefficients(rows, theta, warn)
        return cls(theta, phi * PER_SR, wavelength)

    read = UnifiedReadWriteMethod(Read)
    write = UnifiedReadWriteMethod(Write)

    @classmethod
    def _from_file(cls, name: str, contents: Contents, account: dict[str, Any]) -> Self:
        try:
            table = cls._from_contents(contents, name)
        except BAD_INPUT as error:
            raise ValueError(f"{name}: {error}") from None
        if no_light := table._no_light():
            warn(f"{name}: {no_light} (every value is zero or missing), {_NO_PHASE_FUNCTION}")
        if account["format"] != "ecsv":  # Our own file keeps the metadata that it was given.
            table.meta["reading"] = account | table._extent()
        return table

    def _extent(self) -> dict[str, Any]:
        mean_cos = self._integrals().mean_cos
        return {
            "angles_deg": self.theta.value[[0, -1]].tolist(),
            "wavelengths_um": [] if self.wavelength is None else self.wavelength.value.tolist(),
            "mean_cos": [] if np.isnan(mean_cos).all() else mean_cos.round(6).tolist(),
        }

    @classmethod
    def _from_contents(cls, contents: Contents, name: str) -> Self:
        if contents.wavelength is not None and _is_dark(split_unit(contents.phi)[0]).all():
            where = _at(as_wavelength(contents.wavelength).value)
            raise ValueError(f"phi has no positive value: there is no scattered light{where}")
        arguments = vars(contents).copy()
        stated, rescaling = arguments.pop("stated_mean_cos"), arguments.pop("rescaling")
        table = cls(**arguments)
        if rescaling is not None:
            table._scale *= rescaling[0][table.input_order]
            table._given_unit = rescaling[1]
        order = table.input_order
        table.input_order = np.arange(len(table))  # The caller has seen no other order.
        if stated is not None and not np.isnan(stated).all():
            stated = stated[order]
            difference = np.abs(table._integrals().mean_cos - stated)
            if (wrong := difference > _STATED_TOLERANCE).any():
                warn(
                    f"{name}: the mean cosine of the values differs from the stated one by up to "
                    f"{difference[wrong].max():.3f}{table._where(wrong)}; the angle grid does not "
                    "resolve the peak, or the file is inconsistent"
                )
        return table


def _at(microns: Array) -> str:
    """Words that name one or more wavelengths in a message, after a space."""
    if microns.size == 1:
        return f" at {microns.item():g} um"
    return f" at {microns.size} wavelengths from {microns.min():g} to {microns.max():g} um"


def _is_dark(phi: Array) -> Array:
    """For each row, whether every value is zero or a gap."""
    return ~np.any(np.abs(phi) > 0, axis=-1)


def _ascending(theta: AngleLike, phi: Array) -> tuple[Array, Array]:
    radians = as_scattering_angle(theta)
    order = np.argsort(radians)
    return radians[order], phi[:, order]


register_formats(PhaseTable)
