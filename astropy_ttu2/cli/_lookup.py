"""``ttu2 list`` and ``ttu2 lookup``: show the dust models and their properties."""

from argparse import Namespace

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .. import grains, plot
from .._lib import Axes
from ..dust import DustModel, available_dust_models, dust_model
from ..models import FamilyLike, as_model, family_name
from . import _inputs
from ._help import Commands, add_command, add_group
from ._options import one_family
from ._reading import add_reader_options
from ._results import add_output, save, save_figure, show

#: What a cross section refers to, for each value of a table's ``cross_sections_per``.
_PER = {"H": "per hydrogen atom", "grain": "per grain"}


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "list", _list)
    parser.add_argument(
        "--materials",
        action="store_true",
        help="list the materials for 'ttu2 grains' instead, with their densities and references",
    )
    add_output(parser)

    parser = add_command(commands, "lookup", _lookup)
    _inputs.add_source(
        parser,
        f"one or more families: {_inputs.FAMILY_NAMES} (default: TTU2)",
        "a dust model from 'ttu2 list', or a file of phase functions or of fits against wavelength",
    )
    add_output(
        parser,
        "plot the phase function at one wavelength; for several, plot the parameters against "
        "wavelength",
    )
    group = add_group(parser, "more figures (.png, .pdf or .svg)")
    group.add_argument(
        "--plot-opacities",
        metavar="FILE",
        help="plot the extinction, the albedo and the mean cosine at all the dust's wavelengths",
    )
    group.add_argument(
        "--plot-polarisation",
        metavar="FILE",
        help="plot the degree of polarisation against the scattering angle",
    )
    add_reader_options(parser)


def _list(arguments: Namespace) -> None:
    (_list_materials if arguments.materials else _list_dust_models)(arguments)


def _list_materials(arguments: Namespace) -> None:
    table = grains.available_materials()
    save(table, arguments)
    del table["sha256"]
    for name in ("from", "to", "density"):
        table[name].info.format = ".4g"
    notes = [
        "*: a standard mixture, which comes with the package and has its own sizes and shape",
        "The others are downloaded on first use, unless $TTU2_MATERIALS names a folder or mirror.",
    ]
    show(table, "Materials", notes)


def _list_dust_models(arguments: Namespace) -> None:
    models = [dust_model(name) for name in available_dust_models()]
    table = QTable(
        {
            "name": [dust.name for dust in models],
            "from": u.Quantity([dust.wavelength[0] for dust in models]),
            "to": u.Quantity([dust.wavelength[-1] for dust in models]),
            "tabulated": [dust._load_table is not None for dust in models],
            "description": [dust.meta.get("description", "") for dust in models],
        }
    )
    table["from"].info.format = table["to"].info.format = "g"
    save(table, arguments)
    show(table, "Dust models", ["*: has a tabulated phase function and opacities, as well as fits"])


def _figure(dust: DustModel, tables: list[QTable], families: list[FamilyLike]) -> Axes:
    if len(tables[0]) > 1:
        ordered = [table[np.argsort(table["wavelength"])] for table in tables]
        return plot.parameters(ordered)
    wavelength = tables[0]["wavelength"][0]
    models = [dust.phase_function(wavelength, family) for family in families]
    if dust._table is None:
        return plot.polar(models)
    return plot.fits(dust._table.at(wavelength), models)


def _table(dust: DustModel, wavelength: u.Quantity, family: FamilyLike) -> QTable:
    table, known = dust.lookup(wavelength, family), dust._known(wavelength)
    for name in ("albedo", "extinction_cross_section"):
        if name in known.colnames:
            table[name] = known[name]
    if "kappa_abs" in known.colnames:
        table["kappa_ext"] = known["kappa_abs"] + known["kappa_sca"]
    if (exact := dust._polarised) is not None and exact.polarisation is not None:
        table["p_max"], table["theta_p_max"] = exact.largest_polarisation(wavelength)
    return table


def _unit_notes(table: QTable, per: str | None) -> list[str]:
    """Notes that say which amount of dust each column of extinction refers to."""
    meanings = {
        "extinction_cross_section": _PER.get(per or "", "for an unstated amount of dust"),
        "kappa_ext": "per gram of dust",
    }
    return [f"{name} is {text}." for name, text in meanings.items() if name in table.colnames]


def _for_a_file(table: QTable, per: str | None) -> QTable:
    """A copy of the table that records whether its cross section is per H atom or per grain."""
    table = table.copy()
    if "extinction_cross_section" in table.colnames:
        # CSV keeps only the column, and plain text only the metadata.
        table["cross_sections_per"] = table.meta["cross_sections_per"] = (
            per if per in _PER else "unknown"
        )
    return table


def _lookup(arguments: Namespace) -> None:
    dust = _inputs.source(arguments)
    if not isinstance(dust, DustModel):
        raise ValueError(
            f"{arguments.source} is a single phase function, with no wavelengths to look up; name "
            "a dust model from 'ttu2 list', or a file that has wavelengths"
        )
    wavelength = _inputs.wavelengths(arguments)
    if wavelength is None:
        bands = _inputs.bands_within(dust.wavelength)
        wavelength = bands if bands.size else dust.wavelength
    if arguments.output:
        one_family(arguments, "a file of parameters holds one family")
    families = arguments.models or [dust._default_family(exact=False)]
    tables = [_table(dust, wavelength, family) for family in families]
    if arguments.plot_polarisation and "p_max" not in tables[0].colnames:
        raise ValueError(
            f"{dust.name} has no polarisation to draw; use a dust model that ends in -Mie"
        )
    opacities = dust.opacities() if arguments.plot_opacities else None
    names = [family_name(as_model(family)) for family in families]
    per = None if dust._table is None else dust._table.cross_sections_per
    save(_for_a_file(tables[0], per), arguments)
    where = f" at {wavelength[0]:g}" if wavelength.size == 1 else ""
    title = f"{', '.join(names)} for {dust.name}{where}"
    save_figure(lambda: _figure(dust, tables, families), arguments.plot, arguments.overwrite, title)
    save_figure(
        lambda: plot.opacities(opacities), arguments.plot_opacities, arguments.overwrite, dust.name
    )
    save_figure(
        lambda: plot.polarisation(dust, wavelength),
        arguments.plot_polarisation,
        arguments.overwrite,
        dust.name,
    )
    notes = [*_unit_notes(tables[0], per), dust.meta.get("note", "")]
    for name, table in zip(names, tables, strict=True):
        show(table, f"{name} for {dust.name}", notes if table is tables[-1] else [])
