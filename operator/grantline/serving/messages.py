"""HTTP requests and responses, with no more to them than the service uses."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping

import msgspec

from grantline.serving.refusals import Refusal


class Request(msgspec.Struct):
    """Handed over once its head is in, so that a stranger is refused before the body is read.

    `target` is as it was sent, and `headers` are by their names in lower case. `refusal` says why no more
    of it will come.
    """

    scheme: str
    method: str = ""
    target: str = ""
    headers: dict[str, list[str]] = msgspec.field(default_factory=dict)
    keep_alive: bool = False
    body: bytearray = msgspec.field(default_factory=bytearray)
    complete: bool = False
    refusal: Refusal | None = None
    _ended: asyncio.Event | None = None

    def header(self, name: str) -> str:
        """Empty if there is none. Several are joined, so that no one of them passes for all."""
        return ", ".join(self.headers.get(name, ()))

    async def read(self) -> bytearray:
        if not (self.complete or self.refusal):
            self._ended = asyncio.Event()
            await self._ended.wait()
        if self.refusal:
            raise self.refusal
        return self.body

    def end(self, refusal: Refusal | None = None) -> None:
        self.complete, self.refusal = refusal is None, refusal
        if self._ended:
            self._ended.set()


class Response(msgspec.Struct):
    """Header values are sent as they are, so whoever sets one from a client's text must encode it."""

    status: int
    body: bytes
    headers: dict[str, str]


Handler = Callable[[Request], Awaitable[Response]]


def text_response(status: int, line: str, headers: Mapping[str, str] | None = None) -> Response:
    plain = {"Content-Type": "text/plain; charset=utf-8", "X-Content-Type-Options": "nosniff"}
    return Response(status, f"{line}\n".encode(), {**plain, **(headers or {})})


def json_response(document: object, headers: Mapping[str, str] | None = None) -> Response:
    return Response(
        200, msgspec.json.encode(document), {"Content-Type": "application/json", **(headers or {})}
    )
