"""`grantline run` as a real process."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import requests
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from tests.servers.processes import Process, free_port


class GrantlineProcess(Process):
    """Has probes, metrics and a JSON log. A `with` block kills it at the end."""

    def __init__(
        self, command: Sequence[str], address: str, log: Path, env: Mapping[str, str] | None = None
    ) -> None:
        self.address = address
        self._http = requests.Session()
        self._http.trust_env = False
        super().__init__(command, log, env)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def probe(self, path: str) -> int | None:
        """The status of /healthz or /readyz; None if there is no answer."""
        try:
            return self._get(path).status_code
        except requests.RequestException:
            return None

    def wait_ready(self) -> Self:
        self.wait_for(lambda: self.probe("/readyz") == 200, f"{self.address} to be ready")
        return self

    def samples(self) -> list[Sample]:
        families = text_string_to_metric_families(self._get("/metrics").text)
        return [sample for family in families for sample in family.samples]

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the series that have these labels. There must be one."""
        values = [s.value for s in self.samples() if s.name == name and labels.items() <= s.labels.items()]
        if not values:
            raise LookupError(f"there is no series {name}{labels or ''}")
        return sum(values)

    def logged(self, message: str | None = None) -> list[dict[str, Any]]:
        """The log so far, or its lines with this message. Every line must be JSON."""
        entries = [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]
        return [entry for entry in entries if message in (None, entry.get("message"))]

    def _get(self, path: str) -> requests.Response:
        return self._http.get(f"http://{self.address}{path}", headers={"Connection": "close"}, timeout=30)


class Operator(GrantlineProcess):
    """Starts at once with `grantline run ARGS`, on a free port."""

    def __init__(
        self, args: Sequence[str], kubeconfig: Path, log: Path, env: Mapping[str, str] | None = None
    ) -> None:
        address = f"127.0.0.1:{free_port()}"
        command = [sys.executable, "-m", "grantline", "run", *args, "--listen", address]
        # An empty host keeps it from finding the cluster that the tests themselves may be running in.
        own = {"KUBECONFIG": str(kubeconfig), "KUBERNETES_SERVICE_HOST": ""}
        super().__init__(command, address, log, {**own, **(env or {})})
