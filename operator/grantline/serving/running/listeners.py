"""A listening socket, with its connections and the certificate that new ones get."""

import asyncio
import socket
import ssl

from grantline.serving import limits
from grantline.serving.messages import Handler
from grantline.serving.running.connections import Server
from grantline.serving.running.tls import Certificate

BACKLOG = 1024


class Listener:
    def __init__(self, sock: socket.socket, handler: Handler, certificate: Certificate | None = None) -> None:
        self.server = Server(handler)
        self._socket, self._certificate = sock, certificate
        self._accepting: asyncio.Server | None = None
        self._tls: ssl.SSLContext | None = None

    async def accept(self) -> None:
        """Begin, or begin again if there is a new certificate. The socket and its connections stay."""
        tls = self._certificate.context if self._certificate else None
        before = self._accepting
        if before and tls is self._tls:
            return
        self._tls = tls
        self._accepting = await asyncio.get_running_loop().create_server(
            self.server,
            sock=self._socket.dup(),
            backlog=BACKLOG,
            ssl=tls,
            ssl_handshake_timeout=limits.REQUEST_SECONDS if tls else None,
        )
        if before:
            before.close()

    async def close(self) -> None:
        if self._accepting:
            self._accepting.close()
        self._socket.close()
        await self.server.close(limits.REVISION_SECONDS + 1)
