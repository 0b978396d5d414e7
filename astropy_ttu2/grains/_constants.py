"""Complex refractive indices against wavelength."""

import copy
import os
import re
import tempfile
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from astropy import units as u
from numpy.typing import ArrayLike

from .._columns import Account
from .._formats import read_optical_constants, require_kind
from .._lib import (
    PathLike,
    UnitLike,
    WavelengthLike,
    blend,
    existing,
    interpolate,
    muted,
    positive,
    require_all,
    sort_axis,
    warn,
)
from .._sheets import Source, container
from ..units import as_wavelength
from ._download import fetch
from ._registry import STANDARDS, entry, find_key, shipped, suggestions

_DENSEST = 23 * u.g / u.cm**3  # osmium
_UNNAMED = "the optical constants"
_NUMBER = r"[\d.eE+-]+[ij]?"
HOW_TO_EXTRAPOLATE = (
    "To guess the index beyond a material's range, give --extrapolate to the command; in Python, "
    "use material.extended(wavelength), before any mixing"
)
#: Where a file cites its source, the most readable first: a line with a label, or the indented
#: block below such a label; a link to the paper; the title of one of Draine's files.
_CITATIONS = (
    r"(?im)^\W*(?:references?|citation|credit) *[:=](.*(?:\n +[^\W\d].*)*)",
    r"(?im)^\W*(?:ADS-link|doi) *[:=](.*)",
    r"(?m)^ *ICOMP= *\d+:(.*)",
)


def _reference(source: Source) -> str | None:
    """The reference that a text file gives for its optical constants."""
    for pattern in _CITATIONS if container(source) is None else ():
        found = [re.sub(r"</?\w[^>]*>", " ", text) for text in re.findall(pattern, source.head)]
        if cited := list(filter(None, (" ".join(text.split()).strip("|>-\"' ") for text in found))):
            return "; ".join(cited)
    return None


def _checked_density(given: u.Quantity) -> u.Quantity:
    density = positive(given, u.g / u.cm**3, "density")
    if density > _DENSEST:
        warn(f"no solid is as dense as {density:g}; is that number in kg/m3?")
    return density


class OpticalConstants:
    """A material's refractive index m = n + ik. Call it with wavelengths to get m.

    Between rows n and k each follow a power law. A wavelength outside the rows is an error;
    `extended` gives a copy that reaches further.

    Parameters
    ----------
    m : complex or array
        The index. Either sign of the imaginary part means absorption.
    wavelength : `~astropy.units.Quantity`, optional
        One for each value. Without it, a single index holds at every wavelength.
    name : str
        Used in messages.
    density : `~astropy.units.Quantity`, optional
        Of the solid. With it, tables have opacities per gram.
    reference : str, optional
        Who measured or computed the index. Tables pass it on in ``meta["credit"]``.
    """

    density: u.Quantity | None = None
    reference: str | None = None
    #: How the index was made from others, in words, if it was mixed or extrapolated.
    _recipe: str | None = None
    #: The wavelength in microns of each row of the file that was left out, and the reason.
    _bad_rows: tuple[tuple[float, str], ...] = ()

    def __init__(
        self,
        m: ArrayLike,
        wavelength: WavelengthLike | None = None,
        name: str | None = None,
        density: u.Quantity | None = None,
        *,
        reference: str | None = None,
    ) -> None:
        index = np.atleast_1d(np.asarray(m, dtype=complex))
        microns = (
            np.ones(1) if wavelength is None else np.atleast_1d(as_wavelength(wavelength).value)
        )
        if index.ndim != 1 or index.shape != microns.shape:
            raise ValueError(f"{index.size} refractive indices need as many wavelengths")
        good = np.isfinite(index) & (index.real > 0)
        require_all(index, good, "a refractive index must be finite, with a positive real part")
        order = sort_axis(microns, "wavelength", "um")
        self.m = (index.real + 1j * np.abs(index.imag))[order]
        self.wavelength = None if wavelength is None else microns[order] * u.um
        self.name, self.reference = name or _UNNAMED, reference
        self.density = None if density is None else _checked_density(density)

    @classmethod
    def read(
        cls,
        path: PathLike,
        wavelength_unit: UnitLike | None = None,
        density: u.Quantity | None = None,
        **options: Any,
    ) -> Self:
        """Read a ``.lnk`` file, one of Draine, POLARIS or refractiveindex.info, or any table.

        ``wavelength_unit`` is for a file that states none. ``density`` replaces the file's.
        A header line such as ``# Reference: Draine 2003`` becomes the ``reference``. The other
        options are ``headings``, ``wavelength_column``, ``decimal``, ``block``, ``hdu`` and
        ``sheet``, as in `~astropy_ttu2.PhaseTable.read`.
        """
        source = Source(path)
        options["wavelength_unit"] = wavelength_unit
        require_kind("optical constants", source, **options)
        found = read_optical_constants(Account(source, "table"), **options)
        name = f"{_UNNAMED} in {source.path.name}"
        with source.blamed():
            density = found.density if density is None else density
            constants = cls(
                found.m, found.microns * u.um, name, density, reference=_reference(source)
            )
        constants._bad_rows = tuple(found.bad_rows.items())
        return constants

    def extended(self, wavelength: WavelengthLike) -> Self:
        """A copy that reaches these wavelengths, by optool's guess for what was not measured.

        Toward short wavelengths n and k stay constant. Toward long ones they follow the power law
        of the last two rows.
        """
        if self.wavelength is None:
            return copy.deepcopy(self)
        wanted, grid, m = as_wavelength(wavelength).value, self.wavelength.value, self.m
        if np.min(wanted) < grid[0]:
            grid, m = np.r_[np.min(wanted), grid], np.r_[m[0], m]
        if np.max(wanted) > grid[-1]:
            if grid.size < 2:
                raise ValueError(f"{self.name} have one row, which gives no power law")
            position = np.log(np.max(wanted) / grid[-2]) / np.log(grid[-1] / grid[-2])
            n, k = (blend(part[-2], part[-1], position) for part in (m.real, m.imag))
            grid, m = np.r_[grid, np.max(wanted)], np.r_[m, n + 1j * np.maximum(k, 0)]
        result = type(self)(m, grid * u.um, self.name, self.density)
        result.reference, result._recipe = self.reference, self._recipe
        # Beyond the good rows the user has asked for a guess, so only the gaps stay refused.
        first, last = self.wavelength.value[[0, -1]]
        result._bad_rows = tuple(row for row in self._bad_rows if first < row[0] < last)
        if grid.size > self.m.size:
            label = self._label() if self._recipe is None else f"{self._recipe}, and then"
            result._recipe = f"{label} extrapolated beyond {first:g} to {last:g} um"
        return result

    def _to_node(self) -> dict[str, Any]:
        """The material as an ASDF file holds it."""
        node = {"name": self.name, "m": self.m, "reference": self.reference, "recipe": self._recipe}
        node["wavelength_um"] = getattr(self.wavelength, "value", None)
        node["density_g_cm3"] = None if self.density is None else float(self.density.value)
        node["bad_rows"] = [[float(microns), reason] for microns, reason in self._bad_rows]
        return {key: value for key, value in node.items() if value is not None}

    @classmethod
    def _from_node(cls, node: dict[str, Any]) -> Self:
        wavelength = np.array(node["wavelength_um"]) * u.um if "wavelength_um" in node else None
        density = node["density_g_cm3"] * u.g / u.cm**3 if "density_g_cm3" in node else None
        constants = cls(np.array(node["m"]), wavelength, node["name"], density)
        constants.reference, constants._recipe = node.get("reference"), node.get("recipe")
        constants._bad_rows = tuple((microns, reason) for microns, reason in node["bad_rows"])
        return constants

    def _label(self) -> str:
        """What the material is, in words."""
        if self._recipe is not None:
            return self._recipe
        name = self.name.removeprefix(f"{_UNNAMED} in ")
        if self.wavelength is not None:
            return "a table of optical constants" if name == _UNNAMED else name
        index = f"m = {self.m[0].real:g}+{self.m[0].imag:g}j"
        is_number = re.fullmatch(_NUMBER, name)
        return index if name == _UNNAMED or is_number else f"{name} with {index}"

    def _description(self) -> str:
        """The `_label` and the density."""
        density = "" if self.density is None else f", density {self.density.value:.4g} g/cm3"
        return self._label() + density

    def _needs_row(self, microns: Any, row: float) -> Any:
        """Which wavelengths have no good row between them and the bad row at this one."""
        edges = np.r_[0, u.Quantity(self.wavelength).value, np.inf]
        above = np.searchsorted(edges, row)
        return (microns > edges[above - 1] * (1 + 1e-7)) & (microns < edges[above] * (1 - 1e-7))

    def __call__(self, wavelength: WavelengthLike) -> Any:
        microns = as_wavelength(wavelength).value
        if self.wavelength is None:
            return np.full(np.shape(microns), self.m[0])[()]
        grid, parts = self.wavelength.value, (self.m.real, self.m.imag)
        for row, reason in self._bad_rows:
            for wanted in np.extract(self._needs_row(microns, row), microns)[:1]:
                raise ValueError(f"the index at {wanted:g} um needs a row that is bad: {reason}")
        try:
            n, k = (interpolate(grid, part, microns, self.name) for part in parts)
        except ValueError as error:
            raise ValueError(f"{error}. {HOW_TO_EXTRAPOLATE}") from None
        return n + 1j * k


Material: TypeAlias = OpticalConstants | complex | PathLike


def references(materials: list[OpticalConstants]) -> str | None:
    """The references that some materials carry, each one once."""
    cited = [x for material in materials for x in (material.reference or "").split("; ") if x]
    return "; ".join(dict.fromkeys(cited)) or None


def material(name: str) -> OpticalConstants:
    """The optical constants of a material, with its density and reference.

    "DIANA" and "DSHARP" come with the package. Any other material is downloaded from optool's
    repository on first use and kept in astropy's cache, unless ``$TTU2_MATERIALS`` or
    ``grains.conf.materials`` names a folder or mirror to use instead.

    Parameters
    ----------
    name : str
        One of optool's keys, such as "astrosil" or "pyr-mg70", or an alias such as "ice", in
        upper or lower case. It is never taken for the name of a file.

    See Also
    --------
    available_materials, standard, OpticalConstants.read

    Examples
    --------
    >>> from astropy_ttu2 import grains
    >>> print(f"{grains.material('DIANA').density:.2f}")
    2.08 g / cm3
    """
    if (key := find_key(name)) is None:
        raise ValueError(f"no material is called {name!r}. {suggestions(name)}")
    if key in STANDARDS:
        table = shipped(key)
        constants = OpticalConstants(
            table["n"] + 1j * table["k"],
            table["wavelength"].quantity,
            key,
            table.meta["density"].copy(),
            reference=f"{table.meta['reference']}; {table.meta['ingredient_references']}",
        )
        constants._recipe = f"{key}: {table.meta['recipe']}"
        return constants
    known = entry(key)
    contents = fetch(key, known["file"], known["sha256"])
    # Two of the files repeat a wavelength. The reader averages those rows, and its warning is
    # muted because a user cannot mend the files.
    with tempfile.TemporaryDirectory() as folder, muted():
        (path := Path(folder, known["file"])).write_bytes(contents)
        constants = OpticalConstants.read(path)
    constants.name, constants.reference = key, str(known["reference"])
    return constants


def is_file(text: str) -> bool:
    """Whether a file has this name. A folder does not count, since it holds no index."""
    return os.path.exists(path := os.path.expanduser(text)) and not os.path.isdir(path)


def _from_text(text: str) -> OpticalConstants | None:
    """The material that some text names, or the index that it spells. None means a path."""
    key = find_key(text)
    if is_file(text):
        if key is not None:
            warn(
                f"{text!r} is both a file in the working folder and the name of a material; the "
                f"file was used. Write './{text}' to say that you mean the file. For the material, "
                f"rename the file or use grains.material({key!r})"
            )
        return None
    if key is not None:
        return material(key)
    if (index := _index(text)) is not None:
        return OpticalConstants(index, name=text)
    try:
        existing(text)
    except FileNotFoundError as error:
        if os.path.dirname(text):
            raise
        raise type(error)(f"{error}, and no material has that name. {suggestions(text)}") from None
    return None


def _index(text: str) -> complex | None:
    """The number in a text such as "1.7+0.03i"."""
    try:
        return complex(text.replace("i", "j")) if re.fullmatch(_NUMBER, text) else None
    except ValueError:
        return None


def as_constants(given: Material, **read_options: Any) -> OpticalConstants:
    """The optical constants for a name, a path or an index. A file wins over a name.

    The options are those of `OpticalConstants.read`. ``density`` applies to every kind of
    material, and the others only to files.
    """
    found = _from_text(given) if isinstance(given, str) else None
    if found is None:
        if isinstance(given, str | os.PathLike):
            return OpticalConstants.read(given, **read_options)
        found = given if isinstance(given, OpticalConstants) else OpticalConstants(given)
    if (density := read_options.get("density")) is not None:
        found = copy.copy(found)
        if found.density is not None and found._recipe is not None:
            found._recipe = f"{found._description()} by this recipe; as set by the user"
        found.density = _checked_density(density)
    return found
