"""``ttu2 grains``."""

import re
from argparse import Namespace
from pathlib import Path

import numpy as np
from astropy import units as u

from .. import grains
from .._lib import spectral_unit, whole_number
from .._sheets import number
from ..dust import as_dust_model
from ..units import as_wavelength
from . import _export, _inputs
from ._inputs import Commands
from ._options import add_families, unused
from ._reading import SPECTRUM_FLAGS, add_reader_options, reader_options

_DEFAULT_RANGE, _DEFAULT_COUNT = (0.05, 1e4), 300  # microns, as in optool


def add_commands(commands: Commands) -> None:
    parser = _inputs.add_command(
        commands, "grains", _grains, "Compute your own grains by Mie theory, and export them."
    )
    parser.add_argument(
        "source",
        nargs="+",
        metavar="material",
        help="a file of optical constants, or an index such as 1.7+0.03j",
    )
    group = parser.add_argument_group("the material")
    shares = group.add_mutually_exclusive_group()
    for flags, kind in ((("-f", "--mass-fractions"), "mass"), (("--volume-fractions",), "volume")):
        shares.add_argument(
            *flags, nargs="+", type=float, metavar="F", help=f"by {kind}, with sum 1"
        )
    group.add_argument(
        "--density",
        nargs="+",
        metavar="RHO",
        help="g/cm3 for each material; 'file' keeps a file's own",
    )
    group.add_argument("--porosity", type=float, default=0.0, help="the share of vacuum (0)")
    group.add_argument(
        "--mixing",
        choices=("bruggeman", "maxwell-garnett"),
        help="default: the former; for the latter, the first material is the host",
    )
    group.add_argument(
        "--extrapolate",
        action="store_true",
        help="continue the constants beyond their rows, as optool does",
    )
    group = parser.add_argument_group("the sizes and wavelengths")
    group.add_argument(
        "-a",
        "--radius",
        nargs="+",
        required=True,
        metavar="A",
        help="one radius, or the smallest and largest, such as 0.05um 3mm",
    )
    group.add_argument("--power", type=float, help="of dn/da, with its sign (-3.5)")
    _inputs.add_wavelengths(parser)
    group.add_argument(
        "-l",
        "--wavelength-range",
        nargs=3,
        metavar=("FIRST", "LAST", "N"),
        help="logarithmic steps (default: 0.05um 1cm 300, as far as the materials reach)",
    )
    group = parser.add_argument_group("the sum")
    group.add_argument(
        "--chop",
        nargs="?",
        type=float,
        const=2.0,
        metavar="DEG",
        help="flatten the forward peak (2)",
    )
    group.add_argument("--rtol", type=float, help="of the size integral (0.001)")
    group.add_argument("--sizes", type=int, metavar="N", help="use so many sizes instead")
    group.add_argument(
        "--progress", action="store_true", default=None, help="report progress even off a terminal"
    )
    add_families(parser, "export a fit with the same mean cosine, not the exact function")
    _export.add_options(parser)
    add_reader_options(parser, SPECTRUM_FLAGS)


def _materials(arguments: Namespace) -> list[grains.OpticalConstants]:
    densities = arguments.density or ["file"] * len(arguments.source)
    if len(densities) != len(arguments.source):
        raise ValueError(f"{len(arguments.source)} materials need as many values of --density")
    materials = []
    for text, given in zip(arguments.source, densities, strict=True):
        if given != "file" and number(given) is None:
            raise ValueError(f"--density takes numbers in g/cm3, or 'file'; got {given!r}")
        density = None if given == "file" else number(given) * (u.g / u.cm**3)
        if re.fullmatch(r"[\d.eE+-]+[ij]?", text) and not Path(text).exists():
            index = complex(text.replace("i", "j"))
            materials.append(grains.OpticalConstants(index, name=text, density=density))
        else:
            options = reader_options(arguments, SPECTRUM_FLAGS)
            materials.append(grains.OpticalConstants.read(text, density=density, **options))
    return materials


def _mixed(
    materials: list[grains.OpticalConstants], arguments: Namespace
) -> grains.OpticalConstants:
    fractions = {name: getattr(arguments, name) for name in ("volume_fractions", "mass_fractions")}
    if len(materials) > 1 and not any(fractions.values()):
        raise ValueError("several materials need --mass-fractions or --volume-fractions")
    if len(materials) == 1 and not any(fractions.values()) and not arguments.porosity:
        unused(arguments, ["mixing"], "to one compact material")
        return materials[0]
    return grains.mix(
        materials, **fractions, porosity=arguments.porosity, rule=arguments.mixing or "bruggeman"
    )


def _wavelengths(materials: list[grains.OpticalConstants], arguments: Namespace) -> u.Quantity:
    if (listed := _inputs.wavelengths(arguments)) is not None:
        if arguments.wavelength_range:
            raise ValueError("give --wavelength or --wavelength-range, not both")
        return listed
    if arguments.wavelength_range:
        *ends, count = arguments.wavelength_range
        count = whole_number(number(count) or count, "the number of wavelengths", least=2)
        grains._require_room(count, written=True)
        first, last = as_wavelength(ends).value
        return np.geomspace(first, last, count) * u.um
    known = [
        m.wavelength.value
        for m in materials
        if m.wavelength is not None and not arguments.extrapolate
    ]
    first = max([_DEFAULT_RANGE[0], *(grid[0] for grid in known)])
    last = min([_DEFAULT_RANGE[1], *(grid[-1] for grid in known)])
    if not first < last:
        raise ValueError("the materials share no range of wavelengths; see --extrapolate")
    return np.geomspace(first, last, _DEFAULT_COUNT) * u.um


def _sizes(arguments: Namespace) -> grains.SizeDistribution | u.Quantity:
    text = " ".join(arguments.radius)
    radii = []
    for value, spelt in re.findall(r"([-+.\d]+(?:[eE][-+]?\d+)?)\s*([^\s\d,.]*)", text):
        if (unit := spectral_unit(spelt or "?")) is None or not unit.is_equivalent(u.um):
            raise ValueError(f"a radius needs a unit of length, such as 0.05um; got {text!r}")
        radii.append(float(value) * unit)
    if len(radii) not in (1, 2):
        raise ValueError(
            f"--radius takes one radius, or the smallest and the largest; got {text!r}"
        )
    if len(radii) == 1:
        unused(arguments, ["power", "sizes", "rtol"], "to one radius")
        return radii[0]
    return grains.PowerLaw(radii[0], radii[1], -3.5 if arguments.power is None else arguments.power)


def _grains(arguments: Namespace) -> None:
    _export.check_options(arguments)
    materials, sizes = _materials(arguments), _sizes(arguments)
    wavelength = _wavelengths(materials, arguments)
    for material in materials:
        if material.density is None and _export.needs_opacities(arguments):
            raise ValueError(
                f"opacities per gram need the density of {material.name}; give --density"
            )
    if arguments.extrapolate:
        materials = [material.extended(wavelength) for material in materials]
    for material in materials:
        material(wavelength)  # so that an error names the file that falls short
    table = grains.phase_table(
        grains.Population(mixed := _mixed(materials, arguments), sizes),
        wavelength,
        rtol=1e-3 if arguments.rtol is None else arguments.rtol,
        sizes=arguments.sizes,
        chop=None if arguments.chop is None else arguments.chop * u.deg,
        progress=arguments.progress,
    )
    table.meta["keep_mean_cos"] = True  # A fit that is exported keeps the g of Mie's series.
    _export.export(as_dust_model(table, "this dust"), None, arguments)
    density = "" if mixed.density is None else f", density {mixed.density.value:.4g} g/cm3"
    print(f"From {wavelength.min():g} to {wavelength.max():g}, {table.theta.size} angles{density}")
