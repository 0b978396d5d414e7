"""The text of ``--help`` that surrounds the options: descriptions and examples."""

import textwrap
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

# What add_subparsers and add_argument_group return. argparse keeps both classes private.
Commands: TypeAlias = Any
Group: TypeAlias = Any

_WIDTH = 78  # characters in a line of help


class Page(NamedTuple):
    """The help of one command."""

    summary: str  # for the list of commands
    usage: str
    description: str
    examples: dict[str, str]  # each command line, after ``ttu2``, and what it does


OVERVIEW = """Look up, fit, compute and export scattering phase functions of cosmic dust. A phase
function says how the scattered light is distributed over the scattering angle, from 0 degrees
(forwards) to 180 degrees (backwards). A family is a formula for it with free parameters, such as
Henyey-Greenstein (HG) or the two-term ultraspherical-2 function (TTU2)."""
FIRST_EXAMPLES = {
    "list": "See which dust models come with the package",
    "lookup WD01-MW-Mie 0.55um": "Look up Milky Way dust at 0.55 microns",
    "fit --help": "Read about one command and its options",
}
_H_REL = "h_rel, the root mean square of the relative difference between data and fit"
PAGES = {
    "list": Page(
        "list the dust models, or the grain materials",
        "[options]",
        """List the dust models that come with the package, with their ranges of wavelength. Other
        commands take these names as their SOURCE. A model whose name ends in -Mie has a tabulated
        phase function, opacities and polarisation. The others have only fitted parameters.""",
        {"list": "List the dust models", "list --materials": "List the grain materials"},
    ),
    "lookup": Page(
        "print a dust model's parameters, albedo and extinction",
        "SOURCE [WAVELENGTH ...] [options]",
        f"""Print the parameters of a formula fitted to a dust model's phase function. The table
        also gives the mean cosine of the scattering angle (mean_cos), and the error of the fit as
        {_H_REL}. Where the dust model has them, it adds the albedo, the extinction, and the largest
        degree of polarisation (p_max) with its angle. With no wavelength, the command uses the
        twelve standard bands from FUV to W2.""",
        {
            "lookup WD01-MW-Mie": "Print TTU2 for Milky Way dust in the twelve bands",
            "lookup MRN-Mie 0.55um H -m HG -o hg.csv": "Save Henyey-Greenstein's g at two "
            "wavelengths",
            "lookup MRN-Mie V --plot mrn.png": "Plot the phase function and its fit in the V band",
        },
    ),
    "info": Page(
        "show how a data file is read",
        "SOURCE [SOURCE ...] [options]",
        """Show how a file is read: its format, the meaning and unit of each column, and its angles
        and wavelengths. Run this before you fit a file of your own. If a column is read wrongly,
        correct it with the options below, and give the same options to the other commands.""",
        {
            "info MRN-Mie": "Describe the table of a dust model",
            "info FILE --angle-kind phase": "Read your own FILE, whose angles are phase angles",
        },
    ),
    "fit": Page(
        "fit a formula, or a model of grains, to a phase function",
        "SOURCE [SOURCE ...] [options]",
        f"""Fit a family (a formula with free parameters) to a measured or tabulated phase function,
        and print the parameters at each wavelength. If the data have errors, the fit minimises
        chi-squared. Otherwise it minimises {_H_REL}. With -m grains, it fits the sizes and the
        material of the grains instead.""",
        {
            "fit MRN-Mie -w V H --plot fit.png": "Fit TTU2 in two bands, and plot the fits",
            "fit MRN-Mie -w V -m TTHG --fix g2=-0.3": "Fit two Henyey-Greenstein lobes, with g2 "
            "fixed",
            "fit FILE --posterior -o table.tex": "Fit your own FILE (angles, values and errors), "
            "and write a table for a paper",
        },
    ),
    "compare": Page(
        "fit several formulas to the same data, and compare them",
        "SOURCE [SOURCE ...] [options]",
        f"""Fit several families (formulas with free parameters) to the same data, and print one row
        for each. Data without errors are compared by {_H_REL}. Data with errors also get
        chi-squared, and the Akaike and Bayesian information criteria (aic, bic), which penalise
        extra parameters. For all of these, lower is better.""",
        {
            "compare WD01-MW-Mie -w V": "Compare seven families in the V band",
            "compare MRN-Mie -w H -m HG TTU2 --plot both.png": "Plot two families over the data",
        },
    ),
    "sample": Page(
        "generate random scattering angles",
        "SOURCE [WAVELENGTH] [options]",
        """Generate random scattering angles that follow a phase function, as a Monte Carlo
        radiative transfer code does. The table has each angle in degrees, and its cosine. A dust
        model needs one wavelength.""",
        {
            "sample WD01-MW-Mie V": "Print ten angles for Milky Way dust in the V band",
            'sample "TTU2(0.6,-0.4,0.3)" -n 1000 --seed 1 -o angles.csv': "Save 1000 angles from "
            "TTU2 with g1 = 0.6, g2 = -0.4 and gamma = 0.3",
        },
    ),
    "export": Page(
        "write dust for a radiative transfer code",
        "SOURCE [WAVELENGTH ...] -o FILE [options]",
        """Write a phase function, with its opacities where they are needed, for a radiative
        transfer code (RADMC-3D, SKIRT, Hyperion or MCFOST) or as a table. The name of the output
        or --format chooses the format. With no wavelength, the command writes all those of the
        source.""",
        {
            "export MRN-Mie -o dustkapscatmat_mrn.inp --dustopac": "Write opacities and the "
            "scattering matrix for RADMC-3D",
            "export MRN-Mie V --format mcfost -o mrn.fits": "Write the V band for MCFOST",
            'export "HG(0.6)" --order 32 -o hg.leg': "Write the Legendre coefficients of "
            "Henyey-Greenstein with g = 0.6",
        },
    ),
    "grains": Page(
        "compute how your own grains scatter, and export the result",
        "MATERIAL [MATERIAL ...] -o FILE [options]",
        """Compute the opacities and the scattering matrix of solid or hollow spheres by Mie theory,
        and write them in any format of 'ttu2 export'. Give the materials and a range of radii. The
        standard mixtures for protoplanetary disks, DIANA and DSHARP, have their own default radii
        and shape.""",
        {
            "grains DIANA -o dustkapscatmat_diana.inp": "Write DIANA dust for RADMC-3D",
            "grains DSHARP -a 0.1um 10um -w J H -o dsharp.ecsv": "Tabulate DSHARP grains of 0.1 to "
            "10 microns in two bands",
            "grains 1.7+0.03j --density 3.3 -a 5nm 0.25um -w V -o rock.ecsv": "Use a refractive "
            "index of your own",
        },
    ),
    "slab": Page(
        "compute the light that a slab of dust reflects and transmits",
        "SOURCE [WAVELENGTH] [options]",
        """Shine a parallel beam on a uniform slab of dust, and print the fractions of the light
        that are reflected, transmitted and absorbed. A dust model needs one wavelength, and gets a
        row for each family (a formula fitted to its phase function). The row 'exact' uses the
        tabulated phase function. R_vs_exact and T_vs_exact are each family's errors in reflectance
        and transmittance, in percent.""",
        {
            "slab WD01-MW-Mie 0.1um -m HG TTU2": "See how much two families change the result",
            'slab "HG(0.75)" -t 2 -a 0.9 -i 30': "Light a slab of optical depth 2 and albedo 0.9, "
            "at 30 degrees from its normal",
        },
    ),
    "reproduce": Page(
        "repeat the analysis of the paper that introduced TTU2",
        "[PATH ...] [options]",
        """Repeat the analysis of Baes, Camps & Kapoor (2022). The command prints their Table 1
        beside this package's fits, and the main numbers of their seven figures. The paper used the
        scattering matrix of the TRUST benchmark and Draine's (2003) tables, which you must download
        yourself: see 'The published data' in the manual. Without them, the command uses the
        package's own Mie calculations, whose numbers differ from the paper's.""",
        {
            "reproduce --figures paper": "Use the package's own tables, and save the figures",
            "reproduce DATA/trust/ScatMatrix DATA/draine": "Use the published files in DATA",
        },
    ),
}


def _wrapped(text: str, indent: str = "", width: int = _WIDTH) -> str:
    words = " ".join(text.split())
    return textwrap.fill(
        words, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def layout(description: str, examples: dict[str, str]) -> dict[str, Any]:
    """The arguments that give a parser this description, and these examples at its end."""
    shown = [f"{_wrapped(f'{what}:', '  ')}\n    ttu2 {line}" for line, what in examples.items()]
    return {
        "description": _wrapped(description),
        "epilog": "examples:\n" + "\n\n".join(shown),
        "formatter_class": RawDescriptionHelpFormatter,
    }


def add_command(commands: Commands, name: str, run: Callable[[Namespace], None]) -> ArgumentParser:
    """Add the command that ``run`` carries out, with its page of help."""
    page = PAGES[name]
    parser: ArgumentParser = commands.add_parser(
        name,
        help=page.summary,
        usage=f"%(prog)s {page.usage}",
        **layout(page.description, page.examples),
    )
    parser.set_defaults(run=run)
    return parser


def add_group(parser: ArgumentParser, title: str, description: str = "") -> Group:
    """Add a named group of options. argparse indents its description by two spaces."""
    return parser.add_argument_group(title, _wrapped(description, width=_WIDTH - 2) or None)
