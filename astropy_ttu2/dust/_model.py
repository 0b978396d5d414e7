"""The class DustModel: the fits, tabulated phase function and opacities of one kind of dust."""

from __future__ import annotations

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

#: Up to this number of wavelengths, it is faster to fit only those than to fit the whole table.
#: Results are also cached only for this many wavelengths or fewer.
_MAX_SINGLE_FITS = 64
#: The metadata that say what the dust is. They are copied to each phase function that is returned.
_MODEL_META_KEYS = ("name", "description", "materials", "sizes", "source", "credit")
#: The keys of `DustModel.meta`.
_DUST_META_KEYS = (*_MODEL_META_KEYS, "note", "opacities_from")


def _cache_key(family: Any) -> object:
    """A key that identifies the fit of this family, or None if the fit cannot be cached."""
    if isinstance(family, str | type):
        return family
    if not isinstance(family, PhaseFunction):
        return None
    if family.has_tied or "Tabulated" in family_name(family):
        return None
    return repr(
        [family_name(family), family.parameters.tolist(), dict(family.fixed), dict(family.bounds)]
    )


def _is_unconstrained(model: PhaseFunction) -> bool:
    """Whether the model has no ties, and only its family's usual bounds and fixed parameters."""
    if model.has_tied or "Tabulated" in family_name(model):
        return False
    usual = as_model(family_name(model))
    return dict(model.fixed) == dict(usual.fixed) and dict(model.bounds) == dict(usual.bounds)


def _can_keep_mean_cos(model: PhaseFunction, table: PhaseTable) -> bool:
    """Whether a fit with the model's constraints can reproduce the table's mean cosine."""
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
    """The scattering properties of one kind of dust, as a function of wavelength.

    Get a built-in model from `dust_model`, or make your own with `register_dust_model` or
    `as_dust_model`. You do not need to call this class yourself.

    A dust model holds fits, a tabulated phase function, or both. A fit gives the parameters of a
    family (a formula such as TTU2) at each wavelength. The built-in models whose names end in
    ``-Mie`` have both, and also opacities and polarisation. :doc:`/choosing` lists the models.

    Files are read when they are first needed, and recent results are cached. Every table and model
    that you get is a copy, so you can change it safely.

    Parameters
    ----------
    name : str
        The name of the dust.
    fits : dict
        For each family's name, a function without arguments that returns its table of parameters.
    tabulated : callable, optional
        A function without arguments that returns the `PhaseTable`.
    matrix : callable, optional
        A function without arguments that returns the ``matrix`` of that table.

    Examples
    --------
    >>> from astropy_ttu2 import dust_model
    >>> dust = dust_model("MRN-Mie")
    >>> dust.phase_function("r", family="tabulated")
    <Tabulated(181 angles, mean_cos=0.4257)>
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
        """The name of the dust model."""
        return self._name

    @property
    def families(self) -> tuple[str, ...]:
        """The names of the families whose fits are stored.

        If the model has a `tabulated` phase function, any other family is fitted when you ask.
        """
        return tuple(self._fits)

    @cached_property
    def _table(self) -> PhaseTable | None:
        """The cached, read-only table, without the scattering matrix of a built-in model."""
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
        """The cached table with its scattering matrix, which is slow to read and seldom used."""
        table = copy.copy(self._table)
        if table is not None and (load := getattr(self, "_load_matrix", None)) is not None:
            table.matrix = load()
            _read_only(table)
        return table

    @property
    def tabulated(self) -> PhaseTable | None:
        """The tabulated phase function as a `PhaseTable`, or None if the model has only fits.

        For a built-in model, this is the result of the Mie calculation, with its polarisation and
        cross sections.
        """
        return copy.deepcopy(self._polarised)

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    def _cached(
        self, what: object, wavelength: WavelengthLike | None, compute: Callable[[], Any]
    ) -> Any:
        """The result of ``compute``, cached unless ``what`` is None or the wavelengths are many."""
        microns = (
            np.empty((0, 0)) if wavelength is None else np.asarray(as_wavelength(wavelength).value)
        )
        if what is None or microns.size > _MAX_SINGLE_FITS:
            return compute()
        return self._memo((what, microns.shape, microns.tobytes()), compute)

    def _as_rows(self, wavelength: WavelengthLike | None) -> tuple[PhaseFunction, u.Quantity]:
        """One model for all these wavelengths (by default the dust's), and the wavelengths."""
        waves = self.wavelength if wavelength is None else as_wavelength(wavelength).ravel()
        return self.phase_function(waves, self._default_family()), waves

    def _opacities_hint(self) -> str:
        """The end of a message that names the related model with opacities, if there is one."""
        other = self._overview()[1].get("opacities_from")
        return f". For a tabulated phase function and opacities, use {other}" if other else ""

    @property
    def dust_mass_per_h(self) -> u.Quantity | None:
        """The mass of dust per hydrogen atom, in grams, or None if it is not known.

        It is also None if the cross sections are per grain. The mass of an average grain is then
        ``tabulated.dust_mass``.
        """
        table = self._table
        if table is None or table.dust_mass is None or table.cross_sections_per == "grain":
            return None
        if table.cross_sections_per != "H":
            warn(
                f"{self.name} does not say whether its dust mass is per hydrogen atom or per "
                "grain, so it is taken as per hydrogen atom. Set the table's cross_sections_per to "
                "'H' or 'grain' before you make the dust model"
            )
        return table.dust_mass.copy()

    def opacities(self, wavelength: WavelengthLike | None = None) -> QTable:
        """Return the cross sections, albedo, mean cosine and opacities against wavelength.

        Parameters
        ----------
        wavelength : `~astropy.units.Quantity` or band names, optional
            The wavelengths, which keep the order that you give. The default is the model's own.

        Returns
        -------
        `~astropy.table.QTable`
            One row for each wavelength, with these columns:

            - ``wavelength``, in microns;
            - ``extinction_cross_section``, ``scattering_cross_section`` and
              ``absorption_cross_section``, in cm2 per hydrogen atom;
            - ``albedo`` (scattering divided by extinction) and ``mean_cos``;
            - ``kappa_abs`` and ``kappa_sca``, the absorption and scattering opacities in cm2 per
              gram of dust.

            Your own dust has the columns that its table can give. ``meta["cross_sections_per"]``
            says whether its cross sections are per hydrogen atom or per grain.

        Raises
        ------
        ValueError
            If the model has no opacities, or a wavelength is outside its range.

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
        return self._cached("opacities", wavelength, partial(self._table.opacities, wavelength))

    def _known(self, wavelength: WavelengthLike) -> QTable:
        """The result of `opacities`, or a table without columns if the dust has no opacities."""
        sections = [
            getattr(self._table, f"{kind}_cross_section", None)
            for kind in ("scattering", "absorption")
        ]
        return QTable() if any(x is None for x in sections) else self.opacities(wavelength)

    def _exact(self, family: FamilyLike) -> PhaseTable | None:
        """The table if ``family`` asks for the tabulated phase function, and otherwise None."""
        if family is not Tabulated and not (
            isinstance(family, str) and family.lower() == "tabulated"
        ):
            return None
        if self._table is None:
            raise ValueError(
                f"{self.name} has only fits, no tabulated phase function{self._opacities_hint()}"
            )
        return self._table

    def _default_family(self, exact: bool = True) -> FamilyLike:
        """Tabulated if ``exact`` and there is a table; else the only stored family, or TTU2."""
        if exact and self._load_table is not None:
            return Tabulated
        return self.families[0] if len(self.families) == 1 else TTU2

    def _overview(self) -> tuple[u.Quantity, dict[str, Any]]:
        """The wavelengths and the metadata, from a table of fits if possible: that is faster."""
        if self._fits:
            table = self._track(next(iter(self._fits))).table
            return table["wavelength"], table.meta
        assert self._table is not None
        return self._table.wavelength, self._table.meta

    @property
    def wavelength(self) -> u.Quantity:
        """The wavelengths at which the model is stored, in microns and in ascending order.

        You can ask for any wavelength between the first and the last.
        """
        return self._overview()[0].copy()

    @property
    def meta(self) -> dict[str, Any]:
        """A dict that says what the dust is and where its data came from.

        It has those of these keys that are known: ``name``, ``description``, ``materials``,
        ``sizes``, ``source``, ``credit`` (the papers to cite), ``note`` (a caution), and
        ``opacities_from`` (the related model that has opacities, if this one has none).
        """
        meta = self._overview()[1] | self._name_record
        return {key: copy.deepcopy(meta[key]) for key in _DUST_META_KEYS if key in meta}

    def _fit(self, template: PhaseFunction, microns: Array | None = None) -> ParameterTrack:
        """Fit ``template`` to the tabulated phase function at these wavelengths, or at all."""
        if self._table is None:
            kind = family_name(template) if _is_unconstrained(template) else "constrained"
            raise ValueError(
                f"{self.name} has no {kind} fit and no tabulated phase function "
                f"to make one from. Choose one of its stored fits: {', '.join(self.families)}"
            )
        table = self._table if microns is None else self._table.at(microns * u.um)
        keep = bool(self._overview()[1].get("keep_mean_cos") and template.param_names)
        if keep and not _is_unconstrained(template) and not _can_keep_mean_cos(template, table):
            warn(
                f"the constraints do not allow the mean cosine of {self.name}, so the fitted "
                "model has a different one. Free a parameter or widen its bounds to reproduce it"
            )
            keep = False
        fits = fit_table(template, table, keep_mean_cos=keep)
        fits.meta = self.meta | fits.meta
        return ParameterTrack(template.copy(), fits, self.name)

    def _track(self, family: FamilyLike, microns: Array | None = None) -> ParameterTrack:
        """The family's parameters against wavelength: the stored fits, or else new fits.

        A few wavelengths are fitted alone; otherwise the whole table is. That choice depends only
        on the arguments. Cached fits start from the family's name, never from the caller's model.
        """
        template = as_model(family)
        name, is_unconstrained = family_name(template), _is_unconstrained(template)
        is_stored = is_unconstrained and name in self._fits
        if not is_stored and microns is not None and np.unique(microns).size <= _MAX_SINGLE_FITS:
            return self._fit(template, microns)
        if not is_unconstrained:
            return self._fit(template)
        if name not in self._tracks:
            if is_stored:
                self._tracks[name] = ParameterTrack(as_model(name), self._fits[name](), self.name)
            else:
                self._tracks[name] = self._fit(as_model(name))
        return self._tracks[name]

    def parameters(self, family: Any = TTU2) -> QTable:
        """Return the fitted parameters of one family at each of the model's wavelengths.

        Parameters
        ----------
        family : class, str or `PhaseFunction`, optional
            The family (a formula with free parameters), such as ``TTHG`` or ``"HG"``. The default
            is `TTU2`.

        Returns
        -------
        `~astropy.table.QTable`
            One row for each wavelength, with ``wavelength`` in microns and the parameters. Fits
            also have the columns of `fit_table`, such as ``h_rel`` (the relative error of the fit)
            and ``mean_cos``. The table's ``meta`` says where the data came from.

        See Also
        --------
        lookup : The parameters at wavelengths of your choice.
        """
        table = self._track(family).table.copy()
        table.meta.update(self._name_record)
        return table

    def phase_function(self, wavelength: WavelengthLike, family: Any = TTU2) -> PhaseFunction:
        """Return the phase function at a wavelength, as a model.

        Parameters
        ----------
        wavelength : `~astropy.units.Quantity` or band names
            One or more wavelengths, such as ``0.55 * u.um`` or ``"V"``.
        family : class, str or `PhaseFunction`, optional
            The family (a formula with free parameters), such as ``TTHG`` or ``"HG"``. The default
            is `TTU2`. Give ``"tabulated"`` or `Tabulated` for the tabulated (Mie) phase function
            in place of a fit.

            A model with fixed, tied or bounded parameters is fitted to the tabulated phase function
            under those constraints. For a built-in dust model, that fit reproduces the mean cosine
            if the constraints allow it, as the stored fits do.

        Returns
        -------
        `PhaseFunction`
            The normalised phase function. An array of wavelengths gives one model, whose parameters
            are arrays of the same shape.

        Raises
        ------
        ValueError
            If a wavelength is outside the model's range.

        Warns
        -----
        PhaseFunctionWarning
            If the original data do not resolve the forward peak at this wavelength, or if no family
            fits them well.
        """
        waves = as_wavelength(wavelength)
        return cast(
            PhaseFunction,
            self._cached(_cache_key(family), waves, partial(self._look_up, waves.value, family)),
        )

    def _look_up(self, microns: Array, family: FamilyLike) -> PhaseFunction:
        ends = [np.min(microns), np.max(microns)] if np.size(microns) else []
        bracket(self._overview()[0].value, np.array(ends), self.name)
        if (table := self._exact(family)) is not None:
            model = table.phase_function(microns * u.um)
        else:
            # The other families are consulted only to warn if none of them fits well.
            stored_fits = map(self._track, self._fits)
            model = self._track(family, np.ravel(microns))(microns * u.um, stored_fits)
        model.meta.update({key: text for key, text in self.meta.items() if key in _MODEL_META_KEYS})
        return model

    def lookup(self, wavelength: WavelengthLike, family: FamilyLike = TTU2) -> QTable:
        """Return the parameters of one family at the wavelengths that you give.

        Parameters
        ----------
        wavelength : `~astropy.units.Quantity` or band names
            One or more wavelengths within the model's range, which keep their order.
        family : class, str or `PhaseFunction`, optional
            The family (a formula with free parameters), such as ``TTHG`` or ``"HG"``. The default
            is `TTU2`.

        Returns
        -------
        `~astropy.table.QTable`
            One row for each wavelength, with ``wavelength`` in microns, the parameters, the weights
            of a mixture, and ``mean_cos``. If the fits have ``h_rel`` (their relative error), that
            is interpolated between the neighbouring fits.

        See Also
        --------
        parameters : The parameters at all of the model's own wavelengths.
        phase_function : The same parameters as a model.
        """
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
