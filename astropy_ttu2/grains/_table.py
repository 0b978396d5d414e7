"""From populations of grains to a PhaseTable."""

from typing import Any

import numpy as np
from astropy import units as u

from .._lib import PER_SR, AngleLike, Array, Progress, WavelengthLike, sort_axis, warn, whole_number
from ..kernels import of_spheres, spans_sphere
from ..tables import PhaseTable
from ..units import as_scattering_angle, as_wavelength
from ._angles import EXTINCTION, S11, SCATTERING, TRANSPORT, Light, light
from ._cost import require_room
from ._job import Job
from ._labels import basis, provenance
from ._population import Population
from ._ripples import smoothed

_SOLID_RTOL, _HOLLOW_RTOL = 1e-3, 3e-3
#: A bin of large grains has no small grains to fill in its faint diffraction rings. To resolve
#: them would take most of the time, so ``ttu2 grains --bins`` asks for these with ``_size_bin``.
_BIN_RTOL, _BIN_RINGS = 3e-3, 10.0  # the latter in degrees
_OWN_ANGLES = 1e-3  # the error of the mean cosine that is accepted on angles that the user gave


def default_rtol(populations: list[Population], size_bin: bool = False) -> float:
    hollow = any(population.f_max and population.abundance for population in populations)
    return _HOLLOW_RTOL if hollow else _BIN_RTOL if size_bin else _SOLID_RTOL


def _flatten(mixture: Any) -> list[Population]:
    if isinstance(mixture, Population):
        return [mixture]
    if not isinstance(mixture, list | tuple) or not mixture:
        raise ValueError(f"expected a Population or a list of them, got {mixture!r}")
    return [population for part in mixture for population in _flatten(part)]


def _degrees(theta: AngleLike, chop: float) -> Array:
    """The angles that the user gave, as ascending degrees."""
    degrees = np.degrees(np.atleast_1d(as_scattering_angle(theta)))
    if getattr(theta, "unit", None) == u.deg:  # Keep 30 from becoming 29.999999999999996.
        degrees = np.clip(np.atleast_1d(np.asarray(theta, dtype=float)), 0, 180)
    if degrees.ndim != 1 or not degrees.size:
        raise ValueError(f"theta must be a list of angles, but has the shape {degrees.shape}")
    degrees = degrees[sort_axis(degrees, "angle", "degrees")]
    if chop and not spans_sphere(np.radians(degrees)):
        raise ValueError("chop needs angles that span the sphere")
    return degrees


def _mass(job: Job) -> u.Quantity | None:
    """The mass of all the grains, if every material has a density."""
    parts = [(part.volume, part.population.constants.density) for part in job.integrals]
    if any(density is None for _, density in parts):
        return None
    return sum(volume * u.um**3 * density for volume, density in parts)


def _tabulated(job: Job, sums: Array) -> tuple[Light, Array, Array, Array]:
    """How well the angles hold the light; then the phase function, the scattering cross section
    and the ratios to S11 for the table."""
    chop, x = np.radians(job.chop), job.cost.size_parameters
    found = light(job.theta, sums, chop, None if job.may_refine else _OWN_ANGLES)
    phi, scattering = found.s11 / found.scattering[:, None], found.scattering.copy()
    ratios = job.ratios
    for i in np.flatnonzero(found.missed & job.may_refine):
        phi[i], scattering[i], ratios[i] = smoothed(job.theta, sums[i], ratios[i], x[i], chop)
    return found, phi, scattering, ratios


def _warn_of_angles(job: Job, found: Light, where: str) -> None:
    if not job.may_refine:
        warn(
            f"the angle grid does not resolve the forward peak or the ripples{where}, so the "
            "normalisation is uncertain, and the mean cosine is off by up to "
            f"{np.abs(found.error).max():.2g}; leave theta out to get finer angles"
        )
        return
    effect = (
        "with the peak chopped, the scattering cross section may be off by a few percent"
        if job.chop
        else "the cross sections and the mean cosine are exact, since they come from Mie's series"
    )
    warn(
        f"the phase function{where} has ripples that are too fine to tabulate, so its values are "
        f"rough averages over them; {effect}"
    )


def _warn_of_sizes(job: Job, changes: Array, finest: int, where: str) -> None:
    """Say what has not converged. ``changes`` has the largest change of each of a row's sums."""
    matrix, angle = changes[S11].max(), job.degrees[changes[S11].argmax()]
    scattering = changes[[TRANSPORT, SCATTERING]].max()
    last = "absorption" if job.hollow else "extinction"
    warn(
        f"the size integral has not converged{where} to rtol = {job.rtol:g}: its last step changed "
        f"the {'scattering matrix' if job.hollow else 'phase function'} by up to {matrix:.2g} (at "
        f"{angle:.3g} degrees), the scattering by {scattering:.2g} and the "
        f"{last} by {changes[EXTINCTION]:.2g}, as fractions. If that is good enough, a larger "
        f"rtol= (--rtol) accepts it. Otherwise sizes={2 * finest} (--sizes {2 * finest}) or more "
        "gives a finer sum, which takes more time and memory"
    )


def phase_table(
    mixture: Any,
    wavelength: WavelengthLike,
    theta: AngleLike | None = None,
    *,
    rtol: float | None = None,
    sizes: int | None = None,
    chop: AngleLike | None = None,
    progress: Progress = None,
    workers: int | None = None,
    _size_bin: bool = False,
) -> PhaseTable:
    """The scattering matrix and cross sections of a mixture of solid or hollow spheres.

    Parameters
    ----------
    mixture : `Population`, or a list of them
        Lists may nest, so the result of `graphite` can be an item.
    wavelength : `~astropy.units.Quantity` or band names
        Within the range of every material's optical constants.
    theta : angle array, optional
        The default is every degree, refined until at every wavelength its integral gives the cross
        section of Mie's series to 0.1%, and its mean cosine to 1e-4. Ripples that are too fine for
        that are averaged, with a warning. Angles that you give are kept, as are the values at them.
    rtol : float, optional
        Sizes and cavities are added until no angle and no cross section changes by more. The
        default is 0.001, or 0.003 if any of the spheres are hollow.
    sizes : int, optional
        Use about this many sizes in each population instead. Convergence is still checked.
    chop : angle, optional
        Flatten the forward peak within this angle, and count the light removed as not scattered,
        as optool's ``-chop`` does. It lowers the scattering cross section and the mean cosine.
    progress : bool or callable, optional
        By default a long sum shows a bar on a terminal. A callable gets ``(done, total)``.
    workers : int, optional
        The most processes that share the wavelengths. By default a long job uses every core that
        is available, and a short job uses one. The result does not depend on it,
        beyond rounding.

    Returns
    -------
    `~astropy_ttu2.PhaseTable`
        With its ``matrix``, and with ``scattering_cross_section`` and ``absorption_cross_section``
        in cm2. ``cross_sections_per`` says what they are per, if that is known: see `Population`.
        If every material has a density, there is also a ``dust_mass``. ``meta`` describes the
        grains in words, under ``"materials"``, ``"sizes"`` and ``"credit"``.

    Raises
    ------
    ValueError
        At once, if the job would not fit into memory or would take more than 12 hours.

    Warns
    -----
    PhaseFunctionWarning
        If the size integral did not converge, the angles miss the forward peak or the ripples, or
        only some populations are per H; and at the start of a job that will take over a minute.
    """
    populations = _flatten(mixture)
    require_room(np.size(wavelength), None if theta is None else np.size(theta))
    microns = np.ravel(as_wavelength(wavelength).value)
    order = sort_axis(microns, "wavelength", "um")
    microns = microns[order]
    rtol = default_rtol(populations, _size_bin) if rtol is None else rtol
    workers = None if workers is None else whole_number(workers, "workers", least=1)
    if not microns.size or not 0 < rtol < 1:
        raise ValueError("one or more wavelengths are needed, and an rtol between 0 and 1")
    if not any(population.abundance for population in populations):
        raise ValueError("these grains do not scatter: every abundance is zero")
    sizes = None if sizes is None else whole_number(sizes, "sizes", least=8)
    edge = 0.0 if chop is None else round(float(np.degrees(as_scattering_angle(chop))), 12)
    if edge > 45:
        raise ValueError(f"chop is for the forward peak, but is {edge:g} degrees")
    degrees = None if theta is None else _degrees(theta, edge)
    rings = _BIN_RINGS if _size_bin else 1.0
    job = Job(populations, microns, degrees, chop=edge, rtol=rtol, sizes=sizes, rings=rings)
    mass = _mass(job)
    per, amount = basis(populations, mass)

    sums, uncertainty = job.run(progress, workers).transpose(1, 0, 2)
    changes = np.array([job.relative(*row) for row in zip(sums, uncertainty, strict=True)])
    found, phi, scattering, ratios = _tabulated(job, sums)
    absorption = np.maximum(sums[:, EXTINCTION] - sums[:, SCATTERING], 0)  # rounding
    table = PhaseTable(
        job.degrees * u.deg,
        phi * PER_SR,
        microns * u.um,
        scattering_cross_section=scattering * u.um**2 / amount,
        absorption_cross_section=absorption * u.um**2 / amount,
        cross_sections_per=per,
        dust_mass=None if mass is None or per == "gram" else mass / amount,
        matrix=of_spheres(*ratios.swapaxes(0, 1)),
        meta=provenance(populations, edge)
        | {"size_integral_change": float(changes.max())}
        | ({"chopped_deg": edge} if edge else {}),
    )
    table.input_order = order
    if (rough := changes.max(axis=1) > rtol).any():
        _warn_of_sizes(
            job, changes[rough].max(axis=0), job.finest[rough].max(), table._where(rough)
        )
    if found.missed.any():
        _warn_of_angles(job, found, table._where(found.missed))
    return table
