"""An HTTP double of ArangoDB on a thread of this process, with faults to inject.

Faults and the list of requests leave out `root`, as whom tests edit a database by hand.
"""

import base64
import json
import re
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import msgspec

from tests.servers.arango_api import Api, Call
from tests.servers.arango_engine import Refused

ROOT_PASSWORD = "root-of-the-double"

# Patterns for `inject`
COMMIT = r"PUT /_api/transaction/"
NEXT_BATCH = r"POST /_api/cursor/"

_WRITE = re.compile(r"(PUT|POST|DELETE) /_api/(document|collection|index|gharial)")


@dataclass
class Fault:
    pattern: str
    times: float
    error: tuple[int, int] | None = None
    item_error: int | None = None
    lose_request: bool = False
    lose_answer: bool = False
    before: Callable[[], object] | None = None
    hits: int = 0


class ArangoDouble:
    """Use it as a context manager. Leaving fails if it was sent a call that it does not know."""

    def __init__(self, cluster=False, tls=None):
        self.api = Api(ROOT_PASSWORD, cluster)
        self.port = 0
        self.requests = []
        self.unknown = []
        self._tls = tls
        self._faults = []
        self._lock = threading.Lock()
        self._skipped_seconds = 0
        self._server = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        assert not self.unknown, f"the double could not answer {self.unknown}"

    @property
    def url(self):
        return f"arangodb{'s' if self._tls else ''}://127.0.0.1:{self.port}"

    @property
    def writes(self):
        return [request for request in self.requests if _WRITE.match(request)]

    @property
    def connections(self):
        return self._server.connections

    def start(self):
        """Listen, on the same port as before."""
        self._server = _Server(self, self._tls)
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        """Like a server that is shut down: documents stay, transactions and cursors go."""
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None
        self.forget_sessions()

    def forget_sessions(self):
        """What a client sees of a restart that was over between two of its requests."""
        with self._lock:
            for database in self.api.databases.values():
                database.forget_sessions()

    def lose_coordinator(self):
        """The one that began the running transactions dies. Calls about them are still forwarded to it."""
        with self._lock:
            for database in self.api.databases.values():
                database.lose_coordinator()

    def skip_time(self, seconds):
        self._skipped_seconds += seconds

    def inject(self, pattern="", times=1, **effect):
        """Spoil the next requests whose "METHOD /_api/path" begins with the regular expression.

        error=(status, errorNum)  refuse the request
        item_error=errorNum       fail the last item of a bulk call, inside a 2xx answer
        lose_request=True         close the connection and do nothing
        lose_answer=True          do the work, then close the connection
        before=function           call it first; it may block
        """
        fault = Fault(pattern, times, **effect)
        self._faults.append(fault)
        return fault

    def heal(self):
        self._faults.clear()

    def respond(self, method, target, headers, payload):
        """Give (status, headers, body), or None to close the connection."""
        parts = urlsplit(target)
        name, path = re.fullmatch(r"(?:/_db/([^/]+))?(.*)", unquote(parts.path)).groups()
        claimed, password = _credentials(headers)
        fault = Fault("", 0) if claimed == "root" else self._note(f"{method} {path}")
        if fault.before:
            fault.before()
        if fault.lose_request:
            return None
        user = claimed if self.api.knows(claimed, password) else None
        now = time.monotonic() + self._skipped_seconds
        call = Call(method, path, dict(parse_qsl(parts.query)), headers, None, user, name or "_system", now)
        if fault.item_error:
            call.item_error = Refused(400, fault.item_error, "injected fault")
        try:
            if fault.error:
                raise Refused(*fault.error, "injected fault")
            call.body = _parse(payload)
            with self._lock:
                status, body = self.api.answer(call)
        except Refused as refusal:
            status, body = refusal.status, refusal.body
        except Exception as error:
            self.unknown.append(f"{method} {path}: {error!r}")
            status, body = 501, Refused(501, 9, f"the double cannot answer: {error!r}").body
        return None if fault.lose_answer else (status, call.answer_headers, body)

    def _note(self, request):
        with self._lock:
            self.requests.append(request)
            for fault in self._faults:
                if fault.hits < fault.times and re.match(fault.pattern, request):
                    fault.hits += 1
                    return fault
        return Fault("", 0)


def _credentials(headers):
    encoded = headers.get("authorization", "").removeprefix("Basic ")
    user, _, password = base64.b64decode(encoded).decode().partition(":")
    return user, password


def _parse(payload):
    try:
        return msgspec.json.decode(payload) if payload else None
    except msgspec.DecodeError as error:
        raise Refused(400, 600, f"VPackError error: {error}") from None


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, double, tls):
        self.double, self.connections = double, set()
        super().__init__(("127.0.0.1", double.port), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)

    def process_request(self, request, client_address):
        self.connections.add(request)
        super().process_request(request, client_address)

    def close_request(self, request):
        self.connections.discard(request)
        super().close_request(request)

    def server_close(self):
        super().server_close()
        for connection in list(self.connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        # Tests kill clients in mid-request.
        with suppress(OSError):
            super().handle()

    def _serve(self):
        payload = self.rfile.read(int(self.headers.get("content-length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        answer = self.server.double.respond(self.command, self.path, headers, payload)
        if answer is None:
            self.close_connection = True
            return
        status, extra_headers, body = answer
        encoded = msgspec.json.encode(body)
        self.send_response(status)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(encoded)))
        for name, value in extra_headers.items():
            self.send_header(name, json.dumps(value, separators=(",", ":")))
        self.end_headers()
        self.wfile.write(encoded)

    do_GET = do_PUT = do_POST = do_DELETE = do_PATCH = do_HEAD = _serve

    def log_message(self, *_):
        pass
