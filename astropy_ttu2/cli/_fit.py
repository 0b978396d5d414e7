"""``ttu2 fit`` and ``ttu2 compare``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.modeling import Model
from astropy.modeling.fitting import LevMarLSQFitter, SLSQPLSQFitter, TRFLSQFitter
from astropy.table import QTable

from .. import plot
from .._formats import read_matrix
from .._lib import Axes, PhaseFunctionWarning, muted, warn
from .._sheets import number
from ..fitting import WEIGHTINGS, FitResult, compare, fit, fit_table
from ..models import FAMILIES, Polarisation, as_fittable, factors, family_name
from ..tables import PhaseTable
from . import _inputs, _posterior
from ._inputs import Commands
from ._options import add_families, one_family, unused
from ._reading import add_reader_options
from ._results import add_output, save, save_figure, show

_FITTERS = {"levmar": LevMarLSQFitter, "slsqp": SLSQPLSQFitter, "trf": TRFLSQFitter}
_FAMILY_HELP = (
    "one or more of HG, U2, Draine, RM, TTHG, TTU2, TTRM, or a mixture such as 3RM; "
    "RayleighPolarisation or BetaPolarisation; or for polarised intensity a product, such as "
    "'TTU2*RayleighPolarisation'"
)
_SAME_BAND = 0.03  # relative, between two wavelengths given for one filter
_SCREENFUL = 40  # wavelengths


def _add_shared(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source", nargs="+", help="a dust model, a file, several files or a TRUST folder"
    )
    _inputs.add_wavelengths(parser)
    parser.add_argument(
        "--all",
        action="store_true",
        help="print every wavelength of a long table, not only the bands",
    )
    parser.add_argument(
        "--weighting",
        choices=WEIGHTINGS,
        default=WEIGHTINGS[0],
        help="'uniform' gives the paper's Table 1",
    )
    parser.add_argument(
        "--keep-mean-cos", action="store_true", help="hold the mean cosine to the data's"
    )
    parser.add_argument(
        "--covariance",
        metavar="FILE",
        help="the errors as a matrix (text, .npy or FITS), by ascending scattering angle",
    )
    parser.add_argument(
        "--covariance-scale",
        choices=("original", "table"),
        help="whether that matrix is for the values in the file, or for them once normalised and "
        "in 1/sr (default: judge from the data, with a warning)",
    )
    parser.add_argument("--scale", choices=("free", "fixed"), help="fit a scale, or hold it at 1")
    parser.add_argument(
        "--fitter",
        choices=_FITTERS,
        type=str.lower,
        help="finish each fit with this astropy fitter",
    )
    parser.add_argument(
        "--progress", action="store_true", default=None, help="report progress even off a terminal"
    )
    add_output(parser, plot=True)
    add_reader_options(parser)


def add_commands(commands: Commands) -> None:
    parser = _inputs.add_command(
        commands, "fit", _fit, "Fit a family to tabulated or measured data."
    )
    add_families(parser, f"{_FAMILY_HELP} (default: TTU2)")
    parser.add_argument(
        "--fix", action="append", default=[], metavar="NAME=VALUE", help="hold a parameter"
    )
    parser.add_argument(
        "--bounds", action="append", default=[], metavar="NAME=LOW,HIGH", help="bound a parameter"
    )
    parser.add_argument(
        "--shared",
        action="extend",
        type=lambda text: text.split(","),
        metavar="NAMES",
        help="parameters with one value at all wavelengths, such as g2,gamma",
    )
    _posterior.add_options(parser)
    _add_shared(parser)
    parser = _inputs.add_command(
        commands, "compare", _compare, "Fit several families and compare them."
    )
    add_families(parser, f"{_FAMILY_HELP} (default: the first seven)")
    _add_shared(parser)


def _options(arguments: Namespace) -> dict[str, Any]:
    if not arguments.covariance:
        unused(arguments, ["covariance_scale"], "without --covariance")
    return {
        "weighting": arguments.weighting,
        "keep_mean_cos": arguments.keep_mean_cos,
        "free_scale": {"free": True, "fixed": False}.get(arguments.scale),
        "fitter": _FITTERS.get(arguments.fitter),
        "covariance": read_matrix(arguments.covariance) if arguments.covariance else None,
        "error_scale": arguments.covariance_scale,
    }


def _tables(arguments: Namespace, model: Model) -> tuple[PhaseTable, PhaseTable, list[str]]:
    """The table to fit, the part of it to print, and a note if they differ."""
    wanted = _inputs.wavelengths(arguments)
    table = _inputs.phase_table(arguments.source, arguments, model)
    if wanted is not None:
        own, table = table.wavelength, table.at(wanted)
        distance = np.abs(np.log(wanted[:, None] / own)).min(axis=1)
        if table.error is not None and distance.max() > _SAME_BAND:
            missing = wanted[np.argmax(distance)]
            warn(f"nothing was measured at {missing:g}; the data are interpolated")
    elif (
        len(table) > _SCREENFUL
        and not arguments.all
        and (bands := _inputs.bands_within(table.wavelength)).size
    ):
        note = f"Shown: the bands. -o and --all give all {len(table)} wavelengths; -w, any others."
        return table, table.at(bands), [note]
    return table, table, []


def _singles(
    table: PhaseTable, models: Sequence[Model], options: dict[str, Any]
) -> list[FitResult]:
    with muted(PhaseFunctionWarning):  # The printed flags say the same.
        return [fit(model, table, **options) for model in models]


def _figure(table: PhaseTable, results: list[FitResult], samples: list[QTable]) -> Axes:
    if isinstance(results[0].model, Polarisation):
        return plot.polarisation(table, models=results, posterior=samples)
    return plot.fits(table, results, posterior=samples)


def _run(
    arguments: Namespace,
    models: Sequence[Model],
    solvers: Mapping[str, Callable[..., QTable]],
    draw: Callable[[list[QTable]], Axes],
    notes: list[str],
) -> None:
    """Each solver gives a table, which is printed under its title."""
    table, part, note = _tables(arguments, models[0])
    if getattr(arguments, "shared", None):  # Every wavelength has a say in the shared values.
        part, note = table, []
    options, progress = _options(arguments), arguments.progress
    singles = cache(partial(_singles, table, models, options))
    shown = [solve(part, progress=progress, **options) for solve in solvers.values()]
    if all(np.all(rows["flag"] == "failed") for rows in shown):
        raise ValueError("nothing could be fitted")
    name = Path(arguments.source[0]).name + ", ..." * (len(arguments.source) > 1)
    sampled = []
    if getattr(arguments, "posterior", False):
        if len(table) > 1:
            raise ValueError(f"a posterior is for one wavelength, and {name} has several; give -w")
        sampled = [_posterior.draw(result, arguments) for result in singles()]
    if arguments.output or arguments.plot:
        whole = (
            shown
            if part is table
            else [solve(table, progress=progress, **options) for solve in solvers.values()]
        )
        save(whole[0], arguments)
        single = len(table) == 1
        save_figure(
            lambda: _figure(table, singles(), sampled) if single else draw(whole),
            arguments.plot,
            arguments.overwrite,
            f"{', '.join(solvers)} fitted to {name}{table._where(np.arange(1)) * single}",
        )
    for index, (title, rows) in enumerate(zip(solvers, shown, strict=True)):
        by = "chi-squared" if "chi2" in rows.colnames else f"h_rel, {arguments.weighting} weights"
        show(
            rows,
            f"{title} fitted to {name} (lowest {by})",
            [*notes, *note, rows.meta.get("note", "")],
        )
        if sampled:
            _posterior.report(sampled[index], models[index], arguments)


def _constrain(models: Sequence[Model], option: str, text: str) -> None:
    name, _, given = text.partition("=")
    known = list(dict.fromkeys(x for model in models for x in model.param_names))
    values, form = list(map(number, given.split(","))), "VALUE" if option == "fix" else "LOW,HIGH"
    if name not in known or None in values or len(values) != len(form.split(",")):
        raise ValueError(
            f"--{option} needs NAME={form} with one of {', '.join(known)}, got {text!r}"
        )
    for model in models:
        if name not in model.param_names:
            warn(f"--{option} {name} does not apply to {family_name(model)}")
        elif option == "fix":
            setattr(model, name, values[0])
            getattr(model, name).fixed = True
        else:
            getattr(model, name).bounds = tuple(values)


def _fit(arguments: Namespace) -> None:
    named = {family_name(x): x for x in map(as_fittable, arguments.models or ["TTU2"])}
    if arguments.output:
        one_family(arguments, "a file of parameters holds one family (see 'ttu2 compare')")
    if len({(len(factors(x)), isinstance(x, Polarisation)) for x in named.values()}) > 1:
        raise ValueError("these models describe different data; run the command once for each kind")
    _posterior.check_options(arguments)
    for option in ("fix", "bounds"):
        for text in getattr(arguments, option):
            _constrain(list(named.values()), option, text)
    solvers = {name: partial(fit_table, x, shared=arguments.shared) for name, x in named.items()}
    notes = [f"shared: {', '.join(arguments.shared)}"] if arguments.shared else []
    _run(arguments, list(named.values()), solvers, plot.parameters, notes)


def _compare(arguments: Namespace) -> None:
    models = [as_fittable(name) for name in arguments.models or FAMILIES]
    note = "*: the best fit among those with as many parameters"
    _run(arguments, models, {"Families": partial(compare, models=models)}, plot.errors, [note])
