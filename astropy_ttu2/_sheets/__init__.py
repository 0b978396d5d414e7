"""Any tabular file as columns with headings, units and line numbers. It knows no dust."""

from ._blocks import text_blocks
from ._cells import split_line
from ._containers import container, is_container, typed_tables
from ._headings import Role, Vocabulary, key
from ._numbers import block, data_lines, number, numbers, require_rows
from ._open import largest, read_sheets
from ._sheet import MISSING, Column, Line, Sheet, cell_value, is_number
from ._source import MAX_BYTES, Source
