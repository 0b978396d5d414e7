"""What a file holds that is not a phase function: opacities, optical constants, sizes,
parameters."""

import os
from typing import Any

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import Array, PathLike, UnitLike, muted
from .._sheets import Source, Vocabulary, read_sheets
from ._detect import detect_format
from ._names import ANGLE_ROLES, VALUE_ROLES, vocabulary
from ._opacities import OPACITY_WORDS, read_opacities
from ._optical_constants import CONSTANTS_WORDS, read_optical_constants
from ._parameters import holds_parameters, parameters_in
from ._sizes import SIZE_WORDS, read_sizes

_AXES = {"sizes": "radii_um"}


def _rows(account: Account, kind: str, wavelength_unit: UnitLike | None) -> Array:
    """The file's first axis, in microns."""
    if kind == "parameters":
        return np.asarray(parameters_in(account)["wavelength"].to_value(u.um, u.spectral()))
    if kind == "sizes":
        return np.asarray(read_sizes(account)[0].to_value(u.um))
    if kind == "opacities":
        return np.asarray(read_opacities(account, wavelength_unit)[0])
    (microns, _, _), density = read_optical_constants(account, wavelength_unit)
    account.notes += [] if density is None else [f"the density is {density:g}"]
    return np.asarray(microns)


def other_kind(path: PathLike) -> str | None:
    """None unless the file's name or headings say that it holds no phase function."""
    if not os.path.isfile(path):
        return None
    source = Source(path)
    if source.name.startswith("dustkappa"):
        return "opacities"
    if holds_parameters(path):
        return "parameters"
    if detect_format(source) != "table":
        return None
    if source.name.endswith((".lnk", ".nk", ".yml", ".yaml")):
        return "optical constants"
    tests: dict[str | None, tuple[Vocabulary, list[str], list[str | None]]] = {
        None: (vocabulary(), list(ANGLE_ROLES), [*VALUE_ROLES, None]),
        "opacities": (
            OPACITY_WORDS,
            ["wavelength"],
            ["absorption", "scattering", "extinction", "absorption cross section"],
        ),
        "optical constants": (CONSTANTS_WORDS, ["wavelength"], ["k", "Im eps"]),
        "sizes": (SIZE_WORDS, ["radius", "diameter"], ["dn/da", "dn/dln(a)", "dn/dlog10(a)"]),
    }
    for kind, (words, axes, values) in tests.items():
        with muted():  # The warnings are for the reading proper.
            sheets = read_sheets(source, words, bool)
        if any(x.with_role(*axes) and any(c.role in values for c in x.columns) for x in sheets):
            return kind
    return None


def describe(path: PathLike, kind: str, wavelength_unit: UnitLike | None = None) -> dict[str, Any]:
    account = Account(Source(path), kind)
    axis = _rows(account, kind, wavelength_unit)
    return account.record() | {_AXES.get(kind, "wavelengths_um"): axis.tolist()}
