"""The result of one fit, and its posterior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.table import QTable, Table

from .._formats import PARAMETER_FORMAT, PARAMETER_VERSION
from .._lib import AngleLike, Array, Numbers, Seed
from ..models import family_name, mixture_weights
from ..units import as_scattering_angle
from ._coverage import OBSERVED
from ._likelihood import Likelihood
from ._posterior import sample
from ._space import held_for_scale
from ._summary import as_html, as_text, of_result

_CURVES = 2000  # samples that make a band, whose ends they place to about 3% of its half-width


@dataclass(frozen=True)
class FitResult:
    """What `fit` found.

    If several wavelengths were fitted together, the scale, ``delta_rel`` and the mean cosines have
    a row for each. A name in ``free`` or ``stderr`` that belongs to one of them then ends in the
    index of the table's row, as ``"scale[0]"`` does.

    Attributes
    ----------
    model : `PhaseFunction`, `Polarisation` or their product
        The fitted model. A phase function is normalised as always.
    scale : float or `~astropy.units.Quantity`
        The factor for which ``scale * model(theta)`` describes the data. With ``theta`` in an
        angular unit that is a Quantity, which converts to the data's unit.
    h_rel : float
        The relative error of that, under the fit's weighting.
    delta_rel : array
        (data - fit) / data at each angle; NaN where the data are missing or not positive.
    chi2 : float or None
        Chi-squared of everything that was fitted, if the data have errors.
    stderr : dict or None
        With errors: the standard error of each name in ``free``, not rescaled by chi-squared.
        It is infinite for a parameter that has no effect of its own on the fit.
    covariance : array or None
        With errors: the covariance matrix, in the order of ``free``.
    success : bool
        Whether the fit converged.
    flag : str
        ``"ok"``, or the reasons for doubt, as in the ``flag`` column of `fit_table`.
    free : tuple of str
        The fitted parameters, and ``"scale"`` if that was free.
    at_bound, unconstrained : tuple of str
        Those that ended on a bound, and those that the data do not constrain.
    n_points, n_masked : int
        The points used, and the masked or NaN points left out.
    mean_cos, mean_cos_stderr : float or None
        The phase function's mean cosine over the whole sphere and, with errors, its standard error.
        With ``keep_mean_cos`` that is the error of the data's own. If the data cover only part of
        the angles, both assume that there is no diffraction peak inside the first angle.
    mean_cos_observed, mean_cos_observed_stderr : float or None
        The same over the angles that the data cover, which is what they measure. Upper limits
        cover nothing, and nor does a gap of over 30 degrees and four usual steps. For data that
        span the sphere these equal ``mean_cos`` and its error.
    note : str
        The assumption behind ``mean_cos`` if the data cover only part of the angles; else empty.
    unseen : float
        The share of the model's light at angles that the data do not cover. The dust's own share
        can be far larger, and neither an error nor a flag can show that.
    weight_stderr : array or None
        With errors: the standard errors of a `Mixture`'s ``weights``.
    wavelength : `~astropy.units.Quantity` or None
        The wavelengths of the table that was fitted, if it has any.
    limits : dict
        For each parameter of a grain model that the data do not bound on both sides: its lower and
        its upper 95% limit, with None for a side that is open.
    alternatives : list of `FitResult`
        For a grain model: the other minima that fit nearly as well, best first.
    """

    model: Model
    scale: float | u.Quantity
    h_rel: float
    delta_rel: Array = field(repr=False)
    chi2: float | None
    stderr: dict[str, Any] | None
    covariance: Array | None = field(repr=False)
    success: bool
    flag: str
    free: tuple[str, ...]
    at_bound: tuple[str, ...]
    unconstrained: tuple[str, ...]
    n_points: int
    n_masked: int
    mean_cos: float | None = None
    mean_cos_stderr: float | None = None
    unseen: float = field(default=0.0, repr=False)
    weight_stderr: Array | None = field(default=None, repr=False)
    _likelihood: Likelihood | None = field(default=None, repr=False, compare=False)
    mean_cos_observed: float | None = None
    mean_cos_observed_stderr: float | None = None
    note: str = ""
    wavelength: u.Quantity | None = field(default=None, repr=False)
    limits: dict[str, tuple[Any, Any]] = field(default_factory=dict, repr=False)
    alternatives: list["FitResult"] = field(default_factory=list, repr=False)
    #: What the table says of the dust, for the files that hold this result.
    _record: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases pickled fewer fields."""
        vars(self).update({"limits": {}, "alternatives": [], "_record": {}} | state)

    @property
    def _is_joint(self) -> bool:
        """Whether this is a fit of several curves at once, or of grains."""
        return False

    def _as_table(self) -> QTable:
        """The result in the layout of `fit_table`. What was held has no column of errors."""
        values = {name: getattr(self.model, name).value for name in self.model.param_names}
        weights = mixture_weights(self.model, list(values.values()))
        values |= weights | ({"scale": self.scale} if "scale" in self.free else {})
        errors = dict(self.stderr or {})
        if self.weight_stderr is not None:
            errors |= dict(zip(weights, self.weight_stderr, strict=True))
        values |= {f"{name}_err": error for name, error in errors.items()}
        values |= {"chi2": self.chi2, "h_rel": self.h_rel}
        values |= {"mean_cos": self.mean_cos, "mean_cos_err": self.mean_cos_stderr}
        if self.note:
            values[OBSERVED] = self.mean_cos_observed
            values[f"{OBSERVED}_err"] = self.mean_cos_observed_stderr
        values |= {"n_points": self.n_points, "flag": self.flag}
        wavelength = [np.nan] * u.um if self.wavelength is None else self.wavelength
        columns = {name: np.ravel(x) for name, x in values.items() if x is not None}
        meta = {"format": PARAMETER_FORMAT, "format_version": PARAMETER_VERSION}
        meta |= {"family": family_name(self.model), **self._record}
        meta |= {"note": self.note} if self.note else {}
        return QTable({"wavelength": wavelength, **columns}, meta=meta)

    def summary(self, posterior: QTable | None = None) -> Table:
        """The result as a table, with each value rounded to its error.

        ``print(result)`` and a notebook show it, and ``summary().write("fit.tex")`` typesets it.

        Parameters
        ----------
        posterior : `~astropy.table.QTable`, optional
            Samples from `posterior`. The table then gives their medians and central 68% intervals,
            and their one-sided 95% limit for a parameter in ``limits``.

        Returns
        -------
        `~astropy.table.Table`
            A row for each ``parameter``, with its ``estimate`` as text, its ``unit``, and a
            ``note`` such as "fixed". ``wavelength`` is masked where a value holds for all. The
            columns ``value``, ``below`` and ``above`` are not printed: they hold the value, or the
            limit, and its two errors without rounding.
        """
        return of_result(self, posterior)

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def _probability(self) -> Likelihood:
        if self.chi2 is None:
            raise ValueError("a probability needs data with errors or a covariance")
        if self._likelihood is None:
            raise ValueError("this result does not hold its data; fit them again")
        if not np.isnan(self._likelihood.data.mean_cos).all():
            raise ValueError("keep_mean_cos is no prior; fit without it to get a posterior")
        return self._likelihood

    def log_probability(self, values: Numbers) -> Any:
        """The logarithm of the posterior for any sampler: -chi2/2, or -inf beyond a bound.

        The priors are flat between the bounds. The scale's runs from 0 to where the data would
        hold 1% of the light, and at least to ten times the fit's. For a grain model the priors of
        the radii, k and the scales are flat in their logarithms instead, which adds minus those
        logarithms; bare radii are in microns. This method can be pickled.

        Parameters
        ----------
        values : array
            Those of the names in ``free``, along the last axis. More axes give an array.
        """
        return self._probability()(values)

    def posterior(self, rng: Seed = None, *, max_steps: int = 12_100) -> QTable:
        """Sample `log_probability` with emcee, which is the ``posterior`` extra.

        Parameters
        ----------
        rng : int or `numpy.random.Generator`, optional
            A seed or a generator.
        max_steps : int
            The chain stops as soon as it has converged, or here.

        Returns
        -------
        `~astropy.table.QTable`
            Some thousands of samples of the names in ``free``, a mixture's weights,
            ``mean_cos`` and, if the data do not span the sphere, ``mean_cos_observed``. Its
            ``meta`` says whether the chain ``converged``.

        Warns
        -----
        PhaseFunctionWarning
            If the chain is shorter than 50 autocorrelation times, or piles up at the largest scale;
            or if the scale is held for a table that was normalised by its own noisy integral.
        """
        return self._sample(self._probability(), rng, max_steps)

    def _sample(self, likelihood: Likelihood, rng: Seed, max_steps: int) -> QTable:
        held = held_for_scale(likelihood.space, likelihood.has_scale)
        minimum = self.model.parameters[likelihood.space.free], np.asarray(self.covariance)
        return sample(likelihood, [minimum], held, rng, max_steps)

    def band(self, samples: QTable, theta: AngleLike, polarisation: bool = False) -> Array:
        """The 16th and 84th percentiles of ``scale * model(theta)`` over a `posterior`.

        They are bare numbers, of shape (2, angles), in the unit in which `fit` was given the data.
        For a table that is the unit of its ``phi``. With several wavelengths the shape is (2,
        wavelengths, angles). For a joint fit they are those of the total intensity, or with
        ``polarisation=True`` those of the degree of polarisation.
        """
        factor = 1.0 if polarisation else self._probability().to_given_unit
        return self._band(samples, theta, polarisation) * factor

    def _some_of(self, samples: QTable) -> Array:
        """Enough of the samples for a band, with a column of bare numbers for each free name."""
        likelihood = self._probability()
        if lacking := [name for name in self.free if name not in samples.colnames]:
            raise ValueError(f"the samples are not this fit's posterior: {lacking[0]} is missing")
        some = QTable(samples[:: 1 + len(samples) // _CURVES])
        return np.transpose(likelihood.without_units([some[name] for name in self.free]))

    def _band(self, samples: QTable, theta: AngleLike, polarisation: bool = False) -> Array:
        """`band`, but in 1/sr for any inverse solid angle, and as a fraction for a polarisation."""
        likelihood, radians = self._probability(), as_scattering_angle(theta).ravel()
        if polarisation:
            raise ValueError("polarisation=True is for a joint fit of intensity and polarisation")
        columns = self._some_of(samples)
        scale = columns[:, -1:] if likelihood.has_scale else u.Quantity(self.scale).value
        curves = scale * likelihood.curves(columns[:, : len(likelihood.space)], radians)
        return np.percentile(curves, [16, 84], axis=0)
