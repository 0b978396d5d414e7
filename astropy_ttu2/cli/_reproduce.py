"""``ttu2 reproduce``."""

import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.table import QTable, vstack

from .._errors import require, warn
from .._files import check_writable
from .._output import write_table
from ..dust import dust_model
from ..models import TTRM, TTU2
from ..tables import PhaseTable
from . import _inputs, _paper_figures
from ._paper import Analysis
from ._paper_figures import FIT_BANDS, POLAR_BANDS
from ._results import add_output, save, save_figure, show

_FIGURES = (
    "fits",
    "polar",
    "ttrm_parameters",
    "alpha_scan",
    "errors",
    "ttu2_parameters",
    "sampling",
)
_WITHOUT_TRUST = (
    "No TRUST folder was given, so this uses the shipped BARE-GR-S-Mie, and the numbers differ\n"
    "from the paper's: the TRUST matrix that the paper fits is more forward-peaked than a Mie\n"
    "sum over the same grains (and than TRUST's own g). The cause of that is not established."
)
_WITHOUT_DRAINE = (
    "Draine's files were not given, so the shipped WD01-MW-Mie stands in for them in Figure 6."
)


class _Content(NamedTuple):
    title: str
    printed: QTable
    whole: Callable[[], QTable]


def add_commands(commands: Any) -> None:
    parser = _inputs.add_command(
        commands, "reproduce", _reproduce, "Redo Table 1 and the figures of Baes et al. (2022)."
    )
    parser.add_argument(
        "paths", nargs="*", help="the TRUST folder and Draine's files or folder, in any order"
    )
    for name, what in (("--trust", "the TRUST folder"), ("--draine", "Draine's files")):
        parser.add_argument(
            name,
            nargs="+",
            action="extend",
            default=[],
            metavar="PATH",
            help=f"{what}, named as such",
        )
    parser.add_argument(
        "--figures", metavar="FOLDER", help="write each figure (.png) and its numbers (.ecsv)"
    )
    add_output(parser)


def _published(paths: list[str]) -> tuple[PhaseTable | None, PhaseTable | None]:
    """The TRUST matrix and Draine's Milky Way tables, as far as they are among the paths."""
    trust: list[Path] = []
    draine: list[Path] = []
    for path in map(Path, paths):
        if path.is_dir() and (path / "trust").is_dir():  # the folder that holds both
            trust, draine = (
                [*trust, path / "trust"],
                [*draine, *path.glob("draine/callscat_init_i*")],
            )
        elif path.is_dir() and (found := sorted(path.glob("callscat_init_i*"))):
            draine += found
        else:
            (
                trust
                if path.is_dir() or path.name.endswith("deg.dat") or not path.exists()
                else draine
            ).append(path)
    milky_way = [
        path for path in draine if "Milky Way" in PhaseTable.read(path, "draine").meta["dust_model"]
    ]
    if draine and not milky_way:
        raise ValueError("none of Draine's files is for the Milky Way model, which the paper uses")
    return PhaseTable.read(trust, "trust") if trust else None, PhaseTable.read(
        milky_way
    ) if draine else None


def _shipped(name: str) -> PhaseTable:
    """On the paper's grid, where equal weights mean the same thing."""
    table = dust_model(name).tabulated
    assert table is not None
    whole = table.theta.value % 1 == 0
    return PhaseTable(table.theta[whole], table.phi[:, whole], table.wavelength)


def _both_models(analysis: Analysis) -> QTable:
    parts = {"BARE-GR-S": analysis.across[TTU2].copy(), "WD01-MW": analysis.second_ttu2.copy()}
    for name, part in parts.items():
        part.meta.clear()
        part["dust_model"] = name
    return vstack(list(parts.values()))


def _contents(analysis: Analysis) -> list[_Content]:
    scan, histograms, polar = (
        analysis.alpha_scan,
        analysis.histograms(),
        analysis.curves(POLAR_BANDS),
    )
    lowest = ", ".join(
        f"{scan['alpha'][scan[name].argmin()]:.1f} ({name})" for name in scan.colnames[1:]
    )
    second = analysis.second_ttu2
    return [
        _Content(
            "the largest relative difference of each fit",
            analysis.largest_differences(FIT_BANDS),
            partial(analysis.curves, FIT_BANDS),
        ),
        _Content(
            "data and fits forward, sideways and backward",
            polar[polar["theta"] % (90 * u.deg) == 0],
            polar.copy,
        ),
        _Content("the parameters of TTRM", analysis.at_bands[TTRM], analysis.across[TTRM].copy),
        _Content(
            f"mean h_rel with one shared alpha, lowest at {lowest}",
            scan[np.isin(scan["alpha"], [0.5, 0.8, 0.9, 1, 1.1, 1.5, 2, 3])],
            scan.copy,
        ),
        _Content(
            "h_rel of each family",
            analysis.errors(analysis.at_bands),
            partial(analysis.errors, analysis.across),
        ),
        _Content(
            "TTU2 for WD01-MW (BARE-GR-S is in Table 1)",
            second[:: 1 + len(second) // 14],
            partial(_both_models, analysis),
        ),
        _Content(
            "TTU2(0.6, -0.4, 0.3), rebuilt from random angles", histograms[2::12], histograms.copy
        ),
    ]


def _destinations(arguments: Namespace) -> list[tuple[Path, Path | None]]:
    """Each figure's table and picture, checked before the work starts."""
    if not arguments.figures:
        return []
    os.makedirs(arguments.figures, exist_ok=True)
    stems = [Path(arguments.figures, f"figure{n}_{name}") for n, name in enumerate(_FIGURES, 1)]
    for stem in stems:
        for suffix in (".ecsv", ".png"):
            check_writable(stem.with_suffix(suffix), arguments.overwrite)
    try:
        require("matplotlib", "plot")
    except ImportError as error:
        warn(f"only the figures' numbers are written: {error}")
        return [(stem.with_suffix(".ecsv"), None) for stem in stems]
    return [(stem.with_suffix(".ecsv"), stem.with_suffix(".png")) for stem in stems]


def _reproduce(arguments: Namespace) -> None:
    trust, draine = _published([*arguments.paths, *arguments.trust, *arguments.draine])
    destinations = _destinations(arguments)
    analysis = Analysis(trust or _shipped("BARE-GR-S-Mie"), draine or _shipped("WD01-MW-Mie"))
    table, contents = analysis.table_1(), _contents(analysis)
    table.meta["source"] = "the TRUST matrix" if trust else "BARE-GR-S-Mie"
    save(table, arguments)
    for (numbers, picture), name, content in zip(destinations, _FIGURES, contents, strict=False):
        whole = content.whole()
        whole.meta.setdefault("format_version", 1)
        write_table(whole, numbers, None, arguments.overwrite)
        caption = (
            ""
            if trust or name == "sampling"
            else "From the shipped Mie tables, not the paper's data"
        )
        save_figure(
            partial(getattr(_paper_figures, name), analysis), picture, arguments.overwrite, caption
        )

    largest = max(np.abs(table[f"{name}_diff"]).max() for name in TTU2.param_names)
    notes = [
        f"The largest difference is {largest:.4f}.",
        "" if trust else _WITHOUT_TRUST,
        "" if draine else _WITHOUT_DRAINE,
    ]
    show(
        table,
        f"Table 1: TTU2 fitted to {table.meta['source']}, each angle weighing the same",
        notes,
    )
    for number, content in enumerate(contents, 1):
        show(content.printed, f"\nFigure {number}: {content.title}")
    where = f"are in {arguments.figures}" if destinations else "are written by --figures FOLDER"
    print(f"\nThe figures and all their numbers {where}.")
