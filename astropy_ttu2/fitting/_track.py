"""A family's parameters between the rows of a table.

Interpolating parameters is right only while they drift. Where neighbouring fits sit in different
minima, or far apart in a degenerate valley, the parameters in between describe neither. So each
interval is checked, on first use, against the interpolated phase function itself. One that fails
is subdivided and refitted to that function, and a jump that remains is taken as a step.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._lib import Array, WavelengthLike, blend, bracket, pure_numbers, sort_axis, split_unit, warn
from ..models import FamilyLike, PhaseFunction, as_model
from ..units import as_wavelength
from ._coverage import CAVEAT, OBSERVED
from ._data import Options, prepare
from ._measures import POOR
from ._observed import Observed
from ._outcome import FLAGS
from ._search import descend
from ._space import Space

_THETA = np.radians(np.arange(181.0))
_TOLERANCE = 0.003  # root mean square relative difference; below a good fit's own error
_STEPS = 200  # for a refit, which starts next to its minimum
_PARTS = 32  # so many that a jump between two of them spoils only 3% of the interval
_DOUBTS = ("unresolved", "spike", "not_converged")


def _between(first: Array, second: Array, position: Array) -> Array:
    mixed = first + position * (second - first)
    return np.clip(mixed, np.minimum(first, second), np.maximum(first, second))  # against rounding


def _by_wavelength(table: QTable) -> QTable:
    """A copy of the table, with its wavelengths in microns and ascending."""
    values, unit = split_unit(table["wavelength"])
    if len(table) == 1 and np.isnan(values[0]):  # a fit to data that name no wavelength
        return QTable(table)
    microns = as_wavelength(values * (unit or u.um))
    table = QTable(table)
    table["wavelength"] = microns
    return table[sort_axis(microns.value, "wavelength", "um")]


class ParameterTrack:
    """One family's phase function at any wavelength within a table of its fits.

    Parameters
    ----------
    family : class, `~astropy_ttu2.PhaseFunction` or str
        The family that was fitted.
    table : `~astropy.table.QTable`
        As from `fit_table`. Its wavelengths may be in any order and any spectral unit; without a
        unit they are microns.
    name : str
        Used in messages.
    """

    def __init__(self, family: FamilyLike, table: QTable, name: str = "the fits") -> None:
        self.template = template = as_model(family).copy()
        self.table, self.name = _by_wavelength(table), name
        if OBSERVED in table.colnames:  # Not every format of file keeps the note.
            self.table.meta.setdefault("note", CAVEAT)
        self.microns = self.table["wavelength"].value
        self.params = np.array([pure_numbers(self.table[x], x) for x in template.param_names]).T
        self.params = self.params.reshape(len(table), -1)
        self._refined: dict[int, tuple[Array, Array] | None] = {}

    def _phi(self, params: Array) -> Array:
        return self.template._kernel.pdf(_THETA, *params.T[:, :, None])

    def _drifts(self, first: Array, second: Array) -> Array:
        """Whether the parameters halfway give the phase function halfway."""
        wanted = np.sqrt(self._phi(first) * self._phi(second))
        found = self._phi((first + second) / 2)
        difference = 2 * (found - wanted) / np.maximum(found + wanted, 1e-300)
        return np.sqrt(np.mean(difference**2, axis=1)) < _TOLERANCE

    def _refit(self, first: Array, second: Array) -> Array:
        """Parameters at the ends of equal parts of one interval."""
        model = self.template.copy()
        for name, values in zip(model.param_names, self.params.T, strict=True):
            low, high = model.bounds[name]
            getattr(model, name).bounds = min(low, values.min()), max(high, values.max())
        space, ends = Space(model), np.array([first, second])
        phi, mean_cos = self._phi(ends), space.mean_cos(ends)
        position = np.arange(1, _PARTS)[:, None] / _PARTS
        options = Options(self.table.meta.get("weighting", "solid_angle"))
        data = prepare(Observed(_THETA, blend(phi[0], phi[1], position)), options)
        data = replace(data, scale=np.where(data.unresolved, 1.0, data.scale))
        if self.table.meta.get("keep_mean_cos"):
            data = replace(data, mean_cos=_between(mean_cos[0], mean_cos[1], position[:, 0]))
        guesses = np.broadcast_arrays(_between(first, second, position), first, second)
        starts = np.stack([space.locate(guess) for guess in guesses], axis=1)
        return np.array([first, *space.params(descend(space, data, starts, _STEPS).z), second])

    def _examine(self, intervals: Array) -> None:
        new = np.array([i for i in intervals if i not in self._refined], dtype=int)
        for i, drifts in zip(
            new, self._drifts(self.params[new], self.params[new + 1]), strict=True
        ):
            nodes = None if drifts else self._refit(self.params[i], self.params[i + 1])
            self._refined[i] = (
                None if nodes is None else (nodes, self._drifts(nodes[:-1], nodes[1:]))
            )

    def _at(self, lower: Array, upper: Array, position: Array) -> Array:
        """A row of parameters for each bracketed wavelength."""
        params = _between(self.params[lower], self.params[upper], position[:, None])
        intervals = np.unique(lower[upper > lower])
        if self.params.shape[1] < 2:  # One parameter cannot be degenerate.
            return params
        self._examine(intervals)
        for i in intervals:
            if (refined := self._refined[i]) is not None:
                nodes, drifts = refined
                inside = (lower == i) & (upper > lower)
                part = np.minimum((position[inside] * _PARTS).astype(int), _PARTS - 1)
                rest = position[inside] * _PARTS - part
                rest = np.where(drifts[part], rest, np.rint(rest))
                params[inside] = _between(nodes[part], nodes[part + 1], rest[:, None])
        return params

    def check(self, rows: Array, rivals: Iterable["ParameterTrack"] | None = None) -> None:
        """Warn if a flag casts doubt on these rows, or if neither they nor the rivals fit well."""
        table, microns = self.table, self.microns[rows]
        if (failed := microns[np.isnan(self.params[rows]).any(axis=1)]).size:
            raise ValueError(f"{self.name} could not be fitted at {failed[0]:g} um")
        flags = np.asarray(table["flag"] if "flag" in table.colnames else [""] * len(table))[rows]
        words = _DOUBTS + ("poor", "unconstrained") * ("chi2" in table.colnames)
        found = {FLAGS[word]: np.char.find(flags, word) >= 0 for word in words}
        if rivals is not None and "h_rel" in table.colnames and np.any(table["h_rel"][rows] > POOR):
            errors = [np.interp(microns, t.microns, t.table["h_rel"]) for t in [self, *rivals]]
            found[f"even the best fit has h_rel above {POOR}"] = np.min(errors, axis=0) > POOR
        if reasons := [reason for reason, where in found.items() if where.any()]:
            near = microns[np.any(list(found.values()), axis=0)]
            where = (
                f"near {near[0]:.3g}" if near.size <= 2 else f"from {near[0]:.3g} to {near[-1]:.3g}"
            )
            where = "" if np.isnan(near[0]) else f" {where} um"
            warn(f"{self.name} is unreliable{where}: {'; '.join(reasons)}")

    def __call__(
        self, wavelength: WavelengthLike, rivals: Iterable["ParameterTrack"] = ()
    ) -> PhaseFunction:
        """A model whose parameters have the shape of ``wavelength``, after a `check`."""
        microns = as_wavelength(wavelength).value
        lower, upper, position = bracket(self.microns, np.ravel(microns), self.name)
        self.check(np.union1d(lower, upper), rivals)
        params = self._at(lower, upper, position)
        return self.template._with_values([p.reshape(np.shape(microns)) for p in params.T])
