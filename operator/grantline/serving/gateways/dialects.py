"""Where each gateway puts the original method and URI.

Gateways pass a client's own headers on, those of the other gateways among them. So an endpoint reads only
the two that its gateway overwrites, and never falls back on another.
"""

import re
from string import punctuation

from grantline.serving.messages import Request
from grantline.serving.monitoring.metrics import Api
from grantline.serving.refusals import Refusal

USER_HEADER, GROUPS_HEADER = "X-Grantline-User", "X-Grantline-Groups"

# Envoy has none: it repeats the request line, behind a prefix.
HEADERS: dict[Api, tuple[str, str] | None] = {
    "nginx": ("X-Original-Method", "X-Original-URI"),
    "traefik": ("X-Forwarded-Method", "X-Forwarded-Uri"),
    "caddy": ("X-Forwarded-Method", "X-Forwarded-Uri"),
    "envoy": None,
}

_METHOD = re.compile(r"[A-Z][A-Z-]{0,31}")
# Frameworks obey these. And another gateway's, if they disagree, mean that this is the wrong endpoint.
_NAMING_A_METHOD = frozenset(
    [
        "x-http-method-override",
        "x-http-method",
        "x-method-override",
        "x-original-method",
        "x-forwarded-method",
    ]
)
_NAMING_A_URI = frozenset(["x-original-url", "x-rewrite-url", "x-original-uri", "x-forwarded-uri"])
_IDENTITY = frozenset([USER_HEADER.lower(), GROUPS_HEADER.lower()])
# CGI, WSGI and PHP read X_User as X-User, and some do so for any punctuation.
_ALIASES = bytes.maketrans(punctuation.encode(), b"-" * len(punctuation))


def original_request(gateway: Api, request: Request, rest: str) -> tuple[str, str]:
    """The method and the URI. `rest` is what follows the endpoint's path in the request line."""
    names = HEADERS[gateway]
    method, uri = (_only(request, name) for name in names) if names else (request.method, rest)
    if not _METHOD.fullmatch(method):
        raise Refusal("ambiguous", "the method is not one word in upper case")
    for name, values in request.headers.items():
        meant = name.encode().translate(_ALIASES).decode()
        named = method if meant in _NAMING_A_METHOD else uri if meant in _NAMING_A_URI else None
        if named is not None and set(values) != {named}:
            raise Refusal("ambiguous", f"the header {name} names another request")
        if meant in _IDENTITY and meant != name:
            raise Refusal("ambiguous", f"a back end may take the header {name} for the identity")
    return method, uri


def _only(request: Request, name: str) -> str:
    values = request.headers.get(name.lower(), [])
    if len(values) != 1:
        raise Refusal("ambiguous", f"the gateway must send {name} once; is this the endpoint for it?")
    return values[0]
