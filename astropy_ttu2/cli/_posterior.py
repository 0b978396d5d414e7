"""``ttu2 fit --posterior``."""

from argparse import ArgumentParser, Namespace

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.table import QTable

from .. import plot
from .._lib import require, whole_number, write_table
from ..fitting import FitResult
from ..models import family_name
from ._options import one_family, unused
from ._results import columns_to_show, save_figure, show


def add_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the posterior (for data with errors, at a few wavelengths)")
    group.add_argument(
        "--posterior", action="store_true", help="sample it; print medians and 68%% intervals"
    )
    group.add_argument("--corner", metavar="FILE", help="draw its corner plot: .png, .pdf, .svg")
    group.add_argument("--samples", metavar="FILE", help="write its samples: .ecsv, .fits, ...")
    group.add_argument("--seed", type=int, help="the same seed gives the same samples")
    group.add_argument("--max-steps", type=int, metavar="N", help="for a chain that is slow")


def check_options(arguments: Namespace) -> None:
    if arguments.corner or arguments.samples:
        one_family(arguments, "--corner and --samples are for one family")
        arguments.posterior = True
    if not arguments.posterior:
        unused(arguments, ["seed", "max_steps"], "without --posterior")
        return
    for module in ("emcee", "corner")[: 1 + bool(arguments.corner)]:
        require(module, "posterior")


def draw(result: FitResult, arguments: Namespace) -> QTable:
    seed = None if arguments.seed is None else whole_number(arguments.seed, "the seed")
    limit = {} if arguments.max_steps is None else {"max_steps": arguments.max_steps}
    return result.posterior(seed, **limit)


def save(samples: QTable, model: Model, arguments: Namespace) -> None:
    samples.meta.update(family=family_name(model), format_version=1)
    if arguments.samples:
        write_table(samples, arguments.samples, None, arguments.overwrite)
    names = columns_to_show(samples, model)
    save_figure(lambda: plot.corner(samples[names]), arguments.corner, arguments.overwrite)


def report(samples: QTable, model: Model, wavelength: u.Quantity | None) -> None:
    names = columns_to_show(samples, model)
    rows = []
    for name in names:
        low, median, high = np.percentile(np.asarray(samples[name]), [15.865, 50, 84.135])
        unit = getattr(samples[name], "unit", None)
        numbers = [f"{median:.5g}", f"-{median - low:.3g}", f"+{high - median:.3g}"]
        rows.append([name + f" [{unit}]" * bool(unit), *numbers, f"{low:.5g} to {high:.5g}"])
    table = QTable(rows=rows, names=["parameter", "median", "below", "above", "68% interval"])
    state = "converged" if samples.meta["converged"] else "NOT converged"
    title = f"\nPosterior, with flat priors ({len(samples)} samples; the chain has {state})"
    several = () if wavelength is None or wavelength.size == 1 else wavelength
    key = ", ".join(f"[{row}] is at {each:g}" for row, each in enumerate(several))
    show(table, title, [key, samples.meta.get("note", "")])
