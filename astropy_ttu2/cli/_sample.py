"""``ttu2 sample``."""

from argparse import Namespace

import numpy as np
from astropy import units as u
from astropy.table import QTable

from .._lib import require_memory, whole_number
from ..dust import DustModel
from . import _inputs
from ._inputs import Commands
from ._options import one_family
from ._reading import add_reader_options
from ._results import add_output, save, show

_PREVIEW = 10
_WRITTEN, _PRINTED = 100.0, 500.0  # bytes that a row takes on its way


def add_commands(commands: Commands) -> None:
    parser = _inputs.add_command(commands, "sample", _sample, "Draw random scattering angles.")
    _inputs.add_source(parser, "a dust model's family (default: its exact table, or else TTU2)")
    parser.add_argument("-n", "--size", type=float, default=10.0, help="how many (default: 10)")
    parser.add_argument("--seed", type=int, help="the same seed gives the same angles")
    add_output(parser)
    add_reader_options(parser)


def _sample(arguments: Namespace) -> None:
    size, model = whole_number(arguments.size, "the size", least=1), _inputs.source(arguments)
    seed = None if arguments.seed is None else whole_number(arguments.seed, "the seed")
    caveat = model.meta.get("note", "")
    if isinstance(model, DustModel):
        family = (
            one_family(arguments, "angles are drawn from one family") or model._default_family()
        )
        model = model.phase_function(_inputs.one_wavelength(model, arguments), family)
    else:
        _inputs.no_wavelength(arguments)
    require_memory(
        size * (_WRITTEN if arguments.output else _PRINTED), f"a table of {size:.3g} angles"
    )
    theta = model.sample(size, seed).to(u.deg)
    table = QTable({"theta": theta, "cos_theta": np.cos(theta).value})
    table.meta.update(model=repr(model), **({} if seed is None else {"seed": seed}))
    save(table, arguments)
    notes = [f"mean cosine: {table['cos_theta'].mean():.4f} drawn, {model.mean_cos:.4f} exact"]
    notes.append(caveat)
    if arguments.output and size > _PREVIEW:
        table, notes = (
            table[:_PREVIEW],
            [f"... and {size - _PREVIEW} more in {arguments.output}", *notes],
        )
    show(table, f"{size} angles from {repr(model)[1:-1]}", notes)
