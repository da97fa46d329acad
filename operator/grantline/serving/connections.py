"""aiohttp's connections, with a deadline for a slow client and no client's bytes in the log.

aiohttp has one timer for idle and for half-sent requests alike, and it must be long for the idle ones. So
each connection notes since when it has been waiting for its client, and a sweep ends those that are overdue.
That also spares each request a timer of its own.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import cast

from aiohttp import web
from aiohttp.http import HttpProcessingError, HttpVersion11
from aiohttp.http_exceptions import LineTooLong

from grantline.serving import limits
from grantline.serving.refusals import Reason, Refusal

Handler = Callable[[web.BaseRequest], Awaitable[web.Response]]

_TOO_LARGE = f"the body is larger than {limits.MAX_BODY_BYTES:,} bytes"
_TOO_SLOW = f"the request did not arrive within {limits.REQUEST_SECONDS} s\n".encode()
_TIMED_OUT = b"HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%b" % (
    len(_TOO_SLOW),
    _TOO_SLOW,
)


class Server(web.Server):
    """The protocol factory of one listening socket. `count` is told of what never reaches `handler`."""

    def __init__(self, handler: Handler, count: Callable[[Reason], None]) -> None:
        super().__init__(self._handle, handler_cancellation=True)
        self._handler = handler
        self.count = count

    def __call__(self) -> "Connection":
        return Connection(self)

    def sweep(self) -> None:
        overdue = time.monotonic() - limits.REQUEST_SECONDS
        for connection in cast(list[Connection], self.connections):
            if connection.transport and connection.waiting_since and connection.waiting_since < overdue:
                self.count("slow_client")
                connection.transport.write(_TIMED_OUT)
                connection.transport.abort()

    async def _handle(self, request: web.BaseRequest) -> web.Response:
        connection = cast(Connection, request.protocol)
        connection.answering = True
        if request.content.is_eof():
            connection.waiting_since = None
        try:
            response = await self._handler(request)
        finally:
            connection.answering, connection.waiting_since = False, None
        # The rest of a body would look like the start of a request, and nginx announces one that never comes.
        if not request.content.is_eof():
            response.force_close()
        return response


class Connection(web.RequestHandler):
    def __init__(self, server: Server) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            keepalive_timeout=limits.IDLE_SECONDS,
            max_line_size=limits.MAX_HEADER_BYTES,
            max_field_size=limits.MAX_HEADER_BYTES,
            lingering_time=1,
            auto_decompress=False,
        )
        self.waiting_since: float | None = time.monotonic()
        self.answering = False
        self._count = server.count

    def data_received(self, data: bytes) -> None:
        if data and not (self.waiting_since or self.answering):
            self.waiting_since = time.monotonic()
        super().data_received(data)

    def pause_writing(self) -> None:
        self.waiting_since = time.monotonic()
        super().pause_writing()

    def resume_writing(self) -> None:
        self.waiting_since = None
        super().resume_writing()

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """aiohttp would log and send back the line that it could not parse, which may hold a token."""
        if not isinstance(exc, HttpProcessingError):
            return super().handle_error(request, status, exc, message)
        if isinstance(exc, LineTooLong):
            self._count("too_large")
            response = web.Response(status=431, text=f"a line is over {limits.MAX_HEADER_BYTES:,} bytes\n")
        else:
            self._count("bad_request")
            response = web.Response(status=400, text="this is not a well-formed HTTP request\n")
        response.force_close()
        return response

    def log_exception(self, *args: object, **details: object) -> None:
        """The same holds for a broken body that is met while the unread rest is thrown away."""
        if not isinstance(details.get("exc_info"), web.RequestPayloadError | HttpProcessingError):
            super().log_exception(*args, **details)


async def read_body(request: web.BaseRequest) -> bytes:
    content = request.content
    try:
        body = content.read_nowait() if content.is_eof() else await _receive(request)
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise Refusal("bad_request", "the body is cut short, or its chunks are malformed") from None
    if len(body) > limits.MAX_BODY_BYTES:
        raise Refusal("too_large", _TOO_LARGE)
    return body


async def _receive(request: web.BaseRequest) -> bytes:
    if (request.content_length or 0) > limits.MAX_BODY_BYTES:
        raise Refusal("too_large", _TOO_LARGE)
    connection = cast(Connection, request.protocol)
    connection.waiting_since = connection.waiting_since or time.monotonic()
    waits_for_leave = request.headers.get("Expect", "").lower() == "100-continue"
    if waits_for_leave and request.transport and request.version == HttpVersion11:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    body = bytearray()
    while len(body) <= limits.MAX_BODY_BYTES and (chunk := await request.content.readany()):
        body += chunk
    connection.waiting_since = None
    return bytes(body)
