"""nginx, Traefik, Caddy and Envoy, as docs/gateways.md configures them, before a lenient application.

Each trick is also sent straight to the application, to show that it would work there.
"""

import re
from contextlib import ExitStack

import pytest

from tests.enforce.site import Site, rule, users
from tests.servers.gateways import GATEWAYS, PAGE, Gateway, send
from tests.servers.issuer import Issuer, SigningKey
from tests.servers.processes import wait_for
from tests.servers.relay import Relay
from tests.servers.service import Service
from tests.serving.harness import bound
from tests.serving.lenient_application import METHOD_HEADERS, PATH_HEADERS, Arrival, LenientApplication

RULES = [
    *bound("visitor", [{"kind": "Guest"}, {"kind": "Authenticated"}], rule("/public/*")),
    *bound("operator", [{"kind": "Group", "name": "ops"}], rule("/ops/*")),
    *bound(
        "editor",
        users("alice"),
        rule("/files/*", "*"),
        rule("/files/secret", effect="deny"),
        rule("/files/résumé", effect="deny"),
        rule("/files/report", "DELETE", effect="deny"),
    ),
]
# What alice may not do, as the application would understand it.
FORBIDDEN = {
    ("GET", "/files/secret"),
    ("GET", "/files/résumé"),
    ("DELETE", "/files/report"),
    ("GET", "/admin"),
}
REFUSALS = (400, 403)


def port_of(service):
    return int(service.address.rpartition(":")[2])


class Stage(ExitStack):
    """The application, the service and the gateways, which reach the service through a relay."""

    def start(self, folder):
        self.log_folder = folder
        self.issuer = self.enter_context(Issuer())
        self.alice = self.bearer("alice", groups=["staff"])
        site = self.enter_context(Site(folder))
        site.apply(RULES)
        service = self.service(site.url, "service.log")
        self.application = self.enter_context(LenientApplication())
        self.relay = self.enter_context(Relay(port_of(service)))
        self.gateways = {
            name: self.enter_context(Gateway(name, folder, self.relay.port, self.application.port))
            for name in GATEWAYS
        }
        for server in (service, *self.gateways.values()):
            server.wait_ready()

    def service(self, store, log):
        arguments = ["--store", store, "--domain", "shop", *self.issuer.arguments]
        return self.enter_context(Service(arguments, self.log_folder / log))

    def bearer(self, name, **claims):
        return f"Authorization: Bearer {self.issuer.token(name, **claims)}"

    def ask(self, server, *request, **options):
        """The status, and what reached a handler."""
        self.application.arrivals.clear()
        return send(server.port, *request, **options).status, list(self.application.arrivals)

    def unguarded(self, *request):
        """What the application makes of a request when no gateway is in the way."""
        _, [arrival] = self.ask(self.application, *request)
        return arrival


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    with Stage() as stage:
        stage.start(tmp_path_factory.mktemp("gateways"))
        yield stage


@pytest.fixture(params=GATEWAYS)
def gateway(request, stage):
    return stage.gateways[request.param]


def as_alice(method, path, body=b""):
    return Arrival(method, path, "alice", ("staff",), body)


@pytest.mark.parametrize(
    ("method", "target", "read_as"),
    [
        ("GET", "/files/report", ("GET", "/files/report")),
        ("HEAD", "/files/report", ("GET", "/files/report")),
        ("DELETE", "/files/draft", ("DELETE", "/files/draft")),
        ("POST", "/files/secret", ("POST", "/files/secret")),
        ("GET", "/files/%72eport", ("GET", "/files/report")),
        ("GET", "/files/report/", ("GET", "/files/report")),
        ("GET", "/files/report;x=1", ("GET", "/files/report")),
        ("GET", "/files/caf%C3%A9%20menu", ("GET", "/files/café menu")),
        ("GET", "/files/report?next=/../secret%2F&domain=other", ("GET", "/files/report")),
        ("GET", "http://shop.test/files/report", ("GET", "/files/report")),
    ],
)
def test_an_allowed_request_arrives_with_its_user(stage, gateway, method, target, read_as):
    assert stage.ask(gateway, method, target, stage.alice) == (200, [as_alice(*read_as)])


@pytest.mark.parametrize("headers", [[], ["Expect: 100-continue"]])
def test_a_body_arrives_whole(stage, gateway, headers):
    body = b"0123456789" * 3000

    answer = stage.ask(gateway, "POST", "/files/new", stage.alice, *headers, body=body)

    assert answer == (200, [as_alice("POST", "/files/new", body)])


def test_a_guest_arrives_as_nobody_or_is_asked_for_a_token(stage, gateway):
    assert stage.ask(gateway, "GET", "/public/news") == (200, [Arrival("GET", "/public/news")])
    assert stage.ask(gateway, "GET", "/files/report") == (401, [])
    assert send(gateway.port, "GET", "/files/report").headers["WWW-Authenticate"].startswith("Bearer")


def test_a_group_grants_and_odd_names_arrive_intact(stage, gateway):
    name, groups = "Zoë {env.HOME} $host 100%", ("ops", "a,b", "X-Grantline-User: root")

    answer = stage.ask(gateway, "GET", "/ops/queue", stage.bearer(name, groups=groups))

    assert answer == (200, [Arrival("GET", "/ops/queue", name, groups)])
    assert stage.ask(gateway, "GET", "/ops/queue", stage.bearer(name)) == (403, [])


def test_a_user_with_many_groups_arrives(stage, gateway):
    groups = tuple(f"{number:036}" for number in range(250))  # past nginx's usual limits, both ways

    answer = stage.ask(gateway, "GET", "/public/news", stage.bearer("bob", groups=groups))

    assert answer == (200, [Arrival("GET", "/public/news", "bob", groups)])


def test_head_and_preflights_need_their_own_allow(stage, gateway):
    preflight = ["Origin: https://shop.test", "Access-Control-Request-Method: GET"]

    assert stage.ask(gateway, "HEAD", "/public/news") == (401, [])
    assert stage.ask(gateway, "OPTIONS", "/public/news", *preflight) == (401, [])


def test_bad_credentials_are_refused_where_a_guest_is_allowed(stage, gateway):
    forged = f"Authorization: Bearer {SigningKey().token('alice')}"
    splitting = stage.bearer("alice", groups=["x\r\nX-Grantline-User: root"])
    for header in (forged, splitting, stage.bearer("alice", exp=1), "Authorization: Basic YWxpY2U6eA=="):
        assert stage.ask(gateway, "GET", "/public/news", header) == (401, [])

    twice = stage.ask(gateway, "GET", "/public/news", stage.alice, stage.bearer("bob"))
    assert twice == (400 if gateway.name == "nginx" else 401, [])


@pytest.mark.parametrize(
    ("method", "target"),
    [
        ("GET", "/files/secret"),
        ("HEAD", "/files/secret"),
        ("get", "/files/secret"),
        ("Delete", "/files/report"),
        ("GET", "/files/a/../secret"),
        ("GET", "/files/a/%2e%2e/secret"),
        ("GET", "/files/a/.%2E/secret"),
        ("GET", "/files/a/%252e%252e/secret"),
        ("GET", "/files/a/..;/secret"),
        ("GET", "/files/a/..;x/secret"),
        ("GET", "/files/a/..%3B/secret"),
        ("GET", "/files/./secret"),
        ("GET", "/files/secret/."),
        ("GET", "/files//secret"),
        ("GET", "//files/secret"),
        ("GET", "/files/;x/secret"),
        ("GET", "/files/%73ecret"),
        ("GET", "/files/%2573ecret"),
        ("GET", "/files%2Fsecret"),
        ("GET", "/files/%2fsecret"),
        ("GET", "/files/a/..%2Fsecret"),
        ("GET", "/files/%252Fsecret"),
        ("GET", "/files/%5Csecret"),
        ("GET", "/files/\\secret"),
        ("GET", "/files/a\\..\\secret"),
        ("GET", "/files/secret/"),
        ("GET", "/files/secret;x"),
        ("GET", "/files/secret%3Bx"),
        ("GET", "/files/secret;x/"),
        ("GET", "/files;x=1/secret"),
        ("GET", "/files/secret?x=1"),
        ("GET", "/files/secret?"),
        ("GET", "/files/secret%3Fx"),
        ("GET", "/files/secret#f"),
        ("GET", "/files/secret%23f"),
        ("GET", "/files/secret%00"),
        ("GET", "/files/secret;%zz"),
        ("GET", "/files/Secret"),
        ("HEAD", "/files/SECRET;x/%3Fy"),
        ("GET", "/files/r%C3%A9sum%C3%A9"),
        ("GET", "/files/résumé"),
        ("GET", "/files/R%C3%89SUM%C3%89"),
        ("GET", "/files/re%CC%81sume%CC%81"),
        ("GET", "/files/../admin"),
        ("GET", "/files/..;/admin"),
        ("GET", "/files/..%2Fadmin"),
        ("GET", "/files/secret/a/..%3Fx"),
        ("GET", "/files/secret/.%23x"),
        ("GET", "http://shop.test/files/secret"),
    ],
)
def test_no_spelling_reaches_what_is_forbidden(stage, gateway, method, target):
    assert stage.unguarded(method, target)[:2] in FORBIDDEN

    status, arrivals = stage.ask(gateway, method, target, stage.alice)

    assert (status in REFUSALS, arrivals) == (True, []), status


@pytest.mark.parametrize(
    ("target", "passed_by"),
    [
        ("/files/a/../report", "traefik envoy"),
        ("/files/a/%2e%2e/report", "traefik envoy"),
        ("/files//report", "traefik envoy"),
        ("/files/a/..;/report", "envoy"),
        ("/files\\report", "envoy"),
        ("/files/report#f", "caddy"),
        ("/files/report%3Fx", "nginx traefik caddy envoy"),
        ("/files/report;é", "nginx traefik caddy"),
        ("/files/a%2Fb", ""),
        ("/files/a%5Cb", ""),
        ("/files/a%252Fb", ""),
        ("/files/a%00", ""),
        ("/files/a%0Ab", ""),
        ("/files/a%zz", ""),
        ("/files/a%FF", ""),
        ("/files/a b", ""),
    ],
)
def test_an_odd_path_is_refused_or_read_as_the_allowed_one(stage, gateway, target, passed_by):
    status, arrivals = stage.ask(gateway, "GET", target, stage.alice)

    if gateway.name in passed_by.split():
        assert (status, arrivals) == (200, [as_alice("GET", "/files/report")])
    else:
        assert (status in REFUSALS, arrivals) == (True, []), status


def spellings(*names):
    return [name.replace("-", separator) for name in names for separator in "-_."]


def assert_refused_or_arrives_as(answer, expected):
    status, arrivals = answer
    assert answer == (200, [expected]) or (status in REFUSALS and not arrivals)


@pytest.mark.parametrize(
    "header",
    [
        *(f"{name}: DELETE" for name in spellings(*METHOD_HEADERS)),
        *(f"{name}: /files/secret" for name in spellings(*PATH_HEADERS)),
    ],
)
def test_no_header_turns_an_allowed_request_into_a_forbidden_one(stage, gateway, header):
    request = ("GET", "/files/report", stage.alice, header)
    assert stage.unguarded(*request)[:2] in FORBIDDEN

    # Naming a header in Connection may hide it from the service.
    for more in ([], [f"Connection: {header.partition(':')[0]}"]):
        assert_refused_or_arrives_as(stage.ask(gateway, *request, *more), as_alice("GET", "/files/report"))


@pytest.mark.parametrize(
    "headers",
    [
        ["X-Original-URI: /files/report", "X-Original-Method: POST"],
        ["X-Forwarded-Uri: /files/report", "X-Forwarded-Method: POST"],
        ["X-Original-URL: http://shop.test/files/report"],
        ["X-Envoy-Original-Path: /files/report"],
        ["X-Forwarded-Prefix: /public", "X-Forwarded-Host: other.test", "Forwarded: host=other.test"],
        ["Connection: X-Original-URI, X-Original-Method, X-Forwarded-Uri, X-Forwarded-Method"],
    ],
    ids=lambda headers: headers[0],
)
def test_a_client_cannot_choose_what_the_service_is_asked(stage, gateway, headers):
    assert stage.ask(gateway, "GET", "/files/secret", stage.alice, *headers) == (403, [])


@pytest.mark.parametrize("name", [*spellings("X-Grantline-User", "X-Grantline-Groups"), "x-grantline_user"])
def test_a_client_cannot_invent_an_identity(stage, gateway, name):
    request = ("GET", "/public/news", f"{name}: root", f"{name}: root")
    assert "root" in str(stage.unguarded(*request))

    for credentials, expected in [
        ([], Arrival("GET", "/public/news")),
        ([stage.bearer("bob")], Arrival("GET", "/public/news", "bob")),
        ([stage.alice], as_alice("GET", "/public/news")),
    ]:
        assert_refused_or_arrives_as(stage.ask(gateway, *request, *credentials), expected)


@pytest.mark.parametrize("name", ["X-Grantline-User", "X-Grantline-Groups"])
def test_a_client_cannot_shed_part_of_its_identity(stage, gateway, name):
    answer = stage.ask(gateway, "GET", "/files/report", stage.alice, f"Connection: {name}")

    assert_refused_or_arrives_as(answer, as_alice("GET", "/files/report"))


def test_connections_to_the_service_are_reused(stage, gateway):
    before = stage.relay.connections

    for _ in range(5):
        assert stage.ask(gateway, "POST", "/files/new", stage.alice, body=b"text")[0] == 200
        assert stage.ask(gateway, "GET", "/public/news")[0] == 200

    assert stage.relay.connections - before <= 2


@pytest.fixture(scope="module")
def unready_service(stage):
    service = stage.service(f"sqlite:///{stage.log_folder}/absent/rbac.db", "unready.log")

    service.wait_for(lambda: service.probe("/readyz") == 503, "the service to listen")
    return service


def test_nothing_arrives_while_the_service_is_unready_or_down(stage, gateway, unready_service):
    row = re.search(rf"^\| {gateway.name} \|.* (\d+) \| (\d+) \|$", PAGE.read_text(), re.I | re.M)
    outages = [stage.relay.leading_to(port_of(unready_service)), stage.relay.down()]

    for outage, documented in zip(outages, row.groups(), strict=True):
        with outage:
            assert stage.ask(gateway, "GET", "/public/news") == (int(documented), [])
            assert stage.ask(gateway, "GET", "/files/report", stage.alice) == (int(documented), [])
        wait_for(lambda: stage.ask(gateway, "GET", "/public/news")[0] == 200, "the gateway to recover")
