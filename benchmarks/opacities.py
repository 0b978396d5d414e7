"""Compare the opacities of the shipped dust models with their authors' tables.

    python benchmarks/opacities.py DATA [FIGURE]

The script prints the largest differences in extinction, albedo and mean cosine. It can also plot
the differences, as in docs/figures/opacities.png.
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from astropy_ttu2 import dust_model

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from opacity_tables import NAMES, differences

LABELS = ("extinction [%]", "albedo", "mean cosine")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of published data (see docs/data.rst)")
    parser.add_argument("figure", nargs="?", help="the image file to write")
    arguments = parser.parse_args()
    figure, axes = plt.subplots(3, sharex=True, figsize=(7.5, 6.5), layout="constrained")
    print(f"The largest difference from 0.1 to 10 um in {', '.join(LABELS)}")
    for name, dashes in zip(NAMES, ["-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))], strict=True):
        microns, *found = differences(dust_model(name), arguments.data, 0.1, 10)
        found[0] = 100 * found[0]
        print(f"  {name:20}", np.abs(found).max(axis=1).round(4))
        for ax, values in zip(axes, found, strict=True):
            ax.semilogx(microns, values, linestyle=dashes, label=name)
    far = differences(dust_model(NAMES[0]), arguments.data, 0.05, 1000)[1]
    print(f"{NAMES[0]}, extinction from 0.05 um to 1 mm: {np.abs(far).max():.1%}")
    for ax, label in zip(axes, LABELS, strict=True):
        ax.set_ylabel(label)
    axes[0].set_title("ours minus published")
    axes[-1].set_xlabel("wavelength [µm]")
    axes[-1].xaxis.set_major_formatter("{x:g}")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    if arguments.figure:
        figure.savefig(arguments.figure, dpi=100)


if __name__ == "__main__":
    main()
