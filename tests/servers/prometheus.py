"""A real Prometheus on loopback that scrapes Grantline's processes and evaluates alert rules."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import requests

from tests.servers.install import binary
from tests.servers.processes import Process, free_port


class Prometheus(Process):
    """Starts at once. `targets` has for each address the labels that a ServiceMonitor would add."""

    def __init__(
        self, targets: Mapping[str, Mapping[str, str]], rules: Mapping[str, Any], folder: Path
    ) -> None:
        groups = [{"targets": [address], "labels": labels} for address, labels in targets.items()]
        self._address = f"127.0.0.1:{free_port()}"
        self._http = requests.Session()
        self._http.trust_env = False
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": ["rules.json"],
            "scrape_configs": [{"job_name": "grantline", "static_configs": groups}],
        }
        (folder / "rules.json").write_text(json.dumps(rules))
        (folder / "prometheus.json").write_text(json.dumps(config))
        command = [
            binary("prometheus"),
            f"--config.file={folder / 'prometheus.json'}",
            f"--storage.tsdb.path={folder / 'tsdb'}",
            f"--web.listen-address={self._address}",
        ]
        super().__init__(command, folder / "prometheus.log")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def query(self, expression: str) -> list[tuple[dict[str, str], float]]:
        """The labels and value of each series, now."""
        self.wait_for(self._ready, "Prometheus to be ready")
        answer = self._get("/api/v1/query", query=expression).json()
        if answer["status"] != "success":
            raise ValueError(f"{expression}: {answer['error']}")
        return [(series["metric"], float(series["value"][1])) for series in answer["data"]["result"]]

    def alerts(self, state: str = "firing|pending") -> set[str]:
        return {labels["alertname"] for labels, _ in self.query(f'ALERTS{{alertstate=~"{state}"}}')}

    def _ready(self) -> bool:
        try:
            return self._get("/-/ready").ok
        except requests.ConnectionError:
            return False

    def _get(self, path: str, **parameters: str) -> requests.Response:
        return self._http.get(f"http://{self._address}{path}", params=parameters, timeout=30)
