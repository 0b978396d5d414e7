"""What a model of wavelength needs in order to keep its units through astropy's fitters.

A fitter converts the spectral axis to the input unit of a compound's first model, and then gives
the same bare numbers to every model in it. `BlackBody` reads them as Hz or Angstroms. Each of our
models must therefore learn which unit the numbers are in. The fitter takes the units off the
parameters too, and compares them with bounds that never had one.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from astropy import units as u
from astropy.modeling import CompoundModel, Fittable1DModel, InputParameterError, Model, Parameter

from .._lib import Array, PhaseFunctionWarning, muted
from ..units import as_wavelength

_OPERATORS = ("__add__", "__sub__", "__mul__", "__truediv__")
_LARGEST_BARE_BOUND = 1e9  # A larger one was surely meant in another unit, such as 1/cm2.


class UnitParameter(Parameter):
    """A parameter that is fitted in one unit, to which it converts the bounds that it is given."""

    def __init__(self, name: str, unit: u.UnitBase, top: float | None, description: str) -> None:
        super().__init__(name, description, default=0.0, unit=unit, bounds=(0.0, top))
        self.fit_unit = unit

    def number(self, value: Any) -> Array:
        """A value in the unit of the fit. A bare one is in the parameter's present unit, if any."""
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
                side is not None and side not in self.bounds and _LARGEST_BARE_BOUND < side < np.inf
            ):
                raise InputParameterError(
                    f"a bound of {self.name} without a unit is in units of {self.fit_unit}, so "
                    f"{side:g} is probably a mistake; give it as a Quantity"
                )
            numbers.append(side)
        Parameter.bounds.fset(self, numbers)


class CheckedCompound(CompoundModel):
    """A compound that begins with one of our models, and refuses a fit in the wrong units.

    astropy strips the units of each part by itself, which is right only for some compounds. So the
    bare model that a fitter is about to use is compared with the one that has units.
    """

    def without_units_for_data(self, **kwargs: Any) -> Any:
        stripped = super().without_units_for_data(**kwargs)
        x, data = kwargs[self.inputs[0]], kwargs[self.outputs[0]]
        if "z" in kwargs and isinstance(data, u.Quantity):  # Only the fitter itself passes z.
            bare = stripped[0] if isinstance(stripped, tuple) else stripped
            with muted(PhaseFunctionWarning):
                right = u.Quantity(self(x))
            if not right.unit.is_equivalent(data.unit):
                raise u.UnitsError(
                    f"the model is in '{right.unit}', but the data are in '{data.unit}'"
                )
            seen = np.asarray(bare.evaluate(x.value, *bare.parameters))
            if not np.allclose(seen, right.to_value(data.unit), rtol=1e-6, atol=0):
                raise u.UnitsError(
                    "astropy's fitters would lose the units of this compound. Convert the data to "
                    f"'{right.unit}', or if the model has a source of light, write that first, as "
                    "in (BlackBody(...) * Const1D(...)) * (Scattered(...) * Extinction(...))"
                )
        return stripped


def _checked(operator: Callable[[Model, Model], Model]) -> Callable[[Model, Model], Model]:
    def combine(first: Model, second: Model) -> Model:
        compound = operator(first, second)
        return CheckedCompound(compound.op, compound.left, compound.right)

    return combine


for _name in _OPERATORS:
    setattr(CheckedCompound, _name, _checked(getattr(CompoundModel, _name)))


def _in_common_unit(operator: Callable[[Model, Model], Model]) -> Callable[[Model, Model], Model]:
    """An operator whose first model, which sets the unit of a fit's axis, takes the second's."""

    def combine(first: Model, second: Model) -> Model:
        unit = next(iter((getattr(second, "input_units", None) or {}).values()), None)
        if unit not in (None, first._axis_unit) and u.um.is_equivalent(unit, u.spectral()):
            first = first.copy()
            first._axis_unit = unit
        return operator(first, second)

    return combine


class SpectralModel(Fittable1DModel):
    """A model of wavelength, whose parameters are all of the class `UnitParameter`."""

    input_units_equivalencies = {"x": u.spectral()}  # noqa: RUF012
    #: astropy would take the first model's return unit for that of a whole product.
    return_units = None
    #: BlackBody's default, so that it is right wherever it stands in a compound.
    _axis_unit = u.Hz
    #: The unit of the bare spectral axis while a fitter works on the model, if it is another.
    _fit_axis_unit: u.UnitBase | None = None

    @property
    def input_units(self) -> dict[str, u.UnitBase]:
        """The unit to which a fitter converts the spectral axis."""
        return {self.inputs[0]: self._fit_axis_unit or self._axis_unit}

    @property
    def input_units_allow_dimensionless(self) -> dict[str, bool]:
        """Whether bare numbers serve as wavelengths, which they do only during a fit."""
        return {self.inputs[0]: self._is_in_fit}

    @property
    def _is_in_fit(self) -> bool:
        return getattr(self, self.param_names[0]).unit is None

    def _microns(self, x: Any) -> Array:
        if not isinstance(x, u.Quantity):
            x = x * self.input_units[self.inputs[0]]
        return np.asarray(as_wavelength(x).value)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """astropy writes the operators anew into every model class, so they cannot be inherited."""
        super().__init_subclass__(**kwargs)
        for name in _OPERATORS:
            setattr(cls, name, _checked(_in_common_unit(getattr(Fittable1DModel, name))))

    def _parameter_units_for_data_units(
        self, inputs_unit: dict[str, Any], outputs_unit: dict[str, Any]
    ) -> dict[str, u.UnitBase]:
        unit = next(iter(inputs_unit.values()))
        if not unit.is_equivalent(u.um, u.spectral()):
            raise u.UnitsError("a fit needs a spectral axis with a unit, such as um, AA or Hz")
        if unit != self.input_units[self.inputs[0]]:  # In a sum, astropy does not let us adapt.
            raise u.UnitsError(
                f"this compound would give {type(self).__name__} bare numbers in {unit}; write it "
                f"first, as in {type(self).__name__}(...) + background. If the model also has a "
                "source of light, subtract the background from the data, and fit the product alone"
            )
        return {name: getattr(self, name).fit_unit for name in self.param_names}

    def without_units_for_data(self, **kwargs: Any) -> Self:
        """The copy that a fitter works on, which remembers the unit of the spectral axis."""
        model = self.copy()
        model._fit_axis_unit = getattr(kwargs[self.inputs[0]], "unit", None)
        return Fittable1DModel.without_units_for_data(model, **kwargs | {self.outputs[0]: None})

    def with_units_from_data(self, **kwargs: Any) -> Self:
        """The result of a fit, with its units."""
        model = super().with_units_from_data(**kwargs | {self.outputs[0]: None})
        model._fit_axis_unit = None
        return model
