"""Write tables of fitted parameters, for another program or for a paper."""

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
    """Write a table of fitted parameters to a file that `read_parameters` can read.

    Parameters
    ----------
    table : `~astropy.table.QTable`
        A table from `fit_table` or `DustModel.parameters`. A table of your own needs a
        ``wavelength`` column, and the name of the family in ``meta["family"]``.
    path : str or path
        The file to write. If writing fails, no partial file is left.
    format : str, optional
        ``"plain"``, or the name of an astropy table format. By default the file extension decides:

        - ``.ecsv``, ``.fits``, ``.csv`` and so on give astropy's formats.
        - ``.txt`` and ``.dat`` give the plain format, which has comment lines and then only
          numbers. The first column is the wavelength in µm. The quality flag is a comment at the
          end of each row.
        - ``.tex`` gives a LaTeX table for a paper, rounded as in `FitResult.summary`. The
          unrounded numbers are kept in its comments.
    comment : str, optional
        Text to add to the header of the file, or to the notes below a LaTeX table.
    overwrite : bool, optional
        Whether to replace an existing file. The default is False.
    """
    table = stamped_parameters(table)
    if format is None and is_latex(path):
        summary = summarise(table)
        summary.meta["notes"] += [comment] if comment else []
        write_latex([summary], path, overwrite, table)
    else:
        write_stamped(table, path, format, comment, overwrite)
