"""The four kinds of plot."""

import matplotlib.pyplot as plt

from astropy_ttu2 import dust_model, plot

dust = dust_model("WD01-MW-Mie")
row = dust.tabulated.at("H")
models = [dust.phase_function("H", family) for family in ("HG", "TTU2")]

parts = plt.figure(figsize=(10, 8), layout="constrained").subfigures(2, 2).ravel()
plot.fits(row.theta, row.phi, models, axes=parts[0].subplots(2, sharex=True, height_ratios=[2, 1]))
plot.polar(models, row.theta[::6], row.phi[0, ::6], ax=parts[1].add_subplot(projection="polar"))
plot.parameters(dust.parameters(), axes=parts[2].subplots(4, sharex=True))
plot.samples(models[1], models[1].sample(100_000, rng=1), bins=45, ax=parts[3].subplots())
