"""RADMC-3D's ``dustopac.inp``: the list of a run's dust species.

RADMC-3D pairs the species with the blocks of ``dust_density.inp`` by their order alone. A wrong
order therefore gives a wrong result, and no error.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .._lib import PathLike
from .._sheets import Source

#: RADMC-3D's input styles, which say what kind of file holds the opacities of a species.
_KAPPA, _MATRIX, _OPTICAL_CONSTANTS = 1, 10, 100
_MATRIX_STYLES = range(10, 30)  # Style 20 is for aligned grains.
_MAX_FILE_NAME = 80  # RADMC-3D cuts a longer name.
_PAH_HEATING = "2"  # This kind of quantum heating is followed by a number of carbon atoms.


class Species(NamedTuple):
    """One entry of ``dustopac.inp``. The heating is 0 for thermal grains."""

    name: str
    style: int
    heating: tuple[str, ...] = ("0",)

    @property
    def has_matrix(self) -> bool:
        """Whether its file is a ``dustkapscatmat`` file."""
        return self.style in _MATRIX_STYLES


def _species_of(path: PathLike) -> Species:
    match = re.fullmatch(r"(dustkappa|dustkapscatmat)_([\w.+-]+)\.inp", Path(path).name)
    if not match:
        raise ValueError(
            f"dustopac.inp cannot name {path}: RADMC-3D reads only dustkapscatmat_NAME.inp "
            "and dustkappa_NAME.inp"
        )
    if len(match[0].encode()) > _MAX_FILE_NAME:
        raise ValueError(
            f"RADMC-3D cannot open {match[0]}, whose name is longer than {_MAX_FILE_NAME} "
            "characters; use a shorter name"
        )
    return Species(match[2], _KAPPA if match[1] == "dustkappa" else _MATRIX)


def read_species(path: PathLike) -> list[Species]:
    """Read the species in their order. As in RADMC-3D, only the first word of a line is used."""
    source = Source(path)
    lines = [line for line in source.lines if line.strip()]
    words = (re.split(r"[\s,]", line.strip())[0].strip("'\"") for line in lines)
    species = []
    try:
        version, count, _ = int(next(words)), int(next(words)), next(words)
        for _number in range(count):
            style = int(next(words))
            heating = [next(words) if version >= 2 else "0"]
            if heating[0] == _PAH_HEATING:
                heating.append(next(words))
            species.append(Species(next(words), style, tuple(heating)))
            for _skipped in range(3 if style == _OPTICAL_CONSTANTS else 1):
                next(words, None)  # any grain radius and method, and the separator
    except (StopIteration, ValueError):
        raise source.error("this is not a complete list of dust species for RADMC-3D") from None
    return species


def arrange_species(
    files: Sequence[PathLike], before: Sequence[Species], order: Sequence[PathLike] | None = None
) -> list[Species]:
    """Return the species of these opacity files in ``order``, a list of their names or files.

    By default, the species that were listed ``before`` keep their order, and the others follow in
    the order of ``files``. A species that was listed before also keeps its heating and alignment.
    """
    species: dict[str, Species] = {}
    for entry in map(_species_of, files):
        if entry.name in species:
            raise ValueError(f"two species have the name {entry.name!r}; rename one of their files")
        species[entry.name] = entry
    kept = [old for old in before if old.name in species]
    for old in kept:
        new = species[old.name]
        style = old.style if old.has_matrix and new.has_matrix else new.style
        species[old.name] = old._replace(style=style)
    if order is None:
        names = list(dict.fromkeys([*(old.name for old in kept), *species]))
    else:
        by_file = {Path(file).name: _species_of(file).name for file in files}
        given = [order] if isinstance(order, str | Path) else order
        names = [by_file.get(Path(str(item)).name, str(item)) for item in given]
        if sorted(names) != sorted(species):
            raise ValueError(
                f"species_order (--species-order) must name each of {', '.join(species)} once, "
                f"but it names {', '.join(names) or 'none'}"
            )
    return [species[name] for name in names]


def dustopac_text(species: Sequence[Species]) -> str:
    lines = ["2    format number", f"{len(species)}    number of species", "=" * 40]
    for number, entry in enumerate(species, 1):
        lines += [
            f"{entry.style}    input style",
            f"{entry.heating[0]}    0 for thermal grains",
            *entry.heating[1:],
            f"{entry.name}    name of species {number}",
            "-" * 40,
        ]
    return "\n".join(lines) + "\n"
