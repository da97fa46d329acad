"""`grantline serve` as a real process."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import requests

from tests.servers.operator import GrantlineProcess
from tests.servers.processes import free_port


class Service(GrantlineProcess):
    """Starts at once with `grantline serve ARGS`, on a free port; a `with` block kills it at the end."""

    def __init__(
        self, args: Sequence[str], log: Path, env: Mapping[str, str] | None = None, output: Path | None = None
    ) -> None:
        address = f"127.0.0.1:{free_port()}"
        command = [sys.executable, "-m", "grantline", "serve", *args, "--listen", address]
        if output:
            command = ["sh", "-c", 'exec "$@" > "$0"', str(output), *command]
        super().__init__(command, address, log, env)

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        return self._http.request(method, f"http://{self.address}{path}", timeout=30, **options)

    def post(self, path: str, body: object, token: str | None = None) -> requests.Response:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return self.request("POST", path, json=body, headers=headers)
