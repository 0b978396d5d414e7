"""Reading never guesses: the record of what became of each column.

A reader opens a block, and says what it uses. On closing, a numeric column that was neither used
nor recognised is named in a warning, and so is a block that was not opened.
"""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from .._lib import warn
from .._sheets import Column, Sheet, Source

_SUMMARY = 3  # rows, up to which a block that is not used may be a summary


class Account:
    def __init__(self, source: Source, format: str) -> None:
        self.source, self.format = source, format
        self.used: list[dict[str, str]] = []
        self.left_out: list[str] = []
        self.notes: list[str] = []
        self._opened: list[Sheet] = []
        self._settled: set[Column] = set()

    def doubt(self, message: str) -> None:
        """Warn, and keep it."""
        if message not in self.notes:
            self.notes.append(message)
            warn(f"{self.source.path}: {message}")

    def open(self, sheet: Sheet, count: Callable[[], Collection[int]] = tuple) -> Sheet:
        """Take a block into use. ``count`` gives what else a line above may count than its rows."""
        if fault := sheet.header_fault or sheet.fault:
            raise fault
        self._opened.append(sheet)
        for message in sheet.doubts:
            self.doubt(message)
        stated = [x for _, values in sheet.loose[-1:] for x in values]
        if stated and len(sheet) not in stated and not set(count()) & set(stated):
            line, values = sheet.loose[-1]
            if values[0] % 1 == 0 and values[0] > len(sheet):
                raise self.source.error(
                    f"this line claims {values[0]:g} rows, but the file holds {len(sheet)}; is the "
                    "file truncated, or this a row that is cut short?",
                    line,
                )
            self.doubt(f"line {line} is neither a row nor the number of rows, and is left out")
        return sheet

    def use(self, column: Column | str, role: str, unit: object = "") -> None:
        if isinstance(column, Column):
            self._settled.add(column)
        entry = {"column": str(column).strip("'"), "role": role, "unit": str(unit or "")}
        self.used += [entry] * (entry not in self.used[-500:])

    def set_aside(self, column: Column | str, reason: str) -> None:
        if isinstance(column, Column):
            self._settled.add(column)
        entry = f"{column}: {reason}"
        self.left_out += [entry] * (entry not in self.left_out[-500:])

    def withdraw(self, columns: Iterable[Column], reason: str) -> None:
        """Set aside columns that were taken into use."""
        for column in columns:
            self.used = [x for x in self.used if x["column"] != str(column).strip("'")]
            self.set_aside(column, reason)

    def close(self, sheets: Iterable[Sheet]) -> None:
        unknown = []
        for sheet in sheets:
            if sheet not in self._opened:
                where = f"the table at line {sheet.lines[0]}" if sheet.lines else "another table"
                alike = any(len(sheet.columns) == len(other.columns) for other in self._opened)
                self.left_out.append(
                    f"{where} ({', '.join(map(str, sheet.columns))[:100]}): not the data"
                )
                if sheet.skipped:
                    continue
                if len(sheet) > _SUMMARY or (
                    alike
                    and not sheet.has_header
                    and sheet.lines
                    and any(x.lines and x.lines[0] < sheet.lines[0] for x in self._opened)
                ):
                    self.doubt(f"{where} ({', '.join(map(str, sheet.columns))[:100]}) is left out")
                continue
            for column in (c for c in sheet.columns if c not in self._settled):
                if column.role:
                    self.set_aside(column, column.role)
                elif not column.is_numeric:
                    self.set_aside(column, "text")
                elif _counts_rows(column):
                    self.set_aside(column, "row number")
                else:
                    self.set_aside(column, "not understood")
                    unknown.append(str(column))
        if unknown := list(dict.fromkeys(unknown)):
            verb = (
                "is not understood, and is" if len(unknown) == 1 else "are not understood, and are"
            )
            self.doubt(f"{', '.join(unknown)[:300]} {verb} left out")

    def record(self) -> dict[str, Any]:
        """Plain values, for a table's metadata."""
        return {
            "format": self.format,
            "columns": self.used,
            "left_out": self.left_out,
            "notes": self.notes,
        }


def _counts_rows(column: Column) -> bool:
    try:
        values = np.array(column.cells, dtype=float)
    except ValueError:
        return False
    return bool(column.position == 1 and values[0] in (0, 1) and np.all(np.diff(values) == 1))


def by_position(account: Account, sheet: Sheet, roles: list[str]) -> bool:
    """Give the columns a format's fixed roles, unless the file's header says anything of its
    own."""
    if any(column.role or column.unit for column in sheet.columns):
        return False
    if sheet.has_header:
        if not (sheet.loose or account.source.name.endswith(".lnk")):
            return False
        account.doubt(
            f"{' '.join(column.heading for column in sheet.columns)!r} names no known column, "
            "and is taken for a title"
        )
    for column, role in zip(sheet.columns, roles, strict=False):
        column.heading, column.name, column.role = "", "", role
    return True
