"""``ttu2 fit -m grains``."""

from argparse import ArgumentParser, Namespace
from typing import Any

from astropy import units as u
from astropy.modeling import Model
from astropy.table import QTable

from .. import grains, plot
from .._lib import require, warn
from ..fitting import FitResult, as_text, fit
from ..models import save_model
from ..tables import PhaseTable
from . import _constraints, _inputs, _posterior
from ._options import unused
from ._results import is_for_a_paper, save, save_figure, save_for_a_paper, saves_grains

OPTIONS = ("materials", "volume_fractions", "porosity", "extrapolate", "f_max", "no_polarisation")


def add_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "with -m grains",
        "The parameters are a_min, a_max, slope, and either n and k or the porosity and the "
        "materials' shares. -o with the ending .asdf saves the fitted model.",
    )
    group.add_argument(
        "--materials",
        nargs="+",
        metavar="NAME",
        help="names from 'ttu2 list --materials', or files of optical constants (default: fit n "
        "and k)",
    )
    group.add_argument(
        "--volume-fractions",
        nargs="+",
        type=float,
        metavar="F",
        help="hold the materials' shares of the solid volume, with sum 1 (default: fit them)",
    )
    group.add_argument("--porosity", type=float, help="hold the share of vacuum (default: fit it)")
    group.add_argument(
        "--extrapolate",
        action="store_true",
        default=None,
        help="continue the materials' optical constants to the wavelengths of the data",
    )
    group.add_argument(
        "--f-max",
        type=float,
        metavar="F",
        help="make the spheres hollow: the cavity takes from 0 to F of the volume (default: solid)",
    )
    group.add_argument(
        "--no-polarisation",
        action="store_true",
        default=None,
        help="fit the intensity alone, even if the file has a polarisation",
    )


def _model(arguments: Namespace, wavelength: u.Quantity) -> Model:
    f_max = arguments.f_max or 0
    if not arguments.materials:
        unused(arguments, ["volume_fractions", "porosity", "extrapolate"], "without --materials")
        return grains.GrainModel(f_max=f_max)
    materials = [grains._as_constants(text) for text in arguments.materials]
    model = grains.GrainModel.of(
        [x.extended(wavelength) for x in materials] if arguments.extrapolate else materials,
        volume_fractions=arguments.volume_fractions,
        porosity=arguments.porosity or 0,
        f_max=f_max,
    )
    model.porosity.fixed = arguments.porosity is not None
    for name in model.param_names:
        if name.startswith("fraction") and arguments.volume_fractions:
            getattr(model, name).fixed = True
    return model


def _check(arguments: Namespace, table: PhaseTable) -> None:
    """Whatever would stop the command after a fit that can take a minute."""
    if table.wavelength is None:
        raise ValueError(
            f"grains scatter according to the wavelength, and {_inputs.title(arguments)} states "
            "none; give it, as in -w 1.6um"
        )
    if arguments.posterior and table.error is None and not arguments.covariance:
        raise ValueError("a posterior needs data with errors or a covariance")
    if arguments.plot and len(table) > plot._MOST_WAVELENGTHS:
        raise ValueError(
            f"--plot draws up to {plot._MOST_WAVELENGTHS} wavelengths, and there are "
            f"{len(table)}; choose some with -w"
        )
    if table.polarisation is None:
        unused(arguments, ["no_polarisation"], "to data without a polarisation")
    if saves_grains(arguments):
        require("asdf_astropy", "asdf")


def _save(result: FitResult, samples: QTable | None, arguments: Namespace) -> None:
    if saves_grains(arguments):
        save_model(result.model, arguments.output, overwrite=arguments.overwrite)
    elif is_for_a_paper(arguments):
        save_for_a_paper([result.summary(samples)], result._as_table(), arguments)
    else:
        save(result._as_table(), arguments)


def run(arguments: Namespace, options: dict[str, Any]) -> None:
    """``options`` are those of `fit` that the flags for any model give."""
    if len(arguments.models) > 1:
        raise ValueError("grains are fitted by themselves; run the command again for the formulas")
    unused(arguments, ["shared", "polarisation", "fitter"], "to grains")
    for name in ("keep_mean_cos", "all"):
        if getattr(arguments, name):
            warn(f"--{name.replace('_', '-')} does not apply to grains")
    _posterior.check_options(arguments)
    table = _inputs.table_to_fit(arguments, grains.GrainModel())
    _check(arguments, table)
    model = _model(arguments, table.wavelength)
    _constraints.apply(arguments, [model])
    options = options | {"fitter": None, "keep_mean_cos": False}
    options |= {"polarisation": False} if arguments.no_polarisation else {}
    result = fit(model, table, progress=arguments.progress, **options)
    samples = _posterior.draw(result, arguments) if arguments.posterior else None
    print(as_text(result, samples))
    _save(result, samples, arguments)
    if samples is not None:
        _posterior.save(samples, model, arguments)
    save_figure(
        lambda: plot.fits(table, result, posterior=samples),
        arguments.plot,
        arguments.overwrite,
        f"Grains fitted to {_inputs.title(arguments)}",
    )
