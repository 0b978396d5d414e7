"""A LaTeX or AASTeX table as tab-separated lines.

astropy's readers refuse the second row of headings, with the units, that most such tables have.
"""

import re

_PLUS_MINUS = re.compile(r"(\S+?)\s*(?:±|\+/?-)\s*(?P<err>\S+)")
# A value with a superscript and a subscript, in either order.
_TWO_SIDED = re.compile(
    r"([^\s^_]+)(?=.*\^)(?=.*_)(?:\s*\^\+?(?P<err_hi>[\d.eE]+)|\s*_-(?P<err_lo>[\d.eE]+)){2}"
)
_SYMBOLS = {
    r"\\pm": "±",
    r"\^?\{?\\circ\}?|\\deg\w*|\\arcdeg": "deg",
    r"\\micron|\\mu\s*\$?\s*m": "um",
    r"\\times\s*10\^": "e",
}
_MARKUP = re.compile(r"\\(math|text)\w+|\\(rm|bf|it|hline|\w+rule|colhead|nodata|[,;! ])|[${}\\]")
_TABLE = re.compile(
    r"(?s)\\tablehead\s*\{(.*?)\\startdata(.*?)\\enddata|"
    r"\\begin\{tabular\}[^\n]*\n()(.*?)\\end\{tabular\}"
)


def tex_lines(text: str) -> list[str]:
    """The one table in a text, without markup, and with its errors in columns of their own."""
    tables = _TABLE.findall(re.sub(r"(?<!\\)%.*", "", text))
    if len(tables) != 1:
        raise ValueError(f"it holds {len(tables)} complete tables, but exactly one is needed")
    lines = r"\\".join(tables[0]).split(r"\\")
    rows = [[_plain(cell) for cell in line.split("&")] for line in lines if "&" in line]
    columns = []
    for name, *cells in zip(*rows, strict=True):
        columns += _with_errors_apart(name, cells)
    return ["\t".join(row) for row in zip(*columns, strict=True)] + [""]


def _plain(cell: str) -> str:
    for pattern, meaning in _SYMBOLS.items():
        cell = re.sub(pattern, meaning, cell)
    return re.sub(r"(?<=\d)\s+(?=e-?\d)", "", _MARKUP.sub("", cell)).strip()


def _with_errors_apart(name: str, cells: list[str]) -> list[list[str]]:
    """A column of ``1.0 ± 0.1`` as two columns, or of ``1.0^+0.2_-0.1`` as three."""
    stem = re.sub(r"\s*[(\[].*", "", name)
    for pattern, sides in ((_PLUS_MINUS, ["err"]), (_TWO_SIDED, ["err_hi", "err_lo"])):
        if any(matches := [pattern.fullmatch(cell) for cell in cells]):
            values = [m[1] if m else cell for m, cell in zip(matches, cells, strict=True)]
            errors = [[f"{stem}_{x}", *(m[x] if m else "" for m in matches)] for x in sides]
            return [[name, *values], *errors]
    return [[name, *cells]]
