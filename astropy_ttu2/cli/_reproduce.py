"""``ttu2 reproduce``: repeat the analysis of Baes, Camps & Kapoor (2022)."""

import os
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from .._lib import check_writable, require, warn, write_table
from ..models import TTU2
from ..paper import FIGURES, Analysis, figure, figure_table, summaries, table_1
from ._help import Commands, add_command, add_group
from ._results import add_output, save, save_figure, show

_WITHOUT_TRUST = (
    "No TRUST folder was given, so this uses the package's BARE-GR-S-Mie, and the numbers differ\n"
    "from the paper's. The TRUST matrix that the paper fits scatters more strongly forwards than\n"
    "a Mie calculation for the same grains, and than TRUST's own table of the mean cosine says.\n"
    "The cause is not known."
)
_WITHOUT_DRAINE = "Draine's files were not given, so Figure 6 uses the package's WD01-MW-Mie."


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "reproduce", _reproduce)
    parser.add_argument(
        "paths",
        nargs="*",
        metavar="PATH",
        help="the TRUST folder, and Draine's files or their folder, in any order (default: the "
        "package's own tables)",
    )
    parser.add_argument(
        "--figures",
        metavar="FOLDER",
        help="write each figure (.png) and all its numbers (.ecsv) into FOLDER",
    )
    add_output(parser)
    group = add_group(parser, "other ways to give a PATH")
    for name, what in (("--trust", "the TRUST folder"), ("--draine", "Draine's files or folder")):
        group.add_argument(name, nargs="+", action="extend", default=[], metavar="PATH", help=what)


def _destinations(arguments: Namespace) -> list[tuple[Path, Path | None]]:
    """The paths of each figure's table and picture, checked before the work starts."""
    if not arguments.figures:
        return []
    os.makedirs(arguments.figures, exist_ok=True)
    stems = [Path(arguments.figures, f"figure{n}_{name}") for n, name in enumerate(FIGURES, 1)]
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
    analysis = Analysis(*arguments.paths, *arguments.trust, *arguments.draine)
    destinations, table = _destinations(arguments), table_1(analysis)
    save(table, arguments)
    for number, (numbers, picture) in enumerate(destinations, 1):
        whole = figure_table(number, analysis)
        whole.meta.setdefault("format_version", 1)
        write_table(whole, numbers, None, arguments.overwrite)
        is_papers_data = analysis.has_trust or FIGURES[number - 1] == "sampling"
        caption = "" if is_papers_data else "From the package's Mie tables, not the paper's data"
        save_figure(partial(figure, number, analysis), picture, arguments.overwrite, caption)

    largest = max(np.abs(table[f"{name}_diff"]).max() for name in TTU2.param_names)
    notes = [
        f"The largest difference is {largest:.4f}.",
        "" if analysis.has_trust else _WITHOUT_TRUST,
        "" if analysis.has_draine else _WITHOUT_DRAINE,
    ]
    show(
        table,
        f"Table 1: TTU2 fitted to {table.meta['source']}, with equal weight for each angle",
        notes,
    )
    for number, (title, rows) in enumerate(summaries(analysis).items(), 1):
        show(rows, f"\nFigure {number}: {title}")
    where = f"are in {arguments.figures}" if destinations else "are written by --figures FOLDER"
    print(f"\nThe figures and all their numbers {where}.")
