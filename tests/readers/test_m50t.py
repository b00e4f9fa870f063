import functools
import hashlib
import http.server
import threading

import numpy as np
import pytest
from scipy.io import savemat

import pybamm_cvm as cvm
from pybamm_cvm.readers import m50t


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server that holds a generated stand-in for the HPPC file."""
    wanted = m50t.MEASUREMENTS["hppc"]
    savemat(
        tmp_path / wanted.file,
        {"t_data": np.arange(3, dtype="u2"), "I_data": [0.0, -1, -1], "V_data": [4.1, 4.0, 3.99]},
    )
    digest = hashlib.sha256((tmp_path / wanted.file).read_bytes()).hexdigest()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(m50t, "SOURCE", f"http://127.0.0.1:{running.server_port}/")
        monkeypatch.setattr(m50t, "cache_folder", lambda: tmp_path / "cache")
        monkeypatch.setitem(m50t.MEASUREMENTS, "hppc", wanted._replace(sha256=digest))
        yield running
        running.shutdown()


def test_a_record_is_downloaded_once(server, tmp_path):
    assert list(cvm.m50t_record("hppc").current) == [0, 1, 1]
    (tmp_path / m50t.MEASUREMENTS["hppc"].file).unlink()
    assert len(cvm.m50t_record("hppc")) == 3


def test_a_changed_file_is_refused(server, tmp_path):
    (tmp_path / m50t.MEASUREMENTS["hppc"].file).write_bytes(b"something else")
    with pytest.raises(cvm.InputError, match="hash is wrong"):
        cvm.m50t_record("hppc")


def test_without_a_network_it_says_how_to_use_a_folder(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(cvm.InputError, match="--data"):
        cvm.m50t_record("hppc")


@pytest.mark.parametrize("name", m50t.MEASUREMENTS)
def test_the_hashes_are_the_originals_and_the_csv_agrees(data, name):
    wanted = m50t.MEASUREMENTS[name]
    assert hashlib.sha256((data / "m50t" / wanted.file).read_bytes()).hexdigest() == wanted.sha256
    original = cvm.m50t_record(name, data=data / "m50t")
    text = cvm.read_record(data / "m50t" / f"{name}.csv")
    assert original.charge[-1] > 0
    np.testing.assert_allclose(text.to_dataframe(), original.to_dataframe(), atol=1e-6)
