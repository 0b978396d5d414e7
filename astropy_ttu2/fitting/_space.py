"""The coordinates in which a fit searches for a model's free parameters.

Each g is searched as atanh(g), in which narrowing a peak by a given factor is always the same step.
Radii and the imaginary refractive index k span decades, so they are searched as logarithms.

Throughout the fitting code, ``params`` holds all of a model's parameters, ``free`` the free ones,
and ``z`` their coordinates. Each has one row for each trial.
"""

from collections.abc import Callable, Collection
from itertools import groupby
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model

from .._lib import Array
from ..kernels import G_LIMIT, ProductKernel, fractions_from, weights_from
from ..models import Mixture, factors, mixture_weights
from ._resolution import largest_g

_DIFFERENCE_STEP = 1e-6  # in the coordinates; a derivative's error of this order is harmless
_ON_BOUND = 1e-9  # a coordinate within this distance of a bound was stopped by that bound
_ALL = slice(None)
NO_FINITE_VALUE = (
    "the model has no finite value within its bounds and ties; check that each tied parameter "
    "gets a value that it is allowed to have"
)


class Space:
    """A model's free parameters, their bounds, and their search coordinates.

    ``ends`` is a row of `Data.ends`, which limits how narrow a mixture's lobes may be. ``hold``
    names parameters to fix besides those that the model fixes. ``grains`` allows a GrainModel.
    """

    def __init__(
        self,
        model: Model,
        ends: Array | None = None,
        hold: Collection[str] = (),
        grains: bool = False,
    ) -> None:
        parts = factors(model)
        if any(part._shape not in ((), (1,)) for part in parts):
            raise ValueError(
                "a fit needs a model with scalar parameters, but this one has arrays. To fit many "
                "wavelengths, give fit_table a model with one value of each parameter"
            )
        if not grains and any(
            getattr(model, x)._validator.kind == "log" for x in model.param_names
        ):
            raise ValueError(
                "a GrainModel is fitted by itself, with fit(model, table), which uses all the "
                "table's wavelengths and its polarisation"
            )
        if model.eqcons or model.ineqcons:
            raise ValueError("eqcons and ineqcons are not supported; call SLSQPLSQFitter directly")
        self.model = model.copy()
        self.kernel: Any = ProductKernel([x._kernel for x in parts]) if parts[1:] else model._kernel
        self.values = np.array([value.item() for part in parts for value in part._values()])
        parameters = [getattr(model, name) for name in model.param_names]
        self.tied = [i for i, p in enumerate(parameters) if p.tied]
        self.kinds = np.array([p._validator.kind for p in parameters], dtype=str)
        self.domain = np.array([(p._validator.low, p._validator.high) for p in parameters]).reshape(
            -1, 2
        )
        self.domain[self.kinds == "g"] = -G_LIMIT, G_LIMIT
        given = np.array([p.bounds for p in parameters], dtype=float).reshape(-1, 2)
        self.bounds = np.c_[
            np.fmax(given[:, 0], self.domain[:, 0]), np.fmin(given[:, 1], self.domain[:, 1])
        ]
        is_fixed = np.array([bool(p.fixed or p.tied) for p in parameters], dtype=bool)
        for i in map(model.param_names.index, hold):
            self.values[i], is_fixed[i] = np.clip(self.values[i], *self.bounds[i]), True
        for i in np.flatnonzero(~is_fixed & (self.bounds[:, 0] >= self.bounds[:, 1])):
            if self.bounds[i, 0] > self.bounds[i, 1]:
                raise ValueError(
                    f"the bounds {parameters[i].bounds} of {parameters[i].name} admit no value; "
                    "the lower bound must come first, and the range must include allowed values"
                )
            self.values[i], is_fixed[i] = self.bounds[i, 0], True
        if any(isinstance(part, Mixture) for part in parts) and ends is not None:
            self._keep_resolved(np.where(is_fixed, self.values, self.bounds[:, 1]), ends)
        self.free = np.flatnonzero(~is_fixed)
        self.names = [model.param_names[i] for i in self.free]
        self.is_g = self.kinds[self.free] == "g"
        self.low, self.high = self.coordinates(self.bounds[self.free].T)

    def __len__(self) -> int:
        return self.free.size

    @property
    def is_log(self) -> Array:
        """Which free parameters are searched as logarithms. Their priors are flat in those too."""
        return np.asarray(self.kinds[self.free] == "log")

    @property
    def factors(self) -> list[str]:
        """The free parameters that only multiply the model, as a scale does."""
        return [
            x for x, kind in zip(self.names, self.kinds[self.free], strict=True) if kind == "degree"
        ]

    def _keep_resolved(self, sharpest: Array, ends: Array) -> None:
        """Tighten each bound on g that the user left open to what the angle grid resolves."""
        for peak in self.kernel.peaks(*sharpest):
            low, high = self.bounds[peak.position]
            forward, backward = (largest_g(peak.alpha, *end) for end in (ends[:2], ends[2:]))
            if low == -G_LIMIT and -backward < high:
                self.bounds[peak.position, 0] = -backward
            if high == G_LIMIT and forward > low:
                self.bounds[peak.position, 1] = forward

    def coordinates(self, free: Array, which: Array | slice = _ALL) -> Array:
        """Convert values of the free parameters (or of those in ``which``) to coordinates."""
        is_g, is_log, z = self.is_g[which], self.is_log[which], free.copy()
        z[..., is_g], z[..., is_log] = np.arctanh(free[..., is_g]), np.log(free[..., is_log])
        return z

    def free_values(self, z: Array, which: Array | slice = _ALL) -> Array:
        """The inverse of `coordinates`."""
        free, is_log = np.where(self.is_g[which], np.tanh(z), z), self.is_log[which]
        free[..., is_log] = np.exp(z[..., is_log])
        return free

    def locate(self, params: Array) -> Array:
        """Convert rows of all the parameters to coordinates, after clipping them to the bounds."""
        return self.coordinates(np.clip(params[:, self.free], *self.bounds[self.free].T))

    def inside(self, z: Array) -> Array:
        """Which coordinates are on neither of their bounds."""
        return (z > self.low + _ON_BOUND) & (z < self.high - _ON_BOUND)

    def params(self, z: Array) -> Array:
        """All the parameters at these coordinates; NaN where a tie gives an invalid value."""
        return self.complete(self.free_values(z))

    def complete(self, free: Array) -> Array:
        """All the parameters, from the values of the free ones; NaN where a tie is invalid."""
        params = np.tile(self.values, (len(free), 1))
        params[:, self.free] = np.clip(free, *self.bounds[self.free].T)
        if not self.tied:
            return params
        model = self.model.copy()  # The loop changes it, and other threads may use self.model.
        for row in params:
            # A tie may depend on a later tie, so apply them all as many times as there are ties.
            for i in self.tied * len(self.tied):
                model.parameters = row
                parameter = getattr(model, model.param_names[i])
                tied = parameter.tied(model)
                value = float(
                    tied.to_value(parameter.unit or u.one) if isinstance(tied, u.Quantity) else tied
                )
                row[i] = value if self.domain[i, 0] <= value <= self.domain[i, 1] else np.nan
        return params

    def stretch(self, params: Array) -> Array:
        """The derivative of each free parameter by its coordinate."""
        free = params[:, self.free]
        return np.where(self.is_g, 1 - free**2, np.where(self.is_log, free, 1.0))

    def _neighbours(self, z: Array) -> tuple[Array, Array]:
        """The parameters one small step along each coordinate, inside the bounds, and the steps."""
        step = np.where(z + _DIFFERENCE_STEP <= self.high, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        moved = z[:, None] + step[:, None] * np.eye(len(self))
        return self.params(moved.reshape(-1, len(self))).reshape(*z.shape, self.values.size), step

    def gradient(self, theta: Array, z: Array, params: Array) -> tuple[Array, list[Array]]:
        """The model, and its derivative by each free parameter, through any ties."""
        phi, slopes = self.kernel.gradient(theta, *params.T[:, :, None])
        own = [slopes[i] for i in self.free]
        if self.tied and own:
            moved, step = self._neighbours(z)
            chain = np.nan_to_num(
                (moved - params[:, None]) / (step * self.stretch(params))[..., None]
            )
            own = [
                s + sum(chain[:, k, i, None] * slopes[i] for i in self.tied)
                for k, s in enumerate(own)
            ]
        return phi, own

    def mean_cos(self, params: Array) -> Array:
        return np.broadcast_to(self.kernel.mean_cos(*params.T), len(params))

    def mean_cos_gradient(self, z: Array, params: Array) -> tuple[Array, Array]:
        """The mean cosine, and its derivative by each coordinate."""
        if not len(self):
            return self.mean_cos(params), z
        moved, step = self._neighbours(z)
        means = self.kernel.mean_cos(*np.concatenate([params[:, None], moved], axis=1).T).T
        return means[:, 0], (means[:, 1:] - means[:, :1]) / step

    def derived(self, params: Array) -> dict[str, Array]:
        """The quantities reported with the parameters: a mixture's weights, and the mean cosine."""
        return mixture_weights(self.model, list(params.T)) | {"mean_cos": self.mean_cos(params)}

    def gradient_of(
        self, function: Callable[[Array], dict[str, Array]], z: Array, params: Array
    ) -> dict[str, Array]:
        """The derivatives, by each free parameter, of what a function such as `derived` gives."""
        if not len(self):
            return dict.fromkeys(function(params), z)
        moved, _ = self._neighbours(z)
        steps = np.einsum("ijj->ij", (moved - params[:, None])[:, :, self.free])
        here, there = function(params), function(moved.reshape(-1, self.values.size))
        steps = np.where(steps == 0, np.inf, steps)
        return {x: (there[x].reshape(z.shape) - here[x][:, None]) / steps for x in here}

    @property
    def has_alike_lobes(self) -> bool:
        """Whether the model is a mixture whose lobes may change places."""
        if not isinstance(self.model, Mixture) or len(self) < self.values.size:
            return False
        lobes = self.model._templates
        bounds, fraction_bounds = self.model._kernel.split(self.bounds.tolist())
        return (
            len(list(groupby(zip(map(type, lobes), bounds, strict=True)))) == 1
            and bool(bounds[0])
            and not isinstance(lobes[0], Mixture)
            and all(b == [0, 1] for b in fraction_bounds)
        )

    def in_order(self, z: Array) -> Array:
        """Sort interchangeable lobes of a mixture from forward to backward."""
        if not self.has_alike_lobes:
            return z
        kernel = self.model._kernel
        own, fractions = kernel.split(list(self.params(z).T))
        order = np.argsort([-lobe[0] for lobe in own], axis=0)
        values: Array = np.take_along_axis(np.array(own), order[:, None], axis=0).reshape(
            -1, len(z)
        )
        weights = np.take_along_axis(
            np.array(np.broadcast_arrays(*weights_from(fractions), z[:, 0])[:-1]), order, axis=0
        )
        return self.locate(np.array([*values, *fractions_from(list(weights))]).T)


def degenerate_with_scale(space: Space, free_scale: object) -> list[str]:
    """The parameters (p_max) that have the same effect as a free scale, and so must be fixed."""
    names = space.factors if free_scale and not space.tied else []
    if any(getattr(space.model, name) == 0 for name in names):
        raise ValueError(
            f"{names[0]} has the same effect as the free scale, so it is kept at its starting "
            f"value. That value is 0, which makes the model zero; give {names[0]} another value"
        )
    return names
