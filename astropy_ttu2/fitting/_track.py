"""Interpolate a family's fitted parameters between the wavelengths of a table.

Interpolating parameters is right only while they change smoothly. If neighbouring fits lie in
different minima, or far apart in a degenerate valley, the parameters in between describe neither.
So each interval is checked, on first use, against the interpolated phase function itself. An
interval that fails is subdivided and refitted to that function. If the parameters still jump within
one part, the nearer end of that part is used.
"""

from __future__ import annotations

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

_THETA = np.radians(np.arange(181.0))  # the angles at which phase functions are compared
#: The largest root mean square relative difference that interpolation may cause. It is below the
#: error of a good fit.
_TOLERANCE = 0.003
_REFIT_STEPS = 200  # iterations of a refit, which starts near its minimum
_PARTS = 32  # parts of a refitted interval, so that a jump within one affects only 3% of it
_WARNING_FLAGS = ("unresolved", "spike", "not_converged")  # the flags that always give a warning


def _between(first: Array, second: Array, position: Array) -> Array:
    """Interpolate linearly, from ``first`` at position 0 to ``second`` at position 1."""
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
    """A table of fitted parameters, interpolated to give the phase function at any wavelength.

    Call the track with a wavelength to get a model. The parameters are interpolated linearly in
    the logarithm of the wavelength, and are never extrapolated. Where that would misrepresent the
    phase function between two tabulated wavelengths, the track refits the interval.

    Parameters
    ----------
    family : class, `~astropy_ttu2.PhaseFunction` or str
        The family that was fitted, such as ``"TTU2"``.
    table : `~astropy.table.QTable`
        A ``wavelength`` column and a column for each parameter, as from
        `~astropy_ttu2.fit_table`. The wavelengths may be in any order and in any spectral unit.
        Plain numbers are in µm.
    name : str, optional
        What warnings and errors call this table. The default is "the fits".

    Attributes
    ----------
    table : `~astropy.table.QTable`
        A copy of the table, with its wavelengths in µm and ascending.
    microns : array
        Those wavelengths, as plain numbers.
    params : array
        The parameters, with shape (wavelengths, parameters).
    template : `~astropy_ttu2.PhaseFunction`
        A model of the family.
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

    def _interpolates_well(self, first: Array, second: Array) -> Array:
        """Whether the mean of two sets of parameters gives the geometric mean of their curves."""
        wanted = np.sqrt(self._phi(first) * self._phi(second))
        found = self._phi((first + second) / 2)
        difference = 2 * (found - wanted) / np.maximum(found + wanted, 1e-300)
        return np.sqrt(np.mean(difference**2, axis=1)) < _TOLERANCE

    def _refit(self, first: Array, second: Array) -> Array:
        """Divide an interval into equal parts, and fit the interpolated function at their ends."""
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
        return np.array(
            [first, *space.params(descend(space, data, starts, _REFIT_STEPS).z), second]
        )

    def _examine(self, intervals: Array) -> None:
        """Check each interval that has not been used before, and refit those that fail."""
        new = np.array([i for i in intervals if i not in self._refined], dtype=int)
        for i, is_smooth in zip(
            new, self._interpolates_well(self.params[new], self.params[new + 1]), strict=True
        ):
            nodes = None if is_smooth else self._refit(self.params[i], self.params[i + 1])
            self._refined[i] = (
                None if nodes is None else (nodes, self._interpolates_well(nodes[:-1], nodes[1:]))
            )

    def _at(self, lower: Array, upper: Array, position: Array) -> Array:
        """The parameters at each ``position`` (0 to 1) between rows ``lower`` and ``upper``."""
        params = _between(self.params[lower], self.params[upper], position[:, None])
        intervals = np.unique(lower[upper > lower])
        if self.params.shape[1] < 2:  # One parameter cannot be degenerate.
            return params
        self._examine(intervals)
        for i in intervals:
            if (refined := self._refined[i]) is not None:
                nodes, is_smooth = refined
                inside = (lower == i) & (upper > lower)
                part = np.minimum((position[inside] * _PARTS).astype(int), _PARTS - 1)
                rest = position[inside] * _PARTS - part
                rest = np.where(is_smooth[part], rest, np.rint(rest))
                params[inside] = _between(nodes[part], nodes[part + 1], rest[:, None])
        return params

    def check(self, rows: Array, rivals: Iterable[ParameterTrack] | None = None) -> None:
        """Warn if the fits in some rows of the table are unreliable.

        The flags ``unresolved``, ``spike`` and ``not_converged`` give a warning. If the fitted
        data had errors, so do ``poor`` and ``unconstrained``. A fit that failed raises ValueError.

        Parameters
        ----------
        rows : array of int
            The indices of the rows of ``table`` to check.
        rivals : iterable of `ParameterTrack`, optional
            Fits of other families to the same dust. If this is given, even as an empty list, there
            is also a warning where this family and all the others have ``h_rel`` above 0.2.
        """
        table, microns = self.table, self.microns[rows]
        if (failed := microns[np.isnan(self.params[rows]).any(axis=1)]).size:
            raise ValueError(
                f"{self.name} could not be fitted at {failed[0]:g} um, so there are no parameters "
                "at or next to that wavelength"
            )
        flags = np.asarray(table["flag"] if "flag" in table.colnames else [""] * len(table))[rows]
        words = _WARNING_FLAGS + ("poor", "unconstrained") * ("chi2" in table.colnames)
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
            warn(f"the formula for {self.name} is unreliable{where}: {'; '.join(reasons)}")

    def __call__(
        self, wavelength: WavelengthLike, rivals: Iterable[ParameterTrack] = ()
    ) -> PhaseFunction:
        """Return the phase function at one or more wavelengths, and warn as `check` does.

        Parameters
        ----------
        wavelength : `~astropy.units.Quantity` or str
            Wavelengths within the range of the table, in any spectral unit, or names of bands.
        rivals : iterable of `ParameterTrack`, optional
            As for `check`. The default is an empty list.

        Returns
        -------
        `~astropy_ttu2.PhaseFunction`
            A model whose parameters have the shape of ``wavelength``.
        """
        microns = as_wavelength(wavelength).value
        lower, upper, position = bracket(self.microns, np.ravel(microns), self.name)
        self.check(np.union1d(lower, upper), rivals)
        params = self._at(lower, upper, position)
        return self.template._with_values([p.reshape(np.shape(microns)) for p in params.T])
