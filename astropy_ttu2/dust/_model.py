"""One dust model: its fits, and its tabulated phase function if it has one."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._formats import PARAMETER_FORMAT
from .._lib import Array, Memo, WavelengthLike, bracket, muted, warn
from ..fitting import ParameterTrack, fit_table
from ..models import (
    TTU2,
    FamilyLike,
    PhaseFunction,
    Tabulated,
    as_model,
    family_name,
    mixture_weights,
)
from ..tables import PhaseTable
from ..units import as_wavelength

_FEW = 64  # wavelengths, which are cheaper to fit one by one than a whole table is
#: The metadata that say what the dust is. Each phase function that is looked up carries them.
_RECORD = ("name", "description", "materials", "sizes", "source", "credit")
_PROVENANCE = (*_RECORD, "note", "opacities_from")


def _identity(family: Any) -> object:
    """What decides a family's fit; None if that is code, as a tie is."""
    if isinstance(family, str | type):
        return family
    if not isinstance(family, PhaseFunction):
        return None
    if family.has_tied or "Tabulated" in family_name(family):
        return None
    return repr(
        [family_name(family), family.parameters.tolist(), dict(family.fixed), dict(family.bounds)]
    )


def _is_plain(model: PhaseFunction) -> bool:
    """Whether a model asks for nothing but its family: no parameter is fixed, tied or bounded."""
    if model.has_tied or "Tabulated" in family_name(model):
        return False
    usual = as_model(family_name(model))
    return dict(model.fixed) == dict(usual.fixed) and dict(model.bounds) == dict(usual.bounds)


def _can_keep_mean_cos(model: PhaseFunction, table: PhaseTable) -> bool:
    with muted():
        found = fit_table(model, table, keep_mean_cos=True)["mean_cos"]
        return bool(np.allclose(found, table.mean_cos, rtol=0, atol=1e-3))


def _read_only(table: PhaseTable) -> PhaseTable:
    """Protect the arrays of a table that is kept for later calls."""
    for values in [*vars(table).values(), *table.matrix.values(), *table.matrix_error.values()]:
        if isinstance(values, np.ndarray):
            values.flags.writeable = False
    return table


class DustModel:
    """One kind of dust against wavelength. Get one from `dust_model`.

    Files are read on first use, a look-up that is repeated is not computed again, and everything
    handed out is a copy.
    """

    #: Whether the name is one that `dust_model` knows, and so is worth recording in files.
    _is_named = False

    def __init__(
        self,
        name: str,
        fits: Mapping[str, Callable[[], QTable]],
        tabulated: Callable[[], PhaseTable] | None = None,
        matrix: Callable[[], dict[str, Array]] | None = None,
    ) -> None:
        self._load_matrix = matrix
        self._name, self._fits, self._load_table = name, dict(fits), tabulated
        self._tracks: dict[str, ParameterTrack] = {}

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
        if self._load_table is None:
            return None
        table = self._load_table()
        table.meta.update(self._name_record)
        return _read_only(table)

    @property
    def _name_record(self) -> dict[str, str]:
        return {"name": self.name} if self._is_named else {}

    @cached_property
    def _polarised(self) -> PhaseTable | None:
        """The table with its matrix, which takes longer to read than all else and is seldom
        used."""
        table = copy.copy(self._table)
        if table is not None and (load := getattr(self, "_load_matrix", None)) is not None:
            table.matrix = load()
            _read_only(table)
        return table

    @property
    def tabulated(self) -> PhaseTable | None:
        """The exact phase function with its polarisation, or None if there are only fits."""
        return copy.deepcopy(self._polarised)

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    def _once(
        self, what: object, wavelength: WavelengthLike | None, compute: Callable[[], Any]
    ) -> Any:
        microns = (
            np.empty((0, 0)) if wavelength is None else np.asarray(as_wavelength(wavelength).value)
        )
        if what is None or microns.size > _FEW:
            return compute()
        return self._memo((what, microns.shape, microns.tobytes()), compute)

    def _as_rows(self, wavelength: WavelengthLike | None) -> tuple[PhaseFunction, u.Quantity]:
        waves = self.wavelength if wavelength is None else as_wavelength(wavelength).ravel()
        return self.phase_function(waves, self._default_family()), waves

    def _advice(self) -> str:
        other = self._overview()[1].get("opacities_from")
        return f"; for that and for opacities, use {other}" if other else ""

    @property
    def dust_mass_per_h(self) -> u.Quantity | None:
        """The mass of dust for each H nucleon, or None where it is not known.

        Dust whose cross sections are per grain has none. The mass of its average grain is
        ``tabulated.dust_mass``.
        """
        table = self._table
        if table is None or table.dust_mass is None or table.cross_sections_per == "grain":
            return None
        if table.cross_sections_per != "H":
            warn(
                f"{self.name} does not say whether its dust mass is per H or per grain, and it is "
                "taken as per H; set the table's cross_sections_per to 'H' or 'grain'"
            )
        return table.dust_mass.copy()

    def opacities(self, wavelength: WavelengthLike | None = None) -> QTable:
        """Extinction, albedo and opacities, at the model's wavelengths or in the order given.

        Returns
        -------
        `~astropy.table.QTable`
            ``wavelength``; ``extinction_cross_section``, ``scattering_cross_section`` and
            ``absorption_cross_section`` in cm2 per H; ``albedo``; ``mean_cos``; ``kappa_abs`` and
            ``kappa_sca`` in cm2 per gram of dust. Your own dust has those that its table can give,
            and ``meta["cross_sections_per"]`` says whether they are per H or per grain.

        Examples
        --------
        >>> from astropy_ttu2 import dust_model
        >>> dust_model("WD01-MW-Mie").opacities(["u", "J"])["albedo"].value.round(2)
        array([0.62, 0.58])
        """
        if self._table is None:
            other = self._overview()[1].get("opacities_from", "a -Mie model")
            raise ValueError(f"{self.name} has only fits, and no opacities; use {other}")
        if wavelength is not None:
            bracket(self.wavelength.value, as_wavelength(wavelength).value.ravel(), self.name)
        return self._once("opacities", wavelength, partial(self._table.opacities, wavelength))

    def _known(self, wavelength: WavelengthLike) -> QTable:
        """`opacities`, or no columns if there are none."""
        sections = [
            getattr(self._table, f"{kind}_cross_section", None)
            for kind in ("scattering", "absorption")
        ]
        return QTable() if any(x is None for x in sections) else self.opacities(wavelength)

    def _exact(self, family: FamilyLike) -> PhaseTable | None:
        """The table if ``family`` asks for it, and None if it names a fit."""
        if family is not Tabulated and not (
            isinstance(family, str) and family.lower() == "tabulated"
        ):
            return None
        if self._table is None:
            raise ValueError(
                f"{self.name} has only fits, no tabulated phase function{self._advice()}"
            )
        return self._table

    def _default_family(self, exact: bool = True) -> FamilyLike:
        """The tabulated function, if wanted and there is one; else TTU2, or the only family."""
        if exact and self._load_table is not None:
            return Tabulated
        return self.families[0] if len(self.families) == 1 else TTU2

    def _overview(self) -> tuple[u.Quantity, dict[str, Any]]:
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
        """Name, description, source, credit and, if there is one, a note of caution."""
        meta = self._overview()[1] | self._name_record
        return {key: copy.deepcopy(meta[key]) for key in _PROVENANCE if key in meta}

    def _fit(self, template: PhaseFunction, microns: Array | None = None) -> ParameterTrack:
        if self._table is None:
            kind = family_name(template) if _is_plain(template) else "constrained"
            raise ValueError(
                f"{self.name} has no {kind} fit and no tabulated phase function "
                f"to make one from; its families are {', '.join(self.families)}"
            )
        table = self._table if microns is None else self._table.at(microns * u.um)
        keep = bool(self._overview()[1].get("keep_mean_cos") and template.param_names)
        if keep and not _is_plain(template) and not _can_keep_mean_cos(template, table):
            warn(
                f"the constraints do not allow the mean cosine of {self.name}, so this fit does "
                "not keep it"
            )
            keep = False
        fits = fit_table(template, table, keep_mean_cos=keep)
        fits.meta = self.meta | fits.meta
        return ParameterTrack(template.copy(), fits, self.name)

    def _track(self, family: FamilyLike, microns: Array | None = None) -> ParameterTrack:
        """Stored fits; else new ones, of every row or of only the few wavelengths wanted.

        Which of these is used depends on the arguments alone. A track that is kept for later
        calls is made from the family's name, and never from the caller's model.
        """
        template = as_model(family)
        name, is_plain = family_name(template), _is_plain(template)
        is_stored = is_plain and name in self._fits
        if not is_stored and microns is not None and np.unique(microns).size <= _FEW:
            return self._fit(template, microns)
        if not is_plain:
            return self._fit(template)
        if name not in self._tracks:
            if is_stored:
                self._tracks[name] = ParameterTrack(as_model(name), self._fits[name](), self.name)
            else:
                self._tracks[name] = self._fit(as_model(name))
        return self._tracks[name]

    def parameters(self, family: Any = TTU2) -> QTable:
        """One family's fit at every tabulated wavelength, with provenance in ``.meta``."""
        table = self._track(family).table.copy()
        table.meta.update(self._name_record)
        return table

    def phase_function(self, wavelength: WavelengthLike, family: Any = TTU2) -> PhaseFunction:
        """The phase function at a wavelength.

        Parameters
        ----------
        wavelength : `~astropy.units.Quantity` or band names
            Many wavelengths give a model with array parameters of the same shape.
        family : class, str or `PhaseFunction`
            Any family, or `Tabulated` for the exact function. A model with fixed, tied or bounded
            parameters is fitted to the exact function under those constraints. For a shipped
            model that fit keeps the mean cosine, as the stored fits do.

        Raises
        ------
        ValueError
            If a wavelength is outside the model's range.

        Warns
        -----
        PhaseFunctionWarning
            Where the source does not resolve the forward peak, or no family fits it.
        """
        waves = as_wavelength(wavelength)
        return cast(
            PhaseFunction,
            self._once(_identity(family), waves, partial(self._look_up, waves.value, family)),
        )

    def _look_up(self, microns: Array, family: FamilyLike) -> PhaseFunction:
        ends = [np.min(microns), np.max(microns)] if np.size(microns) else []
        bracket(self._overview()[0].value, np.array(ends), self.name)
        if (table := self._exact(family)) is not None:
            model = table.phase_function(microns * u.um)
        else:
            rivals = map(self._track, self._fits)
            model = self._track(family, np.ravel(microns))(microns * u.um, rivals)
        model.meta.update({key: text for key, text in self.meta.items() if key in _RECORD})
        return model

    def lookup(self, wavelength: WavelengthLike, family: FamilyLike = TTU2) -> QTable:
        """`parameters` at any wavelengths, with ``h_rel`` interpolated between the fits."""
        waves = as_wavelength(wavelength).ravel()
        model = self.phase_function(waves, as_model(family))
        rows = self._track(family, waves.value).table
        table = QTable(
            {"wavelength": waves, **dict(zip(model.param_names, model._values(), strict=True))}
        )
        for name, weights in mixture_weights(model, model._values()).items():
            table[name] = weights
        if "h_rel" in rows.colnames:
            table["h_rel"] = np.interp(
                np.log(waves.value), np.log(rows["wavelength"].value), rows["h_rel"]
            )
        table["mean_cos"] = model.mean_cos
        table.meta.update(copy.deepcopy(rows.meta), **self._name_record, format=PARAMETER_FORMAT)
        return table
