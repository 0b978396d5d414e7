"""``ttu2 fit --posterior``: sample, print and save the posterior distribution of a fit."""

from argparse import ArgumentParser, Namespace

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.table import QTable

from .. import plot
from .._lib import require, whole_number, write_table
from ..fitting import FitResult
from ..models import family_name
from ._help import add_group
from ._options import add_seed, one_family, warn_if_given
from ._results import columns_to_show, save_figure, show


def add_options(parser: ArgumentParser) -> None:
    group = add_group(
        parser,
        "uncertainties from the posterior",
        "These options need data with errors. With a formula, they handle up to 8 wavelengths.",
    )
    group.add_argument(
        "--posterior",
        action="store_true",
        help="sample the posterior distribution of the parameters by Markov chain Monte Carlo, and "
        "print the medians and 68%% intervals",
    )
    group.add_argument(
        "--corner",
        metavar="FILE",
        help="draw a corner plot of the samples (.png, .pdf or .svg); implies --posterior",
    )
    group.add_argument(
        "--samples",
        metavar="FILE",
        help="write the samples as a table (.ecsv, .fits and others); implies --posterior",
    )
    add_seed(group)
    group.add_argument(
        "--max-steps",
        type=int,
        metavar="N",
        help="stop the chain after N steps, even if it has not converged (default: 12100)",
    )


def check_options(arguments: Namespace) -> None:
    if arguments.corner or arguments.samples:
        one_family(arguments, "--corner and --samples are for one family")
        arguments.posterior = True
    if not arguments.posterior:
        warn_if_given(arguments, ["seed", "max_steps"], "without --posterior")
        return
    for module in ("emcee", "corner")[: 1 + bool(arguments.corner)]:
        require(module, "posterior")


def sample(result: FitResult, arguments: Namespace) -> QTable:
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
    """Print the median and the central 68% interval of each parameter."""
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
