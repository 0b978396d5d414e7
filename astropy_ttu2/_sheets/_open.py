"""Any tabular file as blocks of columns."""

from collections.abc import Callable, Iterable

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

    Unless ``part`` names it, that is the first with a block that ``suits`` the reader.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
    if (format := format or container(source)) is None:
        if part is not None:
            raise source.error("this is a text file, so hdu= and sheet= have nothing to choose")
        sheets = text_blocks(source, source.lines, words)
    else:
        found, errors = {}, []
        for position, table in typed_tables(source, format, part).items():
            try:
                found[position] = (
                    text_blocks(source, table, words, "\t")
                    if isinstance(table, list)
                    else [table_sheet(source, table, words)]
                )
            except ValueError as error:  # an empty worksheet, say
                errors.append(error)
        if not found:
            raise errors[0]
        first, *others = [n for n, blocks in found.items() if any(map(suits, blocks))] or [
            min(found)
        ]
        sheets = found[first]
        if others := [n for n in others if not _same(found[n], sheets)]:
            option = "sheet" if format == "xlsx" else "hdu"
            largest(sheets).doubts.append(
                f"{option} {first} is read, and {', '.join(map(str, others))} left out; "
                f"{option}= (--{option}) chooses"
            )
    for sheet in sheets:
        sheet.decimal = decimal
    return sheets


def _same(first: list[Sheet], second: list[Sheet]) -> bool:
    def contents(sheets: list[Sheet]) -> list[object]:
        return [(c.heading, c.unit, list(map(str, c.cells))) for x in sheets for c in x.columns]

    return contents(first) == contents(second)


def largest(sheets: Iterable[Sheet]) -> Sheet:
    return max(sheets, key=lambda sheet: (len(sheet) > 1, len(sheet) * len(sheet.columns)))
