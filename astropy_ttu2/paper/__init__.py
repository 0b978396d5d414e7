"""Repeat the analysis of Baes, Camps & Kapoor (2022), the paper that introduced TTU2.

Make an `Analysis`, and pass it to the functions here to get the paper's Table 1 and seven figures.
"""

from ._analysis import Analysis
from ._results import FIGURES, alpha_scan, figure, figure_table, summaries, table_1

__all__ = ["FIGURES", "Analysis", "alpha_scan", "figure", "figure_table", "summaries", "table_1"]
