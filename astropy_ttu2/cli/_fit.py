"""``ttu2 fit`` and ``ttu2 compare``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.modeling.fitting import LevMarLSQFitter, SLSQPLSQFitter, TRFLSQFitter
from astropy.table import QTable

from .. import plot
from .._formats import read_matrix
from .._lib import Axes
from ..fitting import WEIGHTINGS, compare
from ..models import FAMILIES, Polarisation, as_fittable, factors, family_name
from ..tables import PhaseTable
from . import _constraints, _fit_grains, _inputs, _posterior
from ._family_fits import FEW_BANDS, FamilyFits
from ._inputs import Commands
from ._options import add_families, one_family, unused, wants_grains
from ._reading import add_reader_options
from ._results import add_output, is_for_a_paper, save, save_figure, save_for_a_paper, show

_FITTERS = {"levmar": LevMarLSQFitter, "slsqp": SLSQPLSQFitter, "trf": TRFLSQFitter}
_FAMILY_HELP = (
    "one or more of HG, U2, Draine, RM, TTHG, TTU2, TTRM, or a mixture such as 3RM; "
    "RayleighPolarisation or BetaPolarisation; or for polarised intensity a product, such as "
    "'TTU2*RayleighPolarisation'"
)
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
        "--polarisation",
        metavar="MODEL",
        help="fit the polarisation too, in one chi-squared: RayleighPolarisation or "
        "BetaPolarisation",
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
        commands, "fit", _fit, "Fit a family, or grains, to tabulated or measured data."
    )
    add_families(parser, f"{_FAMILY_HELP}; or 'grains' (default: TTU2)")
    _constraints.add_options(parser)
    parser.add_argument(
        "--shared",
        action="extend",
        type=lambda text: text.split(","),
        metavar="NAMES",
        help="parameters with one value at all wavelengths, such as g2,gamma",
    )
    _fit_grains.add_options(parser)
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


def _polarisation(arguments: Namespace) -> "Model | None":
    if (name := arguments.polarisation) is None:
        return None
    try:
        return factors(as_fittable(f"HG*{name}"))[1]
    except ValueError:
        raise ValueError(
            f"--polarisation takes RayleighPolarisation or BetaPolarisation, got {name!r}"
        ) from None


def _prepared(
    arguments: Namespace, models: Sequence[Model], polarisation: "Model | None", shared: list[str]
) -> list[FamilyFits]:
    """Nothing is fitted until it is needed."""
    table = _inputs.table_to_fit(arguments, models[0])
    options = _options(arguments) | ({} if polarisation is None else {"polarisation": polarisation})
    return [FamilyFits(model, table, options, shared, arguments.progress) for model in models]


def _printed_part(arguments: Namespace, whole: FamilyFits) -> tuple[PhaseTable, list[str]]:
    """The part of the table to print, and a note if it is not all."""
    table = whole.table
    # Every wavelength has a say in shared values.
    if len(table) <= _SCREENFUL or arguments.all or arguments.wavelength or whole.shared:
        return table, []
    if not (bands := _inputs.bands_within(table.wavelength)).size:
        return table, []
    note = f"Shown: the bands. -o and --all give all {len(table)} wavelengths; -w, any others."
    return table.at(bands), [note]


def _require_a_fit(tables: Sequence[QTable]) -> None:
    if all(np.all(rows["flag"] == "failed") for rows in tables):
        raise ValueError("nothing could be fitted")


def _data_and_fits(families: Sequence[FamilyFits]) -> Axes:
    table = families[0].table
    results = [result for each in families for result in each.results.values()]
    samples = [drawn for each in families for drawn in each.samples]
    if len(table) == 1 and isinstance(results[0].model, Polarisation):
        return plot.polarisation(table, models=results, posterior=samples)
    if not families[0].is_one_fit:
        table = table.at(np.hstack([u.Quantity(result.wavelength) for result in results]))
    return plot.fits(table, results, posterior=samples)


def _draw(
    arguments: Namespace, families: Sequence[FamilyFits], what: str, overview: Callable[[], Axes]
) -> None:
    """The data and the fits at a few wavelengths, and an overview of more."""
    table = families[0].table
    where = table._where(np.arange(1)) if len(table) == 1 else ""
    save_figure(
        overview if len(table) > FEW_BANDS else lambda: _data_and_fits(families),
        arguments.plot,
        arguments.overwrite,
        f"{what} fitted to {_inputs.title(arguments)}{where}",
    )


def _title(arguments: Namespace, rows: QTable, what: str) -> str:
    by = "chi-squared" if "chi2" in rows.colnames else f"h_rel, {arguments.weighting} weights"
    if (polarisation := _polarisation(arguments)) is not None:
        what += f" with {family_name(polarisation)}"
    return f"{what} fitted to {_inputs.title(arguments)} (lowest {by})"


def _show(arguments: Namespace, rows: QTable, what: str, notes: list[str]) -> None:
    show(rows, _title(arguments, rows, what), [*notes, rows.meta.get("note", "")])


def _check_posterior(arguments: Namespace, family: FamilyFits) -> None:
    count = len(family.table)
    if arguments.posterior and count > FEW_BANDS:
        raise ValueError(
            f"a posterior is for up to {FEW_BANDS} wavelengths, and {_inputs.title(arguments)} "
            f"has {count}; give -w"
        )
    if arguments.corner and not family.is_one_fit:
        raise ValueError(
            f"--corner draws one fit, and these are {count}; choose a wavelength with -w, or fit "
            "them together with --shared"
        )


def _fit(arguments: Namespace) -> None:
    if wants_grains(arguments):
        _fit_grains.run(arguments, _options(arguments))
        return
    unused(arguments, _fit_grains.OPTIONS, "without -m grains")
    named = {family_name(x): x for x in map(as_fittable, arguments.models or ["TTU2"])}
    models, polarisation = list(named.values()), _polarisation(arguments)
    if arguments.output and not is_for_a_paper(arguments):
        one_family(arguments, "a file of parameters other than .tex holds one family")
    if len({(len(factors(x)), isinstance(x, Polarisation)) for x in models}) > 1:
        raise ValueError("these models describe different data; run the command once for each kind")
    _posterior.check_options(arguments)
    _constraints.apply(arguments, models, polarisation)
    shared = [_constraints.joint_name(x, models, polarisation) for x in arguments.shared or []]
    families = _prepared(arguments, models, polarisation, shared)
    _check_posterior(arguments, families[0])
    part, notes = _printed_part(arguments, families[0])
    shown = [(replace(each, table=part) if notes else each).rows for each in families]
    _require_a_fit(shown)
    for each in families if arguments.posterior else ():
        each.sample(arguments)
    if is_for_a_paper(arguments):
        exact = families[0].rows if len(families) == 1 else None
        save_for_a_paper([each.summary() for each in families], exact, arguments)
    elif arguments.output:
        save(families[0].rows, arguments)
    _draw(
        arguments, families, ", ".join(named), lambda: plot.parameters([x.rows for x in families])
    )
    notes += [f"shared: {', '.join(shared)}"] if shared else []
    for name, rows, each in zip(named, shown, families, strict=True):
        if (samples := each.posterior) is not None:
            _posterior.save(samples, each.whole_model, arguments)
        if polarisation is not None and len(each.table) <= FEW_BANDS:  # too many columns for a row
            print(f"{_title(arguments, rows, name)}\n{each.summary()}")
            continue
        _show(arguments, rows, name, notes)
        if samples is not None:
            _posterior.report(samples, each.whole_model, each.table.wavelength)


def _compare(arguments: Namespace) -> None:
    if wants_grains(arguments):
        raise ValueError("compare is for formulas; fit grains with 'ttu2 fit -m grains'")
    models = [as_fittable(name) for name in arguments.models or FAMILIES]
    families = _prepared(arguments, models, _polarisation(arguments), [])
    options = families[0].options | {"progress": arguments.progress}
    part, notes = _printed_part(arguments, families[0])
    _require_a_fit([shown := compare(part, models, **options)])
    needs_all = notes and (arguments.output or arguments.plot)
    whole = compare(families[0].table, models, **options) if needs_all else shown
    if is_for_a_paper(arguments):
        for index, each in enumerate(families):
            for name in {"aic", "bic"}.intersection(whole.colnames):
                each.rows[name] = whole[name][index :: len(families)]
        save_for_a_paper([each.summary() for each in families], None, arguments)
    else:
        save(whole, arguments)
    _draw(arguments, families, "Families", lambda: plot.errors(whole))
    best = "*: the best fit among those with as many parameters"
    _show(arguments, shown, "Families", [best, *notes])
