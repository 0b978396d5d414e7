"""Fits as a table for people to read: a row for each quantity, rounded to its error."""

import html
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.table import Table

from .._formats import is_latex, record_of, write_latex
from .._lib import Array, PathLike
from ._outcome import FLAGS
from ._rounding import MISSING, UNCONSTRAINED, interval, rounded, significant

#: The names of model parameters, and of a mixture's weights or a grain's volume fractions.
_PARAMETER = re.compile(r"(g|alpha|beta|gamma|fraction|p_max|a_min|a_max|slope|n|k|porosity)[\d_]*")
_WEIGHT = re.compile(r"(weight|volume)_\d+")
#: The measures of a fit's quality, which come last, and their formats.
_QUALITY = {"h_rel": "#.3g", "chi2": ".1f", "aic": ".1f", "bic": ".1f", "n_points": "g", "flag": ""}
_NOT_FITTED = ("fixed", "tied", "held")  # "held" is used where a table does not say which it was
_MIN_SPREAD = 1e-6  # samples that differ by less than this fraction of the value count as constant
_NOTE_WIDTH = 100  # characters in a line of the printed notes
#: A reduced chi-squared below the first number gets a note, if there are at least so many degrees
#: of freedom. Chance gives that in fewer than 1 in 5000 fits.
_LOW_CHI2, _MIN_FREEDOM = 0.1, 10


class _Row(NamedTuple):
    estimate: str
    note: str = ""
    value: float = np.nan
    below: float = np.nan
    above: float = np.nan


class Summary(Table):
    """A table that prints in full with its notes, and that writes ``.tex`` files for a paper."""

    def __str__(self) -> str:
        lines = self.pformat(max_lines=-1, max_width=-1, align="<")
        notes = [textwrap.fill(note, _NOTE_WIDTH) for note in self.meta.get("notes", [])]
        return "\n".join([*(line.rstrip() for line in lines if line.strip()), *notes])

    def _repr_html_(self) -> str:
        lines = self.pformat(max_lines=-1, max_width=-1, html=True)
        notes = [f"<p>{html.escape(note)}</p>" for note in self.meta.get("notes", [])]
        return "\n".join([*lines, *notes])

    def write(self, path: PathLike, *args: Any, **options: Any) -> None:
        """Write like any astropy table, but typeset a ``.tex`` file unless a format is named."""
        if not args and set(options) <= {"overwrite"} and is_latex(path):
            write_latex([self], path, options.get("overwrite", False))
        else:
            Table(self).write(path, *args, **options)


def constraint_notes(model: Model) -> dict[str, str]:
    """The note, "fixed" or "tied", for each parameter that a fit does not vary."""
    notes = {name: "fixed" for name, is_fixed in model.fixed.items() if is_fixed}
    fractions = [name for name in model.param_names if name.startswith("fraction")]
    if hasattr(model, "volume_fractions") and all(name in notes for name in fractions):
        notes |= {f"volume_{number}": "fixed" for number in range(len(fractions) + 1)}
    return notes | {name: "tied" for name, tie in model.tied.items() if tie}


def _quantities(table: Table) -> list[str]:
    """The columns to show. Weights and volumes replace the fractions from which they follow."""
    hidden = r"wavelength|.*_err" + "|h_rel" * ("chi2" in table.colnames)
    if any(map(_WEIGHT.fullmatch, table.colnames)):
        hidden += r"|fraction_\d+" + r"_\d" * ("*" in table.meta["family"])
    limited = table.meta.get("limits", {})
    names = [x for x in table.colnames if x in limited or not re.fullmatch(hidden, x)]
    names = [x for x in names if x not in _QUALITY]
    return names + [x for x in _QUALITY if x in table.colnames and not re.fullmatch(hidden, x)]


def _in_unit(values: Any, unit: u.UnitBase) -> Any:
    """The values as plain numbers in this unit. Values without a unit are returned unchanged."""
    return np.asarray(u.Quantity(values, unit).value)[()]


def _limit(sides: tuple[Any, Any], unit: u.UnitBase, samples: Array | None) -> _Row:
    """The row for a parameter that has only limits, which come from the samples if given.

    Limits are the ends of a two-sided 95% interval, so one of them alone has 97.5% confidence.
    """
    has_low, has_high = (side is not None for side in sides)
    if samples is None:
        low, high = (np.nan if side is None else _in_unit(side, unit) for side in sides)
    else:
        low, high = np.percentile(samples, [2.5, 97.5])
    if has_low and has_high:
        return _Row(f"{significant(low, 3)} to {significant(high, 3)}", "95% interval")
    if has_low:
        return _Row(f"> {significant(low, 3)}", "97.5% limit", low, np.nan, np.inf)
    if has_high:
        return _Row(f"< {significant(high, 3)}", "97.5% limit", high, np.inf, np.nan)
    return _Row(UNCONSTRAINED)


def _estimate(value: float, error: float, samples: Array | None, note: str) -> _Row:
    if note in _NOT_FITTED:
        return _Row(f"{value:g}" if note == "fixed" else significant(value), note, value)
    is_unconstrained = note == UNCONSTRAINED or np.isinf(error)
    if samples is not None and np.ptp(samples) > _MIN_SPREAD * abs(value):
        numbers = interval(samples)
        return _Row(rounded(*numbers), "depends on the prior" if is_unconstrained else "", *numbers)
    error = np.inf if is_unconstrained else error
    return _Row(rounded(value, error), "" if is_unconstrained else note, value, error, error)


def _row(table: Table, name: str, row: int, sampled: Any, note: str) -> _Row:
    """One quantity at one wavelength. ``sampled`` holds its samples, if there are any."""
    value, unit = table[name][row], table[name].unit or u.one
    if name in _QUALITY or isinstance(value, str):
        number = np.nan if isinstance(value, str) else float(value)
        text = format(value, _QUALITY.get(name, ""))
        return _Row(MISSING if text == "nan" else text, "", number)
    error = table[f"{name}_err"][row] if f"{name}_err" in table.colnames else np.nan
    if np.isinf(error) and "degenerate" in str(table["flag"][row]):
        sampled = None  # The posterior fixes p_max, so its intervals are too narrow.
    samples = None if sampled is None else _in_unit(sampled, unit)
    if name in table.meta.get("limits", {}):
        return _limit(table.meta["limits"][name], unit, samples)
    return _estimate(float(value), float(error), samples, note)


def _is_too_good(table: Table) -> bool:
    """Whether chi-squared is far below the degrees of freedom, summed over the fitted rows."""
    if not {"chi2", "n_points"} <= set(table.colnames):
        return False
    fitted = table[np.isfinite(table["chi2"])]
    free = [x for x in table.colnames if _PARAMETER.fullmatch(x) and f"{x}_err" in table.colnames]
    freedom = np.sum(fitted["n_points"] - len(free) - ("scale_err" in table.colnames))
    return bool(freedom >= _MIN_FREEDOM and np.sum(fitted["chi2"]) < _LOW_CHI2 * freedom)


def _notes(table: Table, has_samples: bool) -> list[str]:
    notes = []
    if has_samples:
        notes.append("Values are medians of the posterior, with its central 68% intervals.")
    elif "chi2" in table.colnames:
        notes.append("Values are those of the best fit, with standard errors.")
    flags = {word for flag in table.columns.get("flag", []) for word in str(flag).split("+")}
    notes += [f"Flag {word}: {meaning}." for word, meaning in FLAGS.items() if word in flags]
    if _is_too_good(table):
        notes.append(
            "chi2 is far below the number of points. Unless the data were simulated without noise, "
            "their errors are too large or are correlated, and the errors above are not reliable."
        )
    return [*notes, table.meta["note"]] if table.meta.get("note") else notes


def summarise(
    fits: Table, posterior: Table | None = None, notes: Mapping[str, str] | None = None
) -> Summary:
    """The summary of a table in the layout of `fit_table`.

    In ``posterior`` and ``notes``, a name that belongs to one of several rows ends in that row's
    index, as in ``scale[0]``. A note is "fixed", "tied", "unconstrained" or "on a bound".
    """
    table, notes, rows = Table(fits), notes or {}, []
    sampled = {} if posterior is None else posterior.columns
    wavelength = u.Quantity(table["wavelength"], table["wavelength"].unit or u.um)
    microns = wavelength.to_value(u.um, u.spectral())
    for name in _quantities(table):
        note, is_parameter = notes.get(name, ""), bool(_PARAMETER.fullmatch(name))
        if is_parameter and "chi2" in table.colnames and f"{name}_err" not in table.colnames:
            note = note if note in _NOT_FITTED else "held"
        of_grains = "grains" in table.meta and (is_parameter or _WEIGHT.fullmatch(name))
        is_common = of_grains or note == "fixed" or name in table.meta.get("shared", [])
        # A row whose fit failed has no values, not even the common ones.
        for row in [int(np.argmin(np.isnan(table[name])))] if is_common else range(len(table)):
            label = name if is_common or len(table) == 1 else f"{name}[{row}]"
            found = _row(table, name, row, sampled.get(label), notes.get(label, note))
            where = microns[row]
            if is_common and len(table) > 1:
                where, found = np.nan, found._replace(note=found.note or "shared")
            rows.append((label, where, found[0], str(table[name].unit or ""), *found[1:]))
    meta = {key: table.meta[key] for key in ("family", "grains") if key in table.meta}
    meta |= record_of(table.meta) | {"notes": _notes(table, posterior is not None)}
    if posterior is not None and "tied" in notes.values():
        meta["notes"].append("A tied parameter has its value at the best fit.")
    if posterior is not None and not posterior.meta.get("converged", True):
        meta["notes"].append("The chain has NOT converged, so the intervals are not reliable.")
    names = ["parameter", "wavelength", "estimate", "unit", *_Row._fields[1:]]
    summary = Summary(rows=rows, names=names, meta=meta)
    summary["wavelength"] = np.ma.masked_invalid(summary["wavelength"].data)
    summary["wavelength"].unit, summary["wavelength"].format = u.um, ".5g"
    unneeded = [name for name in ("unit", "note") if not any(summary[name])]
    summary.pprint_exclude_names = [
        *_Row._fields[2:],
        *unneeded,
        *["wavelength"] * (len(table) == 1),
    ]
    return summary


def check_samples(free: Sequence[str], samples: Table) -> None:
    """Raise an error unless the samples have a column for each of a fit's free parameters."""
    if missing := [name for name in free if name not in samples.colnames]:
        raise ValueError(
            f"the samples are not this fit's posterior: the column {missing[0]} is missing. Use "
            "the table that this result's posterior() returns"
        )


def of_result(result: Any, posterior: Table | None) -> Summary:
    """Build the table that `FitResult.summary` returns."""
    if posterior is not None:
        if not isinstance(posterior, Table):
            raise ValueError(f"expected the table from posterior(), got {type(posterior).__name__}")
        check_samples(result.free, posterior)
    notes = constraint_notes(result.model) | dict.fromkeys(result.at_bound, "on a bound")
    table = result._as_table()
    table.meta["limits"] = result.limits
    if any(name.startswith("fraction") for name in result.limits):  # Its limit is shown instead.
        notes |= {name: UNCONSTRAINED for name in table.colnames if name.startswith("volume")}
    summary = summarise(
        table, posterior, notes | dict.fromkeys(result.unconstrained, UNCONSTRAINED)
    )
    if result.alternatives:
        others = ", ".join(f"{other.chi2:.1f}" for other in result.alternatives)
        summary.meta["notes"].append(
            f"The lowest chi2 is {result.chi2:.1f}. Other minima fit nearly as well: {others}."
        )
    return summary


def _other_minima(result: Any) -> Summary:
    """A row for each alternative, with its chi-squared and its free parameters."""
    rows = []
    for other in result.alternatives:
        own = {"chi2": f"{other.chi2:.1f}"}
        for row in of_result(other, None):
            name = row["parameter"]
            if (_PARAMETER.fullmatch(name) or _WEIGHT.fullmatch(name)) and row[
                "note"
            ] not in _NOT_FITTED:
                own[name + f" [{row['unit']}]" * bool(row["unit"])] = row["estimate"]
        rows.append(own)
    return Summary(rows=rows)


def _parts(result: Any, posterior: Table | None) -> dict[str, Summary]:
    summary = of_result(result, posterior)
    title = f"{summary.meta['family']} fit"
    if result.wavelength is not None and result.wavelength.size == 1:
        title += f" at {result.wavelength[0]:.5g}"
    if "grains" in summary.meta:
        title += f": {summary.meta['grains']}"
    others = {"Other minima": _other_minima(result)} if result.alternatives else {}
    return {title: summary} | others


def as_text(result: Any, posterior: Table | None = None) -> str:
    """The text that ``print(result)`` shows."""
    return "\n\n".join(f"{title}\n{table}" for title, table in _parts(result, posterior).items())


def as_html(result: Any) -> str:
    return "\n".join(
        f"<p><b>{html.escape(title)}</b></p>\n{table._repr_html_()}"
        for title, table in _parts(result, None).items()
    )
