"""The command itself: starting, several workers, TLS, and stopping."""

import os
import signal
import socket
from pathlib import Path

import pytest
import requests
from typer.testing import CliRunner

from grantline.cli.main import app
from grantline.serving.running import process
from tests.enforce.site import grant, rule
from tests.servers.processes import free_port, wait_for
from tests.servers.service import Service
from tests.serving.harness import EVALUATION, EVALUATIONS, evaluation
from tests.store.connecting import self_signed

ALICE = grant("alice", rule("/orders/:id"))


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("--listen :8181", "give --token-file, or --anonymous"),
        ("--listen 0.0.0.0:8181", "give --token-file, or --anonymous"),
        ("--listen [::]:8181", "give --token-file, or --anonymous"),
        ("--listen 8181", "write HOST:PORT"),
        ("--token-file absent", "absent: No such file"),
        ("--search-token-file junk", "junk:1: write one token a line"),
        ("--token-file wide", "wide: it is UTF-16"),
        ("--issuer i --jwks junk", "--issuer, --audience and --jwks together"),
        ("--issuer i --audience a --jwks junk", "--jwks junk: it is not a JSON Web Key Set"),
        ("--issuer i --audience a --jwks absent", "--jwks absent: No such file"),
        ("--issuer i --audience a --jwks ftp://h/k", "write an https:// URL, or a file"),
        ("--issuer i --audience a --jwks junk --jwks-ca-file junk", "--jwks-ca-file junk"),
        ("--tls-cert-file junk", "--tls-cert-file and --tls-key-file together"),
        ("--tls-cert-file junk --tls-key-file junk", "junk and junk are not a certificate"),
        ("--domain tenant-*", "not a family"),
        ("--public-url pdp.example", "write https://HOST"),
        ("--store mysql://h/d", "a store's URL begins with"),
    ],
)
def test_a_mistake_is_named_before_anything_listens(arguments, problem, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(process, "_listen", lambda *_: pytest.fail("it went on to listen"))
    monkeypatch.setattr("grantline.cli.serve.configure_logging", lambda *_: None)
    Path("junk").write_text("s3cret and more")
    Path("wide").write_text("s3cret", "utf-16")
    done = CliRunner().invoke(app, ["serve", "--store", "sqlite:///rbac.db", *arguments.split()])
    assert (done.exit_code, problem in done.stderr, "s3cret" in done.output) == (2, True, False), done.output


def start(site, *arguments):
    log = site.path.with_name("serve.log")
    return site.enter_context(Service(["--store", site.url, "--domain", "shop", *arguments], log))


def workers_of(service):
    return list(map(int, Path(f"/proc/{service.pid}/task/{service.pid}/children").read_text().split()))


def decide(service, **more):
    """On a connection of its own, which any worker may take."""
    return service.request("POST", EVALUATION, json=evaluation(**more), headers={"Connection": "close"})


def test_workers_wait_for_the_store_follow_it_add_up_their_metrics_and_drain(site):
    monitoring = f"127.0.0.1:{free_port()}"
    service = start(site, "--workers=2", "--shutdown-delay=5", "--metrics-listen", monitoring)
    service.wait_for(lambda: service.probe("/healthz") == 200, "the service to listen")
    assert (service.probe("/readyz"), decide(service).status_code) == (503, 503)
    site.apply(ALICE)
    service.wait_ready()
    revision = site.apply(grant("bob", rule("/orders/:id")))
    for worker in workers_of(service):
        # With one stopped, the other must answer.
        os.kill(worker, signal.SIGSTOP)
        answers = [decide(service, name=name, revision=revision).json() for name in ("alice", "bob")]
        os.kill(worker, signal.SIGCONT)
        assert answers == [{"decision": False}, {"decision": True}]
    assert service.probe("/metrics") == 404
    api, service.address = service.address, monitoring
    assert service.metric("grantline_serve_decisions_total", decision="allow") == 2
    assert service.probe(EVALUATION) == 404
    service.address = api

    service.signal(signal.SIGTERM)
    service.wait_for(lambda: service.probe("/readyz") == 503, "the service to leave")
    assert decide(service, name="bob").json() == {"decision": True}
    assert service.wait() == 0
    assert {line["level"] for line in service.logged()} == {"INFO", "WARNING"}


@pytest.mark.parametrize("victim", ["a worker", "the parent"])
def test_no_worker_goes_on_alone(site, victim):
    site.apply(ALICE)
    service = start(site, "--workers=2").wait_ready()
    os.kill(workers_of(service)[0] if victim == "a worker" else service.pid, signal.SIGKILL)
    assert service.wait() == (1 if victim == "a worker" else -signal.SIGKILL)
    wait_for(lambda: service.probe("/healthz") is None, "the port to be closed")


def test_nothing_is_decided_while_the_log_is_not_read_and_it_ends_when_the_reader_does(site, tmp_path):
    site.apply(ALICE)
    os.mkfifo(fifo := tmp_path / "decisions")
    reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    arguments = ["--store", site.url, "--domain=shop", "--decision-log"]
    service = site.enter_context(Service(arguments, tmp_path / "serve.log", output=fifo)).wait_ready()
    assert service.post(EVALUATIONS, evaluation(evaluations=[{}] * 1000)).status_code == 503
    assert (decide(service).status_code, service.probe("/readyz"), service.probe("/healthz")) == (
        503,
        503,
        200,
    )
    lines = os.read(reader, 1 << 20).splitlines()
    assert len(lines) == service.metric("grantline_serve_decisions_total") > 0
    assert (service.probe("/readyz"), decide(service).status_code) == (200, 200)
    os.close(reader)
    assert (decide(service).status_code, service.wait()) == (503, 1)
    assert [line["level"] for line in service.logged()][-2:] == ["WARNING", "ERROR"]


def test_a_port_that_is_taken_is_named(monkeypatch):
    monkeypatch.setattr("grantline.cli.serve.configure_logging", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"localhost:{taken.getsockname()[1]}"
        done = CliRunner().invoke(app, ["serve", "--store", "sqlite:///none.db", "--listen", listen])
    assert (done.exit_code, "--listen: Address already in use" in done.stderr) == (2, True), done.output


def test_a_certificate_rotates_and_half_of_a_rotation_breaks_nothing(serve, tmp_path, caplog):
    old, new = (Path(self_signed(tmp_path / name)) for name in ("old.pem", "new.pem"))
    files = (tmp_path / "tls.crt", tmp_path / "tls.key")
    for file in files:
        file.write_bytes(old.read_bytes())
    service = serve(ALICE, tls_files=files)

    def is_trusted_by(authority):
        service.http.close()
        try:
            return service.post(EVALUATION, evaluation(), verify=str(authority)).json()["decision"]
        except requests.exceptions.SSLError:
            return False

    files[0].write_bytes(new.read_bytes())
    wait_for(lambda: service.metric("unreadable_files") == 1, "the mismatch to be seen")
    assert is_trusted_by(old)
    files[1].write_bytes(new.read_bytes())
    wait_for(lambda: service.metric("unreadable_files") == 0, "the new pair to be loaded")
    assert is_trusted_by(new) and not is_trusted_by(old)
    assert "do not belong together" in caplog.text
