"""Find a dust model by its name, and register new ones.

The built-in models are the files ``data/<name>.<family>.ecsv``. A ``-Mie`` model also has the files
``<name>.tabulated.ecsv.gz`` and ``<name>.matrix.ecsv.gz``.
"""

from __future__ import annotations

import difflib
from functools import cache, partial
from pathlib import Path

import numpy as np
from astropy.table import QTable, Table

from .._lib import Array, PathLike, pure_numbers, sort_axis, warn
from .._sheets import Source, typed_tables
from ..fitting import read_parameters
from ..kernels import of_spheres
from ..models import FAMILIES, TTU2, FamilyLike, PhaseFunction, as_model, family_name
from ..tables import PhaseTable
from ..units import as_wavelength
from ._files import dust_from_opacities, holds_opacities, read_dust_file
from ._model import DustModel

_DATA = Path(__file__).with_name("data")
_REGISTERED: dict[str, DustModel] = {}


def _matrix(name: str) -> dict[str, Array]:
    """Read the scattering matrix of a built-in model, as ratios to S11."""
    table = typed_tables(Source(_DATA / f"{name}.matrix.ecsv.gz"), "ascii.ecsv")[1]
    return of_spheres(*(np.array(table[element]) for element in ("S12", "S33", "S34")))


@cache
def _shipped() -> dict[str, DustModel]:
    """The built-in models, by their names in lower case. No data are read yet."""
    models = {}
    for name in sorted(path.name.removesuffix(".TTU2.ecsv") for path in _DATA.glob("*.TTU2.ecsv")):
        paths = {family.__name__: _DATA / f"{name}.{family.__name__}.ecsv" for family in FAMILIES}
        fits = {key: partial(read_parameters, path) for key, path in paths.items() if path.exists()}
        table = _DATA / f"{name}.tabulated.ecsv.gz"
        exact = partial(PhaseTable.read, table), partial(_matrix, name)
        models[name.lower()] = DustModel(name, fits, *(exact if table.exists() else ()))
        models[name.lower()]._is_named = True
    return models


def available_dust_models() -> list[str]:
    """List the names that `dust_model` accepts.

    Returns
    -------
    list of str
        The names of the built-in models, followed by those from `register_dust_model`.
    """
    return [model.name for model in (_shipped() | _REGISTERED).values()]


def dust_model(name: str) -> DustModel:
    """Return a built-in or registered dust model.

    Parameters
    ----------
    name : str
        The name, such as ``"WD01-MW-Mie"`` for Milky Way dust. Letter case does not matter.
        :doc:`/choosing` describes the built-in models.

    Returns
    -------
    `DustModel`
        The model, which gives phase functions and any opacities at each wavelength.

    See Also
    --------
    available_dust_models, register_dust_model

    Examples
    --------
    These are the parameters g1, g2 and gamma of the TTU2 fit in the near ultraviolet.

    >>> from astropy_ttu2 import dust_model
    >>> dust_model("bare-gr-s").phase_function("NUV").parameters.round(2)
    array([ 0.67, -0.01,  0.79])
    """
    models = _shipped() | _REGISTERED
    key = str(name).strip().lower()
    if key not in models and key in ("diana", "dsharp"):
        raise ValueError(
            f"{key.upper()} is not a stored dust model, and must be computed. Use "
            f"grains.phase_table(grains.standard({key.upper()!r}), wavelength), or the command "
            f"'ttu2 grains {key.upper()} -o FILE'"
        )
    if key not in models:
        close = difflib.get_close_matches(key, models, n=1)
        hint = f"did you mean {models[close[0]].name!r}? All " if close else ""
        raise ValueError(
            f"unknown dust model {name!r}; {hint}the models are "
            f"{', '.join(available_dust_models())}"
        )
    return models[key]


def _family_of(table: Table, family: FamilyLike | None) -> PhaseFunction:
    """A model of the family whose parameters the table holds, from ``family`` or its metadata."""
    stated = table.meta.get("family")
    if (
        family is not None
        and stated
        and family_name(as_model(family)) != family_name(as_model(stated))
    ):
        raise ValueError(
            f"the table says that it holds {stated}, not {family_name(as_model(family))}"
        )
    if family is None and not stated:
        if not {"g1", "g2", "gamma"} <= set(table.colnames) or "alpha1" in table.colnames:
            raise ValueError(
                "the table does not say which family (formula) its parameters belong to. Name it "
                "with family=, as in family='HG'"
            )
        warn(
            "the table does not say which family (formula) its parameters belong to, so it is "
            "taken as TTU2. Name the family with family="
        )
    return as_model(family or stated or TTU2)


def _checked_parameters(table: Table, template: PhaseFunction) -> QTable:
    """A copy of the table in ascending microns, after checking that every row is a valid model."""
    missing = [name for name in ("wavelength", *template.param_names) if name not in table.colnames]
    if missing or not len(table):
        raise ValueError(
            f"the table has no {'column ' + ', '.join(missing) if missing else 'rows'}"
        )
    table = QTable(table, copy=True)
    if table["wavelength"].dtype.kind == "f" and np.isnan(table["wavelength"]).all():
        raise ValueError("these fits have no wavelengths; set the table's wavelength column")
    table["wavelength"] = as_wavelength(table["wavelength"])
    for name in template.param_names:
        table[name] = pure_numbers(table[name], name)
    template._with_values([np.asarray(table[name]) for name in template.param_names])
    table.meta["family"] = family_name(template)
    return table[sort_axis(table["wavelength"].value, "wavelength", "um")]


def register_dust_model(
    name: str,
    table_or_path: PhaseTable | Table | PathLike,
    *,
    family: FamilyLike | None = None,
    overwrite: bool = False,
) -> DustModel:
    """Give your own dust a name, so that `dust_model` finds it until your program ends.

    Parameters
    ----------
    name : str
        The name. It must differ from the names of the built-in models, in any letter case.
    table_or_path : `PhaseTable`, `~astropy.table.QTable` or path
        The data, which must have wavelengths. Give one of these, or a file that holds one:

        - A `PhaseTable`. A family is fitted to it when you ask for that family.
        - The parameters of a family at each wavelength, as from `fit_table`.
        - Opacities with a mean cosine, as from `read_opacities`. The phase function is then
          Henyey-Greenstein.
    family : class or str, optional
        The family (such as ``TTU2`` or ``"HG"``) whose parameters the table holds. It is needed
        only for a table of parameters that has no ``meta["family"]``.
    overwrite : bool, optional
        Whether a model that you registered under this name may be replaced. The default is False.

    Returns
    -------
    `DustModel`
        The new dust model.

    See Also
    --------
    as_dust_model : Make a dust model without registering it.
    """
    if not isinstance(name, str) or not (key := name.strip().lower()):
        raise ValueError(f"a dust model's name must be a string that is not empty, got {name!r}")
    if key in _shipped():
        raise ValueError(f"{name!r} already names a built-in dust model; choose another name")
    if key in _REGISTERED and not overwrite:
        raise ValueError(f"{name!r} is already registered; overwrite=True replaces it")
    dust = as_dust_model(table_or_path, name.strip(), family)
    dust._is_named = True
    _REGISTERED[key] = dust
    return dust


def as_dust_model(
    table: PhaseTable | Table | PathLike, name: str = "the table", family: FamilyLike | None = None
) -> DustModel:
    """Make a dust model from your own table or file, without registering its name.

    Parameters
    ----------
    table : `PhaseTable`, `~astropy.table.QTable` or path
        The data, which must have wavelengths. Give one of these, or a file that holds one:

        - A `PhaseTable`. A family is fitted to it when you ask for that family.
        - The parameters of a family at each wavelength, as from `fit_table`.
        - Opacities with a mean cosine, as from `read_opacities`. The phase function is then
          Henyey-Greenstein.
    name : str, optional
        The name by which messages refer to the dust. The default is "the table".
    family : class or str, optional
        The family (such as ``TTU2`` or ``"HG"``) whose parameters the table holds. It is needed
        only for a table of parameters that has no ``meta["family"]``.

    Returns
    -------
    `DustModel`
        The new dust model.

    See Also
    --------
    register_dust_model : Also make the model available by its name.
    """
    origin: object = name
    if not isinstance(table, PhaseTable | Table):
        origin, table = table, read_dust_file(table)
    if isinstance(table, Table):
        try:
            if holds_opacities(table):
                return dust_from_opacities(table, name)
            template = _family_of(table, family)
            return DustModel(
                name, {family_name(template): _checked_parameters(table, template).copy}
            )
        except ValueError as error:
            raise ValueError(f"{origin}: {error}") from None
    if table.wavelength is None:
        raise ValueError(
            "a dust model needs a table with wavelengths, but this table has none. Give "
            "wavelength= when you make or read the table"
        )
    return DustModel(name, {}, table.copy().copy)
