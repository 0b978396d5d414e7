"""Tables of fits: one family at every wavelength, or every family side by side."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model
from astropy.table import QTable, vstack

from .._formats import PARAMETER_FORMAT, PARAMETER_VERSION, record_of
from .._lib import Progress, progress_bar, warn
from ..models import FAMILIES, FamilyLike, as_fittable, factors, family_name, shown_parameters
from ..tables import PhaseTable
from ._coverage import CAVEAT, OBSERVED
from ._curves import curves_of
from ._data import DEGREE, Options, described_by, scale_unit
from ._joint_fit import in_product, point_to_joint_fit, product_of
from ._observed import Observed, from_table
from ._rows import Columns, fit_joint_rows, fit_rows
from ._shared import checked_names, shared_names
from ._solve import checked_options
from ._space import Space


def _run(
    models: Sequence[Model],
    table: PhaseTable,
    executor: Executor | None,
    progress: Progress,
    given: dict[str, Any],
    shared: Sequence[str] = (),
    is_joint: bool = False,
) -> tuple[list[Columns], Options, Observed]:
    """In a joint fit each model is a phase function times a polarisation."""
    if not isinstance(table, PhaseTable):
        raise ValueError(f"expected a PhaseTable, got {type(table).__name__}; see PhaseTable.read")
    firsts = [factors(model)[0] if is_joint else model for model in models]
    if len(kinds := {described_by(model) for model in firsts}) > 1:
        raise ValueError(f"models of {' and of '.join(sorted(kinds))} cannot be compared")
    noise = {
        name: given.pop(name, None)
        for name in ("error", "covariance", "upper_limit", "error_scale")
    }
    measured = from_table(firsts[0], table, **noise)
    options = checked_options(measured.unit, len(table), values=kinds.pop(), **given)
    shared = checked_names(models[0], shared, options)
    if options.keep_mean_cos and np.isnan(table._integrals().total).all():
        raise ValueError("keep_mean_cos needs data that span the sphere")
    if is_joint:
        run = partial(
            fit_joint_rows, curves=curves_of(table, options.values, True, options, **noise)
        )
    else:
        point_to_joint_fit(models[0], table)
        run = partial(fit_rows, observed=measured)
    with progress_bar(len(models) * len(table), progress) as advance:
        results = [
            run(model, options=options, shared=shared, executor=executor, advance=advance)
            for model in models
        ]
    for model, columns in zip(models, results, strict=True):
        columns["flag"] = flag = columns["flag"].astype(str)
        if (failed := flag == "failed").any():
            reason = columns["reason"][failed][0]
            warn(f"the {family_name(model)} fit failed{table._where(failed)}: {reason}")
        if (stuck := np.char.find(flag, "not_converged") >= 0).any():
            warn(f"the {family_name(model)} fit did not converge{table._where(stuck)}")
    return results, options, measured


def _table(table: PhaseTable, columns: Columns, options: Options, **meta: Any) -> QTable:
    wavelength = [np.nan] * u.um if table.wavelength is None else table.wavelength
    meta |= {
        "format_version": PARAMETER_VERSION,
        "weighting": options.weighting,
        "keep_mean_cos": bool(options.keep_mean_cos),
    }
    meta |= record_of(table.meta)
    meta |= {"note": CAVEAT} if OBSERVED in columns else {}
    return QTable({"wavelength": wavelength, **columns}, meta=meta)


def fit_table(
    model: FamilyLike | Model,
    table: PhaseTable,
    *,
    shared: str | Sequence[str] | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
    polarisation: Any = None,
    **options: Any,
) -> QTable:
    """Fit one family at every wavelength of a table.

    With no ``fitter`` named, all wavelengths are solved together, which is far faster. With one
    named, each wavelength is fitted as `fit` does it.

    Parameters
    ----------
    model : class, `PhaseFunction` or str
        As for `fit`.
    table : `PhaseTable`
        The data. A `Polarisation` is fitted to its polarisation, and a product to its values times
        that, or to the values themselves if it has none.
    shared : list of str, optional
        Parameters that have one value at all wavelengths. The sum of chi-squared, or of ``h_rel``
        squared, is then minimised, and every error allows for the others.
    executor : `concurrent.futures.Executor`, optional
        Runs blocks of wavelengths in parallel. For Dask, pass ``client.get_executor()``.
    progress : bool or callable, optional
        By default a long fit shows a bar on a terminal. A callable gets ``(done, total)``.
    polarisation : `Polarisation`, its class or name, optional
        Fit the intensity and the polarisation jointly at each wavelength, as in `fit`.
    **options
        The keyword options of `fit`. A ``covariance`` or an ``upper_limit`` serves every row, or
        has one more axis in front.

    Returns
    -------
    `~astropy.table.QTable`
        ``wavelength``, the parameters, ``h_rel``, the model's ``mean_cos``, and a quality
        ``flag``. Measured data add ``scale`` and ``n_points``; errors add ``chi2`` and a column
        ``*_err`` for each free parameter and for ``mean_cos``; a mixture adds its weights. Data
        that do not span the sphere add ``mean_cos_observed``, as in `FitResult`. A row
        that cannot be fitted is NaN, flagged ``"failed"`` and named in a warning.
    """
    start, shared = as_fittable(model), shared_names(shared)
    if is_joint := polarisation is not None and polarisation is not False:
        start = product_of(start, polarisation)
        shared = in_product(start, shared)
    (found,), checked, measured = _run(
        [start], table, executor, progress, options, shared, is_joint
    )
    scaled = ["scale"] * bool(found["free_scale"].any())
    weights = [name for name in shown_parameters(start) if name not in start.param_names]
    names, mean = [*start.param_names, *weights, *scaled], ["mean_cos"] * (checked.values != DEGREE)
    mean += [OBSERVED] * bool(found["is_partial"].any())
    if measured.above is not None:
        names += [*(f"{name}_err" for name in Space(start).names + weights + scaled), "chi2"]
        mean = [name + suffix for name in mean for suffix in ("", "_err")]
    names += ["h_rel", *mean]
    if scaled or np.any(found["n_points"] < table.theta.size):
        names.append("n_points")
    for name in ("scale", "scale_err"):
        found[name] = found[name] * scale_unit(measured.unit)
    columns = {name: found[name] for name in [*names, "flag"]}
    meta = {"format": PARAMETER_FORMAT, "family": family_name(start)}
    meta |= {"polarisation": "joint"} if is_joint else {}
    return _table(table, columns, checked, **meta, **({"shared": shared} if shared else {}))


def _summary(model: Model, found: Columns, has_errors: bool, means: list[str]) -> Columns:
    count = (
        len(Space(model)) + found["free_scale"] - (np.char.find(found["flag"], "degenerate") >= 0)
    )
    columns = {
        "family": np.full(count.size, model.name or family_name(model)),
        "n_parameters": count,
    }
    if has_errors:
        chi2, points = found["chi2"], np.maximum(found["n_points"], 1)
        columns |= {"chi2": chi2, "aic": chi2 + 2 * count, "bic": chi2 + count * np.log(points)}
    text = [
        " ".join(f"{name}={found[name][row]:.4g}" for name in shown_parameters(model)) or "none"
        for row in range(count.size)
    ]
    columns["h_rel"] = found["h_rel"]
    for name in means:
        columns |= {x: found[x] for x in [name, f"{name}_err"][: 1 + has_errors]}
    return columns | {
        "best": np.zeros(count.size, bool),
        "parameters": np.array(text),
        "flag": found["flag"],
    }


def compare(
    table: PhaseTable,
    models: Sequence[FamilyLike | Model] | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress = None,
    polarisation: Any = None,
    **options: Any,
) -> QTable:
    """Fit several families to the same points, with the same weights and treatment of the scale.

    Parameters
    ----------
    table : `PhaseTable`
        The data.
    models : sequence, optional
        Anything that `fit` takes. The default has a rival at each size: HG and U2, Draine and
        Reynolds-McCormick, TTHG and TTU2, and TTRM.
    executor, progress, polarisation, **options
        As for `fit_table`.

    Returns
    -------
    `~astropy.table.QTable`
        One row for each wavelength and ``family``, with ``n_parameters`` (a free scale counts),
        ``h_rel``, ``mean_cos``, the ``parameters`` as text and the ``flag``. ``best`` marks the
        best fit among those with as many parameters. Errors add ``mean_cos_err``, ``chi2``,
        and ``aic`` and ``bic``, which also rank fits of different sizes: lower is better. Data
        that do not span the sphere add ``mean_cos_observed``, as in `FitResult`.
    """
    given: Any = (
        FAMILIES if models is None else models if isinstance(models, list | tuple) else [models]
    )
    families = [as_fittable(model) for model in given]
    if not families:
        raise ValueError("there are no models to compare")
    if is_joint := polarisation is not None and polarisation is not False:
        families = [product_of(family, polarisation) for family in families]
    results, checked, measured = _run(families, table, executor, progress, options, (), is_joint)
    has_errors = measured.above is not None
    means = ["mean_cos", *[OBSERVED] * any(found["is_partial"].any() for found in results)]
    parts = [_summary(m, x, has_errors, means) for m, x in zip(families, results, strict=True)]
    score = np.array(
        [np.nan_to_num(p["chi2" if has_errors else "h_rel"], nan=np.inf) for p in parts]
    )
    size = np.array([part["n_parameters"] for part in parts])
    for part, own, count in zip(parts, score, size, strict=True):
        part["best"] = np.isfinite(own) & (
            own <= np.where(size == count, score, np.inf).min(axis=0)
        )
    stacked = vstack([_table(table, part, checked) for part in parts], metadata_conflicts="silent")
    stacked.meta |= {"polarisation": "joint"} if is_joint else {}
    return stacked[np.arange(len(stacked)).reshape(len(parts), -1).T.ravel()]
