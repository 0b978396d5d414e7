"""Read any tabular file as columns with headings, units and line numbers.

A file is a ``Source``. It may hold several tables, called blocks, and each becomes a ``Sheet``.
This part knows nothing about dust: each reader supplies a ``Vocabulary`` of the headings it knows.

Problems are stored in the sheet, and reported only if that sheet is used. A "doubt" is the text of
a warning, and a "fault" is an error.
"""

from ._blocks import text_blocks
from ._cells import split_line
from ._containers import container, is_container, typed_tables
from ._headings import Role, Vocabulary, key
from ._numbers import block, data_lines, number, numbers, require_rows
from ._open import largest, read_sheets
from ._sheet import MISSING, Column, Line, Sheet, cell_value, is_number
from ._source import MAX_BYTES, Source
