r"""Write summaries of fits as a LaTeX table.

The file compiles by itself, and a paper can also ``\input`` it. Up to four wavelengths get a column
each, with a row for each quantity. With more wavelengths, each gets a row. The file for one family
also holds the unrounded numbers, as ECSV in comments, so that it can be read back.
"""

import io
import os
import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from astropy import units as u
from astropy.table import Table

from .._lib import PathLike, atomic, check_version
from .._sheets import Source
from ..units import ALL_BANDS
from ._record import record_of
from ._typesetting import as_math, escaped, symbol

_STAMP, _VERSION = "% astropy_ttu2 LaTeX table, format version", 1
_FIRST, _LAST = "% The exact numbers, as ECSV:", "% End of the exact numbers."
_OPENING = r"""% Compile this file with pdflatex, or \input it in a paper that loads graphicx.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\endofttutables{}\else
  \documentclass{article}\usepackage{graphicx}\usepackage[margin=2cm]{geometry}
  \def\endofttutables{\end{document}}\begin{document}
\fi"""
#: Shrinks a table only if it is wider than the page or the column.
_SHRINK = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
_MAX_SIDE_BY_SIDE = 4  # the most wavelengths that get a column each
_ROWS_PER_PAGE = 30  # This leaves room for the caption and the notes.
#: For each note that a value may have: its footnote letter, and the text below the table.
_MARKS = {
    "fixed": ("f", "Fixed."),
    "tied": ("t", "Tied to other parameters."),
    "held": ("h", "Fixed or tied, not fitted."),
    "on a bound": ("b", "On a bound, where the error is only a rough guide."),
    "97.5% limit": ("c", r"One-sided limit, at 97.5\% confidence (one end of a 95\% interval)."),
    "95% interval": ("i", r"Two-sided interval, at 95\% confidence."),
    "depends on the prior": ("p", "Poorly constrained, so the interval depends on the prior."),
}
_Lines: TypeAlias = list[str]


def is_latex(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(".tex")


def _wavelength_heading(microns: float) -> str:
    if np.isnan(microns):
        return "value"
    names = [name for name, x in ALL_BANDS.items() if np.isclose(x.value, microns, 1e-9, 0)]
    text = as_math(f"{microns:.5g}") + r"\,$\mu$m"
    return f"{escaped(names[0])} ({text})" if names else text


def _mark(note: str) -> str:
    """Return a footnote mark. It is in brackets, so that it is not mistaken for an exponent."""
    return rf"$^\mathrm{{({_MARKS[note][0]})}}$"


def _cells(summary: Table) -> dict[str, dict[float | None, str]]:
    """Return the text of each cell, by the quantity's heading and then by the wavelength.

    The wavelength is None for a value that is shared by all wavelengths.
    """
    cells: dict[str, dict[float | None, str]] = {}
    for row in summary:
        name = row["parameter"].partition("[")[0]
        heading = symbol(name, summary.meta["family"])
        heading = heading if "$" in heading else escaped(heading)
        if row["unit"]:
            heading += f" ({u.Unit(row['unit'], parse_strict='silent'):latex_inline})"
        text = as_math(row["estimate"])
        if name == "flag":  # One word to a line keeps the column narrow.
            words = [escaped(word.replace("_", " ")) for word in row["estimate"].split("+")]
            text = r"\begin{tabular}[t]{@{}c@{}}" + r",\\".join(words) + r"\end{tabular}"
            text = text if words[1:] else words[0]
        if row["note"] in _MARKS:
            text += r"\," + _mark(row["note"])
        where = None if np.ma.is_masked(row["wavelength"]) else float(row["wavelength"])
        cells.setdefault(heading, {})[where] = text
    return cells


def _line(*cells: str) -> str:
    return " & ".join(cells) + r" \\"


def _across_columns(count: int, text: str) -> str:
    """Return a cell that spans ``count`` columns, for a value shared by all wavelengths."""
    return rf"\multicolumn{{{count}}}{{c}}{{\dotfill\ {text}\ \dotfill}}" if count > 1 else text


def _family_line(summary: Table, columns: int) -> str:
    name = escaped(summary.meta["family"].replace("*", " with "))
    return _line(rf"\multicolumn{{{columns}}}{{l}}{{\textit{{{name}}}}}")


def _side_by_side(summaries: Sequence[Table], microns: list[float]) -> Iterator[tuple[int, _Lines]]:
    """Yield the number of columns and the lines of each table, with a column per wavelength.

    The rows of one family always stay on one page.
    """
    head, count = [_line("", *map(_wavelength_heading, microns))], len(microns)
    lines = head
    for summary in summaries:
        block = [r"\hline", *[_family_line(summary, count + 1)] * (len(summaries) > 1)]
        for heading, texts in _cells(summary).items():
            each = [texts.get(x, "") for x in microns]
            block.append(
                _line(heading, *([_across_columns(count, texts[None])] if None in texts else each))
            )
        if lines is not head and len(lines) + len(block) > _ROWS_PER_PAGE:
            yield count + 1, lines
            lines = head
        lines = lines + block
    yield count + 1, lines


def _row_by_row(summaries: Sequence[Table], microns: list[float]) -> Iterator[tuple[int, _Lines]]:
    """Like `_side_by_side`, but with a row per wavelength and a table per family."""
    for summary in summaries:
        cells = _cells(summary)
        head = [_family_line(summary, len(cells) + 1)] * (len(summaries) > 1)
        head += [_line("wavelength", *cells), r"\hline"]
        rows = [
            _line(
                _wavelength_heading(x),
                *(texts.get(x, texts.get(None, "")) for texts in cells.values()),
            )
            for x in microns
        ]
        for first in range(0, len(rows), _ROWS_PER_PAGE):
            yield len(cells) + 1, head + rows[first : first + _ROWS_PER_PAGE]


def _prose(text: str) -> str:
    """Escape text for LaTeX, and replace the names of columns in it by their symbols."""
    parts = re.split(r"\b(mean_cos_observed|mean_cos|chi2|h_rel|p_max)\b", text)
    return "".join(symbol(x) if i % 2 else escaped(x) for i, x in enumerate(parts))


def _notes(summaries: Sequence[Table]) -> _Lines:
    used = {note for summary in summaries for note in summary["note"]}
    marks = [rf"{_mark(note)}\,{text}" for note, (_, text) in _MARKS.items() if note in used]
    texts = [note for summary in summaries for note in summary.meta.get("notes", [])]
    texts += [
        f"{key.capitalize().replace('_', ' ')}: {text.rstrip('. ')}."
        for summary in summaries
        for key, text in record_of(summary.meta).items()
    ]
    return marks + [_prose(text) for text in dict.fromkeys(texts)]


def _caption(summaries: Sequence[Table]) -> str:
    names = [x.meta.get("grains") or x.meta["family"].replace("*", " with ") for x in summaries]
    fitted_to = summaries[0].meta.get("fitted_to") or summaries[0].meta.get("name")
    return escaped(f"Fits of {', '.join(names)}{f' to {fitted_to}' if fitted_to else ''}.")


def write_latex(
    summaries: Sequence[Table], path: PathLike, overwrite: bool, exact: Table | None = None
) -> None:
    """Write results of ``summarise``, one for each family. ``exact`` has the unrounded numbers."""
    known = [float(x) for each in summaries for x in np.ma.compressed(each["wavelength"])]
    microns = list(dict.fromkeys(known)) or [np.nan]
    layout = _side_by_side if len(microns) <= _MAX_SIDE_BY_SIDE else _row_by_row
    tables = list(layout(summaries, microns))
    lines = [f"{_STAMP} {_VERSION}", _OPENING]
    for index, (columns, rows) in enumerate(tables):
        lines += [r"\begin{table}[htbp]", r"\centering\renewcommand{\arraystretch}{1.3}"]
        lines += [r"\addtocounter{table}{-1}"] * (index > 0)
        lines += [rf"\caption{{{'Continued.' if index else _caption(summaries)}}}\smallskip"]
        lines += [_SHRINK, rf"\begin{{tabular}}{{l{'c' * (columns - 1)}}}", r"\hline\hline", *rows]
        lines += [r"\hline", r"\end{tabular}}"]
        if index == len(tables) - 1:
            lines += [r"\par\smallskip\parbox{\linewidth}{\footnotesize", *_notes(summaries), "}"]
        lines += [r"\end{table}", *[r"\clearpage"] * (index % 10 == 9)]  # LaTeX queues few floats.
    lines.append(r"\endofttutables")
    if exact is not None:
        exact.write(text := io.StringIO(), format="ascii.ecsv")
        lines += [_FIRST, *(f"% {line}" for line in text.getvalue().splitlines()), _LAST]
    with atomic(path, overwrite) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def exact_table(source: Source) -> Table | None:
    """Read the unrounded numbers of a file from `write_latex`. Return None for any other file."""
    lines = source.lines
    if not lines[0].startswith(_STAMP):
        return None
    check_version(lines[0].removeprefix(_STAMP).strip(), _VERSION, str(source.path))
    if _FIRST not in lines or _LAST not in lines:
        raise source.error(
            "this LaTeX table holds only rounded numbers, or is truncated, so it cannot be read. "
            "To get a file that can be read back, write one family at a time with "
            "write_parameters or 'ttu2 fit -o'"
        )
    text = [line[2:] for line in lines[lines.index(_FIRST) + 1 : lines.index(_LAST)]]
    with source.blamed():
        return Table.read(text, format="ascii.ecsv")
