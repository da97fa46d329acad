"""One process that answers: it has its own copy of the rows, and shares only sockets and metrics."""

import asyncio
import socket
import threading
import time
from collections.abc import Awaitable, Callable

from prometheus_client import CONTENT_TYPE_LATEST

from grantline.serving import limits
from grantline.serving.authzen.callers import Callers, TokenFile
from grantline.serving.authzen.endpoints import AuthZen
from grantline.serving.gateways.endpoints import Forward
from grantline.serving.gateways.identities import Identities
from grantline.serving.gateways.keys import Keys
from grantline.serving.loading import Loader
from grantline.serving.messages import Request, Response, text_response
from grantline.serving.monitoring.decisions import DecisionReporter
from grantline.serving.monitoring.metrics import Metrics
from grantline.serving.routes import Page, Routes
from grantline.serving.running.connections import Server
from grantline.serving.running.guard import guarded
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
        servers = {api: Server(guarded(self._routes.answer, self._metrics))}
        if monitoring:
            servers[monitoring] = Server(guarded(self._monitor, self._metrics))
        listeners = [await self._listen(server, sock, secure=sock is api) for sock, server in servers.items()]
        threading.Thread(target=self.loader.load, name="grantline-load", daemon=True).start()
        # If a chore fails, so does the worker: it must not go on with tokens that are never read again.
        async with asyncio.TaskGroup() as group:
            chores = [group.create_task(_repeat(self._tick))]
            if self._keys:
                chores.append(group.create_task(_repeat(self._keys.refresh_if_due)))
            await stop.wait()
            self._leaving = servers[api].leaving = True
            await asyncio.sleep(self._settings.shutdown_delay)
            for chore in chores:
                chore.cancel()
        for listener in listeners:
            listener.close()
        for server in servers.values():
            await server.close(limits.REVISION_SECONDS + 1)

    async def _listen(self, server: Server, sock: socket.socket, *, secure: bool) -> asyncio.Server:
        tls = self._certificate.context if secure and self._certificate else None
        handshake = limits.REQUEST_SECONDS if tls else None
        return await asyncio.get_running_loop().create_server(
            server, sock=sock, backlog=BACKLOG, ssl=tls, ssl_handshake_timeout=handshake
        )

    async def _tick(self) -> None:
        for file in self._files:
            file.reread()
        self._publish()

    def _publish(self) -> None:
        metrics, decider = self._metrics, self.loader.decider
        metrics.set("ready", self.loader.ready and not self._leaving)
        metrics.set("revision", decider.revision if decider else 0)
        metrics.set("store_age_seconds", self.loader.age)
        metrics.set("unreadable_files", sum(file.problem is not None for file in self._files))
        metrics.set("heartbeat", time.monotonic())

    async def _monitor(self, request: Request) -> Response:
        if page := self._monitoring.get(request.target.partition("?")[0]):
            return page()
        return text_response(404, f"this address has only {', '.join(self._monitoring)}")

    def _live(self) -> Response:
        self._publish()
        beats = filter(None, self._metrics.of_each_worker("heartbeat"))
        return _probe(time.monotonic() - min(beats) < _STALLED_SECONDS, "a worker has stalled")

    def _ready(self) -> Response:
        """Of all workers, since any of them may get the next connection."""
        self._publish()
        return _probe(all(self._metrics.of_each_worker("ready")), "not ready")

    def _scrape(self) -> Response:
        self._publish()
        return Response(200, self._metrics.exposition(), {"Content-Type": CONTENT_TYPE_LATEST})


async def _repeat(chore: Callable[[], Awaitable[None]]) -> None:
    while True:
        await chore()
        await asyncio.sleep(_TICK_SECONDS)


def _probe(passed: bool, problem: str) -> Response:
    return text_response(200, "ok") if passed else text_response(503, problem)
