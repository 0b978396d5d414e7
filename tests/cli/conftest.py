import shlex

import pytest

from astropy_ttu2.cli import main


@pytest.fixture
def ttu2(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder, check its exit status, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *paths, status=0):
        try:
            found = main([*shlex.split(line), *map(str, paths)])
        except SystemExit as stop:
            found = stop.code
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
