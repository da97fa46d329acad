"""HTTP/1.1 connections: requests are answered in order, and no client is waited for without a deadline.

docs/architecture.md says why this is not aiohttp's server. A request that comes in one piece sets no timer.
"""

import asyncio
import time
from collections import deque
from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from typing import cast

from grantline.serving import limits
from grantline.serving.messages import Handler, Request, Response
from grantline.serving.refusals import Refusal
from grantline.serving.running.parsing import RequestParser

_LINGER_SECONDS = 1


class Server:
    """The protocol factory of one listening socket. `handler` must not raise."""

    def __init__(self, handler: Handler) -> None:
        self.handler = handler
        self.connections: set[Connection] = set()
        # Then each answer closes its connection, so that clients move to another replica.
        self.leaving = False

    def __call__(self) -> "Connection":
        return Connection(self)

    async def close(self, patience: float) -> None:
        """Let the requests that have begun be answered."""
        deadline = time.monotonic() + patience
        while self.connections:
            for connection in list(self.connections):
                if connection.idle or time.monotonic() > deadline:
                    connection.abort()
            await asyncio.sleep(0.01)


class Connection(asyncio.Protocol):
    """The parser queues requests, and one task answers them until either side closes.

    Reading is `_paused` while requests are queued behind the one that is being answered. After a refusal
    or the last answer it is `_discarding` what still comes. A client that closes its half has left: its
    request is cancelled.
    """

    def __init__(self, server: Server) -> None:
        self._server = server
        self._loop = asyncio.get_running_loop()
        self._requests: deque[Request] = deque()
        self._arrival: asyncio.Future[None] | None = None
        self._writable = asyncio.Event()
        self._writable.set()
        self._deadline: asyncio.TimerHandle | None = None
        self._discarding = self._paused = self._used = False

    @property
    def idle(self) -> bool:
        return not (self._requests or self._parser.current or self._transport.get_write_buffer_size())

    def abort(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._parser = RequestParser(
            "https" if transport.get_extra_info("sslcontext") else "http", self._queue
        )
        self._server.connections.add(self)
        self._task = self._loop.create_task(self._answer_each())
        self._idle_check = self._loop.call_later(limits.IDLE_SECONDS, self._end_if_unused)
        self._start_deadline()
        if len(self._server.connections) > limits.MAX_CONNECTIONS:
            self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.connections.discard(self)
        self._stop_deadline()
        self._idle_check.cancel()
        self._task.cancel()
        # A connection and its parser refer to each other, and the command collects such cycles rarely.
        for request in self._requests:
            request.body.clear()

    def data_received(self, data: bytes) -> None:
        if self._discarding:
            return
        before = self._parser.current
        try:
            self._parser.feed(data)
        except Refusal as refusal:
            self._refuse(refusal)
        else:
            # A deadline runs from a request's first byte, so a trickle does not put it off.
            if (current := self._parser.current) and current is not before:
                self._start_deadline()
            elif not current and self._requests:
                self._stop_deadline()
        if len(self._requests) > 1 and not self._paused:
            self._paused = True
            self._transport.pause_reading()

    def pause_writing(self) -> None:
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()

    def _queue(self, request: Request) -> None:
        self._requests.append(request)
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(None)
        if len(self._requests) > limits.MAX_PIPELINED and not self._discarding:
            raise Refusal("busy", f"more than {limits.MAX_PIPELINED} requests are waiting on this connection")

    async def _answer_each(self) -> None:
        try:
            while True:
                if self._paused and len(self._requests) <= 1:
                    self._paused = False
                    self._transport.resume_reading()
                if not self._requests:
                    self._arrival = self._loop.create_future()
                    await self._arrival
                if not await self._answer(self._requests[0]):
                    break
                self._requests.popleft()
                if self._requests:
                    await asyncio.sleep(0)  # or other clients would wait for all of this one's queue
            await self._finish(self._requests[0])
        except TimeoutError:
            pass  # the client does not read
        finally:
            self.abort()

    async def _answer(self, request: Request) -> bool:
        """Whether the connection can be used again."""
        if not (request.complete or request.refusal) and request.header("expect").lower() == "100-continue":
            self._write(b"HTTP/1.1 100 Continue\r\n\r\n")
        response = await self._server.handler(request)
        # What is left of a body might never come: nginx announces one that it does not send.
        again = request.keep_alive and request.complete and not self._server.leaving
        self._used = True
        self._write(_head(response, again) + (b"" if request.method == "HEAD" else response.body))
        if not self._writable.is_set():
            await asyncio.wait_for(self._writable.wait(), limits.REQUEST_SECONDS)
        return again

    async def _finish(self, last: Request) -> None:
        """Closing while bytes still come resets the connection, and the answer may be lost with it."""
        self._discarding = True
        self._stop_deadline()
        if not last.complete:
            if self._transport.can_write_eof() and not self._transport.is_closing():
                self._transport.write_eof()
            await asyncio.sleep(_LINGER_SECONDS)
        self._transport.close()
        # `close` waits for the answer to be sent, and `connection_lost` then ends this task. If the client
        # does not read, that never happens.
        await asyncio.sleep(limits.REQUEST_SECONDS)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def _refuse(self, refusal: Refusal) -> None:
        self._discarding = True
        self._stop_deadline()
        self._parser.refuse(refusal)

    def _start_deadline(self) -> None:
        self._stop_deadline()
        self._deadline = self._loop.call_later(limits.REQUEST_SECONDS, self._deadline_passed)

    def _deadline_passed(self) -> None:
        if self._paused:  # the delay is ours
            self._start_deadline()
        else:
            seconds = limits.REQUEST_SECONDS
            self._refuse(Refusal("slow_client", f"the request did not arrive within {seconds} s"))

    def _stop_deadline(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None

    def _end_if_unused(self) -> None:
        if not (self._used or self._requests or self._parser.current):
            self.abort()
        self._used = False
        self._idle_check = self._loop.call_later(limits.IDLE_SECONDS, self._end_if_unused)


def _head(response: Response, keep_alive: bool) -> bytes:
    headers = "".join([f"{name}: {value}\r\n" for name, value in response.headers.items()])
    closing = "" if keep_alive else "Connection: close\r\n"
    start = _status_and_date(response.status, int(time.time()))
    return f"{start}{headers}{closing}Content-Length: {len(response.body)}\r\n\r\n".encode("ascii")


@lru_cache(maxsize=16)
def _status_and_date(status: int, second: int) -> str:
    return f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\nDate: {formatdate(second, usegmt=True)}\r\n"
