"""What each column of a table is, and its values."""

from ._account import Account, by_position
from ._points import Points, joined
