"""A weighted sum of any phase functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from astropy.modeling import InputParameterError

from .._lib import Array, attach, pure_numbers
from ..kernels import MixtureKernel, fractions_from, weights_from
from ._base import PhaseFunction
from ._parameters import declare, fraction


@dataclass(frozen=True)
class _LobeTie:
    """Applies the ``tied`` function of one lobe's parameter to that lobe of the mixture."""

    index: int
    tie: Callable[[Any], Any]

    def __call__(self, mixture: Mixture) -> Any:
        return self.tie(mixture._lobe(self.index))


def _checked_weights(weights: Any, count: int) -> list[Array]:
    if weights is None:
        weights = [1 / count] * count
    if not np.iterable(weights) or len(list(weights)) != count:
        raise InputParameterError(
            f"a Mixture of {count} lobes needs a list of {count} weights, got {weights}"
        )
    values = [pure_numbers(weight, "a weight") for weight in weights]
    if not all(np.all(value >= 0) for value in values):
        raise InputParameterError(
            f"the weights of a Mixture must be numbers that are not negative, got {weights}"
        )
    if not np.allclose(sum(values), 1, rtol=0, atol=1e-6):
        raise InputParameterError(
            f"the weights must sum to 1, but their sum is {sum(values)}. Divide each weight by "
            "that sum"
        )
    return values


class Mixture(PhaseFunction):
    r"""A weighted sum of any number of phase functions, which are called its lobes.

    .. math:: \Phi(\theta) = \sum_i w_i \Phi_i(\theta), \qquad \sum_i w_i = 1

    The sum is again a phase function: it is in 1/sr, and integrates to 1 over all directions.

    Parameters
    ----------
    models : list of `PhaseFunction`
        The lobes. The mixture stores copies of them.
    weights : list of float or list of array, optional
        The fraction of the scattered light that is in each lobe. The weights must not be negative,
        and must sum to 1. The default is equal weights.
    **kwargs
        Options of an astropy model, such as ``name`` or ``fixed``.

    See Also
    --------
    TTHG, TTU2, TTRM : Sums of two lobes of the same family.

    Notes
    -----
    The parameters of each lobe get the index of that lobe: ``g_0``, ``alpha_0``, ``g_1``, and so
    on. They keep their ``bounds``, ``tied`` and ``fixed``.

    The weights are not parameters themselves. The parameters are ``fraction_0``, ``fraction_1``,
    and so on. Lobe 0 gets ``fraction_0`` of the light, lobe 1 gets ``fraction_1`` of the rest, and
    the last lobe gets all that is left. A fitter can give each fraction any value from 0 to 1, and
    the weights still sum to 1 and are not negative. `weights` gives the weights themselves.

    Examples
    --------
    >>> from astropy_ttu2 import HenyeyGreenstein, Mixture, Rayleigh
    >>> model = Mixture([HenyeyGreenstein(0.8), Rayleigh()], weights=[0.75, 0.25])
    >>> model.param_names
    ('g_0', 'fraction_0')
    >>> print(f"{model.mean_cos:.4f}")
    0.6000
    """

    _kernel: MixtureKernel

    def __init__(self, models: Sequence[PhaseFunction], weights: Any = None, **kwargs: Any) -> None:
        is_list = np.iterable(models) and not isinstance(models, PhaseFunction)
        lobes = list(models) if is_list else []
        if not lobes or not all(isinstance(lobe, PhaseFunction) for lobe in lobes):
            raise InputParameterError(
                f"a Mixture needs a list of phase functions, such as [U2(0.7), U2(-0.2)]; got "
                f"{models!r}"
            )
        parameters, values = {}, []
        for index, lobe in enumerate(lobes):
            values += lobe._values()
            for own_name in lobe.param_names:
                own, name = getattr(lobe, own_name), f"{own_name}_{index}"
                domain = replace(own._validator, name=name)
                parameters[name] = declare(domain, own.default, own.bounds, own.__doc__)
                parameters[name].fixed = own.fixed
                parameters[name].tied = own.tied and _LobeTie(index, own.tied)
        values += fractions_from(_checked_weights(weights, len(lobes)))
        for index in range(len(lobes) - 1):
            name = f"fraction_{index}"
            parameters[name] = fraction(name, 0.5, "This lobe's share of the remaining light")
        attach(self, parameters)
        self._templates = [lobe.copy() for lobe in lobes]
        self._kernel = MixtureKernel([lobe._kernel for lobe in self._templates])
        super().__init__(*values, **kwargs)

    def _lobe(self, index: int) -> PhaseFunction:
        template = self._templates[index]
        own = {name: getattr(self, f"{name}_{index}") for name in template.param_names}
        return template._with_values(
            [parameter.value for parameter in own.values()],
            name=template.name,
            fixed={name: parameter.fixed for name, parameter in own.items()},
            bounds={name: parameter.bounds for name, parameter in own.items()},
        )

    @property
    def models(self) -> list[PhaseFunction]:
        """A list of copies of the lobes, with the current values of their parameters."""
        return [self._lobe(index) for index in range(len(self._templates))]

    @property
    def weights(self) -> Array:
        """The weights of the lobes, which sum to 1. The first axis runs over the lobes."""
        return np.array(
            np.broadcast_arrays(*weights_from(self._kernel.split(self._values(allow_nan=True))[1]))
        )

    def _from_values(self, values: Any, **kwargs: Any) -> Self:
        own, fractions = self._kernel.split(list(values))
        lobes = [lobe._with_values(p) for lobe, p in zip(self._templates, own, strict=True)]
        model = type(self)(lobes, weights_from(fractions), **kwargs)
        # Converting to weights and back rounds the fractions, and loses those after one that is 1.
        for index, value in enumerate(fractions):
            parameter = getattr(model, f"fraction_{index}")
            parameter.value = np.broadcast_to(value, parameter.shape)
        return model

    def __repr__(self) -> str:
        return f"<Mixture({self.models!r}, weights={self.weights.round(8).tolist()})>"

    def __str__(self) -> str:
        lobes = zip(self.weights.round(8).tolist(), self.models, strict=True)
        lines = [f"    weight {weight}: {repr(lobe)[1:-1]}" for weight, lobe in lobes]
        return "\n".join(["Model: Mixture", *[f"Name: {self.name}"] * bool(self.name), *lines])
