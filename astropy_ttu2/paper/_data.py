"""The paper's two data sets: the published files, or the package's Mie tables in their place."""

from collections.abc import Iterable
from pathlib import Path

from .._lib import PathLike
from ..dust import dust_model
from ..tables import PhaseTable


def read_published(paths: Iterable[PathLike]) -> tuple[PhaseTable | None, PhaseTable | None]:
    """Read the TRUST matrix and Draine's Milky Way tables. One that is not given is None."""
    trust: list[Path] = []
    draine: list[Path] = []
    for path in map(Path, paths):
        if path.is_dir() and (path / "trust").is_dir():  # the folder that holds both
            trust.append(path / "trust")
            draine += path.glob("draine/callscat_init_i*")
        elif path.is_dir() and (found := sorted(path.glob("callscat_init_i*"))):
            draine += found
        else:
            is_trust = path.is_dir() or path.name.endswith("deg.dat") or not path.exists()
            (trust if is_trust else draine).append(path)
    milky_way = [
        p for p in draine if "Milky Way" in PhaseTable.read(p, "draine").meta["dust_model"]
    ]
    if draine and not milky_way:
        raise ValueError(
            "none of these files of Draine's is for the Milky Way model, which the paper uses; "
            "add callscat_init_i.out_MW_3.1"
        )
    matrix = PhaseTable.read(trust, "trust") if trust else None
    return matrix, PhaseTable.read(milky_way) if draine else None


def substitute_table(name: str) -> PhaseTable:
    """A dust model's table in steps of 1 degree, so that equal weights act as in the paper."""
    table = dust_model(name).tabulated
    assert table is not None
    whole = table.theta.value % 1 == 0
    return PhaseTable(table.theta[whole], table.phi[:, whole], table.wavelength)
