"""One process that answers: it has its own copy of the rows, and shares only sockets and metrics."""

import asyncio
import socket
import threading
import time
from collections.abc import Awaitable, Callable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from grantline.serving import limits
from grantline.serving.authzen.callers import Callers, TokenFile
from grantline.serving.authzen.endpoints import AuthZen
from grantline.serving.connections import Server
from grantline.serving.gateways.endpoints import Forward
from grantline.serving.gateways.identities import Identities
from grantline.serving.gateways.keys import Keys
from grantline.serving.loading import Loader
from grantline.serving.monitoring.decisions import DecisionReporter
from grantline.serving.monitoring.metrics import Metrics
from grantline.serving.routes import Page, Routes
from grantline.serving.running.tls import Certificate
from grantline.serving.settings import Settings
from grantline.store import Store

BACKLOG = 1024
_TICK_SECONDS = 1
_STALLED_SECONDS = 30


class Worker:
    """Making one checks the settings and starts nothing, so it can be done once, before a fork."""

    def __init__(self, settings: Settings, store: Store, metrics: Metrics, *, local: bool) -> None:
        self._settings, self._metrics = settings, metrics
        self.loader = Loader(store, settings.max_staleness)
        tokens = (settings.token_file, settings.search_token_file)
        callers = Callers(*tokens, anonymous=settings.anonymous, local=local)
        self._certificate = Certificate(*settings.tls_files) if settings.tls_files else None
        self._files: list[TokenFile | Certificate] = [*callers.files, *filter(None, [self._certificate])]
        issuer = settings.issuer
        self._keys = Keys(issuer, metrics.key_fetch_failed) if issuer else None
        identities = Identities(issuer, self._keys) if issuer and self._keys else None
        reporter = DecisionReporter(metrics, logging=settings.decision_log)
        probes: dict[str, Page] = {"/healthz": self._live, "/readyz": self._ready}
        self._monitoring = probes | {"/metrics": self._scrape}
        self._routes = Routes(
            settings,
            AuthZen(self.loader, callers, reporter),
            Forward(self.loader, identities, reporter),
            probes if settings.metrics_listen else self._monitoring,
            metrics,
        )
        self._leaving = False

    async def run(self, api: socket.socket, monitoring: socket.socket | None, stop: asyncio.Event) -> None:
        servers = {api: Server(self._routes.answer, self._metrics.refused)}
        if monitoring:
            servers[monitoring] = Server(self._monitor, self._metrics.refused)
        listeners = [await self._listen(server, sock, secure=sock is api) for sock, server in servers.items()]
        threading.Thread(target=self.loader.load, name="grantline-load", daemon=True).start()
        # If a chore fails, so does the worker: it must not go on with tokens that are never read again.
        async with asyncio.TaskGroup() as group:
            chores = [group.create_task(_repeat(lambda: self._tick(list(servers.values()))))]
            if self._keys:
                chores.append(group.create_task(_repeat(self._keys.refresh_if_due)))
            await stop.wait()
            self._leaving = True
            await asyncio.sleep(self._settings.shutdown_delay)
            for chore in chores:
                chore.cancel()
        for listener in listeners:
            listener.close()
        for server in servers.values():
            server.pre_shutdown()
            await server.shutdown(limits.REVISION_SECONDS + 1)

    async def _listen(self, server: Server, sock: socket.socket, *, secure: bool) -> asyncio.Server:
        tls = self._certificate.context if secure and self._certificate else None
        handshake = limits.REQUEST_SECONDS if tls else None
        return await asyncio.get_running_loop().create_server(
            server, sock=sock, backlog=BACKLOG, ssl=tls, ssl_handshake_timeout=handshake
        )

    async def _tick(self, servers: list[Server]) -> None:
        for file in self._files:
            file.reread()
        for server in servers:
            server.sweep()
        self._publish()

    def _publish(self) -> None:
        metrics, decider = self._metrics, self.loader.decider
        metrics.set("ready", self.loader.ready and not self._leaving)
        metrics.set("revision", decider.revision if decider else 0)
        metrics.set("store_age_seconds", self.loader.age)
        metrics.set("unreadable_files", sum(file.problem is not None for file in self._files))
        metrics.set("heartbeat", time.monotonic())

    async def _monitor(self, request: web.BaseRequest) -> web.Response:
        if page := self._monitoring.get(request.raw_path.partition("?")[0]):
            return page()
        return web.Response(status=404, text=f"this address has only {', '.join(self._monitoring)}\n")

    def _live(self) -> web.Response:
        self._publish()
        beats = filter(None, self._metrics.of_each_worker("heartbeat"))
        return _probe(time.monotonic() - min(beats) < _STALLED_SECONDS, "a worker has stalled")

    def _ready(self) -> web.Response:
        """Of all workers, since any of them may get the next connection."""
        self._publish()
        return _probe(all(self._metrics.of_each_worker("ready")), "not ready")

    def _scrape(self) -> web.Response:
        self._publish()
        return web.Response(body=self._metrics.exposition(), headers={"Content-Type": CONTENT_TYPE_LATEST})


async def _repeat(chore: Callable[[], Awaitable[None]]) -> None:
    while True:
        await chore()
        await asyncio.sleep(_TICK_SECONDS)


def _probe(passed: bool, problem: str) -> web.Response:
    return web.Response(text="ok\n") if passed else web.Response(status=503, text=f"{problem}\n")
