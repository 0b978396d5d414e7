"""Scattering and extinction as astropy models of wavelength."""

from typing import Any, Self

import numpy as np
from astropy import units as u

from .._lib import PER_SR, AngleLike, attach, require_all, split_unit, warn
from ..dust import DustModel
from ..models import FamilyLike
from ..units import as_scattering_angle
from ._fittable import SpectralModel, UnitParameter
from ._inputs import Curve, DustLike
from ._optics import Optics
from ._saving import from_node, to_node

_POLE = 1e-3  # degrees from 0 or 180, within which a fit has ended on the bound


def _require_column(column: Any) -> None:
    require_all(column, column >= 0, "the column's optical depth may not be negative")


class Scattered(SpectralModel):
    """The fraction of the incident light that dust scatters into a steradian, against wavelength.

    The value is the column density times the scattering cross section times the phase function,
    in 1/sr. It holds for optically thin dust. The input is a Quantity in any spectral unit.

    Parameters
    ----------
    dust : str, `~astropy_ttu2.DustModel` or `~astropy_ttu2.PhaseTable`
        The dust, which a fit does not change.
    theta : angle
        The scattering angle. The parameter keeps the unit given; a bare number is in radians.
    column_density : `~astropy.units.Quantity`
        H atoms or dust mass per area. Fitters need numbers of order one, so the parameter has a
        scaled unit: 1e20 / cm2 for H atoms, and otherwise a power of ten that suits the dust.
        Read it as ``model.column_density.quantity``.
    cross_section : `~specutils.Spectrum`, (wavelengths, values) or one Quantity, optional
        The scattering cross section, if the dust has none or to replace it.
    family : class or str, optional
        A fitted family to use in place of the tabulated phase function.
    **kwargs
        astropy's ``fixed``, ``tied``, ``bounds`` and ``name``. Bounds may be Quantities.

    Warns
    -----
    PhaseFunctionWarning
        If the extinction depth is above 0.3, in a call or in the result of a fit.

    Examples
    --------
    >>> import astropy.units as u
    >>> from astropy_ttu2.spectra import Scattered
    >>> model = Scattered("WD01-MW-Mie", 30 * u.deg, 1e20 / u.cm**2)
    >>> model([4000, 8000] * u.AA).round(4)
    <Quantity [0.0129, 0.0043] 1 / sr>
    """

    #: From 1/sr to the unit of the data, while a fitter works on this model alone.
    _fit_scale = 1.0

    def __init__(
        self,
        dust: DustLike,
        theta: AngleLike,
        column_density: u.Quantity,
        *,
        cross_section: Curve | None = None,
        family: FamilyLike | None = None,
        **kwargs: Any,
    ) -> None:
        as_scattering_angle(theta)  # which refuses a bad angle
        angle, angle_unit = split_unit(theta)
        angle_unit = angle_unit or u.rad
        numbers, unit = split_unit(column_density)
        self._optics = Optics(dust, family, cross_section, unit or u.one)
        _require_column(numbers)
        column = u.Quantity(numbers, unit).to(self._optics.column_unit)
        half_turn = u.rad.to(angle_unit, np.pi)
        parameters = [
            UnitParameter("theta", angle_unit, half_turn, "The scattering angle"),
            UnitParameter("column_density", column.unit, None, "The amount of dust per area"),
        ]
        attach(self, {parameter.name: parameter for parameter in parameters})
        super().__init__(angle * angle_unit, column, **kwargs)

    @property
    def dust(self) -> DustModel:
        """The dust that scatters."""
        return self._optics.dust

    def evaluate(self, x: Any, theta: Any, column_density: Any) -> Any:
        """The scattered fraction. A fitter gives and gets bare numbers, and is not warned."""
        microns, column = self._microns(x), self.column_density.number(column_density)
        radians = as_scattering_angle(self.theta.number(theta) * self.theta.fit_unit)
        _require_column(column)
        prepared = self._optics.at(microns)
        fraction = column * prepared.depth * prepared.phi(np.asarray(radians))
        if not isinstance(column_density, u.Quantity):
            return fraction * self._fit_scale
        if microns.size:
            self._optics.check(microns, column)
        return fraction * PER_SR

    def _to_node(self) -> dict[str, Any]:
        return to_node(self)

    @classmethod
    def _from_node(cls, node: dict[str, Any]) -> Self:
        return from_node(cls, node)

    def output_units(self, **kwargs: Any) -> dict[str, u.UnitBase]:
        """The unit of the result, 1/sr."""
        return {self.outputs[0]: PER_SR}

    def _parameter_units_for_data_units(
        self, inputs_unit: dict[str, Any], outputs_unit: dict[str, Any]
    ) -> dict[str, u.UnitBase]:
        for unit in outputs_unit.values():  # Only a sum gives this, and it cannot be scaled.
            if unit.is_equivalent(PER_SR) and unit != PER_SR:
                raise u.UnitsError(f"to fit a sum of models, convert the data from {unit} to 1/sr")
        return super()._parameter_units_for_data_units(inputs_unit, outputs_unit)

    def without_units_for_data(self, **kwargs: Any) -> Self:
        """The copy that a fitter works on, which gives bare numbers in the unit of the data."""
        model = super().without_units_for_data(**kwargs)
        unit = getattr(kwargs[self.outputs[0]], "unit", PER_SR)
        if "z" in kwargs:  # Only the fitter itself passes z. In a product, the source scales.
            if not unit.is_equivalent(PER_SR):
                raise u.UnitsError(
                    f"Scattered is in 1/sr, but the data are in '{unit}'; divide them by the flux "
                    "that falls on the dust, or multiply the model by a model of that flux"
                )
            model._fit_scale = PER_SR.to(unit)
        return model

    def with_units_from_data(self, **kwargs: Any) -> Self:
        """The result of a fit, with its units, and with a warning if it is not optically thin."""
        model = super().with_units_from_data(**kwargs)
        model._fit_scale, degrees = 1.0, model.theta.quantity.to_value(u.deg)
        if not model.theta.fixed and np.any((degrees < _POLE) | (degrees > 180 - _POLE)):
            warn(
                f"the fit ended at a scattering angle of {np.round(degrees, 1)} degrees, where a "
                "fitter can stick; try TRFLSQFitter, and other starting angles"
            )
        self._optics.check(self._microns(kwargs[self.inputs[0]]), model.column_density.value)
        return model


class Extinction(SpectralModel):
    """The fraction of light that passes through dust, by a law of the dust_extinction package.

    Those laws give A(x)/A(V), and astropy's fitters do not accept them. This model is
    ``10 ** (-0.4 * Av * law(x))``, and can be fitted as a factor of `Scattered`.

    Parameters
    ----------
    law : callable
        A(x)/A(V) for wavelengths with a unit, such as ``G23(Rv=3.1)``. A fit does not change it.
    Av : float or `~astropy.units.Quantity`
        The extinction in the V band, in magnitudes.
    **kwargs
        astropy's ``fixed``, ``tied``, ``bounds`` and ``name``.
    """

    def __init__(self, law: Any, Av: Any, **kwargs: Any) -> None:
        if isinstance(law, type) or not callable(law):
            raise ValueError(f"law must be an extinction model such as G23(Rv=3.1), got {law!r}")
        self._law = law
        attach(self, {"Av": UnitParameter("Av", u.mag, None, "The extinction in the V band")})
        super().__init__(u.Quantity(Av, u.mag), **kwargs)

    def _to_node(self) -> dict[str, Any]:
        raise ValueError(
            "Extinction cannot be saved, because its law is code; save the other models of the "
            "compound, and note the law and Av"
        )

    def without_units_for_data(self, **kwargs: Any) -> Self:
        """The copy that a fitter works on. Alone, it needs data that are a plain fraction."""
        if "z" in kwargs and (unit := getattr(kwargs[self.outputs[0]], "unit", u.one)) != u.one:
            raise u.UnitsError(f"Extinction is a plain fraction, but the data are in '{unit}'")
        return super().without_units_for_data(**kwargs)

    def evaluate(self, x: Any, Av: Any) -> Any:
        """The transmitted fraction."""
        magnitudes = self.Av.number(Av)
        require_all(magnitudes, magnitudes >= 0, "Av may not be negative")
        fraction = 10 ** (-0.4 * magnitudes * np.asarray(self._law(self._microns(x) * u.um)))
        return fraction * u.one if isinstance(Av, u.Quantity) else fraction
