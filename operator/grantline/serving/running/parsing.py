"""Turns a connection's bytes into requests, within the limits. llhttp does the parsing, strictly."""

from collections.abc import Callable

import httptools

from grantline.serving.limits import MAX_BODY_BYTES, MAX_HEAD_BYTES
from grantline.serving.messages import Request
from grantline.serving.refusals import Refusal

# What one costs beside its text, as HTTP/2 counts it.
_BYTES_A_HEADER = 32


class RequestParser:
    """Gives `deliver` each request as its head ends. `current` is the one that has begun and not ended."""

    def __init__(self, scheme: str, deliver: Callable[[Request], None]) -> None:
        self.current: Request | None = None
        self._scheme, self._deliver = scheme, deliver
        self._parser = httptools.HttpRequestParser(self)
        self._request = Request(scheme)  # the current one, or the next
        self._delivered = False
        self._head_bytes = 0
        # Fed since the parser last handed something over. It keeps a header or a trailer until its end.
        self._bytes_held = 0

    def feed(self, data: bytes) -> None:
        """After a Refusal, nothing that follows can be trusted to start where a request does."""
        self._bytes_held += len(data)
        while data:
            try:
                self._parser.feed_data(data)
                data = b""
            except httptools.HttpParserUpgrade as upgrade:
                data = self._head_without_upgrade() + data[upgrade.args[0] :]
                self._parser, self._request = httptools.HttpRequestParser(self), Request(self._scheme)
            except httptools.HttpParserError as error:
                if isinstance(error.__context__, Refusal):
                    raise error.__context__ from None
                raise _malformed() from None
        if self._bytes_held > MAX_HEAD_BYTES:
            raise _head_too_large()

    def refuse(self, refusal: Refusal) -> None:
        """End the current request, or deliver one to carry the refusal."""
        if self.current and self._delivered:
            self.current.end(refusal)
        else:
            self._deliver(Request(self._scheme, refusal=refusal))

    def on_message_begin(self) -> None:
        self.current = self._request
        self._delivered, self._head_bytes = False, 0

    def on_url(self, part: bytes) -> None:
        self._head_bytes += len(part)
        self._request.target += part.decode("ascii")

    def on_header(self, name: bytes, value: bytes) -> None:
        # A trailer comes here too. It must not add to the headers that have been checked.
        if not self._delivered:
            self._head_bytes += len(name) + len(value) + _BYTES_A_HEADER
            values = self._request.headers.setdefault(name.decode().lower(), [])
            values.append(value.rstrip(b" \t").decode(errors="surrogateescape"))

    def on_headers_complete(self) -> None:
        request, parser = self._request, self._parser
        self._bytes_held = 0
        if self._head_bytes > MAX_HEAD_BYTES:
            raise _head_too_large()
        request.method = parser.get_method().decode()
        request.keep_alive = parser.should_keep_alive() and parser.get_http_version() == "1.1"
        if not parser.should_upgrade():
            self._delivered = True
            self._deliver(request)
            _check_body(int(request.header("content-length") or 0))

    def on_body(self, part: bytes) -> None:
        self._bytes_held = 0
        self._request.body += part
        _check_body(len(self._request.body))

    def on_message_complete(self) -> None:
        if self._delivered:
            self.current, self._bytes_held = None, 0
            self._request.end()
            self._request = Request(self._scheme)

    def _head_without_upgrade(self) -> bytes:
        """Java offers HTTP/2 with each request, and httptools then stops before the body. So start again."""
        request = self._request
        if request.headers.pop("upgrade", None) is None:  # CONNECT
            raise _malformed()
        lines = [f"{name}: {value}" for name, values in request.headers.items() for value in values]
        first = f"{request.method} {request.target} HTTP/{self._parser.get_http_version()}"
        return "\r\n".join([first, *lines, "", ""]).encode(errors="surrogateescape")


def _check_body(length: int) -> None:
    if length > MAX_BODY_BYTES:
        raise Refusal("too_large", f"the body is larger than {MAX_BODY_BYTES:,} bytes")


def _malformed() -> Refusal:
    return Refusal("bad_request", "this is not a well-formed HTTP/1.1 request")


def _head_too_large() -> Refusal:
    return Refusal("too_large", f"the headers are larger than {MAX_HEAD_BYTES:,} bytes", 431)
