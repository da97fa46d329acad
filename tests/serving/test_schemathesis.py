"""Requests drawn from the service's own OpenAPI document, valid and not."""

import subprocess
import sys
from pathlib import Path

import yaml

from tests.delivery.chart import ROOT

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


async def reached(*_):
    return True


def test_no_request_fails_the_service_or_gets_an_answer_that_is_not_described(serve, tmp_path, monkeypatch):
    # A revision that never comes is a 503 after a wait. That is tested elsewhere.
    monkeypatch.setattr("grantline.serving.decider.Decider.reach", reached)
    files = sorted((ROOT / "examples/shop").glob("*.yaml"))
    manifests = [each for file in files for each in yaml.safe_load_all(file.read_text())]
    service = serve(each for each in manifests if each and each["kind"].startswith("Access"))
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
    options = ["--checks", CHECKS, "--seed=1", "--max-examples=15", "--phases=coverage,fuzzing", "--no-color"]
    done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
    assert service.metric("decisions_total", api="authzen", decision="deny") > 50
    assert service.metric("refusals_total", reason="bad_request") > 50
    assert service.metric("refusals_total", reason="fault") == 0
