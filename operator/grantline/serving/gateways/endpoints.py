"""Answers a gateway: 200 with the identity, 401 to somebody who should sign in, or 403."""

from urllib.parse import quote

from grantline.enforce.deciding.subjects import Guest
from grantline.serving.bearer import bearer_token
from grantline.serving.decider import Question
from grantline.serving.gateways.dialects import GROUPS_HEADER, USER_HEADER, original_request
from grantline.serving.gateways.identities import Identities, Identity
from grantline.serving.gateways.paths import read_path
from grantline.serving.loading import Loader
from grantline.serving.messages import Request, Response, text_response
from grantline.serving.monitoring.decisions import DecisionReporter
from grantline.serving.monitoring.metrics import Api
from grantline.serving.refusals import Refusal

_GUEST = Identity(Guest(), {}, 0)


class Forward:
    def __init__(self, loader: Loader, identities: Identities | None, reporter: DecisionReporter) -> None:
        self._loader = loader
        self._identities = identities
        self._reporter = reporter

    async def answer(self, gateway: Api, request: Request, domain: str, rest: str) -> Response:
        method, uri = original_request(gateway, request, rest)
        path = read_path(uri)
        identity = await self._identity(bearer_token(request, "bad_token"))
        subject, decider = identity.subject, self._loader.current()
        context = {"subject": identity.claims, "action": {}, "resource": {}}
        asked = Question(subject, domain, path.decoded, method, context)
        allowed = decider.decide_path(asked, path.readings, path.lookalikes(method))
        self._reporter.report(gateway, request, decider, asked, allowed)
        if allowed:
            # Even when empty: some gateways keep the client's own header if the answer has none.
            groups = ",".join(map(_header_text, subject.groups))
            return Response(200, b"", {USER_HEADER: _header_text(subject.name), GROUPS_HEADER: groups})
        if identity is _GUEST:
            return text_response(401, "sign in", {"WWW-Authenticate": "Bearer"})
        return text_response(403, "forbidden")

    async def _identity(self, token: str | None) -> Identity:
        if token is None:
            return _GUEST
        if self._identities is None:
            raise Refusal("bad_token", "no token can be checked: the service was started without --issuer")
        return await self._identities.of(token)


def _header_text(name: str) -> str:
    return quote(name, safe="@:/|=")
