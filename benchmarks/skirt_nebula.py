"""Simulate a reflection nebula in SKIRT with three phase functions, for the manual's figure.

    SKIRT=PROGRAM python benchmarks/skirt_nebula.py docs/figures/skirt_nebula.png

PROGRAM is the path of the SKIRT program. A star is at the centre of a uniform cube of Milky Way
dust. The runs differ only in the phase function: the tabulated (Mie) one, Henyey-Greenstein and
TTU2. Both formulas have the same mean cosine as the dust.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from astropy import units as u
from astropy.io import fits
from matplotlib.colors import LogNorm

from astropy_ttu2 import TTU2, HenyeyGreenstein, dust_model, fit_table, write_skirt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import skirt

WAVES, PIXELS, PACKETS = [0.154, 1.65] * u.um, 24, 1_500_000
DEPTH = 0.3  # the optical depth in the V band, from the star to a face of the cube
CAMERA = (
    '<FrameInstrument instrumentName="image" distance="1 Mpc" inclination="0 deg" '
    f'fieldOfViewX="1 pc" fieldOfViewY="1 pc" numPixelsX="{PIXELS}" numPixelsY="{PIXELS}" '
    'recordComponents="true"/>'
)


def images(source: object, kappas: dict, mass: u.Quantity) -> list[np.ndarray]:
    """The scattered light at each wavelength, averaged over the cube's eight mirror images."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        mix = skirt.material_mix(write_skirt(source, folder, WAVES, **kappas))
        program = skirt.install(Path(folder, "tree"), folder)
        amount = f'<MassMaterialNormalization mass="{mass.to_value(u.kg):.9g} kg"/>'
        parts = {"mix": mix, "amount": amount, "instruments": CAMERA, "light": "", "z": 0}
        for microns in WAVES.value:
            skirt.run(program, folder, packets=PACKETS, microns=microns, **parts)
            image = fits.getdata(Path(folder, "run_image_primaryscattered.fits")).squeeze()
            found.append(np.mean([np.rot90(x, n) for x in (image, image.T) for n in range(4)], 0))
    return found


def main(path: str) -> None:
    dust = dust_model("WD01-MW-Mie")
    known, (visual,) = dust.opacities(WAVES), dust.opacities("V")
    mass = 2 * DEPTH * skirt.SIDE**2 / (visual["kappa_abs"] + visual["kappa_sca"])
    kappas = {name: known[name] for name in ("kappa_abs", "kappa_sca")}
    rows = fit_table(TTU2, dust.tabulated.at(WAVES), keep_mean_cos=True)
    formulas = {
        "Henyey-Greenstein": HenyeyGreenstein(known["mean_cos"]),
        "TTU2": TTU2(rows["g1"], rows["g2"], rows["gamma"]),
    }
    exact = images(dust, kappas, mass)
    figure, axes = plt.subplots(
        2, 3, figsize=(10, 6.2), layout="constrained", sharex=True, sharey=True
    )
    style = {"extent": [-0.5, 0.5] * 2, "origin": "lower"}
    for row, image in enumerate(exact):
        shown = axes[row, 0].imshow(
            image / image.max(), norm=LogNorm(1e-3, 1), cmap="magma", **style
        )
        axes[row, 0].set(title=f"Exact function\n{WAVES[row].value:g} µm", ylabel="y [pc]")
    figure.colorbar(shown, ax=axes[:, 0], label="scattered light, relative to its peak")
    for column, (name, model) in enumerate(formulas.items(), 1):
        for row, image in enumerate(images(model, kappas, mass)):
            percent = 100 * (image / exact[row] - 1)
            shown = axes[row, column].imshow(percent, vmin=-20, vmax=20, cmap="RdBu_r", **style)
            title = f"{name}\n{percent.min():+.0f} to {percent.max():+.0f}%"
            axes[row, column].set_title(title)
    figure.colorbar(shown, ax=axes[:, 1:], label="difference from the exact function [%]")
    for ax in axes[-1]:
        ax.set_xlabel("x [pc]")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("figure", help="the image file to write")
    # SKIRT runs only at the exported wavelengths, so the gap between them does not matter.
    warnings.filterwarnings("ignore", "there is no wavelength between")
    main(parser.parse_args().figure)
