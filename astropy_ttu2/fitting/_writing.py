"""Tables of fits, written for a program or for a paper."""

from astropy.table import Table

from .._formats import is_latex, stamped_parameters, write_latex, write_stamped
from .._lib import PathLike
from ._summary import summarise


def write_parameters(
    table: Table,
    path: PathLike,
    format: str | None = None,
    *,
    comment: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write a table from `fit_table` or `DustModel.parameters` so that `read_parameters` reads it.

    Parameters
    ----------
    table : `~astropy.table.QTable`
        With a ``wavelength`` column and ``meta["family"]``.
    path : path
        Where to write. The file appears whole or not at all.
    format : str, optional
        ``"plain"`` or one of astropy's; by default the ending decides. Plain (``.txt``, ``.dat``)
        is comment lines and then numbers only: the wavelength in microns and the other columns,
        with the quality flag as a comment at the end of its row. A ``.tex`` file is a table
        for a paper, rounded as in `FitResult.summary`, with the exact numbers in its comments.
    comment : str, optional
        Text for the header.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    table = stamped_parameters(table)
    if format is None and is_latex(path):
        summary = summarise(table)
        summary.meta["notes"] += [comment] if comment else []
        write_latex([summary], path, overwrite, table)
    else:
        write_stamped(table, path, format, comment, overwrite)
