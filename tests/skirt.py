"""Helpers that run SKIRT, the program that ``$SKIRT`` names.

A copy of the program runs in a temporary tree of folders, so the installation is never changed.
"""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u

needed = pytest.mark.skipif(not os.environ.get("SKIRT"), reason="$SKIRT does not name SKIRT")
SIDE, DISTANCE, POWER = 1 * u.pc, 1 * u.Mpc, 1e30  # the last in W/micron

_SKI = """<?xml version="1.0" encoding="UTF-8"?>
<skirt-simulation-hierarchy type="MonteCarloSimulation" format="9">
<MonteCarloSimulation userLevel="Expert" simulationMode="OligoExtinctionOnly"
  numPackets="{packets}">
<random type="Random"><Random seed="1"/></random>
<units type="Units"><ExtragalacticUnits fluxOutputStyle="Wavelength"/></units>
<sourceSystem type="SourceSystem"><SourceSystem wavelengths="{microns} micron">
  <sources type="Source"><PointSource positionX="0 pc" positionY="0 pc" positionZ="{z} pc">
    {light}
    <sed type="SED"><BlackBodySED temperature="10000 K"/></sed>
    <normalization type="LuminosityNormalization">
      <SpecificLuminosityNormalization wavelength="{microns} micron"
        unitStyle="wavelengthmonluminosity" specificLuminosity="1e30 W/micron"/>
    </normalization>
  </PointSource></sources>
</SourceSystem></sourceSystem>
<mediumSystem type="MediumSystem"><MediumSystem>
  <photonPacketOptions type="PhotonPacketOptions">
    <PhotonPacketOptions minScattEvents="1"/></photonPacketOptions>
  <media type="Medium"><GeometricMedium>
    <geometry type="Geometry"><UniformBoxGeometry {box}/></geometry>
    {mix}
    <normalization type="MaterialNormalization">{amount}</normalization>
  </GeometricMedium></media>
  <grid type="SpatialGrid"><CartesianSpatialGrid {box}>
    <meshX type="Mesh"><LinMesh numBins="1"/></meshX>
    <meshY type="Mesh"><LinMesh numBins="1"/></meshY>
    <meshZ type="Mesh"><LinMesh numBins="1"/></meshZ>
  </CartesianSpatialGrid></grid>
</MediumSystem></mediumSystem>
<instrumentSystem type="InstrumentSystem"><InstrumentSystem>
  <instruments type="Instrument">{instruments}</instruments>
</InstrumentSystem></instrumentSystem>
<probeSystem type="ProbeSystem"><ProbeSystem/></probeSystem>
</MonteCarloSimulation>
</skirt-simulation-hierarchy>
"""
_BOX = " ".join(f'min{axis}="-0.5 pc" max{axis}="0.5 pc"' for axis in "XYZ")
_LASER = """<angularDistribution type="AngularDistribution">
  <LaserAngularDistribution symmetryX="0" symmetryY="0" symmetryZ="1"/></angularDistribution>"""
_DIAGONAL = """<polarizationProfile type="PolarizationProfile"><SineSquarePolarizationProfile
  symmetryX="1" symmetryY="1" symmetryZ="0" maxPolarizationDegree="1" polarizationAngle="0 deg"/>
  </polarizationProfile>"""


def install(tree, folder):
    """Copy the program into ``tree``, with the tables of ``folder`` among its resources."""
    resources, program = Path(tree, "git/SKIRT/resources"), Path(tree, "release/SKIRT/main/skirt")
    for path in (resources, program.parent):
        path.mkdir(parents=True, exist_ok=True)
    shutil.copy(os.environ["SKIRT"], program)
    (resources / "ExpectedResources.txt").write_text("")
    for table in Path(folder).glob("*.stab"):
        shutil.copy(table, resources)
    return program


def material_mix(instructions, text=False):
    """Extract the lines for a ski file from the instructions that `write_skirt` returns."""
    first, tables, last, plain = (x for x in instructions.splitlines() if x.strip().startswith("<"))
    return first + (plain if text else tables) + last


def run(program, folder, **parts):
    """Run SKIRT on a cube of dust of side `SIDE`, with a source of `POWER` on its z axis."""
    Path(folder, "run.ski").write_text(_SKI.format(box=_BOX, **parts))
    done = subprocess.run(
        [program, "-t", "1", "run.ski"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr


def thin_cloud(program, folder, mix, wavelength, degrees, amount, polarised=False):
    """Return Stokes I, Q, U and V of the light that the cube scatters out of a beam.

    Each is a fraction of the beam per steradian. ``amount`` is the mass of the dust, or the number
    of hydrogen atoms.
    """
    if getattr(amount, "unit", None) is None:
        amount = f'<NumberMaterialNormalization number="{amount:.9g}"/>'
    else:
        amount = f'<MassMaterialNormalization mass="{amount.to_value(u.kg):.9g} kg"/>'
    has_stokes = "Polarization" in mix
    instruments = "".join(
        f'<SEDInstrument instrumentName="i{i}" distance="1 Mpc" inclination="{angle} deg" '
        f'azimuth="0 deg" roll="0 deg" recordPolarization="{str(has_stokes).lower()}"/>'
        for i, angle in enumerate(degrees)
    )
    light, microns = _LASER + _DIAGONAL * polarised, wavelength.to_value(u.um)
    parts = {"mix": mix, "amount": amount, "instruments": instruments, "light": light}
    run(program, folder, packets=300, microns=microns, z=-1, **parts)
    stokes = np.zeros((4, len(degrees)))
    for i in range(len(degrees)):
        row = np.loadtxt(Path(folder, f"run_i{i}_sed.dat"))[1:5]
        stokes[: row.size, i] = row * DISTANCE.to_value(u.m) ** 2 / POWER
    return stokes
