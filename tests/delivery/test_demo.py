"""`make demo` and `make dev`."""

import re
import signal
import socket
import subprocess
import sys

import pytest

from tests.delivery.chart import ROOT
from tests.servers.processes import Process

DEMO = [sys.executable, "-m", "tests.demo"]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The demo's temporary folder."""
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


def assert_cleaned_up(output, scratch):
    assert list(scratch.iterdir()) == []
    api_server, operator, service = set(re.findall(r"://127\.0\.0\.1:(\d+)", output))
    for port in (api_server, operator, service):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", int(port))).close()


def test_the_tour_holds_and_cleans_up(scratch):
    done = subprocess.run(DEMO, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.findall(r"(allowed|denied) +bob", done.stdout) == ["allowed", "denied"]
    assert "- p, service:warehouse, shop, /orders/:id, GET, allow" in done.stdout
    assert re.findall(r'\$ curl .*\n +\{"decision":(\w+)', done.stdout) == ["false", "true"]
    assert_cleaned_up(done.stdout, scratch)


def test_the_stack_stays_until_interrupted(scratch, tmp_path):
    dev = Process([*DEMO, "--stay"], tmp_path / "dev.log")
    try:
        dev.wait_for(lambda: "Ctrl-C" in dev.log.read_text(), "the stack to be up")
        exports = "\n".join(re.findall(r"export \w+=.*", dev.log.read_text()))
        command = f"{exports}\nkubectl get accessrole viewer -n shop && grantline export"
        used = subprocess.run(["sh", "-ec", command], capture_output=True, text=True)
        assert "role:shop/viewer" in used.stdout, used.stderr
        dev.signal(signal.SIGINT)
        assert dev.wait() == 0
    finally:
        dev.kill()
    assert_cleaned_up(dev.log.read_text(), scratch)
