"""The fits of one family to a table, in the forms that a figure, a posterior and a paper need."""

from argparse import Namespace
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from astropy.modeling import Model
from astropy.table import QTable, Table

from .._lib import PhaseFunctionWarning, muted
from ..fitting import FitResult, fit, fit_table, held_parameters, summarise
from ..tables import PhaseTable
from . import _posterior

FEW_BANDS = 8  # up to here, each wavelength can have a panel and a posterior of its own


@dataclass
class FamilyFits:
    model: Model
    table: PhaseTable
    options: dict[str, Any]  # of fit and fit_table alike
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
        """One fit, or else that of each row which can be fitted, by the ending of its names."""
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
        self.samples = [_posterior.draw(result, arguments) for result in self.results.values()]

    @property
    def posterior(self) -> QTable | None:
        """The samples in one table. Separate fits are independent, so theirs stand side by side."""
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
        """With the polarisation, if that is fitted too."""
        polarisation = self.options.get("polarisation")
        return self.model if polarisation is None else self.model * polarisation

    def summary(self) -> Table:
        notes = held_parameters(self.whole_model)
        for ending, result in self.results.items() if len(self.table) <= FEW_BANDS else ():
            notes |= {name + ending: "on a bound" for name in result.at_bound}
            notes |= {name + ending: "unconstrained" for name in result.unconstrained}
        return summarise(self.rows, self.posterior, notes)
