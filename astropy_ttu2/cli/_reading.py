"""The flags that say how to read a file. Every command that reads one has the same."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from typing import Any

from .._columns import ANGLE_KINDS, SPECTRUM_OPTIONS, VALUE_KINDS
from .._formats import READERS

_FLAGS: dict[str, dict[str, Any]] = {
    "headings": {
        "help": "headings to use in place of the file's: one for each column, such as "
        "'lambda[um],kappa_ext[m2/kg],albedo', or some by name or position, such as '3=none'"
    },
    "column": {"help": "the column that holds the phase function, or dn/da"},
    "value_kind": {"help": "what the values are per, if not solid angle", "choices": VALUE_KINDS},
    "error_column": {"help": "the column of their errors, those below and above as A,B, or 'none'"},
    "error_kind": {"help": "where the heading cannot say", "choices": ("relative", "absolute")},
    "angle_column": {"help": "the column that holds the angle"},
    "angle_kind": {"help": "what that column holds", "choices": ANGLE_KINDS},
    "angle_unit": {"help": "the unit of the angles: deg or rad"},
    "wavelength_column": {"help": "the column that holds the wavelength, or 'none'"},
    "wavelength_unit": {"help": "the unit of the wavelengths, such as um"},
    "measured_at": {"help": "the wavelength of a file that states none"},
    "repeats": {"help": "average the rows that share an angle", "choices": ("average",)},
    "decimal": {"help": "the decimal mark: . or ,"},
    "block": {"help": "which of several tables in a text, from 1", "type": int},
    "hdu": {"help": "which FITS extension or VOTable"},
    "sheet": {"help": "which worksheet"},
    "row": {"help": "which AERONET retrieval, from 1", "type": int},
    "legendre_factor": {"help": "whether coefficients carry 2l + 1", "choices": ("yes", "no")},
    "gas_to_dust": {
        "help": "the mass ratio that a Hyperion set includes in its opacities; 0 for dust alone",
        "type": float,
    },
    "max_bytes": {"help": "the size limit of a file (100 MiB)", "type": int},
    "a_unit": {"help": "the unit of the sizes in a size distribution"},
    "dn_da_unit": {"help": "the unit of dn/da"},
}
ALL_FLAGS = ("input_format", *_FLAGS)
PHASE_FLAGS = ALL_FLAGS[:-2]
SPECTRUM_FLAGS = tuple(name for name in _FLAGS if name in SPECTRUM_OPTIONS)
OPACITY_FLAGS = (*SPECTRUM_FLAGS, "gas_to_dust")


def add_reader_options(parser: ArgumentParser, names: Collection[str] = PHASE_FLAGS) -> None:
    group = parser.add_argument_group("reading a file (needed only where it is ambiguous)")
    if "input_format" in names:
        formats = f"{', '.join(READERS)}, or one of astropy's"
        group.add_argument("--input-format", metavar="NAME", help=formats)
    for name in (name for name in _FLAGS if name in names):
        metavar = None if "choices" in _FLAGS[name] else name.rpartition("_")[2].upper()
        group.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, **_FLAGS[name])


def reader_options(arguments: Namespace, names: Collection[str] = ALL_FLAGS) -> dict[str, Any]:
    """Those of these flags that were given, as the options of the Python readers."""
    renamed = {"input_format": "format", "measured_at": "wavelength"}
    given = {renamed.get(name, name): getattr(arguments, name, None) for name in names}
    options = {name: value for name, value in given.items() if value is not None}
    if "legendre_factor" in options:
        options["legendre_factor"] = options["legendre_factor"] == "yes"
    if options.get("error_column", "").count(",") == 1:
        options["error_column"] = options["error_column"].split(",")
    return options
