"""A Flask application that checks nothing, and reads a request as leniently as several frameworks together.

It is served by wsgiref, which like CGI takes `X_User` for `X-User`.
"""

import posixpath
import re
import threading
import unicodedata
from typing import NamedTuple
from urllib.parse import unquote
from wsgiref.simple_server import WSGIRequestHandler, make_server

from flask import Flask, request

METHOD_HEADERS = [
    "X-HTTP-Method-Override",
    "X-HTTP-Method",
    "X-Method-Override",
    "X-Original-Method",
    "X-Forwarded-Method",
]
PATH_HEADERS = ["X-Original-URL", "X-Rewrite-URL", "X-Original-URI", "X-Forwarded-Uri"]


class Arrival(NamedTuple):
    """A request as its handler understood it."""

    method: str
    path: str
    user: str = ""
    groups: tuple[str, ...] = ()
    body: bytes = b""


def lenient_path(decoded):
    path = decoded.removeprefix("http://shop.test")  # wsgiref leaves an absolute target as it is
    path = unquote(path).replace("\\", "/")  # a second decoding, as behind another proxy
    path = re.split(r"[?#\0]", path)[0]
    path = re.sub(r";[^/]*", "", path)  # as servlet containers do
    path = posixpath.normpath("/" + path.lstrip("/"))
    return unicodedata.normalize("NFC", path).lower()


def _override(environ, headers, otherwise):
    keys = ("HTTP_" + header.upper().replace("-", "_") for header in headers)
    return next((environ[key] for key in keys if environ.get(key)), otherwise)


class _Quiet(WSGIRequestHandler):
    def log_message(self, *_):
        pass


class LenientApplication:
    """A context manager. Every request that it handles is added to `arrivals` before it is answered."""

    def __init__(self):
        self.arrivals = []
        self._flask = Flask(__name__)
        for route in ("/", "/<path:_>"):
            self._flask.add_url_rule(
                route, view_func=self._handle, methods=["GET", "POST", "DELETE", "OPTIONS"]
            )
        self._server = make_server("127.0.0.1", 0, self._read_leniently, handler_class=_Quiet)
        self.port = self._server.server_port

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _read_leniently(self, environ, start_response):
        # PHP also reads a dot in a header's name as a hyphen.
        environ |= {key.replace(".", "_"): value for key, value in environ.items() if key.startswith("HTTP_")}
        # WSGI carries a path's bytes as Latin-1.
        path = (
            _override(environ, PATH_HEADERS, environ["PATH_INFO"]).encode("latin-1").decode(errors="replace")
        )
        environ["PATH_INFO"] = lenient_path(path).encode().decode("latin-1")
        environ["REQUEST_METHOD"] = _override(environ, METHOD_HEADERS, environ["REQUEST_METHOD"])
        return self._flask(environ, start_response)

    def _handle(self, _=None):
        method = "GET" if request.method == "HEAD" else request.method  # Flask runs GET's handler for it
        user = unquote(request.headers.get("X-Grantline-User", ""))
        groups = filter(None, request.headers.get("X-Grantline-Groups", "").split(","))
        self.arrivals.append(Arrival(method, request.path, user, tuple(map(unquote, groups)), request.data))
        return "handled"
