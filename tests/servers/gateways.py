"""Real nginx, Traefik, Caddy and Envoy, each with its configuration from docs/gateways.md.

Only the three ports are replaced, so a mistake on the page fails the tests.
"""

import re
import socket
from contextlib import suppress
from http.client import HTTPResponse
from pathlib import Path

from tests.servers.install import TESTS, binary
from tests.servers.processes import Process, free_port

PAGE = TESTS.parent / "docs/gateways.md"

# For each heading of the page: the files that its blocks become, and the program's arguments.
GATEWAYS = {
    "nginx": (["site.conf"], ["-p", ".", "-c", "nginx.conf", "-e", "stderr"]),
    "traefik": (["traefik.yaml", "routes.yaml"], ["--configfile", "traefik.yaml"]),
    "caddy": (["Caddyfile"], ["run"]),
    "envoy": (["envoy.yaml"], ["-c", "envoy.yaml", "--disable-hot-restart", "--concurrency", "1"]),
}

# What a distribution's nginx.conf would be. It is one process, so killing it leaves no worker behind.
_NGINX_CONF = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path temp;
    proxy_temp_path temp;
    fastcgi_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    include site.conf;
}
"""


def configurations(name: str) -> list[str]:
    """The code blocks under the gateway's heading."""
    section = re.search(rf"^### {name}\n(.*?)^##", PAGE.read_text(), re.I | re.M | re.S)[1]
    return re.findall(r"^```\w+\n(.*?)^```", section, re.M | re.S)


def send(port: int, method: str, target: str | bytes, *headers: str, body: bytes = b"") -> HTTPResponse:
    """One request, byte for byte: a client library would tidy the very spellings under test."""
    target = target.encode() if isinstance(target, str) else target
    lines = ["Host: shop.test", *headers, *([f"Content-Length: {len(body)}"] if body else []), "", ""]
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.sendall(
            b"%s %s HTTP/1.1\r\n%s%s" % (method.encode(), target, "\r\n".join(lines).encode(), body)
        )
        with HTTPResponse(connection, method=method) as response:
            response.begin()
            response.read()
            return response


class Gateway:
    """A context manager. Entering only starts it, so that several can start at once."""

    def __init__(self, name: str, log_folder: Path, service_port: int, application_port: int) -> None:
        self.name, self.log_folder, self.port = name, log_folder, free_port()
        self._ports = {"8080": self.port, "8181": service_port, "3000": application_port}

    def __enter__(self):
        folder = self.log_folder / self.name
        folder.mkdir()
        files, arguments = GATEWAYS[self.name]
        for file, text in zip(files, configurations(self.name), strict=True):
            (folder / file).write_text(re.sub(r"\b(8080|8181|3000)\b", self._port_for, text))
        if self.name == "nginx":
            (folder / "nginx.conf").write_text(_NGINX_CONF)
        # Caddy saves its configuration and an instance's id under these.
        homes = dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"], str(folder))
        command = ["env", "-C", str(folder), binary(self.name), *arguments]
        self._process = Process(command, self.log_folder / f"{self.name}.log", homes)
        return self

    def __exit__(self, *_) -> None:
        self._process.kill()

    def wait_ready(self) -> None:
        self._process.wait_for(self._has_routes, f"{self.name} to listen")

    def _port_for(self, match: re.Match[str]) -> str:
        return str(self._ports[match[0]])

    def _has_routes(self) -> bool:
        with suppress(OSError):
            # Traefik listens before it has read its routes.
            return send(self.port, "GET", "/").status != 404
        return False
