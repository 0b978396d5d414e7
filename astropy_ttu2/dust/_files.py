"""Read the data for a dust model from a file: phase functions, parameters or opacities."""

import re
from typing import Any

import numpy as np
from astropy.table import QTable, Table

from .._formats import kind_of, record_of, warn_of_joint_fit, with_stem_resolved
from .._lib import Array, PathLike, warn
from .._sheets import MAX_BYTES, Source
from ..fitting import read_parameters
from ..models import HenyeyGreenstein, as_model
from ..tables import PhaseTable, read_opacities
from ..units import as_wavelength
from ._model import DustModel

_NOTE = "The source gives only the mean cosine, so the phase function is Henyey-Greenstein's."


def read_dust_file(path: PathLike, **options: Any) -> PhaseTable | QTable:
    """Read the file with the reader for the kind of data that it holds."""
    source = Source(with_stem_resolved(path), options.get("max_bytes", MAX_BYTES))
    kind = None if "format" in options else kind_of(source, **options)
    if kind == "opacities":
        return read_opacities(path, **options)
    if kind == "parameters" and not options:
        return _phase_function_part(read_parameters(path), path)
    return PhaseTable.read(path, **options)


def _phase_function_part(table: QTable, path: PathLike) -> QTable:
    """The fits without their polarisation, if the family is such as TTU2*BetaPolarisation."""
    if len(parts := str(table.meta.get("family", "")).split("*")) != 2:
        return table
    family = parts[index := int("polari" in parts[0].lower())]
    own = {f"{name}_{index}": name for name in as_model(family).param_names}
    kept = [x for x in table.colnames if x in own or not re.search(r"_[01](_err)?$", x)]
    table = QTable(table[kept], names=[own.get(name, name) for name in kept])
    table.meta["family"] = family
    table.meta.pop("polarisation", None)
    warn_of_joint_fit(path, family)
    return table


def holds_opacities(table: Table) -> bool:
    """Whether this is a table of opacities, and not a table of fitted parameters."""
    return "family" not in table.meta and {"kappa_abs", "kappa_sca"} <= set(table.colnames)


def _usable_rows(g: Array, microns: Array, name: str) -> Array:
    """The longest run of rows without g = 1 or -1, which a file may print for X-rays."""
    is_bad = np.abs(g) == 1
    if is_bad.all() or not is_bad.any():
        return np.arange(g.size)
    run = np.cumsum(is_bad)
    rows = np.flatnonzero(~is_bad & (run == np.bincount(run[~is_bad]).argmax()))
    warn(
        f"{name} gives a mean cosine of exactly {g[is_bad][0]:g} in rows from "
        f"{microns[is_bad][0]:g} to {microns[is_bad][-1]:g} um, and no Henyey-Greenstein function "
        f"has that. Only the rows from {microns[rows[0]]:g} to {microns[rows[-1]]:g} um are used"
    )
    return rows


def dust_from_opacities(table: Table, name: str) -> DustModel:
    """Dust with these opacities and the Henyey-Greenstein function of their mean cosine."""
    if "mean_cos" not in table.colnames:
        raise ValueError(
            "these opacities have no mean cosine, so they give no phase function. Choose a phase "
            "function yourself, and take only the opacities from the file, as in: "
            "ttu2 export 'HG(0.5)' --opacities FILE -o dustkapscatmat_mine.inp"
        )
    wavelength = as_wavelength(table["wavelength"])
    order = np.argsort(wavelength)
    order = order[_usable_rows(np.asarray(table["mean_cos"])[order], wavelength.value[order], name)]
    table, wavelength = QTable(table)[order], wavelength[order]
    g = np.asarray(table["mean_cos"], dtype=float)
    meta = record_of(table.meta) | {"phase_function": "HenyeyGreenstein", "note": _NOTE}
    shape = PhaseTable.from_model(HenyeyGreenstein(g), wavelength)
    tabulated = PhaseTable(
        shape.theta,
        shape.phi,
        wavelength,
        scattering_cross_section=table["kappa_sca"],
        absorption_cross_section=table["kappa_abs"],
        meta=meta,
    )
    fits = QTable({"wavelength": wavelength, "g": g}, meta=meta | {"family": "HenyeyGreenstein"})
    return DustModel(name, {"HenyeyGreenstein": fits.copy}, tabulated.copy)
