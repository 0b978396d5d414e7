"""The curves of a joint fit: intensity and polarisation, at each wavelength of a table.

If the file held total and polarised intensity (I and Qphi), those two are fitted, because their
errors are independent and those of their ratio are not. They share one scale. Otherwise the
intensity and the degree of polarisation are fitted, and the scale does not apply to the degree.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from astropy import units as u

from .._columns import FROM_INTENSITIES
from .._formats import record_of
from .._lib import Array, warn
from ..models import Isotropic, RayleighPolarisation
from ..tables import PhaseTable
from ._data import DEGREE, INTENSITY, TOTAL, Data, Options, obstacles, prepare, require_scale_unit
from ._observed import Observed, from_table


def _side_by_side(parts: dict[str, Data]) -> Data:
    """The parts as one set of data, in which each point keeps its error."""
    first, each = next(iter(parts.values())), list(parts.values())
    if len(each) == 1:
        return first
    # Each part was scaled to a length of 1. Without errors the two intensities then count alike,
    # and a degree of polarisation counts by its absolute difference.
    sizes = [np.sqrt(np.nan_to_num(x.chi2_unit / first.chi2_unit, nan=1.0))[:, None] for x in each]
    if DEGREE in parts and np.isnan(first.chi2_unit).all():
        sizes[-1] = 1 / np.maximum(np.linalg.norm(each[-1].weight, axis=1, keepdims=True), 1e-100)
    under = mixing = None
    if any(x.under is not None for x in each):
        under = np.hstack([np.ones_like(x.phi) if x.under is None else x.under for x in each])
    if first.mixing is not None:
        mixing = np.tile(np.eye(len(each) * first.theta.size), (len(first), 1, 1))
        mixing[:, : first.theta.size, : first.theta.size] = first.mixing
    return replace(
        first,
        theta=np.hstack([x.theta for x in each]),
        phi=np.hstack([x.phi for x in each]),
        weight=np.hstack([x.weight * size for x, size in zip(each, sizes, strict=True)]),
        target=np.hstack([x.target * size for x, size in zip(each, sizes, strict=True)]),
        under=under,
        mixing=mixing,
        with_integral=None,
        unscaled=np.hstack([np.full(x.phi.shape, kind == DEGREE) for kind, x in parts.items()]),
    )


@dataclass(frozen=True)
class Curves:
    """``parts`` has the data of each kind, the intensity first, with a row for each wavelength."""

    parts: dict[str, Data]
    unit: u.UnitBase
    to_given_unit: float
    wavelength: u.Quantity | None
    record: dict[str, Any] = field(default_factory=dict)
    #: The degree of polarisation where it is not among the parts, for a first guess.
    degree: Data | None = None

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: Any) -> Self:
        return replace(
            self,
            parts={kind: x[rows] for kind, x in self.parts.items()},
            wavelength=None if self.wavelength is None else self.wavelength[rows],
            degree=None if self.degree is None else self.degree[rows],
        )

    def at(self, wavelength: u.Quantity) -> Self:
        """For data that state no wavelength."""
        return replace(self, wavelength=wavelength)

    @property
    def first(self) -> Data:
        return next(iter(self.parts.values()))

    @property
    def kind(self) -> str:
        """That of the first part."""
        return next(iter(self.parts))

    @property
    def has_errors(self) -> bool:
        return not np.isnan(self.first.chi2_unit).all()

    def together(self) -> Data:
        return _side_by_side(self.parts)

    def arranged(self, phi: Array, degree: Array | None) -> Array:
        """A model's phase function and polarisation, in the columns of `together`."""
        if degree is None:
            return phi
        values = {TOTAL: phi, INTENSITY: phi * degree, DEGREE: degree}
        return np.concatenate([values[kind] for kind in self.parts], axis=-1)

    def as_drawn(self, phi: Array, degree: Array | None) -> tuple[Array, Array | None]:
        """A model's curve of the first kind, and its polarisation if that was fitted too."""
        first = self.arranged(phi, degree)[..., : phi.shape[-1]]
        return first, degree if len(self.parts) > 1 else None

    def obstacles(self, options: Options) -> dict[int, str]:
        """The rows that cannot be fitted, and why. A row may lack its polarisation."""
        return obstacles(self.first, 0, replace(options, values=self.kind))

    def where(self, row: int) -> str:
        return "" if self.wavelength is None else f" at {self.wavelength[row]:g}"


def _polarised_part(table: PhaseTable, first: Observed) -> tuple[str, Observed]:
    degree = from_table(RayleighPolarisation(), table)
    if (first.above is None) != (degree.above is None):
        has, lacks = ("intensity", "polarisation")[:: 1 if degree.above is None else -1]
        raise ValueError(
            f"the table's {has} has errors and its {lacks} has none, so they cannot share one "
            "chi-squared. Give errors for both, or fit the intensity alone with polarisation=False "
            "(in the command, --no-polarisation)"
        )
    if degree.above is not None and (
        lost := np.sum(np.isnan(degree.above) & ~np.isnan(degree.phi))
    ):
        problem = f"{lost} values of the polarisation have an error that is zero or missing"
        if np.isnan(degree.above + degree.phi).all():
            raise ValueError(f"all {problem}; give them errors, or fit the intensity alone")
        warn(f"{problem}, and are left out of the fit")
    was_divided = table.meta.get("polarisation_from") == FROM_INTENSITIES
    if not was_divided or first.above is None or "values" in table.meta:
        return DEGREE, degree
    if dark := np.sum(~(table.phi.value > 0) & np.isnan(degree.phi)):
        warn(
            f"the total intensity is missing or not positive at {dark} points. A table holds Qphi "
            "only as a ratio to it, so any Qphi at those points is left out of the fit"
        )
    no_limits = np.zeros(table.theta.size, bool)  # Those of the table are for the total intensity.
    return INTENSITY, from_table(Isotropic() * RayleighPolarisation(), table, upper_limit=no_limits)


def curves_of(
    table: PhaseTable, kind: str, with_degree: bool, options: Options, **noise: Any
) -> Curves:
    """The table's curve of one kind and, if asked for, its polarisation.

    ``noise`` holds the options of `from_table`, which are for the first of these.
    """
    if with_degree and kind == TOTAL and (held := table.meta.get("values")):
        raise ValueError(f"a joint fit needs the total intensity, but the table holds a {held}")
    describing = {
        TOTAL: Isotropic(),
        INTENSITY: Isotropic() * RayleighPolarisation(),
        DEGREE: RayleighPolarisation(),
    }
    observed = {kind: from_table(describing[kind], table, **noise)}
    if with_degree:
        observed.update([_polarised_part(table, observed[kind])])
    curves = from_observed(observed, options, table.wavelength)
    if with_degree and DEGREE not in observed:
        degree = prepare(from_table(describing[DEGREE], table), Options(values=DEGREE))
        curves = replace(curves, degree=degree)
    return replace(curves, record=record_of(table.meta))


def from_observed(
    observed: dict[str, Observed], options: Options, wavelength: u.Quantity | None
) -> Curves:
    first, parts = next(iter(observed.values())), {}
    require_scale_unit(first.unit, options)
    for kind, x in observed.items():
        free_scale = options.free_scale if kind != DEGREE else None
        data = prepare(x, replace(options, values=kind, free_scale=free_scale))
        # If one wavelength needs a free scale, all get one.
        any_free = np.isnan(data.scale).any()
        parts[kind] = replace(data, scale=np.where(any_free, np.nan, data.scale))
    return Curves(parts, first.unit, first.to_given_unit, wavelength)
