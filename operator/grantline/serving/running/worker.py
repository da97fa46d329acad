"""One process that answers: it has its own copy of the rows, and shares only sockets and metrics."""

import asyncio
import socket
import threading
import time
from collections.abc import Awaitable, Callable

from prometheus_client import CONTENT_TYPE_LATEST

from grantline.serving.authzen.callers import Callers, TokenFile
from grantline.serving.authzen.endpoints import AuthZen
from grantline.serving.gateways.endpoints import Forward
from grantline.serving.gateways.identities import Identities
from grantline.serving.gateways.keys import Keys
from grantline.serving.loading import Loader
from grantline.serving.messages import Request, Response, text_response
from grantline.serving.monitoring.decisions import DecisionReporter
from grantline.serving.monitoring.log_output import LogOutput
from grantline.serving.monitoring.metrics import Metrics
from grantline.serving.routes import Page, Routes
from grantline.serving.running.guard import guarded
from grantline.serving.running.listeners import Listener
from grantline.serving.running.tls import Certificate
from grantline.serving.settings import Settings
from grantline.store import Store

_TICK_SECONDS = 1
_STALLED_SECONDS = 30


class Worker:
    """Making one checks the settings and starts nothing, so it can be done once, before a fork."""

    def __init__(self, settings: Settings, store: Store, metrics: Metrics, *, local: bool) -> None:
        self._settings, self._metrics = settings, metrics
        self.loader = Loader(store, settings.max_staleness, settings.domain)
        tokens = (settings.token_file, settings.search_token_file)
        callers = Callers(*tokens, anonymous=settings.anonymous, local=local)
        self._certificate = Certificate(*settings.tls_files) if settings.tls_files else None
        self._files: list[TokenFile | Certificate] = [*callers.files, *filter(None, [self._certificate])]
        issuer = settings.issuer
        self._keys = Keys(issuer, metrics.key_fetch_failed) if issuer else None
        identities = Identities(issuer, self._keys) if issuer and self._keys else None
        self._log = LogOutput()
        reporter = DecisionReporter(metrics, self._log if settings.decision_log else None)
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

    async def run(self, api: socket.socket, monitoring: socket.socket | None, stop: asyncio.Event) -> int:
        """Gives the exit status."""
        listeners = [Listener(api, guarded(self._routes.answer, self._metrics), self._certificate)]
        if monitoring:
            listeners.append(Listener(monitoring, guarded(self._monitor, self._metrics)))
        threading.Thread(target=self.loader.load, name="grantline-load", daemon=True).start()
        # If a chore fails, so does the worker: it must not go on with tokens that are never read again.
        async with asyncio.TaskGroup() as group:
            chores = [group.create_task(_repeat(lambda: self._tick(listeners, stop)))]
            if self._keys:
                chores.append(group.create_task(_repeat(self._keys.refresh_if_due)))
            await stop.wait()
            self._leaving = listeners[0].server.leaving = True
            await asyncio.sleep(self._settings.shutdown_delay)
            for chore in chores:
                chore.cancel()
        for listener in listeners:
            await listener.close()
        return 1 if self._log.broken else 0

    async def _tick(self, listeners: list[Listener], stop: asyncio.Event) -> None:
        for file in self._files:
            file.reread()
        for listener in listeners:
            await listener.accept()
        if self._log.broken:
            stop.set()
        self._publish()

    def _publish(self) -> None:
        metrics, decider = self._metrics, self.loader.decider
        metrics.set("ready", self.loader.ready and self._log.is_working() and not self._leaving)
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
