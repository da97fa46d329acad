"""The gateways' endpoints, asked directly. test_real_gateways.py has what passes through real ones."""

from unicodedata import normalize

import pytest

from grantline.enforce.deciding.lookalikes import fold
from tests.enforce.site import rule
from tests.serving.harness import bound

GUEST = [{"kind": "Guest"}]


def as_guest(*rules):
    return bound("guest", GUEST, *rules)


def status(service, uri, *headers, method="GET"):
    described = (f"X-Original-Method: {method}", f"X-Original-URI: {uri}")
    return service.raw("GET /forward/nginx", *described, *headers)[0]


def test_a_deny_stops_its_lookalikes_and_nothing_else(serve, site):
    denied = ["/Café", "/straße/*", "/admin", "/my%20file", "/dir/", "/\u0130zmir", "/a;b/c", "/Old*", "/ıi"]  # noqa: RUF001
    site.apply([])
    site.foreign("p", "guest:anonymous", "shop", "/regex/[a-c]+", "GET", "deny")
    site.foreign("p", "guest:anonymous", "shop", "/thé/[a-c]+", "GET", "deny")
    denies = [rule(object, effect="deny") for object in denied]
    service = serve(as_guest(rule("*", "*"), *denies, rule("/lower", "post", effect="deny")))
    for uri in [
        *["/caf%C3%A9", "/CAFE%CC%81", "/café", "/STRASSE/x", "/stra%C3%9Fe", "/adm%C4%B1n", "/ADM%C4%B0N"],
        *[
            "/admin/",
            "/admin;x",
            "/admin/;",
            "/admin;x/y",
            "/admin%3Fx",
            "/admin%23",
            "/admin%3Bx",
            "/admin?x",
        ],
        *["/I%CC%87zmir", "/i%CC%87zmir", "/a%3Bb;x/c", "/thé/a", "/THÉ/a/", "/the%CC%81/a"],
        *["/my%20file", "/dir", "/oldest", "/II", "/Regex/ABC/"],
    ]:
        assert status(service, uri) in (401, 403), uri
        assert status(service, uri, method="HEAD") in (401, 403), uri
    assert (status(service, "/lower", method="POST"), status(service, "/admin", method="PUT")) == (401, 200)
    for uri in [
        "/",
        "/cafe",
        "/admins",
        "/admin/x",
        "/a/admin",
        "/x?/admin",
        "/x;admin",
        "/regex/d",
        "/50%25",
    ]:
        assert status(service, uri) == 200, uri


def test_every_letter_folds_as_its_other_cases_and_compositions_do():
    for letter in map(chr, range(0x80, 0x1F000)):
        alike = {letter.upper(), letter.lower(), normalize("NFD", letter), normalize("NFC", letter)} - {
            letter
        }
        assert {fold(each) for each in alike} <= {fold(letter)}, ascii(letter)


def test_a_deny_for_every_domain_is_prepared_once_and_not_for_each_stranger(serve, site):
    site.apply([])
    site.foreign("p", "guest:anonymous", None, "/a", "GET", "deny")
    domain, _ = serve(as_guest(rule("*"))).worker.loader.decider._source.index().whole("shop")
    [first], [second] = (domain.find(["guest:anonymous"]) for _ in range(2))
    assert first is second and [each.deny for each in first.rules] == [True]


def test_a_deny_that_has_ended_or_is_lifted_stops_no_lookalike(serve, site):
    for_a_time = bound("ban", GUEST, rule("/a", effect="deny"), expiresAt="2099-01-01T00:00:00Z")
    service = serve(as_guest(rule("*"), rule("/a", effect="deny")))
    decider = service.worker.loader.decider
    assert status(service, "/A") == 401
    assert decider.wait_for(site.apply(as_guest(rule("*"))))
    assert status(service, "/A") == 200
    assert decider.wait_for(site.apply([*as_guest(rule("*")), *for_a_time]))
    assert status(service, "/A") == 401
    decider._clock = lambda: site.now.replace(year=2100)
    assert status(service, "/A") == 200


def test_a_path_must_be_allowed_however_it_is_read(serve):
    not_secret = rule("/docs/:id", condition={"cel": "params.id != 'secret'"})
    service = serve(as_guest(rule("/users/:id/avatar"), not_secret))
    assert {status(service, uri) for uri in ("/users/1/avatar", "/docs/a;x", "/docs/what%3F")} == {200}
    refused = ["/users/1;/avatar", "/users/1%3F/avatar", "/users/1%23/avatar", "/docs/secret;x"]
    assert {status(service, uri) for uri in refused} == {401}
    assert (status(service, "/docs/a", method="HEAD"), status(service, "/Docs/a")) == (401, 401)


@pytest.mark.parametrize(
    ("gateway", "own", "others"),
    [
        ("nginx", "X-Original", "X-Forwarded"),
        ("traefik", "X-Forwarded", "X-Original"),
        ("caddy", "X-Forwarded", "X-Original"),
    ],
)
def test_an_endpoint_reads_only_its_own_headers(serve, gateway, own, others):
    service = serve(as_guest(rule("/open")), domain="other")
    line = f"GET /domains/shop/forward/{gateway}?domain=x"
    ours, theirs = ([f"{prefix}-Method: GET", f"{prefix}-Uri: /open"] for prefix in (own, others))
    assert service.raw(line, *ours)[0] == service.raw(line, *ours, *theirs)[0] == 200
    for headers in (theirs, ours[:1], ours[1:], [*ours, ours[1]], [*ours, f"{others}-Uri: /closed"]):
        assert service.raw(line, *headers)[0] == 403, headers


def test_an_ambiguous_request_is_refused_though_everything_is_allowed(serve):
    service = serve(as_guest(rule("*", "*")))
    for uri in [
        *[
            "",
            "a",
            "*",
            "http://h/a",
            "/a b",
            "/a#b",
            "/a%",
            "/a%2",
            "/a%c0%ae",
            "/a\udcff",
            "/a%7f",
            "/a%E2%80%A8",
        ],
        *["/.", "/a/..", "/a/.%2E/b", "/a/..%3Bx/b", "/a/..%3F", "/a%2fb", "/a%5cb", "/%252e", "//", "/;"],
    ]:
        assert status(service, uri) == 403, uri
    for header in [
        "X~Grantline~User: root",
        "x.grantline.groups: a",
        "X_HTTP_Method: PUT",
        "X-Rewrite-URL: /b",
    ]:
        assert status(service, "/a", header) == 403, header
    assert {status(service, "/a", method=method) for method in ("get", "", "GET,PUT", "*")} == {403}
    assert {status(service, uri) for uri in ("/...", "/.well-known/a..b", "/a?b=%zz//../#", "/a%20b")} == {
        200
    }


def test_a_body_that_is_announced_and_never_sent_is_not_waited_for(serve):
    service = serve(as_guest(rule("/open", "POST")))
    connection = service.connect()
    connection.sendall(b"POST /forward/envoy/open HTTP/1.1\r\nHost: h\r\nContent-Length: 9000000\r\n\r\n")
    answer = connection.recv(1000)
    assert answer.startswith(b"HTTP/1.1 200") and b"Connection: close" in answer


def test_a_request_with_broken_framing_is_not_allowed(serve):
    service = serve(as_guest(rule("/open")))
    assert service.raw("GET /forward/envoy/open", "Transfer-Encoding: chunked", body=b"zz\r\n")[0] == 400


def test_without_an_issuer_a_token_is_refused_and_not_taken_for_a_guest(serve):
    assert status(serve(as_guest(rule("*"))), "/a", "Authorization: Bearer x") == 401
