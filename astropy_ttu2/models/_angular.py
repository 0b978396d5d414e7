"""Units and validation, once for every function of the scattering angle."""

from collections.abc import Callable
from functools import update_wrapper
from types import MethodType
from typing import Any, Self

import numpy as np
from astropy import units as u
from astropy.modeling import Fittable1DModel, InputParameterError

from .._lib import AngleLike, Array, elementwise, is_distribution, split_unit
from ..kernels import Values, evaluated
from ..units import as_radians
from ._parameters import has_gaps
from ._starts import check_the_end, on_bounds, start_inside_bounds


class _Hybrid:
    """A method that works on the class too, as astropy's static ``evaluate`` methods do."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        update_wrapper(self, function)  # type: ignore[arg-type]

    def __get__(self, instance: Any, owner: type) -> Any:
        return MethodType(self.function, owner if instance is None else instance)


class _Derivative(_Hybrid):
    """None, so that fitters take differences, where they would misuse an analytic derivative.

    They apply no chain rule to tied parameters, and compound models fail on an empty derivative.
    """

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is not None and (not instance.param_names or instance.has_tied):
            return None
        return super().__get__(instance, owner)


class AngularModel(Fittable1DModel):
    """A kernel as an astropy model."""

    _kernel: Any
    _unit: u.UnitBase
    _input_units_allow_dimensionless = True
    #: Whether a fit began on a bound, and whether the fitter has yet to set any values.
    _began_on_bound = _awaits_values = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        for value in [*args, *kwargs.values()]:
            if is_distribution(value) or np.any(getattr(value, "mask", False)):
                raise InputParameterError(
                    "a parameter cannot be masked or a Distribution; give a plain array, such as "
                    "its .distribution"
                )
        super().__init__(*args, **kwargs)
        self._values()

    @property
    def sync_constraints(self) -> bool:
        """As for any model. A fitter turns it off while it works on this one."""
        return bool(Fittable1DModel.sync_constraints.fget(self))

    @sync_constraints.setter
    def sync_constraints(self, value: bool) -> None:
        Fittable1DModel.sync_constraints.fset(self, value)
        if value and self._began_on_bound and not self._awaits_values:
            check_the_end(self)
        self._began_on_bound = self._awaits_values = not value and bool(on_bounds(self))

    @property
    def parameters(self) -> Any:
        """All parameter values in one array. A fitter that reads its start here is given one
        inside the bounds."""
        if self._awaits_values:
            return start_inside_bounds(self)
        return Fittable1DModel.parameters.fget(self)

    @parameters.setter
    def parameters(self, values: Array) -> None:
        Fittable1DModel.parameters.fset(self, values)
        self._awaits_values = False

    @property
    def input_units(self) -> dict[str, u.UnitBase]:
        """Radians; any angle is converted."""
        return {self.inputs[0]: u.rad}

    @property
    def return_units(self) -> dict[str, u.UnitBase]:
        """1/sr for a phase function, and none for a degree of polarisation."""
        return {self.outputs[0]: self._unit}

    def _parameter_units_for_data_units(
        self, inputs_unit: dict[str, u.UnitBase], outputs_unit: dict[str, u.UnitBase]
    ) -> dict[str, u.UnitBase]:
        # The fitter strips the units next, and would fit the bare numbers as they are.
        for unit in inputs_unit.values():
            if unit not in (u.rad, u.dimensionless_unscaled):
                raise u.UnitsError(
                    f"angles in {unit} would be fitted as radians, because a compound model takes "
                    "its input unit from its first model. In a sum or a product, put the phase "
                    "function first: model * Const1D(). After another model, use radians and no "
                    "units at all: fitter(Shift(0) | model, theta.to_value(u.rad), phi.value)"
                )
        for unit in outputs_unit.values():
            if self._unit == u.one and unit != u.one:
                raise u.UnitsError(
                    f"a degree of polarisation is a fraction, and astropy's fitters do not convert "
                    f"data in {unit}. Convert them with .to(u.one), or use astropy_ttu2.fit"
                )
            if unit not in (self._unit, u.dimensionless_unscaled):
                raise u.UnitsError(
                    f"a phase function is in 1/sr, and astropy's fitters do not convert data in "
                    f"{unit}. Convert them with phi.to(1 / u.sr), multiply the model by a Const1D "
                    "whose amplitude has the missing unit, or use astropy_ttu2.fit"
                )
        return {}

    def _values(self, gaps: bool = False) -> list[Array]:
        """The parameters, checked again: ``.value`` and ``.parameters`` bypass the validators.

        With ``gaps``, an array may hold NaN.
        """
        values = []
        for name in self.param_names:
            parameter = getattr(self, name)
            values.append(np.reshape(parameter.value, parameter.shape))
            parameter._validator.check_unit(parameter.unit)
            if gaps:
                parameter._validator(self, values[-1])
            else:
                parameter._validator.check(values[-1])
        return values

    def _filled(self, values: Any) -> list[Any]:
        """Valid values in place of an array's NaN."""
        return [
            np.where(np.isnan(x), getattr(self, name).default, x) if has_gaps(x) else x
            for name, x in zip(self.param_names, values, strict=True)
        ]

    def _values_for(self, shape: tuple[int, ...]) -> list[Array]:
        """The parameters. A model set's run along the argument's first axis, as in a call."""
        values = self._values()
        if len(self) > 1 and self.model_set_axis == 0 and shape[:1] == (len(self),):
            return [np.expand_dims(v, tuple(range(1, 1 + len(shape) - v.ndim))) for v in values]
        return values

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(getattr(self, name).shape for name in self.param_names))

    def _rows(self) -> list[Array]:
        """The parameters as columns, to broadcast against a row of angles."""
        return [np.broadcast_to(value, self._shape).reshape(-1, 1) for value in self._values()]

    def _with_values(self, values: Any, **kwargs: Any) -> Self:
        """A new model of this family. The values may have any shape; constraints are not kept."""
        model = self._built(self._filled(values), **kwargs)
        for name, value in zip(self.param_names, values, strict=True):
            if has_gaps(value):
                parameter = getattr(model, name)
                parameter.value = np.where(np.isnan(value), np.nan, parameter.value)
        return model

    def _built(self, values: Any, **kwargs: Any) -> Self:
        return type(self)(*values, **kwargs)

    def _scalar(self) -> Self:
        """This model with plain numbers for parameters that hold one value each."""
        if self._shape == ():
            return self
        return self._with_values(
            [value.item() for value in self._values()],
            name=self.name,
            meta=self.meta,
            fixed=dict(self.fixed),
            bounds=dict(self.bounds),
        )

    def _single_values(self) -> list[float] | None:
        """The parameters, if each is one valid, plain number."""
        values = []
        for name in self.param_names:
            parameter = getattr(self, name)
            value, domain = parameter.value, parameter._validator
            if (
                parameter.shape
                or parameter.unit is not None
                or not domain.low <= value <= domain.high
            ):
                return None
            values.append(float(value))
        return values

    def __call__(self, *inputs: Any, **options: Any) -> Any:
        """The values at scattering angles; a Quantity if those have a unit."""
        # astropy's own steps cost more than a thousand angles do, and the usual call needs none.
        theta: Any = inputs[0] if len(inputs) == 1 and not options else None
        has_unit = type(theta) is u.Quantity and (theta.unit is u.rad or theta.unit is u.deg)
        plain = has_unit or type(theta) in (float, int, np.float64, np.ndarray)
        if not plain or self.input_units_equivalencies or (values := self._single_values()) is None:
            return self._call(*inputs, **options)
        if type(theta) in (float, np.float64) and abs(theta) <= np.pi:
            return float(self._kernel.pdf(theta, *values))
        phi = evaluated(self._kernel, as_radians(theta), values)
        return (
            u.Quantity(phi, self._unit, copy=None)
            if has_unit
            else phi
            if np.ndim(phi)
            else float(phi)
        )

    @elementwise
    def _call(self, *inputs: Any, **options: Any) -> Any:
        return super().__call__(*inputs, **options)

    def prepare_inputs(self, *inputs: Any, **kwargs: Any) -> Any:
        """Check the parameters and keep a table column's unit, before astropy's own steps."""
        self._values(gaps=True)
        parts = [(x, None) if isinstance(x, u.Quantity) else split_unit(x) for x in inputs]
        return super().prepare_inputs(
            *(x if unit is None else x * unit for x, unit in parts), **kwargs
        )

    @_Hybrid
    def evaluate(self, theta: AngleLike, *params: Values) -> Any:
        """The function at the given parameter values, which are not validated."""
        phi = evaluated(
            self._kernel, as_radians(theta), [np.asarray(p, dtype=float) for p in params]
        )
        return phi << self._unit if isinstance(theta, u.Quantity) else phi

    @_Derivative
    def fit_deriv(self, theta: AngleLike, *params: Values) -> list[Array]:
        """The derivative of the function by each parameter."""
        # LevMarLSQFitter clips the values that it evaluates, but not those it differentiates.
        domains = [getattr(self, name)._validator for name in self.param_names]
        values = [
            np.clip(np.asarray(p, dtype=float), d.low, d.high)
            for p, d in zip(params, domains, strict=True)
        ]
        phi, slopes = self._kernel.gradient(as_radians(theta), *values)
        return [np.broadcast_to(slope, np.shape(phi)).copy() for slope in slopes]
