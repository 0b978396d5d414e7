"""Open any tabular file, and return its blocks (tables)."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ._blocks import text_blocks
from ._containers import container, table_sheet, typed_tables
from ._headings import Vocabulary
from ._sheet import Sheet
from ._source import Source


def read_sheets(
    source: Source,
    words: Vocabulary,
    suits: Callable[[Sheet], object],
    *,
    format: str | None = None,
    part: int | str | None = None,
    decimal: str | None = None,
) -> list[Sheet]:
    """The blocks of a text, or of the one extension or worksheet that is wanted.

    ``format`` names the file's container, which is otherwise detected. Unless ``part`` names the
    extension, it is the first with a block that ``suits`` the reader.
    """
    if format := format or container(source):
        sheets = _first_suitable(_parts(source, words, format, part), suits, format)
    elif part is not None:
        raise source.error(
            "hdu= (--hdu) and sheet= (--sheet) choose a FITS extension or a worksheet, but this "
            "is a text file; to choose one of several tables in it, give block= (--block)"
        )
    else:
        sheets = text_blocks(source, source.lines, words)
    return [replace(sheet, decimal=decimal) for sheet in sheets]


def _parts(
    source: Source, words: Vocabulary, format: str, part: int | str | None
) -> dict[int, list[Sheet]]:
    found, errors = {}, []
    for position, table in typed_tables(source, format, part).items():
        try:
            if isinstance(table, list):
                found[position] = text_blocks(source, table, words, "\t")
            else:
                found[position] = [table_sheet(source, table, words)]
        except ValueError as error:  # an empty worksheet, say
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def _first_suitable(
    parts: dict[int, list[Sheet]], suits: Callable[[Sheet], object], format: str
) -> list[Sheet]:
    first, *others = [n for n, blocks in parts.items() if any(map(suits, blocks))] or [min(parts)]
    different = ", ".join(str(n) for n in others if not _same(parts[n], parts[first]))
    if not different:
        return parts[first]
    option = "sheet" if format == "xlsx" else "hdu"
    doubt = (
        f"the file has several tables: {option} {first} is read, and {different} left out; give "
        f"{option}= (--{option}) to choose one"
    )
    return [replace(sheet, doubts=[*sheet.doubts, doubt]) for sheet in parts[first]]


def _same(first: list[Sheet], second: list[Sheet]) -> bool:
    def contents(sheets: list[Sheet]) -> list[object]:
        return [(c.heading, c.unit, list(map(str, c.cells))) for x in sheets for c in x.columns]

    return contents(first) == contents(second)


def largest(sheets: Iterable[Sheet]) -> Sheet:
    return max(sheets, key=lambda sheet: (len(sheet) > 1, len(sheet) * len(sheet.columns)))
