"""The outputs of the commands: printed tables, files and figures."""

import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.table import Table

from .. import plot
from .._formats import PARAMETER_FORMAT, is_latex, stamped_parameters, write_latex
from .._lib import Axes, PathLike, atomic, check_writable, muted, require, warn, write_table
from ..fitting import FLAGS, write_parameters
from ..models import as_fittable, shown_parameters
from ..units import ALL_BANDS
from . import _inputs
from ._help import Group
from ._options import wants_grains, warn_if_given


def add_output(parser: ArgumentParser, plot: str = "") -> None:
    """Add the options for saving the table. ``plot`` is the help of --plot, if there is one."""
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="also write the table to FILE, in the format of its ending: .ecsv, .csv, .fits, .tex "
        "and others",
    )
    parser.add_argument(
        "--format",
        help="an astropy table format for -o, such as ascii.rst (default: by the ending)",
    )
    if plot:
        parser.add_argument("--plot", metavar="FILE", help=f"{plot} (.png, .pdf or .svg)")
    add_overwrite(parser)


def add_overwrite(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="replace files that exist already (default: stop with an error)",
    )


def add_progress(group: Group) -> None:
    group.add_argument(
        "--progress",
        action="store_true",
        default=None,
        help="always report progress (default: only in a long job on a terminal)",
    )


def _check_format(path: str, format: str | None) -> None:
    """Write a trial table in a temporary folder, to find out early if the format is unknown."""
    with tempfile.TemporaryDirectory() as folder, muted():
        trial = Path(folder, Path(path).name)
        try:
            write_table(Table({"x": np.ones(1)}), trial, format, False)
        except ValueError as error:
            raise ValueError(str(error).replace(str(trial), path)) from None


def _is_asdf(arguments: Namespace) -> bool:
    return not arguments.format and str(arguments.output).lower().endswith(".asdf")


def saves_grains(arguments: Namespace) -> bool:
    """Whether the output is a fitted grain model, and not a table."""
    return _is_asdf(arguments) and wants_grains(arguments)


def check_destinations(arguments: Namespace) -> None:
    """Check that every output can be written, before any time is spent on the calculation."""
    figures = [
        path
        for name in ("plot", "plot_opacities", "plot_polarisation", "corner")
        if (path := getattr(arguments, name, None))
    ]
    listed = getattr(arguments, "destinations", lambda arguments: [arguments.output])
    paths = [*listed(arguments), *figures, getattr(arguments, "samples", None)]
    targets = [check_writable(path, arguments.overwrite) for path in paths if path]
    if len(set(targets)) < len(targets):
        raise ValueError("two outputs name the same file; give each its own name")
    for name in ("source", "opacities", "other_species", "covariance"):
        for given in np.ravel(getattr(arguments, name, None) or []):
            if Path(given).expanduser().resolve() in targets:
                raise ValueError(
                    f"{given} is an input, and would be overwritten; write to another file"
                )
    if not hasattr(arguments, "destinations"):
        if not arguments.output:
            warn_if_given(arguments, ["format"], "without -o")
        elif arguments.format != "plain" and not saves_grains(arguments):
            _check_format(arguments.output, arguments.format)
            if arguments.command in ("fit", "lookup") and _is_asdf(arguments):
                warn(
                    f"{arguments.output} will hold a table of parameters, which load_model and "
                    "'ttu2 export' cannot read. To use the fit later, save it as .ecsv; 'ttu2 "
                    "export fit.ecsv -o model.asdf' then saves its phase function as a model"
                )
    if getattr(arguments, "samples", None):
        _check_format(arguments.samples, None)
    for path in figures:
        known = require(
            "matplotlib.backend_bases", "plot"
        ).FigureCanvasBase.get_supported_filetypes()
        if Path(path).suffix[1:].lower() not in known:
            raise ValueError(f"cannot draw {path}: a figure's name must end in .png, .pdf or .svg")


def band_names(wavelength: u.Quantity) -> list[str]:
    names = {round(value.value, 9): name for name, value in ALL_BANDS.items()}
    return [names.get(round(microns, 9), "") for microns in wavelength.to_value(u.um).tolist()]


def columns_to_show(table: Table, model: Model) -> list[str]:
    """The names of the columns to print. A mixture shows its weights, and not its fractions."""
    hidden = set(model.param_names) - set(shown_parameters(model))
    return [x for x in table.colnames if x.partition("[")[0].removesuffix("_err") not in hidden]


def show(table: Table, title: str, notes: Iterable[str] = ()) -> None:
    """Print a whole table with readable numbers, and say what its flags mean."""
    table = Table(table, copy=True)
    if "weight_0" in table.colnames and "family" in table.meta:
        table.keep_columns(columns_to_show(table, as_fittable(table.meta["family"])))
    if "wavelength" in table.colnames:
        if np.isnan(table["wavelength"]).all():
            del table["wavelength"]
        elif any(names := band_names(table["wavelength"].quantity)):
            table.add_column(names, name="band", index=0)
    for column in list(table.itercols()):
        if column.dtype.kind == "b":
            table[column.name] = np.where(column, "*", "")
        elif column.dtype.kind == "f" and column.format is None:
            size = np.abs(np.nan_to_num(np.asarray(column), posinf=0)).max()
            column.format = ".4f" if 1e-3 <= size < 1e3 and column.name != "wavelength" else ".5g"
    align = ["<" if column.dtype.kind in "US" else ">" for column in table.itercols()]
    lines = table.pformat(max_lines=-1, max_width=-1, align=align)
    flags = {word for flag in table.columns.get("flag", []) for word in str(flag).split("+")}
    legend = [f"{word}: {meaning}" for word, meaning in FLAGS.items() if word in flags]
    print("\n".join([title, *(line.rstrip() for line in lines), *legend, *filter(None, notes)]))


def save(table: Table, arguments: Namespace) -> None:
    if arguments.output and table.meta.get("format") == PARAMETER_FORMAT:
        write_parameters(table, arguments.output, arguments.format, overwrite=arguments.overwrite)
    elif arguments.output:
        table.meta.setdefault("format_version", 1)
        write_table(table, arguments.output, arguments.format, arguments.overwrite)


def is_for_a_paper(arguments: Namespace) -> bool:
    return not arguments.format and is_latex(arguments.output)


def save_for_a_paper(summaries: Sequence[Table], exact: Table | None, arguments: Namespace) -> None:
    """Write a LaTeX table. ``exact`` has the unrounded parameters, if there is only one family."""
    summaries[0].meta["fitted_to"] = _inputs.title(arguments)
    stamped = None if exact is None else stamped_parameters(exact)
    write_latex(summaries, arguments.output, arguments.overwrite, stamped)


def save_figure(
    draw: Callable[[], Axes], path: PathLike | None, overwrite: bool, title: str = ""
) -> None:
    """If a path is given, call ``draw`` and save the figure of the axes that it returns."""
    if not path:
        return
    with plot._off_screen():
        figure = np.ravel(draw())[0].figure
    if title:
        figure.suptitle(title, parse_math=False)
    with atomic(path, overwrite) as scratch:
        figure.savefig(scratch, dpi=130)
