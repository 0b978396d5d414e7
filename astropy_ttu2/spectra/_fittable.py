"""Base classes that keep the units of a spectral model right in astropy's fitters.

A fitter works on numbers without units ("bare" numbers). It converts the spectral axis to the input
unit of the first model in a compound, and then gives the same numbers to every model in it.
``BlackBody`` reads them as Hz or Angstroms. Each of this package's models must therefore find out
which unit the numbers are in. The fitter also removes the units of the parameters, and compares the
numbers with bounds that astropy stores without a unit.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from astropy import units as u
from astropy.modeling import CompoundModel, Fittable1DModel, InputParameterError, Model, Parameter
from astropy.table import Column

from .._lib import Array, PhaseFunctionWarning, muted, warn_if_mask_is_ignored
from ..units import as_wavelength

_OPERATORS = ("__add__", "__sub__", "__mul__", "__truediv__")
#: A larger bound without a unit is refused: it was surely meant in another unit, such as 1/cm2.
_MAX_UNITLESS_BOUND = 1e9


class UnitParameter(Parameter):
    """A parameter that is always fitted in one unit, and converts its bounds to that unit."""

    def __init__(self, name: str, unit: u.UnitBase, top: float | None, description: str) -> None:
        super().__init__(name, description, default=0.0, unit=unit, bounds=(0.0, top))
        self.fit_unit = unit

    def number(self, value: Any) -> Array:
        """Convert a value to the unit of the fit. A bare number is in the parameter's own unit."""
        unit = getattr(value, "unit", self.unit)
        if unit is None:
            return np.asarray(value, dtype=float)
        if not unit.is_equivalent(self.fit_unit):
            raise u.UnitsError(f"{self.name} needs a unit like '{self.fit_unit}', got '{unit}'")
        return np.asarray(unit.to(self.fit_unit, np.asarray(value)))

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        return Parameter.bounds.fget(self)

    @bounds.setter
    def bounds(self, sides: Any) -> None:
        numbers = []
        for side in sides:
            if isinstance(side, u.Quantity):
                side = float(self.number(side))
            elif (
                side is not None and side not in self.bounds and _MAX_UNITLESS_BOUND < side < np.inf
            ):
                raise InputParameterError(
                    f"a bound of {self.name} without a unit is in units of {self.fit_unit}, so "
                    f"{side:g} is probably a mistake; give it as a Quantity"
                )
            numbers.append(side)
        Parameter.bounds.fset(self, numbers)


class CheckedCompound(CompoundModel):
    """A compound model that begins with a `SpectralModel`, and refuses a fit in the wrong units.

    astropy removes the units of each part separately, which is right only for some compounds. So
    the model without units, which the fitter is about to use, is compared with the original.
    """

    def without_units_for_data(self, **kwargs: Any) -> Any:
        stripped = super().without_units_for_data(**kwargs)
        x, data = kwargs[self.inputs[0]], kwargs[self.outputs[0]]
        if "z" in kwargs and isinstance(data, u.Quantity):  # Only the fitter itself passes z.
            bare = stripped[0] if isinstance(stripped, tuple) else stripped
            with muted(PhaseFunctionWarning):
                expected = u.Quantity(self(x))
            if not expected.unit.is_equivalent(data.unit):
                raise u.UnitsError(
                    f"the model is in '{expected.unit}', but the data are in '{data.unit}'"
                )
            unitless_values = np.asarray(bare.evaluate(x.value, *bare.parameters))
            if not np.allclose(unitless_values, expected.to_value(data.unit), rtol=1e-6, atol=0):
                raise u.UnitsError(
                    "astropy's fitters would lose the units of this compound model, and give a "
                    f"wrong result. Convert the data to '{expected.unit}'. If the model includes a "
                    "source of light, write that first instead, as in "
                    "(BlackBody(...) * Const1D(...)) * (Scattered(...) * Extinction(...))"
                )
        return stripped


def _with_unit_check(operator: Callable[[Model, Model], Model]) -> Callable[[Model, Model], Model]:
    """Wrap an operator such as ``*`` so that its result is a `CheckedCompound`."""

    def combine(first: Model, second: Model) -> Model:
        compound = operator(first, second)
        return CheckedCompound(compound.op, compound.left, compound.right)

    return combine


for _name in _OPERATORS:
    setattr(CheckedCompound, _name, _with_unit_check(getattr(CompoundModel, _name)))


def _in_common_unit(operator: Callable[[Model, Model], Model]) -> Callable[[Model, Model], Model]:
    """Wrap an operator so that the first model adopts the spectral unit of the second.

    The first model decides the unit of the spectral axis in a fit, and the second cannot adapt.
    """

    def combine(first: Model, second: Model) -> Model:
        unit = next(iter((getattr(second, "input_units", None) or {}).values()), None)
        if unit not in (None, first._axis_unit) and u.um.is_equivalent(unit, u.spectral()):
            first = first.copy()
            first._axis_unit = unit
        return operator(first, second)

    return combine


class SpectralModel(Fittable1DModel):
    """The base class of models of wavelength. Each parameter must be a `UnitParameter`."""

    input_units_equivalencies = {"x": u.spectral()}  # noqa: RUF012
    #: astropy would take the first model's return unit for that of a whole product.
    return_units = None
    #: The unit of the spectral axis in a fit. With Hz, a default BlackBody works in any position.
    _axis_unit = u.Hz
    #: During a fit, the unit that the fitter has actually used. It overrides ``_axis_unit``.
    _fit_axis_unit: u.UnitBase | None = None

    @property
    def input_units(self) -> dict[str, u.UnitBase]:
        """The unit to which a fitter converts the spectral axis."""
        return {self.inputs[0]: self._fit_axis_unit or self._axis_unit}

    @property
    def input_units_allow_dimensionless(self) -> dict[str, bool]:
        """Whether wavelengths without a unit are accepted. They are only during a fit."""
        return {self.inputs[0]: self._is_in_fit}

    @property
    def _is_in_fit(self) -> bool:
        return getattr(self, self.param_names[0]).unit is None

    def prepare_inputs(self, x: Any, **kwargs: Any) -> Any:
        """Convert band names and table columns to wavelengths. astropy calls this."""
        if isinstance(x, Column) or np.asarray(x).dtype.kind == "U":
            x = as_wavelength(x)
        return super().prepare_inputs(x, **kwargs)

    def _microns(self, x: Any) -> Array:
        if not isinstance(x, u.Quantity):
            x = x * self.input_units[self.inputs[0]]
        return np.asarray(as_wavelength(x).value)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """Wrap the operators. astropy redefines them in every class, so they are not inherited."""
        super().__init_subclass__(**kwargs)
        for name in _OPERATORS:
            setattr(cls, name, _with_unit_check(_in_common_unit(getattr(Fittable1DModel, name))))

    def _parameter_units_for_data_units(
        self, inputs_unit: dict[str, Any], outputs_unit: dict[str, Any]
    ) -> dict[str, u.UnitBase]:
        unit = next(iter(inputs_unit.values()))
        if not unit.is_equivalent(u.um, u.spectral()):
            raise u.UnitsError("a fit needs a spectral axis with a unit, such as um, AA or Hz")
        if unit != self.input_units[self.inputs[0]]:  # In a sum, the model cannot adapt its unit.
            raise u.UnitsError(
                f"in this compound model, the fitter would give {type(self).__name__} the spectral "
                f"axis in {unit} without saying so. To avoid that, write it first, as in "
                f"{type(self).__name__}(...) + background. If the model also includes a source of "
                "light, subtract the background from the data, and fit the product alone"
            )
        return {name: getattr(self, name).fit_unit for name in self.param_names}

    def without_units_for_data(self, **kwargs: Any) -> Self:
        """Return the copy without units that a fitter works on. Only fitters call this."""
        x = kwargs[self.inputs[0]]
        if not isinstance(x, u.Quantity):
            raise u.UnitsError(
                "a fit needs a spectral axis with a unit, as a Quantity. A fitter ignores the unit "
                "of a column of a Table, so use a QTable, or column.quantity"
            )
        warn_if_mask_is_ignored(kwargs[self.outputs[0]])
        model = self.copy()
        model._fit_axis_unit = x.unit
        return Fittable1DModel.without_units_for_data(model, **kwargs | {self.outputs[0]: None})

    def with_units_from_data(self, **kwargs: Any) -> Self:
        """Return the fitted model with its units restored. Only fitters call this."""
        model = super().with_units_from_data(**kwargs | {self.outputs[0]: None})
        model._fit_axis_unit = None
        return model
