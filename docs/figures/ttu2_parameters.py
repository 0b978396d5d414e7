"""What each of the three parameters of TTU2 does."""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np

from astropy_ttu2 import TTU2

MIDDLE = {"g1": 0.5, "g2": -0.3, "gamma": 0.8}
PANELS = {
    "g1": ("Shape of the forward lobe", [0.3, 0.5, 0.7]),
    "g2": ("Shape of the backward lobe", [-0.1, -0.3, -0.5]),
    "gamma": ("Share of the forward lobe", [0.5, 0.8, 0.95]),
}

degrees = np.linspace(0, 180, 361)
figure, axes = plt.subplots(1, 3, figsize=(9, 3.4), sharey=True, layout="constrained")
for ax, (name, (title, values)) in zip(axes, PANELS.items(), strict=True):
    for value, colour, style in zip(values, ["C0", "k", "C1"], ["--", "-", "-."], strict=True):
        phi = TTU2(**MIDDLE | {name: value})(degrees * u.deg)
        ax.semilogy(degrees, phi.value, style, color=colour, label=f"{name} = {value}")
    ax.set(title=title, xlabel="Scattering angle (deg)", xlim=(0, 180), xticks=range(0, 181, 45))
    ax.legend(frameon=False)
axes[0].set_ylabel("Phase function (1/sr)")
