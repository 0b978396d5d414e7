"""The files that give a run of RADMC-3D 2.0 its dust, and what it will object to in them.

It interpolates the matrix, the opacities and g linearly in frequency, and the matrix linearly in
cos(theta) onto one grid for all species. It then integrates the matrix again, and stops if
kappa_sca is off by 10% or g by 0.1. Beyond the rows it extrapolates each in another way, and
stops too.

Its scattering mode is the highest that any species allows, up to the user's scattering_mode_max:
2 for a dustkappa file, and 5 for a dustkapscatmat file with more than Z11. From mode 3 on, every
species needs a matrix. On a 2-D spherical grid, images and spectra need mode 5, or at most 1.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._columns import Account
from .._lib import Array, PathLike, all_or_none, existing, warn
from .._sheets import Source, data_lines
from ..kernels import trapezoid_integrals
from . import _radmc3d
from ._contents import Dust
from ._dustopac import Species, arrange_species, dustopac_text, read_species
from ._radmc3d import KAPPA_STAMP, RADMC3D_STAMP, RADMC3D_VERSION, TOKEN_Z22
from ._record import header_lines

_MAX_COMMENTS = 299  # It stops at the 300th.
_USUAL = (0.1, 1e4)  # microns that a thermal run covers
_STOPS, _MATTERS = 0.1, 0.01
_GRID_FILE = "scattering_angular_grid.inp"
_MATRIX_ADVICE = """\
Opacities are in cm2 per gram of dust, and the matrix is in cm2/g/sr.
Use scattering_mode_max = 5. Images on a 2-D spherical grid stop in modes 2 to 4."""
_UNPOLARISED = f"""\
The source has no polarisation. Z12, Z33, Z34 and Z44 are zero, and Z22 is {TOKEN_Z22:g} Z11,
because RADMC-3D does not take mode 5 if only Z11 is filled."""
_KAPPA_ADVICE = """\
Opacities are per gram of dust. Use scattering_mode_max = 2 to scatter by Henyey-Greenstein.
Images on a 2-D spherical grid stop in that mode. There, use a dustkapscatmat file instead,
or scattering_mode_max = 1 to scatter isotropically."""
_KAPPA_COLUMNS = "lambda[um] kappa_abs[cm2/g] kappa_sca[cm2/g] g"

#: A species' angles in degrees, and a row of its phase function for each wavelength.
Scattering = tuple[Array, Array]


def write_opacity_file(dust: Dust, path: Path, matrix: bool, comment: str | None) -> None:
    """One species' ``dustkapscatmat`` or ``dustkappa`` file. The caller makes the write atomic."""
    if matrix and not dust.kappa_sca.all():
        raise ValueError("kappa_sca must be positive: Z11 is proportional to it")
    if matrix:
        stamp, counts = RADMC3D_STAMP, [1, dust.microns.size, dust.degrees.size]
        notes = _MATRIX_ADVICE, dust.matrix_note() if dust.matrix else _UNPOLARISED
    else:
        stamp, counts = KAPPA_STAMP, [3, dust.microns.size]
        notes = _KAPPA_ADVICE, _KAPPA_COLUMNS
    header = header_lines(f"{stamp} {RADMC3D_VERSION}", dust.record, *notes, comment)
    if len(header) > _MAX_COMMENTS:
        raise ValueError(f"RADMC-3D allows {_MAX_COMMENTS} comment lines, not {len(header)}")
    # Beside a matrix, g must be what RADMC-3D's own integral of that matrix gives.
    phi, g = dust.normalised() if matrix else (dust.phi, dust.mean_cos)
    with path.open("w", encoding="utf-8") as stream:
        stream.write("\n".join([*header, *map(str, counts), "", ""]))
        np.savetxt(stream, np.c_[dust.microns, dust.kappa_abs, dust.kappa_sca, g], "%.12e")
        if matrix:
            stream.write("\n" + "".join(f"{x!r}\n" for x in dust.degrees.tolist()) + "\n")
            ratios = dust.ratios() | ({} if dust.matrix else {"S22": np.array(TOKEN_Z22)})
            z11 = phi * dust.kappa_sca[:, None]
            for rows in np.stack([z11, *(z11 * x + 0.0 for x in ratios.values())], axis=-1):
                stream.write(("%.12e" + " %.10g" * 5 + "\n") * len(rows) % tuple(rows.ravel()))


def angular_grid_text(grids: Sequence[Array]) -> str:
    """A ``scattering_angular_grid.inp`` with the angles, in degrees, of every species."""
    degrees = np.unique(np.concatenate(grids))
    distinct = degrees[np.diff(np.cos(np.radians(degrees)), prepend=2) < 0].tolist()
    return "".join(f"{x!r}\n" for x in [1, len(distinct), *distinct])


def _row_doubts(dust: Dust, matrix: bool) -> Iterator[str]:
    first, last = dust.microns[[0, -1]]
    if dust.microns.size == 1:
        yield "RADMC-3D interpolates in wavelength, and needs at least two; this file has one"
        return
    if first > _USUAL[0] * 1.001 or last < _USUAL[1] * 0.999:
        yield (
            f"RADMC-3D {'stops' if matrix else 'extrapolates'} beyond this file's rows, "
            f"{first:g} to {last:g} um: keep the "
            f"run's wavelengths within them. A thermal run needs about {_USUAL[0]:g} to "
            f"{_USUAL[1]:g} um"
        )
    # The most by which g, weighted by kappa_sca as the matrix is, leaves the straight line.
    root = np.sqrt(dust.kappa_sca)
    gap = np.abs(np.diff(dust.normalised()[1]) * np.diff(root)) / (root[1:] + root[:-1])
    if matrix and gap.max() > _STOPS:
        first, last = dust.microns[np.argmax(gap) :][:2]
        yield (
            f"the rows at {first:g} and {last:g} um are too far apart for RADMC-3D: between them "
            f"its two values of g differ by {gap.max():.2f}, and it stops at {_STOPS}. Add "
            "wavelengths"
        )


def _grid_error(degrees: Array, phi: Array, grid: Array) -> float:
    """What a species loses, of kappa_sca or of g, when RADMC-3D maps it onto a grid in degrees."""
    own, theta, phi = np.radians(degrees), np.radians(grid), phi[phi.any(axis=1)]
    mapped = np.array([np.interp(-np.cos(theta), -np.cos(own), row) for row in phi])
    true_total, true_g = trapezoid_integrals(own, phi)
    total, g = trapezoid_integrals(theta, mapped.reshape(len(phi), theta.size))
    return float(np.max(np.abs([total / true_total - 1, g - true_g]), initial=0))


def _grid_doubts(species: Mapping[str, Scattering], folder: Path) -> Iterator[str]:
    """Narrow peaks in a run for which we write no grid.

    RADMC-3D takes the grid file in its folder. Without one it makes an even grid, with as many
    angles as the species that has the most.
    """
    where, advice = "a grid of its own", "give it the file of"
    grid = np.linspace(0, 180, max(degrees.size for degrees, _ in species.values()))
    if (file := folder / _GRID_FILE).is_file():
        where, advice = f"the existing {file}", "write that file again with"
        try:
            grid = np.array([text.split()[0] for _, text in data_lines(Source(file))[2:]], float)
        except ValueError:
            grid = np.empty(0)
        if grid.size < 2:
            yield f"{file} is not a list of angles: {advice} angular_grid= (--angular-grid)"
            return
    errors = {name: _grid_error(*scattering, grid) for name, scattering in species.items()}
    if narrow := [name for name, error in errors.items() if error > _MATTERS]:
        worst = max(errors.values())
        yield (
            f"on {where} RADMC-3D {'stops' if worst > _STOPS else f'is off by {worst:.0%}'}, "
            f"because the peak is narrow in {', '.join(narrow)}: {advice} angular_grid= "
            "(--angular-grid)"
        )


def _list_doubts(species: Sequence[Species], before: Sequence[Species]) -> Iterator[str]:
    names = [entry.name for entry in species]
    dropped = [old.name for old in before if old.name not in names]
    if 0 < len(dropped) < len(before):  # With no species in common, this is a new run.
        yield (
            f"dustopac.inp no longer lists {', '.join(dropped)}, so check the order of "
            "dust_density.inp; to keep a species, name its file in other_species= (--other-species)"
        )


def _mixing_doubts(with_matrix: Sequence[str], without: Sequence[str]) -> Iterator[str]:
    if with_matrix and without:
        yield (
            f"RADMC-3D stops (STOP 8800) on a run that mixes dustkappa files "
            f"({', '.join(without)}) with dustkapscatmat files ({', '.join(with_matrix)}). Write "
            "every species as dustkapscatmat, or set scattering_mode_max = 2, which ignores the "
            "matrices (1 on a 2-D spherical grid)"
        )


def _scattering_in(path: Path) -> Scattering:
    contents = _radmc3d.read(Account(Source(path), "radmc3d"))
    return contents.theta.value, contents.phi


def _peaks(
    own: Mapping[Path, Dust], others: Sequence[Path], are_needed: bool
) -> tuple[dict[str, Scattering], list[str]]:
    """Each species' phase function, and doubts about the files that could not be read."""
    scattering, doubts = {}, []
    for other in others:
        try:
            scattering[other.name] = _scattering_in(other)
        except ValueError as error:
            if are_needed:
                raise
            doubts.append(f"the peak of another species could not be checked ({error})")
    return scattering | {path.name: (x.degrees, x.phi) for path, x in own.items()}, doubts


def _species_list(
    dustopac: PathLike, files: Sequence[Path], order: Sequence[PathLike] | None
) -> tuple[str, list[str]]:
    """The text of ``dustopac.inp``, and doubts about it."""
    before, doubts = [], []
    if Path(dustopac).expanduser().is_file():
        try:
            before = read_species(dustopac)
        except ValueError as error:
            doubts.append(f"the earlier order of the species could not be kept ({error})")
    species = arrange_species(files, before, order)
    return dustopac_text(species), [*doubts, *_list_doubts(species, before)]


class Companions(NamedTuple):
    """The files that a run needs beside its opacity files, and what goes into them."""

    angular_grid: PathLike | None = None
    dustopac: PathLike | None = None
    other_species: Sequence[PathLike] = ()
    species_order: Sequence[PathLike] | None = None

    def check(self, paths: Sequence[Path], matrix: bool) -> None:
        for path in paths if self.dustopac else ():
            if path.name.startswith("dustkappa_" if matrix else "dustkapscatmat_"):
                raise ValueError(f"RADMC-3D would take {path} for its other kind of opacity file")
        if self.other_species and self.dustopac is None and self.angular_grid is None:
            raise ValueError(
                "other species matter only to dustopac.inp and the angular grid; ask for one"
            )
        if self.species_order is not None and self.dustopac is None:
            raise ValueError("the order of the species matters only to dustopac.inp; ask for it")
        others = [existing(other) for other in self.other_species]
        if self.dustopac is not None:
            arrange_species([*others, *paths], [], self.species_order)


def _companion_texts(
    own: Mapping[Path, Dust], matrix: bool, companions: Companions
) -> tuple[list[tuple[PathLike, str]], list[str]]:
    """Each companion file with its text, and doubts about the run as a whole."""
    others = [existing(other) for other in companions.other_species]
    plain = [other for other in others if other.name.startswith("dustkappa_")]
    with_matrix = [other for other in others if other not in plain]
    scattering, doubts = _peaks(own if matrix else {}, with_matrix, bool(companions.angular_grid))
    (with_matrix if matrix else plain).extend(own)
    doubts += _mixing_doubts([file.name for file in with_matrix], [file.name for file in plain])
    texts = []
    if companions.angular_grid is not None:
        grids = [degrees for degrees, _ in scattering.values()]
        texts.append((companions.angular_grid, angular_grid_text(grids)))
    elif scattering:
        folder = Path(companions.dustopac or next(iter(own))).expanduser().parent
        doubts += _grid_doubts(scattering, folder)
    if companions.dustopac is not None:
        text, more = _species_list(companions.dustopac, [*others, *own], companions.species_order)
        texts.append((companions.dustopac, text))
        doubts += more
    return texts, doubts


def write_run_files(
    species: Mapping[PathLike, Dust],
    matrix: bool,
    companions: Companions,
    *,
    comment: str | None,
    overwrite: bool,
    more_texts: Sequence[tuple[PathLike, str]] = (),
) -> None:
    """For each species a ``dustkapscatmat`` file or, without ``matrix``, a ``dustkappa`` file; the
    companions; and any further files. They appear all or not at all."""
    own = {Path(path).expanduser(): dust for path, dust in species.items()}
    companions.check(list(own), matrix)
    texts, doubts = _companion_texts(own, matrix, companions)
    texts += more_texts
    with all_or_none([*own, *(path for path, _ in texts)], overwrite) as scratches:
        for scratch, dust in zip(scratches, own.values(), strict=False):
            write_opacity_file(dust, scratch, matrix, comment)
        for scratch, (_, text) in zip(scratches[len(own) :], texts, strict=True):
            scratch.write_text(text, encoding="utf-8")
    row_doubts = [doubt for dust in own.values() for doubt in _row_doubts(dust, matrix)]
    if doubts := list(dict.fromkeys(row_doubts + doubts)):
        first, *rest = species
        warn(f"{first}{' and the others' * bool(rest)}: {'; '.join(doubts)}")
