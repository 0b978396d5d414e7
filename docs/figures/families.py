"""The error of each family's shipped fits."""

import matplotlib.pyplot as plt
from astropy import units as u

from astropy_ttu2 import dust_model, plot

axes = plt.subplots(1, 2, figsize=(9.5, 3.8), sharey=True, layout="constrained")[1]
for name, ax in zip(["BARE-GR-S", "WD01-MW-Mie"], axes, strict=True):
    tables = [dust_model(name).parameters(f) for f in ("HG", "Draine", "TTHG", "TTU2", "TTRM")]
    shown = (tables[0]["wavelength"] >= 0.1 * u.um) & (tables[0]["wavelength"] <= 5 * u.um)
    plot.errors([table[shown] for table in tables], ax=ax).set_title(name)
axes[0].get_legend().remove()
axes[1].set_ylabel("")
