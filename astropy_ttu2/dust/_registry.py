"""Names for dust models. The shipped ones are the files ``data/<name>.<family>.ecsv``."""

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
    table = typed_tables(Source(_DATA / f"{name}.matrix.ecsv.gz"), "ascii.ecsv")[1]
    return of_spheres(*(np.array(table[element]) for element in ("S12", "S33", "S34")))


@cache
def _shipped() -> dict[str, DustModel]:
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
    """The names that `dust_model` knows: the shipped models, then the registered ones."""
    return [model.name for model in (_shipped() | _REGISTERED).values()]


def dust_model(name: str) -> DustModel:
    """A dust model by name, in any letter case.

    Examples
    --------
    >>> from astropy_ttu2 import dust_model
    >>> dust_model("bare-gr-s").phase_function("NUV").parameters.round(2)
    array([ 0.67, -0.01,  0.79])
    """
    models = _shipped() | _REGISTERED
    key = str(name).strip().lower()
    if key not in models:
        close = difflib.get_close_matches(key, models, n=1)
        hint = f"did you mean {models[close[0]].name!r}? All " if close else ""
        raise ValueError(
            f"unknown dust model {name!r}; {hint}the models are "
            f"{', '.join(available_dust_models())}"
        )
    return models[key]


def _family_of(table: Table, family: FamilyLike | None) -> PhaseFunction:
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
            raise ValueError("the table does not say which family it holds; give family=")
        warn("the table does not say which family it holds, so it is taken as TTU2; give family=")
    return as_model(family or stated or TTU2)


def _checked(table: Table, template: PhaseFunction) -> QTable:
    """A sorted copy, in microns, whose every row is a valid model."""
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
    """Make your own dust available to `dust_model`, for as long as this program runs.

    Parameters
    ----------
    name : str
        Any name but a shipped model's.
    table_or_path : `PhaseTable`, `~astropy.table.QTable` or path
        Tabulated phase functions, which are fitted when a family is asked for; or parameters
        against wavelength, as from `fit_table`; or opacities with a mean cosine, as from
        `read_opacities`, which scatter as Henyey-Greenstein; or a file that holds one of these.
    family : class or str, optional
        The family of a parameter table that has no ``meta["family"]``.
    overwrite : bool
        Whether a model that you registered under this name may be replaced.
    """
    if not isinstance(name, str) or not (key := name.strip().lower()):
        raise ValueError(f"a dust model's name must be a text that is not empty, got {name!r}")
    if key in _shipped():
        raise ValueError(f"{name!r} already names a shipped dust model; choose another name")
    if key in _REGISTERED and not overwrite:
        raise ValueError(f"{name!r} is already registered; overwrite=True replaces it")
    dust = as_dust_model(table_or_path, name.strip(), family)
    dust._is_named = True
    _REGISTERED[key] = dust
    return dust


def as_dust_model(
    table: PhaseTable | Table | PathLike, name: str = "the table", family: FamilyLike | None = None
) -> DustModel:
    """A dust model from what `register_dust_model` takes, without registering it."""
    origin: object = name
    if not isinstance(table, PhaseTable | Table):
        origin, table = table, read_dust_file(table)
    if isinstance(table, Table):
        try:
            if holds_opacities(table):
                return dust_from_opacities(table, name)
            template = _family_of(table, family)
            return DustModel(name, {family_name(template): _checked(table, template).copy})
        except ValueError as error:
            raise ValueError(f"{origin}: {error}") from None
    if table.wavelength is None:
        raise ValueError("a dust model needs a table with wavelengths")
    return DustModel(name, {}, table.copy().copy)
