"""Dust for the radiative transfer code SKIRT 9: two binary stored tables, and a text file.

``*OpticalProps.stab`` holds the mean cosine, and the cross sections and dust mass per hydrogen
atom. ``*MuellerMatrix.stab`` holds S11, S12, S33 and S34 on any common scale, with the signs of
Bohren & Huffman. Reading either table, or their folder, reads both.

A stored table cannot hold comments. This package therefore writes its format version as one more
quantity, which SKIRT ignores. The provenance (what dust this is) is in the text file, which SKIRT
reads as a ``MeanFileDustMix``.
"""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import OPACITY, Array, PathLike, all_or_none, check_version, warn
from .._sheets import Source, block, data_lines, require_rows
from ._contents import Contents, Dust, Opacities, over_s11
from ._record import has_stamp, header_lines, read_record
from ._stored_table import STORED_TABLE_TAG, StoredTable, Variable, as_bytes, read_stored_table

OPTIONS = ()
_PROPERTIES, _MATRIX = "OpticalProps.stab", "MuellerMatrix.stab"
SKIRT_FILES = (
    f"MeanTrustBenchmark{_PROPERTIES}",
    f"MeanTrustBenchmark{_MATRIX}",
    "MeanFileDustMix.txt",
)
#: The only angles at which SKIRT looks a phase function up.
SKIRT_DEGREES = np.arange(361) / 2
_STAMP, _VERSION, _VERSION_NAME = "astropy_ttu2 MeanFileDustMix, format version", 1, "ttu2_ver"
_ELEMENTS = ("S12", "S33", "S34")
#: The dust mass per H, in kg, that is written if the true one is unknown. SKIRT itself assumes
#: 1.5e-29, and the value cancels in opacities per gram. The last digit marks it as a placeholder,
#: so that the reader can tell it from a mass that a user gave.
_NOMINAL_MASS = 1.500000000001e-29
_SI_OPACITY = OPACITY.to(u.m**2 / u.kg)
_MAX_PEAK_ERROR = 0.01  # the relative error of SKIRT's scattered light above which we warn
_MAX_WAVELENGTH_RATIO = 1.4  # the ratio of neighbouring wavelengths above which we warn
_COLUMNS = (
    "wavelength (micron)",
    "extinction mass coefficient (m2/kg)",
    "scattering albedo (1)",
    "scattering asymmetry parameter (1)",
)


def _check_peak(dust: Dust) -> None:
    """Warn if SKIRT's angles miss a narrow peak.

    SKIRT normalises by a sum over its own angles, so that changes the values at all other angles.
    """
    theta = np.radians(SKIRT_DEGREES)
    phi = np.array([np.interp(SKIRT_DEGREES, dust.degrees, row) for row in dust.phi])
    error = 1 / (2 * np.pi * theta[1] * phi @ np.sin(theta)) - 1
    if (missed := np.abs(error) > _MAX_PEAK_ERROR).any():
        first, last = dust.microns[missed][[0, -1]]
        where = f"at {first:.4g}" if first == last else f"from {first:.4g} to {last:.4g}"
        warn(
            "SKIRT evaluates the phase function only at every half degree, which misses a narrow "
            f"peak {where} um. Its scattered light at the other angles is then wrong by up to "
            f"{np.abs(error).max():.1%}. For large grains, count the forward peak as unscattered "
            "light: give --chop to 'ttu2 grains', or chop=2 * u.deg to grains.phase_table"
        )


def _check_wavelength_steps(dust: Dust) -> None:
    steps = dust.microns[1:] / dust.microns[:-1]
    if (gaps := np.flatnonzero(steps > _MAX_WAVELENGTH_RATIO)).size:
        between = f"between {dust.microns[gaps[0]]:.4g} and {dust.microns[gaps[-1] + 1]:.4g} um"
        what = "is no wavelength" if gaps.size == 1 else f"are {gaps.size} wide gaps in wavelength"
        warn(
            f"there {what} {between}. SKIRT interpolates across a gap without a warning, and can "
            "be wrong there by tens of percent. Run SKIRT only at the wavelengths that you "
            "exported, or export more wavelengths"
        )


def _tables(dust: Dust, mass: float) -> list[StoredTable]:
    def cross_section(kappa: Array) -> Variable:
        scale = "log" if kappa.all() else "lin"  # On a log scale, SKIRT gives 0 next to a zero.
        return Variable("m2/H", scale, kappa * _SI_OPACITY * mass)

    axes = {"lambda": Variable("m", "log", dust.microns * 1e-6)}
    version = {_VERSION_NAME: Variable("1", "lin", np.array(_VERSION))}
    properties = {
        "sigmaabs": cross_section(dust.kappa_abs),
        "sigmasca": cross_section(dust.kappa_sca),
        "g": Variable("1", "lin", dust.mean_cos),
        "mu": Variable("kg/H", "lin", np.array(mass)),
    }
    # Linear interpolation of every element keeps the scattering matrix physically realisable.
    ratios = {"S11": 1.0} | {name: dust.ratios()[name] for name in _ELEMENTS}
    matrix = {name: Variable("1", "lin", dust.phi * x + 0.0) for name, x in ratios.items()}
    angles = {"theta": Variable("rad", "lin", np.radians(dust.degrees))}
    return [StoredTable(axes, properties | version), StoredTable(axes | angles, matrix | version)]


def _text(dust: Dust, comment: str | None) -> str:
    layout = "Per kg of dust. With this file, SKIRT scatters as Henyey-Greenstein."
    # Without the prefix, SKIRT would read a user's line such as "column 1: ..." as a heading.
    notes = [f"comment: {line}" for line in (comment or "").splitlines()]
    notes += [f"column {number}: {name}" for number, name in enumerate(_COLUMNS, 1)]
    lines = header_lines(f"{_STAMP} {_VERSION}", dust.record, layout, *notes)
    lines.insert(-len(_COLUMNS), f"# rows: {dust.microns.size}")
    extinction = dust.kappa_abs + dust.kappa_sca
    rows = np.c_[dust.microns, extinction * _SI_OPACITY, dust.kappa_sca / extinction, dust.mean_cos]
    return "\n".join([*lines, *(" ".join(map(repr, row)) for row in rows.tolist())]) + "\n"


def write_skirt_files(
    dust: Dust, folder: PathLike, mass_per_h: float | None, comment: str | None, overwrite: bool
) -> None:
    """Write the three files. ``mass_per_h`` is in kg; ``dust`` must include `SKIRT_DEGREES`."""
    if dust.microns.size < 2:
        raise ValueError("SKIRT interpolates in wavelength, so it needs at least two wavelengths")
    dust.require_extinction()
    if (folder := Path(folder).expanduser()).is_file():
        raise ValueError(f"{folder} is a file; name a folder for SKIRT's three files")
    if not folder.parent.is_dir():
        raise ValueError(f"cannot create {folder}: there is no folder {folder.parent}")
    _check_peak(dust)
    _check_wavelength_steps(dust)
    dust.warn_unless_spherical("SKIRT")
    contents = [*map(as_bytes, _tables(dust, mass_per_h or _NOMINAL_MASS))]
    contents.append(_text(dust, comment).encode())
    with ExitStack() as undo:
        if not folder.exists():
            folder.mkdir()
            undo.callback(folder.rmdir)
        with all_or_none([folder / name for name in SKIRT_FILES], overwrite) as scratches:
            for scratch, data in zip(scratches, contents, strict=True):
                scratch.write_bytes(data)
        undo.pop_all()


def identify(source: Source) -> bool:
    return source.table is None and source.data.startswith(STORED_TABLE_TAG)


def is_our_text(source: Source) -> bool:
    is_text = source.table is None and source.data.startswith(b"#")
    return is_text and has_stamp(source, _STAMP, _VERSION)


def _sibling(source: Source, ending: str) -> Source | None:
    """Return the stored table of the same dust whose name has this ending, or None."""
    for own in (_PROPERTIES, _MATRIX):
        path = source.path.with_name(source.path.name.removesuffix(own) + ending)
        if source.path.name.endswith(own) and path.is_file():
            return Source(path, source.max_bytes)
    return None


def has_matrix(source: Source) -> bool:
    """Whether a stored table holds a scattering matrix, or has one beside it."""
    return "theta" in read_stored_table(source).axes or _sibling(source, _MATRIX) is not None


def _values(account: Account, source: Source, wanted: dict[str, tuple[str, str]]) -> list[Array]:
    """Read the variables that ``wanted`` names. It maps each name to its unit and its role."""
    table = read_stored_table(source)
    found = table.axes | table.quantities
    if _VERSION_NAME in found:
        check_version(f"{found.pop(_VERSION_NAME).values.flat[0]:g}", _VERSION, str(source.path))
    has_axes = list(table.axes) == list(wanted)[: len(table.axes)]
    if not has_axes or any(getattr(found.get(x), "unit", "") != wanted[x][0] for x in wanted):
        held = ", ".join(f"{name}({x.unit})" for name, x in found.items())
        needed = ", ".join(f"{name}({unit})" for name, (unit, _) in wanted.items())
        raise source.error(f"this stored table holds {held}, but a dust mix needs {needed}")
    for name in found:
        if name in wanted:
            account.use(f"{source.path.name}: {name}", *wanted[name][::-1])
        else:
            account.doubt(f"{name} in {source.path.name} is not known, and is left out")
    return [found[name].values for name in wanted]


def _properties(account: Account, source: Source) -> tuple[Opacities, float]:
    """Read a table of optical properties. Return its opacities and the dust mass per H in kg."""
    wanted = {"lambda": ("m", "wavelength")}
    wanted |= {"sigmaabs": ("m2/H", "absorption cross section")}
    wanted |= {"sigmasca": ("m2/H", "scattering cross section")}
    wanted |= {"g": ("1", "mean cosine"), "mu": ("kg/H", "dust mass")}
    metres, absorption, scattering, mean_cos, masses = _values(account, source, wanted)
    if not (masses.size and (mass := float(masses[-1])) > 0):  # SKIRT also uses the last.
        raise source.error("the dust mass per hydrogen atom must be positive")
    kappas = np.array([absorption, scattering]) / (mass * _SI_OPACITY)
    if not (np.all(np.isfinite(kappas) & (kappas >= 0)) and np.all(np.diff(metres, prepend=0) > 0)):
        raise source.error("the wavelengths must ascend, and no cross section may be negative")
    record, text = {}, source.path.with_name(SKIRT_FILES[2])
    if text.is_file() and is_our_text(beside := Source(text, source.max_bytes)):
        same = _from_text(Account(beside, "skirt"))
        is_same = same.microns.shape == metres.shape and np.allclose(
            same.kappa_sca, kappas[1], atol=0
        )
        record = same.record if is_same else {}
    return Opacities(metres * 1e6, kappas[0], kappas[1], mean_cos, record), mass


def _from_text(account: Account) -> Opacities:
    source = account.source
    lines = data_lines(source)
    microns, extinction, albedo, mean_cos = block(source, lines, len(_COLUMNS)).T
    if f"# rows: {microns.size}" not in map(str.strip, source.lines):
        raise source.error(
            "the number of rows differs from that in the header; is the file truncated?"
        )
    if source.lines[-1].strip():
        raise source.error("the last row does not end in a line break; is the file truncated?")
    require_rows(
        source, lines, microns, np.diff(microns, prepend=0) > 0, "the wavelengths must ascend"
    )
    require_rows(source, lines, extinction, extinction >= 0, "the extinction may not be negative")
    require_rows(
        source, lines, albedo, (albedo >= 0) & (albedo <= 1), "an albedo must be from 0 to 1"
    )
    require_rows(
        source, lines, mean_cos, np.abs(mean_cos) < 1, "a mean cosine must be between -1 and 1"
    )
    roles = ("wavelength", "extinction opacity", "albedo", "mean cosine")
    for name, role, unit in zip(_COLUMNS, roles, ("um", "m2/kg", "", ""), strict=True):
        account.use(name, role, unit)
    kappa = extinction / _SI_OPACITY
    return Opacities(microns, kappa * (1 - albedo), kappa * albedo, mean_cos, read_record(source))


def opacities(account: Account) -> Opacities:
    """Read opacities from this package's text file, or from a table of optical properties."""
    account.format, source = "skirt", account.source
    return _from_text(account) if is_our_text(source) else _properties(account, source)[0]


def read(account: Account) -> Contents:
    source = account.source
    if not has_matrix(source):
        raise source.error(
            f"this stored table has no scattering matrix, and there is no matching *{_MATRIX} file "
            "in its folder"
        )
    wanted = {"lambda": ("m", "wavelength"), "theta": ("rad", "scattering angle")}
    wanted |= {"S11": ("1", "phase function")} | dict.fromkeys(_ELEMENTS, ("1", "matrix element"))
    metres, theta, phi, *elements = _values(account, _sibling(source, _MATRIX) or source, wanted)
    contents = Contents(np.degrees(theta).round(12) * u.deg, phi, metres * 1e6 * u.um)
    contents.matrix = over_s11(phi, dict(zip(_ELEMENTS, elements, strict=True)))
    contents.meta = {"source": "SKIRT"}
    if (beside := _sibling(source, _PROPERTIES)) is None:
        return contents
    known, mass = _properties(account, beside)
    if known.microns.shape != metres.shape or not np.allclose(known.microns * 1e-6, metres, atol=0):
        account.doubt(f"{beside.path.name} has other wavelengths, so its opacities are left out")
        return contents
    amount = 1 if mass == _NOMINAL_MASS else (mass * u.kg).to(u.g)
    contents.absorption_cross_section = known.kappa_abs * OPACITY * amount
    contents.scattering_cross_section = known.kappa_sca * OPACITY * amount
    if mass != _NOMINAL_MASS:
        contents.cross_sections_per, contents.dust_mass = "H", amount
    contents.stated_mean_cos = known.mean_cos
    contents.meta |= known.record
    return contents
