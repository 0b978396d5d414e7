"""``ttu2 grains --bins``: a RADMC-3D species for each bin of grain size."""

import io
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from astropy import units as u
from astropy.table import QTable

from .. import grains
from .._formats import Companions, Dust, record_of, write_run_files
from .._lib import PathLike, warnings_about
from ..dust import as_dust_model
from ..tables import PhaseTable, transfer_dust
from . import _export
from ._results import show

_FORMAT, _VERSION = "astropy_ttu2.size_bins", 1  # written into the table of the bins
_NOTE_ON_RINGS = (
    "In bins of grains far larger than the wavelength, the faint diffraction rings from 1 to 10\n"
    "degrees may be off by 10%. --rtol 0.003 makes them accurate too, but takes much longer."
)


def _species_files(arguments: Namespace) -> list[Path]:
    """The output's name with each bin's number, from the smallest grains to the largest."""
    count = grains._bin_count(arguments.bins)
    output, width = Path(arguments.output), max(2, len(str(count)))
    return [output.with_stem(f"{output.stem}_{n:0{width}d}") for n in range(1, count + 1)]


def _table_file(arguments: Namespace) -> Path:
    output = Path(arguments.output)
    return output.with_name(f"size_bins_{output.stem.partition('_')[2]}.ecsv")


def _companions(arguments: Namespace) -> Companions:
    """The extra files: always dustopac.inp, and an angular grid if the bins have matrices."""
    kind = _export.kind_of_output(arguments)
    start = {"radmc3d": "dustkapscatmat_", "dustkappa": "dustkappa_"}.get(kind)
    if kind == "skirt":
        raise ValueError(
            "--bins does not apply to SKIRT, which can hold only one such dust at a time; leave "
            "--bins out"
        )
    if start is None or not Path(arguments.output).match(f"{start}?*.inp"):
        raise ValueError(
            "--bins writes a set of species for RADMC-3D, so the output must be named "
            "dustkapscatmat_NAME.inp or dustkappa_NAME.inp"
        )
    arguments.dustopac = arguments.dustopac or True
    if kind == "radmc3d":
        arguments.angular_grid = arguments.angular_grid or True
    files = _export.companion_files(arguments)
    return Companions(
        files.get("angular_grid"),
        files["dustopac"],
        arguments.other_species,
        arguments.species_order,
    )


def destinations(arguments: Namespace) -> list[PathLike]:
    """Every file of the set. Mistakes in the names are found here, before any work is done."""
    companions, files = _companions(arguments), _species_files(arguments)
    companions.check(files, companions.angular_grid is not None)
    beside = [path for path in (companions.dustopac, companions.angular_grid) if path]
    return [*files, *beside, _table_file(arguments)]


def _dust(table: PhaseTable, arguments: Namespace, matrix: bool) -> Dust:
    """One bin's opacities, with its tabulated phase function or, with -m, a fit to it."""
    if not arguments.models or arguments.models[0].lower() == "tabulated":
        return transfer_dust(table, None, None, None, matrix)
    model = as_dust_model(table, "this size bin").phase_function(
        table.wavelength, *arguments.models
    )
    known = table.opacities()
    model.meta["own_opacities"] = ["kappa_abs", "kappa_sca"]
    return transfer_dust(model, table.wavelength, known["kappa_abs"], known["kappa_sca"], matrix)


def export(
    population: grains.Population,
    compute: Callable[[grains.Population], PhaseTable],
    arguments: Namespace,
) -> None:
    companions, files = _companions(arguments), _species_files(arguments)
    matrix, bins = companions.angular_grid is not None, grains.size_bins(population, len(files))
    summary = QTable(
        {
            "species": [path.stem.partition("_")[2] for path in files],
            "a_min": u.Quantity([part._limits[0] for part in bins], u.um),
            "a_max": u.Quantity([part._limits[1] for part in bins], u.um),
            "mass_share": grains.mass_shares(bins),
        },
        meta={"format": _FORMAT, "format_version": _VERSION},
    )
    species = {}
    # The largest grains come first, since a job that is too large is refused for them.
    for index in reversed(range(len(bins))):
        with warnings_about(f"size bin {index + 1} of {len(bins)}"):
            table = compute(bins[index])
        summary.meta |= {key: x for key, x in record_of(table.meta).items() if key != "sizes"}
        table.meta["description"] = (
            f"size bin {index + 1} of {len(bins)}, which holds {summary['mass_share'][index]:.8g} "
            "of the dust's mass. Opacities are per gram of this bin's grains."
        )
        species[files[index]] = _dust(table, arguments, matrix)
    summary.write(text := io.StringIO(), format="ascii.ecsv")
    write_run_files(
        {path: species[path] for path in files},
        matrix,
        companions,
        comment=arguments.comment,
        overwrite=arguments.overwrite,
        more_texts=[(_table_file(arguments), text.getvalue())],
    )
    for name in ("a_min", "a_max", "mass_share"):
        summary[name].info.format = ".6g"
    print(f"Wrote {', '.join(map(str, destinations(arguments)))}")
    advice = "In dust_density.inp, give each species its mass_share of the dust's density."
    rings = _NOTE_ON_RINGS if matrix and arguments.rtol is None and not arguments.models else ""
    show(summary, "The size bins", [advice, rings])
    _export.print_species(_export.companion_files(arguments)["dustopac"])
