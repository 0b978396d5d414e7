"""The analysis of Baes, Camps & Kapoor (2022)."""

from functools import cached_property
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable, vstack

from .._lib import PathLike
from ..fitting import WEIGHTINGS, fit_table
from ..kernels import band
from ..models import TTHG, TTRM, TTU2, Draine, HenyeyGreenstein, PhaseFunction
from ..tables import PhaseTable
from ..units import BANDS
from ._data import read_published, substitute_table

#: The paper's Table 1 (g1, g2, gamma). It is only printed for comparison; no dust model uses it.
PUBLISHED = {
    "FUV": (0.764, -0.016, 0.950),
    "NUV": (0.670, -0.010, 0.792),
    "u": (0.545, -0.048, 0.841),
    "g": (0.449, -0.109, 0.882),
    "r": (0.361, -0.308, 0.952),
    "i": (0.320, -0.370, 0.967),
    "z": (0.288, -0.327, 0.960),
    "J": (0.262, -0.274, 0.846),
    "H": (0.259, -0.240, 0.643),
    "Ks": (0.254, -0.241, 0.583),
    "W1": (0.248, -0.245, 0.549),
    "W2": (0.247, -0.246, 0.526),
}
_COMPARED = (HenyeyGreenstein, Draine, TTHG, TTU2, TTRM)  # the families that the paper compares
ALPHAS = np.arange(3, 31) / 10  # the values of TTRM's alpha in Figure 4
SAMPLED = (0.6, -0.4, 0.3)  # g1, g2 and gamma of the TTU2 function that Figure 7 samples


def _uv_to_near_infrared(table: PhaseTable) -> PhaseTable:
    assert table.wavelength is not None
    inside = (table.wavelength >= 0.0999 * u.um) & (table.wavelength <= 5 * u.um)
    return table.at(table.wavelength[inside])


class Analysis:
    """The data and the fits behind the paper's table and figures.

    Each fit is made when it is first needed, and then kept. The fits give every tabulated angle
    the same weight, since that reproduces the paper's Table 1.

    Parameters
    ----------
    *paths : str or path
        The folder of the TRUST scattering matrix, and Draine's files or their folder, in any order
        (see :ref:`published-data`). Without the TRUST folder, the package's ``BARE-GR-S-Mie`` is
        used, and without Draine's files ``WD01-MW-Mie``. The numbers then differ from the paper's.

    Attributes
    ----------
    has_trust, has_draine : bool
        Whether each published data set was among the paths.

    References
    ----------
    Baes, Camps & Kapoor (2022), "A new analytical scattering phase function for interstellar
    dust", arXiv:2202.01607.
    """

    def __init__(self, *paths: PathLike) -> None:
        trust, draine = read_published(paths)
        self.has_trust, self.has_draine = trust is not None, draine is not None
        self._main = trust or substitute_table("BARE-GR-S-Mie")
        self._second = draine or substitute_table("WD01-MW-Mie")

    @cached_property
    def _bands(self) -> PhaseTable:
        return self._main.at(list(BANDS))

    @cached_property
    def _at_bands(self) -> dict[Any, QTable]:
        return {family: fit_table(family, self._bands, weighting="uniform") for family in _COMPARED}

    @cached_property
    def _at_all_wavelengths(self) -> dict[type, QTable]:
        """Each family's fits at all the tabulated wavelengths from 0.1 to 5 microns."""
        table = _uv_to_near_infrared(self._main)
        return {family: fit_table(family, table, weighting="uniform") for family in _COMPARED}

    @cached_property
    def _wd01_ttu2(self) -> QTable:
        return fit_table(TTU2, _uv_to_near_infrared(self._second), weighting="uniform")

    def _models(self, name: str) -> list[PhaseFunction]:
        """Every family's fit in one band."""
        row = list(BANDS).index(name)
        return [
            family(*(fits[p][row] for p in family.param_names))
            for family, fits in self._at_bands.items()
        ]

    def _table_1(self) -> QTable:
        fitted, table = self._at_bands[TTU2], QTable({"wavelength": self._bands.wavelength})
        table.meta["source"] = "the TRUST matrix" if self.has_trust else "BARE-GR-S-Mie"
        for name, published in zip(
            TTU2.param_names, np.array(list(PUBLISHED.values())).T, strict=True
        ):
            table[f"{name}_paper"], table[name] = published, fitted[name]
            table[f"{name}_diff"] = fitted[name] - published
            table[f"{name}_paper"].format, table[f"{name}_diff"].format = ".3f", "+.4f"
        return table

    def _curves(self, names: tuple[str, ...]) -> QTable:
        """The data and every fit against angle."""
        parts = []
        for name in names:
            part = self._bands.at(name).to_table()["wavelength", "theta", "phi"]
            for model in self._models(name):
                part[type(model).__name__] = model(part["theta"])
            parts.append(part)
        return vstack(parts)

    def _largest_differences(self, names: tuple[str, ...]) -> QTable:
        curves, shape = self._curves(names), (len(names), -1)
        table = QTable({"wavelength": curves["wavelength"].reshape(shape)[:, 0]})
        for name in curves.colnames[3:]:
            table[name] = (
                np.abs(1 - curves[name] / curves["phi"]).reshape(shape).max(axis=1).to(u.percent)
            )
            table[name].info.format = ".1f"
        return table

    @staticmethod
    def _errors(fits: dict[type, QTable]) -> QTable:
        columns = {family.__name__: table["h_rel"] for family, table in fits.items()}
        return QTable({"wavelength": fits[TTU2]["wavelength"], **columns})

    @cached_property
    def _alpha_scan(self) -> QTable:
        """The mean h_rel over the bands of TTRM with one fixed alpha in both lobes."""
        table, fixed = QTable({"alpha": ALPHAS}), {"alpha1": True, "alpha2": True}
        table["alpha"].format = ".1f"
        for weighting in WEIGHTINGS:
            table[weighting] = [
                fit_table(TTRM(alpha1=a, alpha2=a, fixed=fixed), self._bands, weighting=weighting)[
                    "h_rel"
                ].mean()
                for a in ALPHAS
            ]
        return table

    @cached_property
    def _random_angles(self) -> list[u.Quantity]:
        return [TTU2(*SAMPLED).sample(size, rng=2022) for size in (10**4, 10**6)]

    def _histograms(self) -> QTable:
        """Histograms of the random angles in 2-degree bins, and TTU2's exact mean in each bin."""
        edges = np.arange(0, 181, 2) * u.deg
        radians = edges.to_value(u.rad)
        solid_angle = 4 * np.pi * band(radians[:-1], radians[1:]) * u.sr
        table = QTable(
            {
                "theta": edges[1:] - 1 * u.deg,
                "exact": np.diff(TTU2(*SAMPLED).cdf(edges)) / solid_angle,
            }
        )
        for angles in self._random_angles:
            table[f"from_{angles.size}"] = (
                np.histogram(angles.value, radians)[0] / angles.size / solid_angle
            )
        return table
