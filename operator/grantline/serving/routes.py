"""From a request line to its endpoint, and from any failure to a refusal.

Routing reads the path as it was sent. Envoy appends a client's path to ours, so a router that resolved `..`
would let `/forward/envoy/../../healthz` answer 200, which is an allow.
"""

import logging
import re
import time
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from urllib.parse import quote, unquote

from aiohttp import web

from grantline.enforce.deciding.subjects import is_name
from grantline.language.messages import on_one_line
from grantline.serving.authzen import calls, messages, searches
from grantline.serving.authzen.endpoints import AuthZen
from grantline.serving.gateways.dialects import HEADERS
from grantline.serving.gateways.endpoints import Forward
from grantline.serving.monitoring.metrics import Api, Endpoint, Metrics
from grantline.serving.refusals import Refusal
from grantline.serving.settings import Settings
from grantline.store import StoreError

log = logging.getLogger("grantline")

Page = Callable[[], web.Response]
_Call = Callable[[web.BaseRequest, str], Awaitable[web.Response]]

_IN_A_DOMAIN = re.compile(r"/domains/([^/?]+)(.*)", re.DOTALL)
_FORWARD = re.compile(r"/forward/([a-z]+)([/?].*|)", re.DOTALL)
_GATEWAYS: dict[str, Api] = {gateway: gateway for gateway in HEADERS}
_HOST = re.compile(r"([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]+)?")
_REQUEST_ID = re.compile(r"[ -~]{1,1024}")
_LONGEST_MESSAGE = 300


class Routes:
    """`pages` are what else answers a GET, by path."""

    def __init__(
        self,
        settings: Settings,
        authzen: AuthZen,
        forward: Forward,
        pages: Mapping[str, Page],
        metrics: Metrics,
    ) -> None:
        self._settings, self._forward, self._metrics = settings, forward, metrics
        self._pages: dict[str, Page] = {**pages, "/openapi.json": partial(web.json_response, calls.openapi())}
        search = authzen.search
        self._calls: dict[str, tuple[Endpoint, _Call]] = {
            calls.EVALUATION.path: ("evaluation", authzen.evaluation),
            calls.EVALUATIONS.path: ("evaluations", authzen.evaluations),
            calls.SUBJECTS.path: (
                "search",
                partial(search, messages.SubjectSearch, searches.search_subjects),
            ),
            calls.RESOURCES.path: (
                "search",
                partial(search, messages.ResourceSearch, searches.search_resources),
            ),
            calls.ACTIONS.path: ("search", partial(search, messages.ActionSearch, searches.search_actions)),
        }

    async def answer(self, request: web.BaseRequest) -> web.Response:
        try:
            response = await self._route(request)
        except Refusal as refusal:
            response = self._refuse(refusal)
        except StoreError:
            response = self._refuse(Refusal("not_ready", "the rows have just gone stale"))
        except Exception:
            log.exception("a request failed")
            response = self._refuse(Refusal("fault", "the service has failed; its log says how"))
        if (request_id := request.headers.get("X-Request-ID")) and _REQUEST_ID.fullmatch(request_id):
            response.headers["X-Request-ID"] = request_id
        return response

    async def _route(self, request: web.BaseRequest) -> web.Response:
        began = time.monotonic()
        named, target = _split_domain(request.raw_path)
        endpoint: Endpoint
        if found := self._calls.get(target.partition("?")[0]):
            endpoint, call = found
            _require("POST", request)
            response = await call(request, self._domain(named))
        elif (forward := _FORWARD.fullmatch(target)) and (gateway := _GATEWAYS.get(forward[1])):
            endpoint = "forward"
            response = await self._forward.answer(gateway, request, self._domain(named), forward[2])
        else:
            return self._page(request)
        self._metrics.took(endpoint, time.monotonic() - began)
        return response

    def _page(self, request: web.BaseRequest) -> web.Response:
        path = request.raw_path.partition("?")[0]
        named, rest = _split_domain(path.removeprefix(calls.METADATA_PATH))
        if path.startswith(calls.METADATA_PATH) and not rest:
            page: Page = partial(self._metadata, request, named)
        elif path in self._pages:
            page = self._pages[path]
        else:
            raise Refusal("not_found", "there is no such endpoint; see /openapi.json, or /forward/GATEWAY")
        _require("GET", request)
        return page()

    def _metadata(self, request: web.BaseRequest, named: str | None) -> web.Response:
        domain = self._domain(named)
        if not (base := self._settings.public_url):
            if not _HOST.fullmatch(host := request.headers.get("Host", "")):
                raise Refusal("bad_request", "the header Host is not a host")
            base = f"{request.scheme}://{host}"
        identifier = f"{base}/domains/{quote(domain, safe=':@')}" if named else base
        return web.json_response(
            calls.metadata(identifier), headers={"Cache-Control": "private, max-age=300"}
        )

    def _domain(self, named: str | None) -> str:
        if named is None:
            if self._settings.domain is None:
                raise Refusal("not_found", "the service has no --domain, so name one: /domains/DOMAIN/...")
            return self._settings.domain
        if not is_name(domain := unquote(named, errors="surrogateescape")):
            raise Refusal("bad_request", "the domain holds a control character, or is not UTF-8")
        return domain

    def _refuse(self, refusal: Refusal) -> web.Response:
        self._metrics.refused(refusal.reason)
        challenge = {"WWW-Authenticate": "Bearer"} if refusal.status == 401 else {}
        headers = {"X-Content-Type-Options": "nosniff", **challenge, **refusal.headers}
        text = on_one_line(str(refusal)[:_LONGEST_MESSAGE])
        return web.Response(status=refusal.status, text=f"{text}\n", headers=headers)


def _split_domain(target: str) -> tuple[str | None, str]:
    found = _IN_A_DOMAIN.fullmatch(target)
    return (found[1], found[2]) if found else (None, target)


def _require(method: str, request: web.BaseRequest) -> None:
    if request.method != method and (method, request.method) != ("GET", "HEAD"):
        raise Refusal("bad_request", f"this endpoint takes {method}", 405, {"Allow": method})
