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
    """Join the curves end to end into one set of data, in which each point keeps its error."""
    first, each = next(iter(parts.values())), list(parts.values())
    if len(each) == 1:
        return first
    # Each part's data were scaled to a norm of 1, which is undone here. Without errors, the two
    # intensities have equal weight, and a degree of polarisation enters by its absolute difference.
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
    """The data of a joint fit.

    ``parts`` maps each kind of curve to its `Data`, which have a row for each wavelength. The
    intensity comes first. ``record`` is the table's provenance.
    """

    parts: dict[str, Data]
    unit: u.UnitBase
    to_given_unit: float
    wavelength: u.Quantity | None
    record: dict[str, Any] = field(default_factory=dict)
    #: If Qphi is fitted, the degree of polarisation is kept here, to find a starting point.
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
        """A copy with this wavelength, for data that state none."""
        return replace(self, wavelength=wavelength)

    @property
    def first(self) -> Data:
        return next(iter(self.parts.values()))

    @property
    def kind(self) -> str:
        """What the first curve is: `TOTAL`, `INTENSITY` (polarised) or `DEGREE`."""
        return next(iter(self.parts))

    @property
    def has_errors(self) -> bool:
        return not np.isnan(self.first.chi2_unit).all()

    def together(self) -> Data:
        """All the curves as one `Data`, joined along the axis of angles."""
        return _side_by_side(self.parts)

    def arranged(self, phi: Array, degree: Array | None) -> Array:
        """Arrange a model's phase function and polarisation to match the columns of `together`."""
        if degree is None:
            return phi
        values = {TOTAL: phi, INTENSITY: phi * degree, DEGREE: degree}
        return np.concatenate([values[kind] for kind in self.parts], axis=-1)

    def as_drawn(self, phi: Array, degree: Array | None) -> tuple[Array, Array | None]:
        """The model's curves for a figure: the first curve, and any fitted polarisation."""
        first = self.arranged(phi, degree)[..., : phi.shape[-1]]
        return first, degree if len(self.parts) > 1 else None

    def obstacles(self, options: Options) -> dict[int, str]:
        """The rows that cannot be fitted, and why. A row may lack its polarisation."""
        return obstacles(self.first, 0, replace(options, values=self.kind))

    def where(self, row: int) -> str:
        return "" if self.wavelength is None else f" at {self.wavelength[row]:g}"


def _polarised_part(table: PhaseTable, first: Observed) -> tuple[str, Observed]:
    """The kind and data of the polarised curve: Qphi if the file had it, or else Qphi / I."""
    degree = from_table(RayleighPolarisation(), table)
    if (first.above is None) != (degree.above is None):
        has, lacks = ("intensity", "polarisation")[:: 1 if degree.above is None else -1]
        raise ValueError(
            f"the table's {has} has errors and its {lacks} has none, so they cannot share one "
            "chi-squared. Give errors for both, or fit the intensity alone with "
            "polarisation=False. In the command, leave out --polarisation or, for grains, give "
            "--no-polarisation"
        )
    if degree.above is not None and (
        without_error := np.sum(np.isnan(degree.above) & ~np.isnan(degree.phi))
    ):
        problem = (
            f"{without_error} values of the polarisation have an error that is zero or missing"
        )
        if np.isnan(degree.above + degree.phi).all():
            raise ValueError(f"all {problem}; give them errors, or fit the intensity alone")
        warn(f"{problem}, and are left out of the fit")
    was_divided = table.meta.get("polarisation_from") == FROM_INTENSITIES
    if not was_divided or first.above is None or "values" in table.meta:
        return DEGREE, degree
    # If the bands have different angles, each is empty at the angles of the others.
    is_missing = np.isnan(table.phi.value)
    of_other_band = is_missing & ~is_missing.all(axis=0)
    if unusable := np.sum(~(table.phi.value > 0) & np.isnan(degree.phi) & ~of_other_band):
        warn(
            f"the total intensity is missing or not positive at {unusable} points. A table stores "
            "the polarised intensity (Qphi) only as a ratio to the total intensity, so any Qphi at "
            "those points is left out of the fit"
        )
    no_limits = np.zeros(table.theta.size, bool)  # The table's limits are for total intensity.
    return INTENSITY, from_table(Isotropic() * RayleighPolarisation(), table, upper_limit=no_limits)


def curves_of(
    table: PhaseTable, kind: str, with_degree: bool, options: Options, **noise: Any
) -> Curves:
    """Take from a table its curve of one kind and, if ``with_degree``, its polarisation too.

    ``noise`` has the errors and limits for `from_table`. They apply to the first curve only.
    """
    if with_degree and kind == TOTAL and (stored := table.meta.get("values")):
        raise ValueError(
            f"a joint fit needs the total intensity, but the table holds a {stored}. Read a file "
            "that has both, or leave out polarisation="
        )
    model_of_kind = {
        TOTAL: Isotropic(),
        INTENSITY: Isotropic() * RayleighPolarisation(),
        DEGREE: RayleighPolarisation(),
    }
    observed = {kind: from_table(model_of_kind[kind], table, **noise)}
    if with_degree:
        observed.update([_polarised_part(table, observed[kind])])
    curves = from_observed(observed, options, table.wavelength)
    if with_degree and DEGREE not in observed:
        degree = prepare(from_table(model_of_kind[DEGREE], table), Options(values=DEGREE))
        curves = replace(curves, degree=degree)
    return replace(curves, record=record_of(table.meta))


def from_observed(
    observed: dict[str, Observed], options: Options, wavelength: u.Quantity | None
) -> Curves:
    """Prepare each kind of observed curve for least squares."""
    first, parts = next(iter(observed.values())), {}
    require_scale_unit(first.unit, options)
    for kind, x in observed.items():
        free_scale = options.free_scale if kind != DEGREE else None
        data = prepare(x, replace(options, values=kind, free_scale=free_scale))
        # If one wavelength needs a free scale, all get one.
        any_free = np.isnan(data.scale).any()
        parts[kind] = replace(data, scale=np.where(any_free, np.nan, data.scale))
    return Curves(parts, first.unit, first.to_given_unit, wavelength)
