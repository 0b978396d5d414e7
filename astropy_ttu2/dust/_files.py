"""Read the data for a dust model from a file: phase functions, parameters or opacities."""

from typing import Any

import numpy as np
from astropy.table import QTable, Table

from .._formats import kind_of, record_of, with_stem_resolved
from .._lib import PathLike
from .._sheets import MAX_BYTES, Source
from ..fitting import read_parameters
from ..models import HenyeyGreenstein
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
        return read_parameters(path)
    return PhaseTable.read(path, **options)


def holds_opacities(table: Table) -> bool:
    """Whether this is a table of opacities, and not a table of fitted parameters."""
    return "family" not in table.meta and {"kappa_abs", "kappa_sca"} <= set(table.colnames)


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
