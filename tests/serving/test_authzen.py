"""What AuthZEN's words mean here, who may call, and what is answered while the store changes or is away."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grantline.serving import limits
from grantline.serving.authzen.mapping import id_of, object_of
from tests.enforce.site import grant, rule
from tests.servers.processes import wait_for
from tests.serving.harness import EVALUATION, EVALUATIONS, SEARCH, Served, bound, evaluation

ALICE = grant("alice", rule("/orders/:id"))


def test_a_subjects_type_says_what_it_is(serve):
    kinds = ("User", "Service", "Group")
    manifests = [
        m for kind in kinds for m in bound(kind.lower(), [{"kind": kind, "name": "x"}], rule(f"/{kind}"))
    ]
    manifests += [
        m for k in ("Guest", "Authenticated") for m in bound(k.lower(), [{"kind": k}], rule(f"/{k}"))
    ]
    service = serve(manifests)

    def reaches(type, id="x", **properties):
        subject = {"type": type, "id": id, "properties": properties}
        objects = (*kinds, "Guest", "Authenticated")
        return {each for each in objects if service.decide(evaluation(object=f"/{each}", subject=subject))}

    assert reaches("user") == reaches("employee") == reaches("user", groups=None) == {"User", "Authenticated"}
    assert reaches("user", groups=["x"]) == {"User", "Group", "Authenticated"}
    assert reaches("service") == reaches("Service") == {"Service", "Authenticated"}
    assert reaches("group") == {"Group"}
    assert reaches("guest", "") == reaches("GUEST") == {"Guest"}
    assert reaches("user", "") == reaches("user", "service:x") == reaches("user", "x\n") == set()
    for groups in ("x", [1], {"x": True}, False):
        subject = {"type": "user", "id": "x", "properties": {"groups": groups}}
        assert service.post(EVALUATION, evaluation(subject=subject)).status_code == 400


def test_a_slash_in_an_id_or_a_type_makes_no_other_object(serve):
    rules = [rule("/doc/:id"), rule("/note/:id/comments"), rule("/doc/a%2Fb", effect="deny")]
    service = serve(grant("alice", *rules, rule("/doc/50%", effect="deny")))
    for type, id, expected in [
        ("doc", "7/8", True),
        ("doc", "a/b", False),
        ("doc", "a%2Fb", True),
        ("doc", "50%", False),
        ("note", "7/comments", False),
        ("note/7", "comments", False),
        ("route", "/note/7/comments", True),
    ]:
        assert service.decide(evaluation(resource={"type": type, "id": id})) is expected, (type, id)


@settings(derandomize=True, max_examples=300)
@given(*[st.lists(st.sampled_from(["/", "%", "2", "5", "F", "%2F", "%25"]), min_size=1).map("".join)] * 2)
def test_each_resource_is_an_object_of_its_own(type, id):
    object = object_of(type, id)
    assert (object.count("/"), id_of(type, object), id_of(type + "%", object)) == (2, id, None)


def test_a_context_cannot_stand_in_for_properties(serve):
    service = serve(grant("alice", rule("*", condition={"cel": "context.subject.admin && context.n == 1"})))
    admin = {"type": "user", "id": "alice", "properties": {"admin": True}}
    assert service.decide(evaluation(subject=admin, context={"n": 1}))
    assert not service.decide(evaluation(context={"n": 1, "subject": {"admin": True}}))


def test_the_domain_is_the_paths_or_the_default(serve, site):
    site.apply([])
    site.foreign("p", "bob", "a:é", "/orders/7", "GET", "allow")
    service = serve(ALICE, domain=None)
    answer = service.post(EVALUATION, evaluation())
    assert (answer.status_code, "--domain" in answer.text) == (404, True)
    assert [service.decide(evaluation(), f"/domains/{x}") for x in ("shop", "a:é", "*")] == [
        True,
        False,
        False,
    ]
    assert service.decide(evaluation("bob"), "/domains/a%3A%C3%A9")


def test_the_metadata_names_the_public_url(serve):
    answer = serve(public_url="https://pdp.example/x").get("/.well-known/authzen-configuration/domains/a")
    assert answer.json()["access_evaluation_endpoint"] == f"https://pdp.example/x/domains/a{EVALUATION}"


@pytest.fixture
def token_files(tmp_path):
    (tmp_path / "tokens").write_bytes(b"\xef\xbb\xbf# the shop\r\none\r\n\r\n  two \r\n")
    (tmp_path / "search").write_text("finder")
    return {"token_file": tmp_path / "tokens", "search_token_file": tmp_path / "search"}


def statuses(service, token):
    paths = (EVALUATION, EVALUATIONS, SEARCH + "subject", SEARCH + "resource", SEARCH + "action")
    single, batch, *searches = (service.post(path, evaluation(), token).status_code for path in paths)
    assert single == batch and len(set(searches)) == 1
    return single, searches[0]


def test_a_token_lets_its_holder_decide_and_only_some_search(serve, token_files):
    service = serve(ALICE, **token_files)
    assert statuses(service, "finder") == (200, 200)
    assert statuses(service, "one") == statuses(service, "two") == (200, 403)
    assert {statuses(service, token) for token in (None, "on", "# the shop", "one, one", " ")} == {(401, 401)}
    assert service.post(EVALUATION, evaluation()).headers["WWW-Authenticate"] == "Bearer"
    assert service.post(EVALUATION, evaluation(), headers={"Authorization": "Basic one"}).status_code == 401
    assert all(
        service.get(path).ok for path in ("/readyz", "/openapi.json", "/.well-known/authzen-configuration")
    )


def test_anonymous_opens_decisions_and_never_searches(serve, token_files):
    assert statuses(serve(ALICE, local=False, anonymous=True), None) == (200, 401)
    with_tokens = serve(ALICE, local=False, anonymous=True, **token_files)
    assert [statuses(with_tokens, token) for token in (None, "wrong", "finder")] == [
        (200, 401),
        (401, 401),
        (200, 200),
    ]


def test_tokens_rotate_and_a_broken_file_admits_nobody(serve, token_files, caplog):
    service, file = serve(ALICE, **token_files), token_files["token_file"]
    file.write_text("three\n")
    wait_for(lambda: statuses(service, "three") == (200, 403), "the new token")
    assert statuses(service, "one") == (401, 401)
    file.write_text("three\ns3cret and more\n")
    wait_for(lambda: service.metric("unreadable_files") == 1, "the file to be found broken")
    assert (statuses(service, "three"), statuses(service, "finder")) == ((401, 401), (200, 200))
    assert f"{file}:2: write one token a line" in caplog.text and "s3cret" not in caplog.text


def test_a_request_waits_for_the_revision_that_it_names(serve, site, monkeypatch):
    # So that only a request's wish can have made it look at the store.
    monkeypatch.setattr("grantline.serving.loading.POLL_SECONDS", 3600)
    monkeypatch.setattr(limits, "REVISION_SECONDS", 30)
    service = serve(ALICE)
    revision = int(service.post(EVALUATION, evaluation()).headers["Grantline-Revision"]) + 1
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(service.post, EVALUATION, evaluation(revision=revision))
        assert service.decide(evaluation())
        assert site.apply([]) == revision
        answer = waiting.result()
    assert (answer.json(), answer.headers["Grantline-Revision"]) == ({"decision": False}, str(revision))

    monkeypatch.setattr(limits, "REVISION_SECONDS", 0.05)
    for path, more in ((EVALUATION, {}), (EVALUATIONS, {"evaluations": [{}]}), (SEARCH + "action", {})):
        answer = service.post(path, evaluation(revision=99, **more))
        assert (answer.status_code, f"revision {revision}, not 99" in answer.text) == (503, True)

    monkeypatch.setattr(limits, "MAX_WAITING_FOR_A_REVISION", 0)
    assert "waiting for a revision" in service.post(EVALUATION, evaluation(revision=99)).text
    assert service.post(EVALUATION, evaluation(revision=revision)).ok


def test_a_domain_without_rows_is_warned_of(serve, caplog):
    serve(ALICE, domain="shpo")
    wait_for(lambda: "no row in domain 'shpo'" in caplog.text, "the warning")


def test_it_is_ready_and_answers_only_while_it_has_fresh_rows(site):
    site.apply([*ALICE, *bound("guest", [{"kind": "Guest"}], rule("/"))])
    store = site.observed()
    store.down = True
    service = site.enter_context(Served(store, max_staleness=1))

    def state():
        gateway = service.raw("GET /forward/envoy/")[0]
        return service.get("/readyz").status_code, *statuses(service, None), gateway

    assert (state(), service.get("/healthz").status_code) == ((503,) * 4, 200)
    for store.down, status in ((False, 200), (True, 503), (False, 200)):
        wait_for(lambda status=status: state() == (status,) * 4, f"every answer to be {status}")
        assert (service.get("/healthz").status_code, service.metric("ready")) == (200, status == 200)


def test_the_decision_log_has_a_line_for_each_and_no_token_context_or_query(serve, token_files, capfd):
    conditional = rule("/maybe", condition={"cel": "context.pin == 1"})
    guest = bound("guest", [{"kind": "Guest"}], rule("/*"), rule("/a", effect="deny"))
    service = serve(
        [*grant("alice", rule("/orders/:id"), conditional), *guest], decision_log=True, **token_files
    )
    items = [{}, evaluation(object="/maybe"), evaluation("\x1b[2J\n\u202e" + "é" * 600)]
    batch = evaluation(context={"pin": "s3cret"}, evaluations=items)
    service.post(EVALUATIONS, batch, "finder", headers={"X-Request-ID": "r-1"})
    service.raw("GET /forward/envoy/A?key=s3cret")
    output = capfd.readouterr().out
    assert output.isascii() and "s3cret" not in output and "finder" not in output
    lines = list(map(json.loads, output.splitlines()))
    assert [line["reason"] for line in lines] == [
        "Allowed",
        "ConditionFailed",
        "InvalidRequest",
        "LookalikeDenied",
    ]
    assert lines[0] == {
        "time": lines[0]["time"],
        "api": "authzen",
        "allowed": True,
        "reason": "Allowed",
        "domain": "shop",
        "kind": "User",
        "name": "alice",
        "object": "/orders/7",
        "action": "GET",
        "requestId": "r-1",
        "revision": 1,
    }
    assert lines[2]["name"].endswith("é...") and max(map(len, output.splitlines())) < 1000
    assert service.metric("decisions_total", api="authzen", decision="deny") == 2
    assert service.metric("request_duration_seconds_bucket", endpoint="forward", le="+Inf") == 1
