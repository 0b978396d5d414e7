"""The output of MSTM 3 and 4, a program for the scattering by clusters of spheres.

The file is a report with a table of the scattering matrix, whose columns are headed 11, 12 and so
on. It may hold several runs; choose one with ``block``. Lengths are given as size parameters, so
there is no wavelength. Version 3 states the mean cosine, as the last number under the line that
ends in "asym. parm".

The elements have the signs of Bohren & Huffman. Version 4 divides the other elements by S11.
Version 3 does so only where the table's title says "normalized w/ S11".

For a fixed orientation, theta is measured from the z axis, unless the run asks for the incident
frame. Theta is then the scattering angle only if the beam is along the z axis, so a tilted beam is
an error. Version 4 uses the incident frame only with a single origin for all spheres, in which case
it reports a "t matrix order". Its table is titled "0 deg = incident direction" in either case.
"""

import re
from typing import Any

import numpy as np

from .._columns import FORMAT, Account, Options, Plan, name_numbered_elements
from .._sheets import Source, number
from ._adda import with_scattering_planes
from ._contents import Contents
from ._ordinary import OPTIONS as OPTIONS
from ._ordinary import read_table

_SIGNATURE = re.compile(
    r"(?im)number directions, number SM elements|"
    r"^ *scattering matrix elements.*\n *theta +(phi +)?11 "
)
_RUN = re.compile(r"(?i)input variables for run|input parameters for run")
#: Phrases in a report which show that theta is measured from the incident beam.
_FROM_THE_BEAM = re.compile(
    r"(?is)t matrix order:.*0 deg *= *incident direction|directions based on incident frame|"
    r"random orientation|average over incident directions"
)


def identify(source: Source) -> bool:
    return bool(_SIGNATURE.search("\n".join(source.lines)))


def _text_above(plan: Plan) -> str:
    """Return the report of one run, from its start to the first row of its table."""
    return _RUN.split("\n".join(plan.sheet.source.lines[: (plan.sheet.lines or [0])[0]]))[-1]


def _tilt(report: str) -> float:
    """The angle between the beam and the z axis, in degrees."""
    if found := re.search(
        r"(?i)incident (alpha, beta|azimuth and polar angles).*\n *\S+ +(\S+)", report
    ):
        return number(found[2]) or 0.0
    if found := re.search(r"(?i)incident sin\(beta\), incident dir.*\n *\S+ +(\S+) +(\S+)", report):
        degrees = np.degrees(np.arcsin(np.clip(number(found[1]) or 0.0, -1, 1)))
        return float(180 - degrees if found[2] == "-1" else degrees)
    return 0.0


def _apply_format(plan: Plan) -> Plan:
    report = _text_above(plan)
    if (tilt := _tilt(report)) % 360 and not _FROM_THE_BEAM.search(report):
        raise plan.error(
            f"the beam is tilted by {tilt:g} degrees from the z axis, and theta is measured from "
            "that axis, so theta is not the scattering angle. Run MSTM with no tilt, or in the "
            "incident frame (version 3: incident_or_target_frame 0; version 4: incident_frame and "
            "single_origin_expansion, without azimuthal_average)"
        )
    plan = with_scattering_planes(name_numbered_elements(plan))
    title = re.findall(r"(?i)scattering matrix elements.*|number SM elements", report)[-1:]
    if re.search(r"(?i)normalized w/ S11|number SM elements", "".join(title)):
        for entry in plan.undecided("matrix element"):
            plan = plan.decide(entry, FORMAT, role="matrix ratio")
    return plan


def read(account: Account, **options: Any) -> Contents:
    stated: list[str] = []

    def apply_format(plan: Plan) -> Plan:
        stated.extend(re.findall(r"asym\. parm *\n.* (\S+) *\n", _text_above(plan))[-1:])
        return _apply_format(plan)

    sides = "the scattering planes or halves"
    contents = read_table(account, Options(**options), apply_format, sides, is_report=True)
    if len(stated) == 1 and len(contents.phi) == 1:
        contents.stated_mean_cos = np.array([number(stated[0])], dtype=float)
    return contents
