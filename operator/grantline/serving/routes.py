"""From a request line to its endpoint.

Routing reads the path as it was sent. Envoy appends a client's path to ours, so a router that resolved `..`
would let `/forward/envoy/../../healthz` answer 200, which is an allow.
"""

import re
import time
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from urllib.parse import quote, unquote

from grantline.enforce.deciding.subjects import is_name
from grantline.serving.authzen import bodies, calls, searches
from grantline.serving.authzen.endpoints import AuthZen
from grantline.serving.gateways.dialects import HEADERS
from grantline.serving.gateways.endpoints import Forward
from grantline.serving.messages import Request, Response, json_response
from grantline.serving.monitoring.metrics import Api, Endpoint, Metrics
from grantline.serving.refusals import Refusal
from grantline.serving.settings import Settings

Page = Callable[[], Response]
_Call = Callable[[Request, str], Awaitable[Response]]

_IN_A_DOMAIN = re.compile(r"/domains/([^/?]+)(.*)", re.DOTALL)
_FORWARD = re.compile(r"/forward/([a-z]+)([/?].*|)", re.DOTALL)
_GATEWAYS: dict[str, Api] = {gateway: gateway for gateway in HEADERS}
_HOST = re.compile(r"([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]+)?")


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
        self._pages: dict[str, Page] = {**pages, "/openapi.json": partial(json_response, calls.openapi())}
        search = authzen.search
        self._calls: dict[str, tuple[Endpoint, _Call]] = {
            calls.EVALUATION.path: ("evaluation", authzen.evaluation),
            calls.EVALUATIONS.path: ("evaluations", authzen.evaluations),
            calls.SUBJECTS.path: (
                "search",
                partial(search, bodies.SubjectSearch, searches.search_subjects),
            ),
            calls.RESOURCES.path: (
                "search",
                partial(search, bodies.ResourceSearch, searches.search_resources),
            ),
            calls.ACTIONS.path: ("search", partial(search, bodies.ActionSearch, searches.search_actions)),
        }

    async def answer(self, request: Request) -> Response:
        began = time.monotonic()
        named, target = _split_domain(request.target)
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

    def _page(self, request: Request) -> Response:
        path = request.target.partition("?")[0]
        named, rest = _split_domain(path.removeprefix(calls.METADATA_PATH))
        if path.startswith(calls.METADATA_PATH) and not rest:
            page: Page = partial(self._metadata, request, named)
        elif path in self._pages:
            page = self._pages[path]
        else:
            raise Refusal("not_found", "there is no such endpoint; see /openapi.json, or /forward/GATEWAY")
        _require("GET", request)
        return page()

    def _metadata(self, request: Request, named: str | None) -> Response:
        domain = self._domain(named)
        if not (base := self._settings.public_url):
            if not _HOST.fullmatch(host := request.header("host")):
                raise Refusal("bad_request", "the header Host is not a host")
            base = f"{request.scheme}://{host}"
        identifier = f"{base}/domains/{quote(domain, safe=':@')}" if named else base
        return json_response(calls.metadata(identifier), headers={"Cache-Control": "private, max-age=300"})

    def _domain(self, named: str | None) -> str:
        if named is None:
            if self._settings.domain is None:
                raise Refusal("not_found", "the service has no --domain, so name one: /domains/DOMAIN/...")
            return self._settings.domain
        if not is_name(domain := unquote(named, errors="surrogateescape")):
            raise Refusal("bad_request", "the domain holds a control character, or is not UTF-8")
        return domain


def _split_domain(target: str) -> tuple[str | None, str]:
    found = _IN_A_DOMAIN.fullmatch(target)
    return (found[1], found[2]) if found else (None, target)


def _require(method: str, request: Request) -> None:
    if request.method != method and (method, request.method) != ("GET", "HEAD"):
        raise Refusal("bad_request", f"this endpoint takes {method}", 405, {"Allow": method})
