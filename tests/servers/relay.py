"""A TCP relay that changes no byte. It counts connections, and can lead elsewhere or nowhere for a while."""

import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tests.servers.processes import free_port


class Relay:
    """A context manager. Connections to `port` lead to the loopback port `target`."""

    def __init__(self, target: int) -> None:
        self.port, self.connections = free_port(), 0
        self._target = target

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._clients: list[socket.socket] = []
        self._accepting = threading.Thread(target=self._accept, daemon=True)
        self._accepting.start()
        return self

    def __exit__(self, *_) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)  # closing alone would not wake `accept`
        self._accepting.join()
        self._listener.close()
        for client in self._clients:
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    @contextmanager
    def down(self) -> Iterator[None]:
        """Open connections end, and new ones are refused."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()

    @contextmanager
    def leading_to(self, other: int) -> Iterator[None]:
        usual = self._target
        with self.down():
            self._target = other
        try:
            yield
        finally:
            with self.down():
                self._target = usual

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self.connections += 1
                self._clients.append(client)
                threading.Thread(target=self._carry, args=[client], daemon=True).start()

    def _carry(self, client: socket.socket) -> None:
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self._target)) as server:
            peers = {client: server, server: client}
            while True:
                for source in select.select(peers, [], [])[0]:
                    if not (data := source.recv(65536)):
                        return
                    peers[source].sendall(data)
