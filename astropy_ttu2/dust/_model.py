"""One dust model: its fits, and its tabulated phase function if it has one."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._errors import warn
from ..fitting import fit_table
from ..fitting._measures import POOR
from ..fitting._outcome import FLAGS
from ..kernels._elementary import Array
from ..models import TTU2, PhaseFunction, Tabulated
from ..models._families import family_name, instance
from ..tables import PhaseTable
from ..units import _bracket, as_wavelength
from ._track import Track

_DOUBTS = ("unresolved", "spike", "not_converged")
_PROVENANCE = ("description", "source", "credit", "note")


def doubts(table: QTable) -> dict[str, Array]:
    """Reasons not to use a row of fits, each with the rows that it applies to."""
    flags = np.asarray(table["flag"] if "flag" in table.colnames else [""] * len(table))
    words = _DOUBTS + ("poor", "unconstrained") * ("chi2" in table.colnames)
    return {FLAGS[word]: np.char.find(flags, word) >= 0 for word in words}


class DustModel:
    """The phase function of one kind of dust against wavelength. Get one from `dust_model`.

    Files are read on first use, and everything handed out is a copy.
    """

    def __init__(
        self,
        name: str,
        fits: Mapping[str, Callable[[], QTable]],
        tabulated: Callable[[], PhaseTable] | None = None,
    ) -> None:
        self._name, self._fits, self._load_table = name, dict(fits), tabulated
        self._tracks: dict[str, Track] = {}

    def __repr__(self) -> str:
        return f"<DustModel {self.name}>"

    @property
    def name(self) -> str:
        """The name it is registered under."""
        return self._name

    @property
    def families(self) -> tuple[str, ...]:
        """The families whose fits are stored. With `tabulated`, any other is fitted on use."""
        return tuple(self._fits)

    @cached_property
    def _table(self) -> PhaseTable | None:
        return None if self._load_table is None else self._load_table()

    @property
    def tabulated(self) -> PhaseTable | None:
        """The exact phase function, or None if there are only fits."""
        return None if self._table is None else self._table.copy()

    def _exact(self, family: Any) -> PhaseTable | None:
        """The table if ``family`` asks for it, and None if it names a fit."""
        if family is not Tabulated and not (
            isinstance(family, str) and family.lower() == "tabulated"
        ):
            return None
        if self._table is None:
            raise ValueError(f"{self.name} has only fits, no tabulated phase function")
        return self._table

    def _default_family(self, exact: bool = True) -> Any:
        """The tabulated function, if wanted and there is one; else TTU2, or the only family."""
        if exact and self._load_table is not None:
            return Tabulated
        return self.families[0] if len(self.families) == 1 else TTU2

    def _overview(self) -> tuple[Any, dict[str, Any]]:
        """Wavelengths and metadata, from the cheapest place."""
        if self._fits:
            table = self._track(next(iter(self._fits))).table
            return table["wavelength"], table.meta
        assert self._table is not None
        return self._table.wavelength, self._table.meta

    @property
    def wavelength(self) -> u.Quantity:
        """The tabulated wavelengths, ascending. Look-ups may lie anywhere in their range."""
        return self._overview()[0].copy()

    @property
    def meta(self) -> dict[str, Any]:
        """Description, source, credit and, if there is one, a note of caution."""
        meta = self._overview()[1]
        return {key: copy.deepcopy(meta[key]) for key in _PROVENANCE if key in meta}

    def _fit(self, template: PhaseFunction, microns: Array | None = None) -> Track:
        if self._table is None:
            raise ValueError(
                f"{self.name} has no {family_name(template)} fit and no tabulated phase function "
                f"to make one from; its families are {', '.join(self.families)}"
            )
        table = self._table if microns is None else self._table.at(microns * u.um)
        keep = bool(self._overview()[1].get("keep_mean_cos") and template.param_names)
        return Track(template, fit_table(template, table, keep_mean_cos=keep))

    def _track(self, family: Any, microns: Array | None = None) -> Track:
        """Stored fits; else new ones, of every row or of only the few wavelengths wanted."""
        template = instance(family)
        name = family_name(template)
        if name not in self._tracks:
            if name in self._fits:
                self._tracks[name] = Track(template, self._fits[name]())
            elif microns is not None and np.unique(microns).size <= 64:
                return self._fit(template, microns)
            elif isinstance(family, PhaseFunction):  # Its constraints are not part of its name.
                return self._fit(template)
            else:
                self._tracks[name] = self._fit(template)
        return self._tracks[name]

    def parameters(self, family: Any = TTU2) -> QTable:
        """One family's fit at every tabulated wavelength, with provenance in ``.meta``."""
        return self._track(family).table.copy()

    def _check(self, track: Track, rows: Array) -> None:
        """Warn about the rows that a look-up rests on."""
        table = track.table
        if (failed := track.microns[rows][np.isnan(track.params[rows]).any(axis=1)]).size:
            raise ValueError(f"{self.name} could not be fitted at {failed[0]:g} um")
        found = {reason: where[rows] for reason, where in doubts(table).items()}
        if "h_rel" in table.colnames and np.any(table["h_rel"][rows] > POOR):
            others = [self._track(name) for name in self._fits]
            errors = [
                np.interp(track.microns[rows], t.microns, t.table["h_rel"])
                for t in [track, *others]
            ]
            found[f"even the best fit has h_rel above {POOR}"] = np.min(errors, axis=0) > POOR
        if reasons := [reason for reason, where in found.items() if where.any()]:
            near = track.microns[rows[np.any(list(found.values()), axis=0)]]
            where = (
                f"near {near[0]:.3g}" if near.size <= 2 else f"from {near[0]:.3g} to {near[-1]:.3g}"
            )
            warn(f"{self.name} is unreliable {where} um: {'; '.join(reasons)}")

    def phase_function(self, wavelength: Any, family: Any = TTU2) -> PhaseFunction:
        """The phase function at a wavelength.

        Parameters
        ----------
        wavelength : `~astropy.units.Quantity` or band names
            Many wavelengths give a model with array parameters of the same shape.
        family : class or str
            Any family, or `Tabulated` for the exact function at one wavelength.

        Raises
        ------
        ValueError
            If a wavelength is outside the model's range.

        Warns
        -----
        PhaseFunctionWarning
            Where the source does not resolve the forward peak, or no family fits it.
        """
        microns = as_wavelength(wavelength).value
        _bracket(self._overview()[0].value, np.ravel(microns), self.name)
        if (table := self._exact(family)) is not None:
            return table.phase_function(microns * u.um)
        track = self._track(family, np.ravel(microns))
        lower, upper, position = _bracket(track.microns, np.ravel(microns), self.name)
        self._check(track, np.union1d(lower, upper))
        params = track.at(lower, upper, position)
        return track.template._with_values([p.reshape(np.shape(microns)) for p in params.T])
