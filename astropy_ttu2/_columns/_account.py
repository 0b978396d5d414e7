"""The record of how a file was read, which ``ttu2 info`` prints.

This record is called the "account". The reader of an ordinary table adds its finished plans to the
account. The reader of a format with a fixed layout lists its columns directly.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from .._lib import warn, whole_number
from .._sheets import Column, Sheet, Source, Vocabulary, container, largest, read_sheets
from ._options import Options
from ._plan import FORMAT, Entry, Plan

_MAX_SUMMARY_ROWS = 3  # An unused block this short may be a summary, so it gives no warning.
_FACTS = ("role", "unit", "error_kind", "wavelength_um")


class Account:
    def __init__(self, source: Source, format: str) -> None:
        self.source, self.format = source, format
        self.used: list[dict[str, Any]] = []
        self.left_out: list[str] = []
        self.notes: list[str] = []
        self._opened: list[Sheet] = []

    def doubt(self, message: str) -> None:
        """Warn, and keep the message."""
        if message not in self.notes:
            self.notes.append(message)
            warn(f"{self.source.path}: {message}")

    def use(self, column: Column | str, role: str, unit: object = "") -> None:
        """Record a column whose meaning the format specifies."""
        facts = {"role": role, "unit": str(unit or "")}
        origins = {name: FORMAT for name, fact in facts.items() if fact}
        self.used.append({"column": str(column).strip("'"), **facts, "origins": origins})

    def set_aside(self, column: object, reason: str | None) -> None:
        self.left_out.append(f"{column}: {reason}")

    def follow(self, plan: Plan) -> Plan:
        """Record a finished plan, and give its warnings."""
        for entry in plan:
            if entry.is_used:
                self.used.append(_described(entry))
            else:
                self.set_aside(entry, entry.reason)
        self.notes += plan.notes
        for message in plan.warnings:
            self.doubt(message)
        return plan

    def blocks(
        self, words: Vocabulary, suits: Callable[[Sheet], object], options: Options
    ) -> list[Sheet]:
        """The blocks of the text, or of the first extension or worksheet that suits."""
        format = options.container or container(self.source)
        self.format += f" ({format.removeprefix('ascii.')})" if format else ""
        part = options.sheet if options.hdu is None else options.hdu
        return read_sheets(
            self.source, words, suits, format=format, part=part, decimal=options.decimal
        )

    def choose(self, sheets: Sequence[Sheet], block: int) -> Sheet:
        if whole_number(block, "block", least=1) > len(sheets):
            raise self.source.error(
                f"there is no block {block}; the file has {len(sheets)}, and the first is block 1"
            )
        self._opened += sheets  # The user knows of the others, so they need no warning.
        return sheets[int(block) - 1]

    def one_block(
        self, words: Vocabulary, axes: Sequence[str], options: Options
    ) -> tuple[Sheet, list[Sheet]]:
        """The block that is wanted from a file of one table, and all of the file's blocks."""
        sheets = self.blocks(words, lambda sheet: sheet.with_role(*axes), options)
        suitable = [sheet for sheet in sheets if sheet.with_role(*axes)] or sheets
        chosen = (
            largest(suitable) if options.block is None else self.choose(suitable, options.block)
        )
        return chosen, sheets

    def open(
        self, sheet: Sheet, counts: Collection[float] = (), has_new_headings: bool = False
    ) -> Sheet:
        """Start to use a block, and report its problems.

        A line of numbers above the block must hold its number of rows, or one of ``counts``.
        """
        if fault := (None if has_new_headings else sheet.header_fault) or sheet.fault:
            raise fault
        self._opened.append(sheet)
        for message in sheet.doubts:
            self.doubt(message)
        for line, values in sheet.loose[-1:]:
            if {len(sheet), *counts} & set(values):
                continue
            if values[0] % 1 == 0 and values[0] > len(sheet):
                raise self.source.error(
                    f"this line claims {values[0]:g} rows, but the file holds {len(sheet)}; "
                    "either the file is truncated, or this line is an incomplete row of the table",
                    line,
                )
            self.doubt(
                f"line {line} is neither a row nor the number of rows, and is left out; start it "
                "with # if it is a comment"
            )
        return sheet

    def start(
        self, sheet: Sheet, words: Vocabulary, options: Options, counts: Collection[float] = ()
    ) -> Plan:
        """`open` a block, and begin its plan."""
        self.open(sheet, counts, options.headings is not None)
        return Plan.from_headings(sheet, words, options)

    def close(self, sheets: Iterable[Sheet]) -> None:
        """Name the blocks that were not opened, with a warning unless they are mere summaries."""
        for sheet in sheets:
            if sheet not in self._opened:
                where = f"the table at line {sheet.lines[0]}" if sheet.lines else "another table"
                name = f"{where} ({', '.join(map(str, sheet.columns))[:100]})"
                self.set_aside(name, "not the data")
                if len(sheet) > _MAX_SUMMARY_ROWS or any(
                    _may_continue(x, sheet) for x in self._opened
                ):
                    self.doubt(
                        f"{name} is left out, because another table in the file is read as the data"
                    )

    def record(self) -> dict[str, Any]:
        """The account as plain values without repeats, for a table's metadata."""
        return {
            "format": self.format,
            "columns": list({repr(column): column for column in self.used}.values()),
            "left_out": list(dict.fromkeys(self.left_out)),
            "notes": list(dict.fromkeys(self.notes)),
        }


def _may_continue(first: Sheet, second: Sheet) -> bool:
    if second.has_header or not (first.lines and second.lines):
        return False
    return len(first.columns) == len(second.columns) and first.lines[0] < second.lines[0]


def _described(entry: Entry) -> dict[str, Any]:
    facts: dict[str, Any] = {"role": entry.role, "unit": str(entry.unit)}
    if entry.error_kind is not None:
        facts["error_kind"] = str(entry.error_kind)
    if entry.wavelength_um is not None:
        facts["wavelength_um"] = entry.wavelength_um
    origins = {name: entry.origin(name) for name in _FACTS if facts.get(name)}
    return {"column": str(entry).strip("'"), **facts, "origins": origins}
