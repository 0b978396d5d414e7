"""Every ``ttu2`` line in the README and the manual runs."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("docs/*.rst"))]
LINES = [
    line
    for page in PAGES
    for line in re.findall(r"(?m)(?:\$ |\.venv/bin/)ttu2 (.*)$", page.read_text("utf-8"))
    if not line.startswith("reproduce")  # slow, and run by test_commands
]


@pytest.mark.parametrize("published", [False, True])
def test_documented_commands(ttu2, request, published):
    pytest.importorskip("matplotlib")
    pytest.importorskip("PythonicDISORT")
    folder = request.getfixturevalue("data").as_posix() if published else ""
    lines = [line for line in LINES if ("DATA/" in line) == published]
    assert lines
    for line in lines:
        printed = ttu2(line.replace("DATA", f"'{folder}'"))
        assert (bool(printed.out), printed.err) == (True, ""), line
