"""The scattering angle, with a phase function drawn around the grain."""

import matplotlib.pyplot as plt
import numpy as np

from astropy_ttu2 import TTU2

figure, ax = plt.subplots(figsize=(6.4, 2.7), layout="constrained")
around = np.linspace(-np.pi, np.pi, 721)
radius = 10 * TTU2(0.25, -0.2, 0.75)(np.abs(around))
ax.fill(radius * np.cos(around), radius * np.sin(around), facecolor="#dbe9f6", edgecolor="C0")
ax.plot(0, 0, "ko", markersize=9)

angle = np.radians(40)
arrow = {"arrowstyle": "-|>", "color": "black", "linewidth": 1.5}
ax.annotate("", (-0.08, 0), (-2.8, 0), arrowprops=arrow)
ax.annotate("", (2.4 * np.cos(angle), 2.4 * np.sin(angle)), (0, 0), arrowprops=arrow)
ax.plot([0, 3.1], [0, 0], "k--", linewidth=0.8)
arc = np.linspace(0, angle, 30)
ax.plot(0.7 * np.cos(arc), 0.7 * np.sin(arc), "k", linewidth=0.8)

ax.text(0.76, 0.2, "θ", fontsize=14)
ax.text(-2.8, 0.1, "light from the star")
ax.text(-2.8, -0.28, "backward, θ = 180°", color="0.35")
ax.text(2.0, -0.28, "forward, θ = 0°", color="0.35")
ax.text(1.9, 1.45, "scattered light")
ax.text(0, -0.32, "grain", horizontalalignment="center")
ax.set(xlim=(-2.9, 3.4), ylim=(-0.95, 1.7), aspect="equal")
ax.axis("off")
