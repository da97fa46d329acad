"""The scenario that the AuthZEN working group has drafted for certification, over HTTPS.

The group publishes it as prose. These tests are our reading of it, and certify nothing.
"""

import pytest

from tests.enforce.site import Site, grant, rule
from tests.serving.harness import EVALUATION, EVALUATIONS, SEARCH, Served
from tests.store.connecting import self_signed


def when(cel, action):
    return rule("/record/:id", action, condition={"cel": cel})


ARCHIVED = "has(context.resource.status) && context.resource.status == 'archived'"
SHARED = [
    rule("/record/record-1", "read"),
    when("has(context.subject.role) && context.subject.role == 'admin'", "write"),
]
FIXTURE = [
    *grant("alice", *SHARED, when(f"!({ARCHIVED})", "write"), when("context.action.soft", "delete")),
    *grant("bob", *SHARED, rule("/record/record-2", "write")),
]

ALICE, BOB = {"type": "user", "id": "alice"}, {"type": "user", "id": "bob"}
ADMIN = BOB | {"properties": {"role": "admin"}}
ONE, TWO = {"type": "record", "id": "record-1"}, {"type": "record", "id": "record-2"}
ARCHIVE = TWO | {"properties": {"status": "archived"}}
READ, WRITE = {"name": "read"}, {"name": "write"}
USERS, RECORDS = {"type": "user"}, {"type": "record"}


def asking(subject=None, action=None, resource=None, **more):
    given = {"subject": subject, "action": action, "resource": resource}
    return {key: value for key, value in given.items() if value is not None} | more


DECISIONS = [
    (asking(ALICE, READ, ONE), True),
    (asking(ALICE, WRITE, ONE), True),
    (asking(BOB, READ, ONE), True),
    (asking(BOB, WRITE, ONE), False),
    (asking(ALICE, WRITE, ARCHIVE), False),
    (asking(ADMIN, WRITE, ARCHIVE), True),
    (asking(ALICE, {"name": "delete", "properties": {"soft": True}}, ONE), True),
    (asking(ALICE, {"name": "delete", "properties": {"soft": False}}, ONE), False),
]
SEARCHES = [
    ("subject", asking(USERS, READ, ONE), [ALICE, BOB]),
    ("resource", asking(ALICE, READ, RECORDS), [ONE]),
    ("action", asking(ALICE, None, ONE), [READ, WRITE]),
    ("subject", asking(USERS, WRITE, ARCHIVE), [BOB]),
    ("resource", asking(ADMIN, WRITE, RECORDS), [ONE, TWO]),
    ("action", asking(ADMIN, None, ARCHIVE), [WRITE]),
]
GOOD = DECISIONS[0][0]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenario")
    with Site(folder) as site:
        site.apply(FIXTURE)
        pem = folder / "service.pem"
        self_signed(pem)
        service = site.enter_context(Served(site.store, tls_files=(pem, pem)))
        service.http.verify = str(pem)
        yield service.loaded()


def with_more(body):
    """Context, further properties and unknown fields, none of which the fixture's rules read."""
    entities = {
        key: value | {"properties": value.get("properties", {}) | {"extra": [1]}, "unknown": 1}
        for key, value in body.items()
    }
    return entities | {"context": {"time": "2030-01-01T00:00:00Z", "ip": "192.0.2.1"}, "unknown": {"a": None}}


@pytest.mark.parametrize(("body", "expected"), DECISIONS)
def test_a_decision_holds_when_repeated_and_with_more_said(service, body, expected):
    for each in (body, body, with_more(body)):
        assert service.ask(EVALUATION, each) == {"decision": expected}


def test_a_request_id_comes_back_and_is_optional(service):
    for body in (GOOD, {}):
        answer = service.post(EVALUATION, body, headers={"X-Request-ID": "abc-123"})
        assert answer.headers["X-Request-ID"] == "abc-123"
    assert "X-Request-ID" not in service.post(EVALUATION, GOOD).headers


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (asking(None, READ, ONE), "subject"),
        (asking(ALICE, None, ONE), "action"),
        (asking(ALICE, READ, None), "resource"),
        (asking({"id": "alice"}, READ, ONE), "`type` - at `$.subject`"),
        (asking(USERS, READ, ONE), "`id` - at `$.subject`"),
        (asking(ALICE, {}, ONE), "`name` - at `$.action`"),
        (asking(ALICE, READ, {"id": "record-1"}), "`type` - at `$.resource`"),
        (asking(ALICE, READ, RECORDS), "`id` - at `$.resource`"),
        (asking("alice", READ, ONE), "$.subject"),
        (asking(ALICE, {"name": 123}, ONE), "$.action.name"),
        (GOOD | {"context": []}, "$.context"),
        ([GOOD], "got `array`"),
    ],
)
def test_a_missing_field_or_a_wrong_type_is_a_400_that_names_it(service, body, named):
    for path in (EVALUATION, EVALUATIONS):
        answer = service.post(path, body)
        assert (answer.status_code, named in answer.text) == (400, True), answer.text


@pytest.mark.parametrize("path", [EVALUATION, EVALUATIONS, SEARCH + "subject"])
def test_bad_json_no_body_and_another_content_type_are_400(service, path):
    assert service.post(path, data="{").status_code == 400
    assert service.post(path, data="").status_code == 400
    assert service.post(path, GOOD, headers={"Content-Type": "text/plain"}).status_code == 400
    assert service.post(path, GOOD, headers={"Content-Type": "Application/JSON; charset=utf-8"}).ok


@pytest.mark.parametrize(
    ("batch", "expected"),
    [
        (asking(evaluations=[body for body, _ in DECISIONS]), [expected for _, expected in DECISIONS]),
        (asking(BOB, None, ONE, evaluations=[{"action": READ}, {"action": WRITE}]), [True, False]),
        (asking(ALICE, WRITE, ONE, evaluations=[{}, {"resource": ARCHIVE}, {}]), [True, False, True]),
        (asking(ALICE, READ, ONE, context={"a": 1}, evaluations=[{"context": {"b": 2}}, {}]), [True, True]),
        # An item's entity replaces the default whole, so the default's properties are gone.
        (asking(ADMIN, WRITE, ONE, evaluations=[{}, {"subject": BOB}]), [True, False]),
    ],
)
def test_a_batch_answers_in_order_and_inherits(service, batch, expected):
    assert service.ask(EVALUATIONS, batch) == {"evaluations": [{"decision": each} for each in expected]}


def test_a_bad_item_is_false_and_stops_no_other(service):
    items = [{}, {"resource": RECORDS}, 7, {"resource": ONE}]
    *bad, good = service.ask(EVALUATIONS, asking(ALICE, READ, evaluations=items))["evaluations"]
    assert [(each["decision"], each["context"]["error"]["status"]) for each in bad] == [(False, 400)] * 3
    assert "`resource`" in bad[0]["context"]["error"]["message"]
    assert good == {"decision": True}


@pytest.mark.parametrize("more", [{}, {"evaluations": []}])
def test_a_batch_without_items_is_one_evaluation(service, more):
    assert service.ask(EVALUATIONS, GOOD | more) == {"decision": True}


@pytest.mark.parametrize(
    ("semantic", "items", "expected"),
    [
        ("execute_all", "-+-+", "-+-+"),
        ("deny_on_first_deny", "++-+", "++-"),
        ("deny_on_first_deny", "+?+", "+-"),
        ("permit_on_first_permit", "-?+-+", "--+"),
    ],
)
def test_a_batch_may_end_at_the_item_that_decides(service, semantic, items, expected):
    kinds = {"+": {"action": READ}, "-": {"action": WRITE}, "?": {}}
    batch = asking(BOB, None, ONE, evaluations=[kinds[each] for each in items])
    answers = service.ask(EVALUATIONS, batch | {"options": {"evaluations_semantic": semantic}})
    assert "".join("-+"[each["decision"]] for each in answers["evaluations"]) == expected


@pytest.mark.parametrize(("kind", "body", "expected"), SEARCHES)
def test_a_search_finds_what_evaluates_to_true(service, kind, body, expected):
    with_an_id = body | ({kind: body[kind] | {"id": "ignored"}} if kind in body else {})
    for each in (body, with_more(body), with_an_id):
        assert service.ask(SEARCH + kind, each)["results"] == expected
    assert all(service.decide(body | {kind: result}) for result in expected)


def test_pages_end_with_an_empty_token_and_the_second_needs_no_limit(service):
    first = service.ask(SEARCH + "subject", asking(USERS, READ, ONE, page={"limit": 1}))
    assert (list(first), first["results"]) == (["page", "results"], [ALICE])
    second = service.ask(
        SEARCH + "subject", asking(USERS, READ, ONE, page={"token": first["page"]["next_token"]})
    )
    assert second == {"page": {"next_token": "", "count": 1}, "results": [BOB]}


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("subject", asking(USERS, READ, RECORDS | {"id": "none"})),
        ("subject", asking({"type": "spaceship"}, READ, ONE)),
        ("resource", asking(USERS | {"id": "nobody"}, READ, RECORDS)),
        ("resource", asking(ALICE, READ, {"type": "spaceship"})),
        ("action", asking(USERS | {"id": "nobody"}, None, ONE)),
    ],
)
def test_an_unknown_id_or_type_finds_nothing(service, kind, body):
    assert service.ask(SEARCH + kind, body)["results"] == []


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("subject", asking(USERS, READ, RECORDS)),
        ("subject", asking(USERS, None, ONE)),
        ("resource", asking(USERS, READ, RECORDS)),
        ("resource", asking(None, READ, RECORDS)),
        ("action", asking(USERS, None, ONE)),
        ("action", asking(ALICE, None, None)),
    ],
)
def test_a_search_whose_input_lacks_an_entity_or_an_id_is_a_400(service, kind, body):
    assert service.post(SEARCH + kind, body).status_code == 400


@pytest.mark.parametrize("tenant", ["", "/domains/shop"])
def test_the_metadata_names_https_endpoints_that_answer(service, tenant):
    answer = service.get(f"/.well-known/authzen-configuration{tenant}")
    assert answer.headers["Content-Type"].startswith("application/json")
    metadata = answer.json()
    assert metadata.pop("policy_decision_point") == service.url + tenant
    calls = ["access_evaluation", "access_evaluations", "search_subject", "search_resource", "search_action"]
    assert list(metadata) == [f"{call}_endpoint" for call in calls]
    for url in metadata.values():
        assert url.startswith(f"https://127.0.0.1:{service.address[1]}{tenant}/access/v1/")
        assert service.http.post(url, json=GOOD).ok
