"""The steps of the worked examples that are not doctests, because they need another program."""

import doctest
import re
import textwrap
from pathlib import Path

import pytest
import radmc3d

DOCS = Path(__file__).parents[1] / "docs"


@radmc3d.needed
def test_radmc3d_images_the_disk_of_the_example(tmp_path, monkeypatch):
    plt = pytest.importorskip("matplotlib.pyplot")
    monkeypatch.chdir(tmp_path)
    page, names = (DOCS / "example_transfer.rst").read_text("utf-8"), {}
    for example in doctest.DocTestParser().get_examples(page):
        exec(example.source, names)
    for line in re.findall(r"(?m)^   radmc3d (.*)$", page):
        radmc3d.run(tmp_path, line)
    (drawing,) = re.findall(r"code-block:: python\n((?:\n|   .*\n)+)", page)
    exec(textwrap.dedent(drawing), names)
    plt.close("all")

    near_side, far_side = names["intensity"][:50], names["intensity"][50:]
    assert near_side.sum() > 2 * far_side.sum() > 0
    assert Path("disk.png").stat().st_size > 0
