"""Getting a material's file. The only server is our own, on the loopback address."""

import hashlib
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.error import URLError

import pytest
from astropy.config import set_temp_cache
from astropy.utils import data as astropy_data

from astropy_ttu2 import PhaseFunctionWarning, grains
from astropy_ttu2.grains import _constants

FILE = "h2o-w-Warren2008.lnk"
CONTENTS = b"# Made up for this test\n2 3.0\n0.5 1.5 0.1\n2.0 1.7 0.2\n"
DEFAULT = (
    "https://raw.githubusercontent.com/cdominik/optool/"
    f"ad741dbd4979119ca6af6033613a36e38cc625ed/lnk_data/{FILE}"
)


@pytest.fixture(autouse=True)
def _made_up_ice_and_an_empty_cache(monkeypatch, tmp_path_factory):
    row = _constants.entry("h2o-w") | {"sha256": hashlib.sha256(CONTENTS).hexdigest()}
    monkeypatch.setattr(_constants, "entry", lambda key: row)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with set_temp_cache(tmp_path_factory.mktemp("cache")):
        yield


@pytest.fixture
def mirror(monkeypatch):
    """A server of ``files``, which announces ``missing`` more bytes than it sends."""
    state = SimpleNamespace(files={f"/{FILE}": CONTENTS}, missing=0, requests=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            if (body := state.files.get(self.path)) is None:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(body) + state.missing))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("TTU2_MATERIALS", state.url + "/")
        yield state
        server.shutdown()


def gets_ice():
    return list(grains.material("ice").m) == [1.5 + 0.1j, 1.7 + 0.2j]


@pytest.mark.parametrize("path", [f"/{FILE}", f"/lnk_data/{FILE}"])
def test_a_file_is_downloaded_once(mirror, path):
    mirror.files = {path: CONTENTS}
    assert gets_ice()
    mirror.requests.clear()
    assert gets_ice()
    assert not mirror.requests
    assert astropy_data.get_cached_urls() == [mirror.url + path]


@pytest.mark.parametrize(
    ("body", "missing", "reason"),
    [
        (CONTENTS[:-9], 9, "only got"),
        (CONTENTS[:-9], 0, "SHA-256"),
        (CONTENTS.replace(b"1.7", b"1.8"), 0, "SHA-256"),
        (None, 0, "Not Found"),
    ],
)
def test_a_bad_download_is_refused_and_not_kept(mirror, body, missing, reason):
    mirror.files, mirror.missing = {f"/{FILE}": body}, missing
    with pytest.raises(OSError, match=f"{mirror.url}/{FILE}.*{reason}.*TTU2_MATERIALS"):
        grains.material("ice")
    assert not astropy_data.get_cached_urls()
    mirror.files, mirror.missing = {f"/{FILE}": CONTENTS}, 0
    assert gets_ice()


def test_a_damaged_cache_is_mended(mirror):
    assert gets_ice()
    cached = Path(astropy_data.cache_contents()[f"{mirror.url}/{FILE}"])
    cached.write_bytes(CONTENTS[:-4])
    assert gets_ice()
    assert cached.read_bytes() == CONTENTS


def test_a_cache_that_cannot_be_written_costs_only_a_warning(mirror, monkeypatch):
    def refuse(*args):
        raise PermissionError("read-only")

    monkeypatch.setattr(astropy_data, "import_file_to_cache", refuse)
    with pytest.warns(PhaseFunctionWarning, match="downloaded again"):
        assert gets_ice()


def test_the_default_address_is_pinned_and_is_named_on_failure(monkeypatch):
    asked = []

    def offline(url, sources=None, **options):
        if sources == []:
            raise KeyError("not in the cache")
        asked.append(url)
        raise URLError("no network")

    monkeypatch.setattr(astropy_data, "download_file", offline)
    monkeypatch.delenv("TTU2_MATERIALS")
    with grains.conf.set_temp("materials", ""), pytest.raises(ValueError) as caught:
        grains.material("ice")
    assert asked == [DEFAULT]
    assert all(text in str(caught.value) for text in (DEFAULT, "no network", "$TTU2_MATERIALS"))


@pytest.mark.parametrize("subfolder", ["", "lnk_data"])
def test_a_folder_is_checked_and_nothing_else_is_tried(tmp_path, monkeypatch, subfolder):
    monkeypatch.delattr(astropy_data, "download_file")
    monkeypatch.setenv("TTU2_MATERIALS", str(tmp_path / "optool"))
    with pytest.raises(ValueError, match=r"there is no folder.*TTU2_MATERIALS"):
        grains.material("ice")
    path = tmp_path / "optool" / subfolder / FILE
    path.parent.mkdir(parents=True)
    with pytest.raises(ValueError, match=f"{FILE} is neither in"):
        grains.material("ice")
    path.write_bytes(CONTENTS[:-2])
    with pytest.raises(ValueError, match="SHA-256"):
        grains.material("ice")
    for contents in (CONTENTS, CONTENTS.replace(b"\n", b"\r\n")):
        path.write_bytes(contents)
        assert gets_ice()


def test_the_variable_takes_precedence_over_the_configuration(tmp_path, monkeypatch):
    monkeypatch.delattr(astropy_data, "download_file")
    (tmp_path / FILE).write_bytes(CONTENTS)
    with grains.conf.set_temp("materials", str(tmp_path)):
        monkeypatch.setenv("TTU2_MATERIALS", str(tmp_path / "elsewhere"))
        with pytest.raises(ValueError, match="elsewhere"):
            grains.material("ice")
        monkeypatch.delenv("TTU2_MATERIALS")
        assert gets_ice()


def test_the_configuration_file_is_read(tmp_path):
    (tmp_path / "astropy").mkdir()
    (tmp_path / "astropy" / "astropy_ttu2.cfg").write_text("[grains]\nmaterials = /my/optool\n")
    code = "from astropy_ttu2 import grains; print(grains.conf.materials)"
    environment = os.environ | {"XDG_CONFIG_HOME": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.strip() == "/my/optool"
