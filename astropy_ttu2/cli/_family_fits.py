"""The fits of one family to a table, in the forms that a figure, a posterior and a paper need."""

from argparse import Namespace
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from astropy.modeling import Model
from astropy.table import QTable, Table

from .._lib import PhaseFunctionWarning, muted
from ..fitting import FitResult, constraint_notes, fit, fit_table, summarise
from ..tables import PhaseTable
from . import _posterior

FEW_BANDS = 8  # the most wavelengths that each get a panel in a figure, and a posterior


@dataclass
class FamilyFits:
    """One family fitted to every wavelength of a table. Each fit is made when first needed."""

    model: Model
    table: PhaseTable
    options: dict[str, Any]  # keyword arguments that both fit and fit_table take
    shared: list[str]
    progress: bool | None
    samples: list[QTable] = field(default_factory=list)  # for each of the results, if sampled

    @cached_property
    def rows(self) -> QTable:
        return fit_table(
            self.model, self.table, shared=self.shared, progress=self.progress, **self.options
        )

    @property
    def is_one_fit(self) -> bool:
        return bool(self.shared) or len(self.table) == 1

    @cached_property
    def results(self) -> dict[str, FitResult]:
        """The full results, keyed by the ending of their parameters' names.

        The key is "" for a single fit, and otherwise "[i]" for each wavelength that was fitted.
        """
        with muted(PhaseFunctionWarning):  # The printed flags say the same.
            if len(self.table) == 1 and self.rows["flag"][0] == "failed":
                return {}
            if self.is_one_fit:
                shared: dict[str, Any] = {"shared": self.shared} if len(self.table) > 1 else {}
                return {"": fit(self.model, self.table, **shared, **self.options)}
            return {
                f"[{index}]": fit(self.model, self.table.at(row["wavelength"]), **self.options)
                for index, row in enumerate(self.rows)
                if row["flag"] != "failed"
            }

    def sample(self, arguments: Namespace) -> None:
        self.samples = [_posterior.sample(result, arguments) for result in self.results.values()]

    @property
    def posterior(self) -> QTable | None:
        """All samples in one table. Separate fits are independent, so their columns are joined."""
        if self.is_one_fit or not self.samples:
            return next(iter(self.samples), None)
        count = min(map(len, self.samples))
        columns = {
            name + ending: samples[name][:count]
            for ending, samples in zip(self.results, self.samples, strict=True)
            for name in samples.colnames
        }
        meta = {"note": self.rows.meta["note"]} if "note" in self.rows.meta else {}
        return QTable(
            columns, meta=meta | {"converged": all(x.meta["converged"] for x in self.samples)}
        )

    @property
    def whole_model(self) -> Model:
        """The phase function, times the polarisation model if that is fitted too."""
        polarisation = self.options.get("polarisation")
        return self.model if polarisation is None else self.model * polarisation

    def summary(self) -> Table:
        notes = constraint_notes(self.whole_model)
        for ending, result in self.results.items() if len(self.table) <= FEW_BANDS else ():
            notes |= {name + ending: "on a bound" for name in result.at_bound}
            notes |= {name + ending: "unconstrained" for name in result.unconstrained}
        return summarise(self.rows, self.posterior, notes)
