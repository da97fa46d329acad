"""Searches: what they find, their pages, and that they cost no decision its turn."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from grantline.serving import limits
from tests.enforce.site import grant, resource, rule, users
from tests.servers.processes import wait_for
from tests.serving.harness import EVALUATIONS, SEARCH, bound, evaluation

NAMES = [f"user{number:02}" for number in range(30)]


def readers(names=NAMES, **more):
    return bound("reader", users(*names), rule("/orders/:id", **more))


def found(service, kind, **body):
    results = service.ask(SEARCH + kind, evaluation(**body))["results"]
    return [each.get("id") or each["name"] for each in results]


def test_pages_hold_each_result_once_even_as_the_rows_change(serve, site):
    service = serve([*readers(), *bound("stopped", users(*NAMES[3:20]), rule("*", effect="deny"))])
    first = service.ask(SEARCH + "subject", evaluation(page={"limit": 5}))
    seen, token = [each["id"] for each in first["results"]], first["page"]["next_token"]
    assert seen == [*NAMES[:3], *NAMES[20:22]]
    revision = site.apply(readers([*NAMES[20:], "a-newcomer", "zoe"]))
    while token:
        page = service.ask(
            SEARCH + "subject", evaluation(page={"token": token, "limit": 5}, revision=revision)
        )
        seen, token = seen + [each["id"] for each in page["results"]], page["page"]["next_token"]
    assert seen == [*NAMES[:3], *NAMES[20:], "zoe"]


def test_a_token_serves_only_its_own_search(serve):
    service = serve(readers())
    token = service.ask(SEARCH + "subject", evaluation(page={"limit": 5}))["page"]["next_token"]
    for path, body in [
        (SEARCH + "subject", evaluation(action="PUT", page={"token": token})),
        (SEARCH + "subject", evaluation(page={"token": token, "limit": 6})),
        (SEARCH + "action", evaluation(page={"token": token})),
        (f"/domains/other{SEARCH}subject", evaluation(page={"token": token})),
        *((SEARCH + "subject", evaluation(page={"token": bad})) for bad in ("x", "é", "e30=", token[:-8])),
    ]:
        answer = service.post(path, body)
        assert (answer.status_code, "page.token" in answer.text) == (400, True), body


def test_no_page_is_longer_than_the_limit_and_an_empty_one_leads_on(serve, monkeypatch):
    monkeypatch.setattr("grantline.serving.authzen.paging.MAX_PAGE", 20)
    service = serve(readers())
    for page in (None, {"limit": 25}):
        answer = service.ask(SEARCH + "subject", evaluation(page=page))["page"]
        assert answer["count"] == 20 and answer["next_token"]
    empty = service.ask(SEARCH + "subject", evaluation(page={"limit": 0}))
    assert empty["results"] == []
    assert found(service, "subject", page={"token": empty["page"]["next_token"], "limit": 0}) == NAMES[:20]


def test_what_everybody_may_do_lists_everybody_whom_a_row_names(serve):
    everybody = resource("Binding", "all", subjects=[{"kind": "Authenticated"}], roles=["reader"])
    banned = resource("Ban", "ban", reason="a test", subject=users("mallory")[0])
    service = serve([readers()[0], everybody, banned, *grant("bob", rule("/other"))])
    assert found(service, "subject") == ["bob"]
    assert found(service, "subject", subject={"type": "group"}) == []


def test_a_name_in_two_spellings_is_found_once(serve, site):
    site.apply([])
    site.foreign("g", "CORP\\mal", "role:shop/reader", "shop")
    assert found(serve(readers(["CORP\\mal"])), "subject") == ["CORP\\mal"]


def test_resources_and_actions_come_from_what_any_rule_names(serve):
    others = [
        rule("/doc/a%2Fb", "edit"),
        rule("/doc/1/notes"),
        rule("/doc/2"),
        rule("/doc/x*"),
        rule("doc:3"),
    ]
    label = resource("Permission", "read", label="docs:read", object="/doc/2", action="GET")
    service = serve(
        [
            *grant("alice", rule("*", "*"), rule("/doc/2", "edit", effect="deny")),
            *grant("bob", *others),
            label,
        ]
    )
    assert found(service, "resource", resource={"type": "doc"}) == ["2", "a/b"]
    assert found(service, "resource", resource={"type": "doc"}, action="edit") == ["a/b"]
    assert found(service, "resource", resource={"type": "route"}) == ["/doc/1/notes", "/doc/2", "/doc/a%2Fb"]
    assert found(service, "resource", resource={"type": "label"}) == ["docs:read"]
    assert found(service, "action", object="/doc/1") == ["GET", "edit"]
    assert found(service, "action", object="/doc/2") == ["GET"]
    assert found(service, "action", resource={"type": "label", "id": "docs:read"}) == ["use"]
    assert found(service, "subject", resource={"type": "label", "id": "docs:read"}) == ["alice", "bob"]
    assert found(service, "subject", resource={"type": "label", "id": "none"}) == []


@pytest.fixture
def gated(serve):
    """A service whose searches for /orders/7 stand still until the gate opens."""
    service = serve([*readers(condition={"assertion": "gate"}), *grant("alice", rule("/open"))])
    entered, gate = threading.Event(), threading.Event()
    service.worker.loader.decider.register_assertion("gate", lambda _: entered.set() or gate.wait(30))
    with ThreadPoolExecutor() as pool:
        search = pool.submit(found, service, "subject")
        assert entered.wait(30)
        yield service
        assert not search.done()
        gate.set()
        assert search.result() == NAMES


def test_a_search_holds_up_no_decision(gated):
    assert gated.decide(evaluation(object="/open"))
    assert gated.ask(EVALUATIONS, evaluation(object="/open", evaluations=[{}]))["evaluations"][0]["decision"]


def test_searches_do_not_queue_without_end(gated, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WAITING_SEARCHES", 1)
    assert gated.post(SEARCH + "subject", evaluation()).status_code == 503


@pytest.mark.parametrize("end", ["its client leaves", "its time is up"])
def test_a_search_stops_when(serve, monkeypatch, end):
    service = serve([*readers(condition={"assertion": "slow"}), *grant("alice", rule("/open"))])
    tried, gate = [], threading.Event()
    service.worker.loader.decider.register_assertion("slow", lambda _: tried.append(1) or gate.wait(30))
    if end == "its time is up":
        with monkeypatch.context() as patch:
            patch.setattr(limits, "SEARCH_SECONDS", 0.1)
            assert service.post(SEARCH + "subject", evaluation()).status_code == 503
    else:
        body, connection = json.dumps(evaluation()), service.connect()
        head = f"Content-Type: application/json\r\nContent-Length: {len(body)}"
        connection.sendall(f"POST {SEARCH}subject HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
        wait_for(lambda: tried, "the search to begin")
        connection.shutdown(socket.SHUT_WR)
        assert connection.recv(1) == b""
        assert service.decide(evaluation(object="/open"))
    gate.set()
    assert found(service, "subject", object="/open") == ["alice"]
    assert len(tried) <= 1


def test_a_slow_batch_lets_other_decisions_in(serve):
    service = serve([*readers(condition={"assertion": "slow"}), *grant("alice", rule("/open"))])
    answered, items = threading.Event(), []
    # The items are slow only for as long as the other decision is waiting.
    service.worker.loader.decider.register_assertion("slow", lambda _: items.append(1) or answered.wait(0.02))
    with ThreadPoolExecutor() as pool:
        batch = pool.submit(service.ask, EVALUATIONS, evaluation(NAMES[0], evaluations=[{}] * 1000))
        wait_for(lambda: items, "the batch to begin")
        assert service.decide(evaluation(object="/open"))
        answered.set()
        assert batch.result()["evaluations"][-1] == {"decision": True}
