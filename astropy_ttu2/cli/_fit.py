"""``ttu2 fit`` and ``ttu2 compare``: fit formulas to a phase function."""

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
from ._help import Commands, add_command, add_group
from ._options import add_families, one_family, wants_grains, warn_if_given
from ._reading import add_reader_options
from ._results import (
    add_output,
    add_progress,
    is_for_a_paper,
    save,
    save_figure,
    save_for_a_paper,
    show,
)

_FITTERS = {"levmar": LevMarLSQFitter, "slsqp": SLSQPLSQFitter, "trf": TRFLSQFitter}
_FAMILY_HELP = (
    f"one or more families: {_inputs.FAMILY_NAMES}. For the degree of polarisation, give "
    "RayleighPolarisation or BetaPolarisation. For polarised intensity, give a product such as "
    "'TTU2*RayleighPolarisation'"
)
_MAX_PRINTED_WAVELENGTHS = 40  # of a longer table, only the standard bands are printed


def _add_common_options(parser: ArgumentParser, family_help: str) -> None:
    """Add the source and the everyday options, which fit and compare share."""
    parser.add_argument(
        "source",
        nargs="+",
        metavar="SOURCE",
        help="the data: one or more files, a dust model from 'ttu2 list' whose name ends in -Mie, "
        "or the folder of the TRUST benchmark's scattering matrix",
    )
    add_families(parser, family_help)
    _inputs.add_wavelengths(parser, "all those of the source")
    add_output(
        parser,
        f"plot the data and the fits; for over {FEW_BANDS} wavelengths, plot the results against "
        "wavelength",
    )
    parser.add_argument(
        "--polarisation",
        metavar="MODEL",
        help="fit the polarisation together with the intensity, with the MODEL "
        "RayleighPolarisation or BetaPolarisation (default: a formula fits the intensity alone)",
    )
    parser.add_argument(
        "--all",
        action="store_true",
        help=f"print every wavelength (default: if there are more than {_MAX_PRINTED_WAVELENGTHS}, "
        "print only the standard bands)",
    )


def _add_method_options(parser: ArgumentParser) -> None:
    group = add_group(parser, "how the fit is made")
    group.add_argument(
        "--keep-mean-cos",
        action="store_true",
        help="force the fit to have the same mean cosine as the data, as radiative transfer needs; "
        "the data must cover all angles from 0 to 180 degrees",
    )
    group.add_argument(
        "--weighting",
        choices=WEIGHTINGS,
        default=WEIGHTINGS[0],
        help="how h_rel weights the angles: by solid angle (the default), or all equally, as in "
        "Table 1 of Baes et al. (2022)",
    )
    group.add_argument(
        "--scale",
        choices=("free", "fixed"),
        help="fit the factor from the normalised model to the data, or fix it at 1 (default: fit "
        "it if the data have errors or cover only some angles, and otherwise use their integral)",
    )
    group.add_argument(
        "--covariance",
        metavar="FILE",
        help="the covariance matrix of the data (text, .npy or FITS), in order of increasing "
        "scattering angle (default: the errors are independent)",
    )
    group.add_argument(
        "--covariance-scale",
        choices=("original", "table"),
        help="whether that matrix is for the original values in the file, or for the values after "
        "normalisation and conversion to 1/sr (default: judge from the data, with a warning)",
    )
    group.add_argument(
        "--fitter",
        choices=_FITTERS,
        type=str.lower,
        help="finish each fit with this astropy fitter, one wavelength at a time; this is slower "
        "than the default, and rarely needed",
    )
    add_progress(group)


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "fit", _fit)
    _add_common_options(parser, f"{_FAMILY_HELP}. To fit grains, give 'grains' (default: TTU2)")
    group = add_group(
        parser,
        "constraints on the parameters",
        "TTU2 and TTHG have three parameters: g1 and g2 set the shapes of the forward and the "
        "backward lobe, and gamma is the weight of the forward lobe. HG and U2 have only g.",
    )
    _constraints.add_options(group)
    group.add_argument(
        "--shared",
        action="extend",
        type=lambda text: text.split(","),
        metavar="NAMES",
        help="parameters that have the same value at all wavelengths, such as g2,gamma (default: "
        "each wavelength is fitted separately)",
    )
    _posterior.add_options(parser)
    _fit_grains.add_options(parser)
    _add_method_options(parser)
    add_reader_options(parser)

    parser = add_command(commands, "compare", _compare)
    _add_common_options(parser, f"{_FAMILY_HELP} (default: HG U2 Draine RM TTHG TTU2 TTRM)")
    _add_method_options(parser)
    add_reader_options(parser)


def _fit_options(arguments: Namespace) -> dict[str, Any]:
    """The keyword arguments that the flags give to `fit`, `fit_table` and `compare`."""
    if not arguments.covariance:
        warn_if_given(arguments, ["covariance_scale"], "without --covariance")
    return {
        "weighting": arguments.weighting,
        "keep_mean_cos": arguments.keep_mean_cos,
        "free_scale": {"free": True, "fixed": False}.get(arguments.scale),
        "fitter": _FITTERS.get(arguments.fitter),
        "covariance": read_matrix(arguments.covariance) if arguments.covariance else None,
        "error_scale": arguments.covariance_scale if arguments.covariance else None,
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


def _set_up_fits(
    arguments: Namespace, models: Sequence[Model], polarisation: "Model | None", shared: list[str]
) -> list[FamilyFits]:
    """Read the data, and set up each family's fits without running them yet."""
    table = _inputs.table_to_fit(arguments, models[0])
    options = _fit_options(arguments) | (
        {} if polarisation is None else {"polarisation": polarisation}
    )
    return [FamilyFits(model, table, options, shared, arguments.progress) for model in models]


def _printed_part(arguments: Namespace, whole: FamilyFits) -> tuple[PhaseTable, list[str]]:
    """The part of the table to print, and a note if it is not all."""
    table = whole.table
    # Shared parameters depend on every wavelength, so such a fit is printed whole.
    if (
        len(table) <= _MAX_PRINTED_WAVELENGTHS
        or arguments.all
        or arguments.wavelength
        or whole.shared
    ):
        return table, []
    if not (bands := _inputs.bands_within(table.wavelength)).size:
        return table, []
    note = (
        f"Only the standard bands are shown. --all prints all {len(table)} wavelengths, -o saves "
        "them, and -w chooses others."
    )
    return table.at(bands), [note]


def _require_a_fit(tables: Sequence[QTable]) -> None:
    if all(np.all(rows["flag"] == "failed") for rows in tables):
        raise ValueError("nothing could be fitted; the warnings above give the reasons")


def _data_and_fits(families: Sequence[FamilyFits]) -> Axes:
    table = families[0].table
    results = [result for each in families for result in each.results.values()]
    samples = [chain for each in families for chain in each.samples]
    if len(table) == 1 and isinstance(results[0].model, Polarisation):
        return plot.polarisation(table, models=results, posterior=samples)
    if not families[0].is_one_fit:
        table = table.at(np.hstack([u.Quantity(result.wavelength) for result in results]))
    return plot.fits(table, results, posterior=samples)


def _draw(
    arguments: Namespace, families: Sequence[FamilyFits], what: str, overview: Callable[[], Axes]
) -> None:
    """Save the figure of --plot: the data and fits, or ``overview()`` for many wavelengths."""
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
            f"--posterior handles up to {FEW_BANDS} wavelengths, but {_inputs.title(arguments)} "
            f"has {count}; choose some with -w"
        )
    if arguments.corner and not family.is_one_fit:
        raise ValueError(
            f"--corner draws one fit, but the {count} wavelengths are fitted separately; choose "
            "one wavelength with -w, or fit them together with --shared"
        )


def _fit(arguments: Namespace) -> None:
    if wants_grains(arguments):
        _fit_grains.run(arguments, _fit_options(arguments))
        return
    warn_if_given(arguments, _fit_grains.OPTIONS, "without -m grains")
    named = {family_name(x): x for x in map(as_fittable, arguments.models or ["TTU2"])}
    models, polarisation = list(named.values()), _polarisation(arguments)
    if arguments.output and not is_for_a_paper(arguments):
        one_family(arguments, "a file of parameters other than .tex holds one family")
    if len({(len(factors(x)), isinstance(x, Polarisation)) for x in models}) > 1:
        raise ValueError(
            "the models in -m describe different kinds of data (intensity, degree of polarisation "
            "or polarised intensity); run the command once for each kind"
        )
    _posterior.check_options(arguments)
    _constraints.apply(arguments, models, polarisation)
    shared = [_constraints.joint_name(x, models, polarisation) for x in arguments.shared or []]
    families = _set_up_fits(arguments, models, polarisation, shared)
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
        raise ValueError("compare takes only formulas; fit grains with 'ttu2 fit -m grains'")
    models = [as_fittable(name) for name in arguments.models or FAMILIES]
    families = _set_up_fits(arguments, models, _polarisation(arguments), [])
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
    best = "*: the best fit among those with the same number of parameters"
    _show(arguments, shown, "Families", [best, *notes])
