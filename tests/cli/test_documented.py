"""Every ``ttu2`` line in the README and the manual runs."""

import re
from pathlib import Path

import pytest
import radmc3d
import skirt
from astropy import units as u

from astropy_ttu2 import PhaseTable

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("docs/*.rst"))]
TEXTS = [re.sub(r"\\\n *", "", page.read_text("utf-8")) for page in PAGES]  # Join continued lines.
LINES = [
    line
    for text in TEXTS
    for line in re.findall(r"(?m)(?:\$ |\.venv/bin/)ttu2 (.*)$", text)
    if not line.startswith("reproduce")  # slow, and run by test_commands
]
LINES = list(dict.fromkeys(LINES))


@pytest.mark.parametrize("published", [False, True])
def test_documented_commands(ttu2, request, published):
    pytest.importorskip("matplotlib")
    pytest.importorskip("PythonicDISORT")
    folder = request.getfixturevalue("data").as_posix() if published else ""
    lines = [line for line in LINES if ("DATA/" in line) == published]
    assert lines
    for line in lines:
        if "dustopac --overwrite" in line:  # The manual writes the README's file again.
            line = line.replace("_mw.inp", "_readme.inp")
        if line.startswith("grains DIANA -o"):  # The test with RADMC-3D runs all 300 wavelengths.
            line += " -l 0.05um 1cm 40"
        printed = ttu2(line.replace("DATA", f"'{folder}'"))
        # Whether a long sum announces its duration depends on the machine.
        warnings = [text for text in printed.err.splitlines() if "sum will take about" not in text]
        assert (bool(printed.out), warnings) == (True, []), line


@radmc3d.needed
@pytest.mark.parametrize("line", [line for line in LINES if re.search(r"-o dustkap", line)])
def test_documented_exports_run_in_radmc3d(ttu2, request, line):
    for earlier in LINES[: LINES.index(line)] if "--other-species" in line else ():
        if f"-o {line.split()[-1]}" in earlier:
            ttu2(earlier)
            break
    folder = request.getfixturevalue("data").as_posix() if "DATA/" in line else ""
    ttu2(line.replace("DATA", f"'{folder}'") + " --dustopac --overwrite")
    species = int(Path("dustopac.inp").read_text().splitlines()[1].split()[0])
    radmc3d.set_up(".", species, 2 if "dustkappa_" in line else 5)
    radmc3d.run(".", "mctherm")
    radmc3d.run(".", "sed incl 60")
    assert radmc3d.image(".", 0.777, 60) > 0


@skirt.needed
@pytest.mark.parametrize("line", [line for line in LINES if "--format skirt" in line])
def test_documented_exports_run_in_skirt(ttu2, line):
    mix, folder = skirt.material_mix(ttu2(line).out), line.split()[-1]
    table, program = PhaseTable.read(folder), skirt.install(Path("tree").resolve(), folder)
    (known,) = table.opacities("H")
    mass = 1e-4 * skirt.SIDE**2 / known["kappa_sca"]
    light = skirt.thin_cloud(program, ".", mix, known["wavelength"], [60], mass)[0, 0]
    assert light / 1e-4 == pytest.approx(table.phase_function("H")(60 * u.deg).value, rel=0.01)
