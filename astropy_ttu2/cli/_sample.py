"""``ttu2 sample``: generate random scattering angles."""

from argparse import Namespace

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._lib import require_memory, whole_number
from ..dust import DustModel
from . import _inputs
from ._help import Commands, add_command
from ._options import add_seed, one_family
from ._reading import add_reader_options
from ._results import add_output, save, show

_PREVIEW = 10  # how many angles are printed when all are written to a file
_BYTES_TO_WRITE, _BYTES_TO_PRINT = 100.0, 500.0  # the memory that each angle needs


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "sample", _sample)
    _inputs.add_source(parser, _inputs.ONE_FAMILY_HELP)
    parser.add_argument(
        "-n",
        "--size",
        type=float,
        default=10.0,
        metavar="N",
        help="the number of angles, such as 1000 or 1e6 (default: 10)",
    )
    add_seed(parser)
    add_output(parser)
    add_reader_options(parser)


def _sample(arguments: Namespace) -> None:
    size = whole_number(arguments.size, "the number of angles (-n, --size)", least=1)
    model = _inputs.source(arguments)
    seed = None if arguments.seed is None else whole_number(arguments.seed, "the seed")
    caveat = model.meta.get("note", "")
    if isinstance(model, DustModel):
        family = (
            one_family(arguments, "angles are sampled from one family") or model._default_family()
        )
        model = model.phase_function(_inputs.one_wavelength(model, arguments), family)
    else:
        _inputs.warn_of_wavelength(arguments)
    require_memory(
        size * (_BYTES_TO_WRITE if arguments.output else _BYTES_TO_PRINT),
        f"a table of {size:.3g} angles",
    )
    theta = model.sample(size, seed).to(u.deg)
    table = QTable({"theta": theta, "cos_theta": np.cos(theta).value})
    table.meta.update(model=repr(model), **({} if seed is None else {"seed": seed}))
    save(table, arguments)
    sampled = table["cos_theta"].mean()
    notes = [f"mean cosine: {sampled:.4f} in this sample, {model.mean_cos:.4f} exact", caveat]
    if arguments.output and size > _PREVIEW:
        table, notes = (
            table[:_PREVIEW],
            [f"... and {size - _PREVIEW} more in {arguments.output}", *notes],
        )
    show(table, f"{size} angles from {repr(model)[1:-1]}", notes)
