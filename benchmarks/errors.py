"""Check that the stated errors of a fit equal the scatter of repeated fits.

    python benchmarks/errors.py [SETS] [--only TEXT] [--posterior]

Each case fits SETS noisy copies of one curve, with one choice of the fit's options. For every
quantity that has an error, the root mean square of the stated errors is divided by the standard
deviation of the fitted values. The lowest and the highest of these ratios are printed, and should
be near 1. Chance alone changes a ratio by 1 / sqrt(2 SETS).

With --posterior, the errors are instead the half-widths of the 68% intervals of one posterior, and
of its band around the fitted curve at each angle.
"""

import measuring  # noqa: F401  # isort: skip

import argparse
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling.fitting import LevMarLSQFitter, SLSQPLSQFitter

import astropy_ttu2 as ttu2
from astropy_ttu2 import TTU2, HenyeyGreenstein, PhaseTable, RayleighPolarisation

SPHERE, COARSE, DISK = np.arange(0, 181, 3.0), np.arange(0, 181, 10.0), np.arange(10, 171, 4.0)
NOISE, LENGTH = 0.03, 10.0  # the relative noise, and its correlation length in degrees
TRUTH = TTU2(0.6, -0.4, 0.8)
KEEP, FIXED_SCALE = {"keep_mean_cos": True}, {"free_scale": False}
TOLERANCE = 0.15  # The script fails if a ratio is further than this from 1.


@dataclass
class Case:
    degrees: np.ndarray
    options: dict[str, Any] = field(default_factory=dict)
    noise: str = "independent"  # or "correlated", "two-sided", "limits", "constant"
    truth: Any = TRUTH
    model: Any = None  # the truth's family by default
    route: str = "table"  # or "arrays", or "shared" for three rows at a time


TIED = TTU2(tied={"g2": lambda model: -model.g1 * 2 / 3})
POLARISED = HenyeyGreenstein(0.6) * RayleighPolarisation(0.4)
CASES = {
    "disk": Case(DISK),
    "disk, uniform weighting": Case(DISK, {"weighting": "uniform"}),
    "disk, fixed scale": Case(DISK, FIXED_SCALE),
    "disk, covariance": Case(DISK, noise="correlated"),
    "disk, two-sided errors": Case(DISK, noise="two-sided"),
    "disk, upper limits": Case(DISK, noise="limits"),
    "disk, fixed g2": Case(DISK, model=TTU2(g2=-0.4, fixed={"g2": True})),
    "disk, tied g2": Case(DISK, model=TIED),
    "disk, LevMarLSQFitter": Case(DISK, {"fitter": LevMarLSQFitter}, route="arrays"),
    "disk, mixture": Case(DISK, model="2U2"),
    "disk, shared g2": Case(DISK, {"shared": "g2"}, route="shared"),
    "disk, polarised intensity": Case(DISK, FIXED_SCALE, truth=POLARISED, route="arrays"),
    "disk, polarisation": Case(DISK, truth=ttu2.BetaPolarisation(0.4, 3, 2), route="arrays"),
    "sphere": Case(SPHERE),
    "sphere, covariance": Case(SPHERE, noise="correlated"),
    "sphere, fixed scale": Case(SPHERE, FIXED_SCALE),
    "sphere, fixed scale, arrays": Case(SPHERE, FIXED_SCALE, route="arrays"),
    "sphere, fixed scale, constant errors": Case(SPHERE, FIXED_SCALE, "constant"),
    "sphere, fixed scale, covariance": Case(SPHERE, FIXED_SCALE, "correlated"),
    "sphere, fixed scale, shared": Case(
        SPHERE, FIXED_SCALE | {"shared": ["g1", "g2"]}, "constant", route="shared"
    ),
    "keep_mean_cos": Case(SPHERE, KEEP),
    "keep_mean_cos, HG": Case(SPHERE, KEEP, truth=HenyeyGreenstein(0.6)),
    "keep_mean_cos, Draine": Case(SPHERE, KEEP, truth=ttu2.Draine(0.4, 0.8)),
    "keep_mean_cos, TTHG": Case(SPHERE, KEEP, truth=ttu2.TTHG(0.7, -0.3, 0.8)),
    "keep_mean_cos, 10 degree steps": Case(COARSE, KEEP),
    "keep_mean_cos, constant errors": Case(SPHERE, KEEP, "constant"),
    "keep_mean_cos, covariance": Case(SPHERE, KEEP, "correlated"),
    "keep_mean_cos, two-sided errors": Case(SPHERE, KEEP, "two-sided"),
    "keep_mean_cos, fixed scale": Case(SPHERE, KEEP | FIXED_SCALE),
    "keep_mean_cos, tied g2": Case(SPHERE, KEEP, model=TIED),
    "keep_mean_cos, SLSQP, arrays": Case(SPHERE, KEEP | {"fitter": SLSQPLSQFitter}, route="arrays"),
}


def exact(case: Case) -> np.ndarray:
    """Return the values without noise. Those for a table of all angles integrate to 4 pi."""
    is_normalised = case.degrees is not DISK and case.route != "arrays"
    return case.truth(np.radians(case.degrees)) * (4 * np.pi if is_normalised else 1)


def simulate(case: Case, sets: int) -> tuple[np.ndarray, dict[str, Any]]:
    """Rows of noisy values, and the arguments that describe their noise."""
    rng, true = np.random.default_rng(1), exact(case)
    sigma = NOISE * (np.full(true.size, np.median(true)) if case.noise == "constant" else true)
    deviates = rng.normal(size=(sets, true.size))
    if case.noise == "correlated":
        near = np.exp(-np.abs(case.degrees - case.degrees[:, None]) / LENGTH)
        matrix = near * np.outer(sigma, sigma)
        return true + deviates @ np.linalg.cholesky(matrix).T, {"covariance": matrix}
    if case.noise == "two-sided":  # The truth is above the value twice as often, and twice as far.
        side = np.where(rng.random(deviates.shape) < 2 / 3, -2, 1)
        return true + side * sigma * np.abs(deviates), {"error": np.array([sigma, 2 * sigma])}
    limits = (case.noise == "limits") & (case.degrees > 150)
    noise = {"error": sigma} | ({"upper_limit": limits} if limits.any() else {})
    return true + sigma * (deviates + 2 * limits), noise


def from_arrays(case: Case, model: Any, phi: np.ndarray, noise: dict[str, Any]) -> dict[str, Any]:
    results = [ttu2.fit(model, case.degrees * u.deg, x, **noise, **case.options) for x in phi]
    columns = {}
    for name in results[0].free:
        columns[name] = [
            x.scale if name == "scale" else getattr(x.model, name).value for x in results
        ]
        columns[f"{name}_err"] = [x.stderr[name] for x in results]
    for name in ("mean_cos", "mean_cos_observed") if results[0].mean_cos is not None else ():
        columns[name] = [getattr(x, name) for x in results]
        columns[f"{name}_err"] = [getattr(x, f"{name}_stderr") for x in results]
    return columns


def from_table(case: Case, model: Any, phi: np.ndarray, noise: dict[str, Any]) -> dict[str, Any]:
    table = PhaseTable(case.degrees * u.deg, phi, np.arange(1, len(phi) + 1) * u.um)
    if np.ndim(noise.get("error")) == 2:
        noise = {"error": np.broadcast_to(noise["error"][:, None], (2, *phi.shape))}
    rows = ttu2.fit_table(model, table, **noise, error_scale="original", **case.options)
    columns = {name: np.asarray(rows[name]) for name in rows.colnames}
    for name in {"scale", "scale_err"} & set(columns):  # Each row was normalised by another factor.
        columns[name] = columns[name] * phi[:, 0] / table.phi.value[:, 0]
    return columns


def posterior_ratios(
    case: Case, model: Any, columns: dict[str, Any], noise: dict[str, Any]
) -> dict[str, float]:
    """Return the ratios for the posterior of data that have the same errors, but no noise."""
    theta, phi = np.radians(case.degrees), exact(case)
    if "upper_limit" in noise:
        phi = phi + 2 * noise["error"] * noise["upper_limit"]
    if np.ndim(noise.get("error")) == 2:  # Without noise, every point would lie on the kink.
        phi = simulate(case, 1)[0][0]
    result = ttu2.fit(model, theta, phi, **noise, **case.options)
    samples = result.posterior(1)
    found = {
        name: np.ptp(np.percentile(samples[name], [16, 84])) / 2 / np.std(columns[name])
        for name in samples.colnames
        if name in columns
    }
    curves, fitted = [], result.model.copy()
    for row in range(len(columns[result.free[0]])):
        for name in set(fitted.param_names) & set(columns):
            setattr(fitted, name, columns[name][row])
        curves.append(fitted(theta) * (columns["scale"][row] if "scale" in result.free else 1))
    band = np.ptp(result.band(samples, theta), axis=0) / 2 / np.std(curves, axis=0)
    return found | {"band, lowest": band.min(), "band, highest": band.max()}


def has_posterior(case: Case) -> bool:
    """Whether the case has a posterior that comes without a warning."""
    normalised = case.degrees is SPHERE and case.route == "table"
    return not {"keep_mean_cos", "shared", *["free_scale"] * normalised} & set(case.options)


def ratios(case: Case, sets: int, posterior: bool) -> dict[str, float]:
    model, size = case.model or case.truth, 3 if case.route == "shared" else 1
    phi, noise = simulate(case, sets * size)
    if case.route == "shared":
        parts = [from_table(case, model, x, noise) for x in np.split(phi, sets)]
        columns = {name: [part[name][0] for part in parts] for name in parts[0]}
    else:
        columns = (from_arrays if case.route == "arrays" else from_table)(case, model, phi, noise)
    if posterior:
        return posterior_ratios(case, model, columns, noise)
    return {
        name: np.sqrt(np.mean(np.square(columns[f"{name}_err"]))) / np.std(values)
        for name, values in columns.items()
        if f"{name}_err" in columns
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "sets", nargs="?", type=int, default=400, help="noisy copies in each case (default: 400)"
    )
    parser.add_argument(
        "--only", default="", help="run only the cases with this text in their title"
    )
    parser.add_argument("--posterior", action="store_true", help="check the posterior instead")
    arguments, missed = parser.parse_args(), []
    warnings.simplefilter("ignore", ttu2.PhaseFunctionWarning)
    for title, case in CASES.items():
        if arguments.only in title and (has_posterior(case) or not arguments.posterior):
            found = ratios(case, arguments.sets, arguments.posterior)
            low, high = min(found, key=found.get), max(found, key=found.get)
            print(f"{title:38}{found[low]:5.2f} {low:18}{found[high]:5.2f} {high}", flush=True)
            missed += [title] * (not all(abs(x - 1) <= TOLERANCE for x in found.values()))
    if missed:
        raise SystemExit(f"Off by more than {TOLERANCE:.0%}: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
