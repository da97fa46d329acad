"""Opens the sockets, and runs one worker in this process or several in its children.

A worker that dies ends the service. Whatever started it restarts it, and counts that where people look.
"""

import asyncio
import ipaddress
import logging
import multiprocessing
import os
import signal
import socket
import sys
from collections.abc import Callable, Coroutine
from multiprocessing.connection import wait

import uvloop

from grantline.serving.monitoring.metrics import Metrics
from grantline.serving.refusals import SettingsError
from grantline.serving.running.listeners import BACKLOG
from grantline.serving.running.worker import Worker
from grantline.serving.settings import Address, Settings
from grantline.store import open_store

log = logging.getLogger("grantline")

_Work = Callable[[int, int], Coroutine[None, None, int]]

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
# A search or a reload runs in a thread. By default a decision would wait 5 ms for it, at each system call.
_SWITCH_SECONDS = 0.0002


def serve(settings: Settings) -> int:
    """Runs until SIGTERM or SIGINT, and gives the exit status."""
    metrics = Metrics(settings.workers)
    family, address = _resolve(settings.listen, "--listen")
    local = ipaddress.ip_address(address[0] or "::").is_loopback
    worker = Worker(settings, open_store(settings.store), metrics, local=local)
    api = _listen(family, address, "--listen")
    monitoring = None
    if settings.metrics_listen:
        monitoring = _listen(*_resolve(settings.metrics_listen, "--metrics-listen"), "--metrics-listen")
    log.info("listening", extra={"address": address[0] or "*", "port": api.getsockname()[1]})
    sys.setswitchinterval(_SWITCH_SECONDS)

    async def work(number: int = 0, lifeline: int | None = None) -> int:
        metrics.write_as(number)
        return await worker.run(api, monitoring, _stop_event(lifeline))

    if settings.workers == 1:
        return uvloop.run(work())
    return _supervise(work, settings.workers, [api, monitoring])


def _stop_event(lifeline: int | None) -> asyncio.Event:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in _STOP_SIGNALS:
        loop.add_signal_handler(number, stop.set)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    if lifeline is not None:

        def orphaned() -> None:
            loop.remove_reader(lifeline)
            stop.set()

        loop.add_reader(lifeline, orphaned)
    return stop


def _supervise(work: _Work, count: int, sockets: list[socket.socket | None]) -> int:
    # Only this process keeps the pipe's other end, so the workers see it close however this process dies.
    lifeline, held = os.pipe()

    def as_child(number: int) -> None:
        os.close(held)
        sys.exit(uvloop.run(work(number, lifeline)))

    # Held back until each process has its handler, or an early one would leave workers behind.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    fork = multiprocessing.get_context("fork")
    children = [fork.Process(target=as_child, args=(number,)) for number in range(count)]
    for child in children:
        child.start()
    for sock in filter(None, sockets):
        sock.close()

    def stop_all(*_: object) -> None:
        for child in children:
            child.terminate()

    for number in _STOP_SIGNALS:
        signal.signal(number, stop_all)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    wait([child.sentinel for child in children])
    stop_all()
    for child in children:
        child.join()
    if failures := [child.exitcode for child in children if child.exitcode]:
        log.error("a worker died, so all have stopped", extra={"status": failures[0]})
    return 1 if failures else 0


def _resolve(address: Address, option: str) -> tuple[socket.AddressFamily, Address]:
    host, port = address
    if not host:
        return socket.AF_INET6 if socket.has_dualstack_ipv6() else socket.AF_INET, address
    try:
        # IPv4 first, so that `localhost` is what most clients try.
        family, *_, found = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError):
        raise SettingsError(f"{option}: there is no host {host}") from None
    return family, (str(found[0]), port)


def _listen(family: socket.AddressFamily, address: Address, option: str) -> socket.socket:
    both = family == socket.AF_INET6 and not address[0]
    try:
        return socket.create_server(address, family=family, backlog=BACKLOG, dualstack_ipv6=both)
    except OSError as error:
        raise SettingsError(f"{option}: {error.strerror}") from None
