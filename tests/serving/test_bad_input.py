"""What is malformed, too large or too slow is refused with a reason, and is never allowed."""

import gc
import json
import random
import re
import socket
import threading
import time
from itertools import pairwise
from select import select

import pytest

from grantline.serving import limits
from grantline.serving.messages import Request
from tests.enforce.site import grant, rule
from tests.servers.processes import wait_for
from tests.serving.harness import EVALUATION, EVALUATIONS, evaluation, read_to_the_end

ALICE = grant("alice", rule("*", "*"), rule("/orders/secret", effect="deny"))
GOOD = json.dumps(evaluation())
POST = f"POST {EVALUATION} HTTP/1.1\r\nHost: h\r\nContent-Type: application/json\r\n"
REQUEST = f"{POST}Content-Length: {len(GOOD)}\r\n\r\n{GOOD}".encode()


@pytest.fixture
def service(serve):
    return serve(ALICE)


def with_field(text):
    """A request that is allowed but for this field."""
    return f'{GOOD[:-1]}, "extra": {text}}}'.encode(errors="surrogateescape")


def nested(depth):
    return "[" * (depth - 1) + "]" * (depth - 1)


def test_json_that_parsers_read_differently_is_refused(service):
    for body, problem in [
        (GOOD[:-1], "line 1 column"),
        (GOOD + GOOD, "Extra data"),
        (GOOD.replace('"id": "alice"', '"id": "mallory", "id": "alice"'), "the key 'id' is repeated"),
        (GOOD.replace('"id": "alice"', r'"id": "mallory", "\u0069d": "alice"'), "the key 'id' is repeated"),
        (with_field('[{"a": 1, "b": 2, "a": 1, "c": 3}]'), "the key 'a' is repeated"),
        (with_field("NaN"), "NaN is not a number"),
        (with_field("1e999"), "that a double can hold"),
        (with_field("9" * 5000), "that a double can hold"),
        (with_field(r'"\ud800"'), "surrogate"),
        (with_field('"\udcff"'), "not UTF-8"),
        (GOOD.encode("utf-16"), "not UTF-8"),
        (with_field(nested(limits.MAX_DEPTH + 1)), "nested more than 32 deep"),
        (with_field(nested(40_000)), "nested more than 32 deep"),
    ]:
        answer = service.post(EVALUATION, data=body)
        assert (answer.status_code, problem in answer.text) == (400, True), answer.text
    assert service.metric("decisions_total", api="authzen", decision="allow") == 0


def test_what_is_only_unusual_is_answered(service):
    padded = GOOD + " " * (limits.MAX_BODY_BYTES - len(GOOD))
    nulls = json.dumps(evaluation(context=None, revision=None))
    unusual = [
        nested(limits.MAX_DEPTH),
        r'"\ud83d\ude00"',
        "1e308",
        json.dumps("{[" * 100),
        json.dumps([[]] * 100),
    ]
    for body in [padded, nulls, GOOD.encode("utf-8-sig"), iter([GOOD.encode()]), *map(with_field, unusual)]:
        assert service.post(EVALUATION, data=body).json() == {"decision": True}


def test_no_value_of_a_context_fails_a_condition_with_more_than_a_denial(serve):
    service = serve(grant("alice", rule("*", condition={"cel": "context.x == 1"})))
    assert service.decide(evaluation(context={"x": 1}))
    for value in [2**63, 2**64, -(2**70), 1e300, "\0", [[1]] * 20_000, {"": None}, json.loads(nested(25))]:
        assert not service.decide(evaluation(context={"x": value}))


def test_input_past_a_limit_is_refused(service):
    too_many = {"type": "user", "id": "alice", "properties": {"groups": ["g"] * (limits.MAX_GROUPS + 1)}}
    for path, body, status, problem in [
        (EVALUATIONS, evaluation(evaluations=[{}] * (limits.MAX_BATCH + 1)), 413, "more than 1,000 items"),
        (EVALUATION, evaluation(subject=too_many), 413, "more than 1,000 groups"),
        (EVALUATION, evaluation(object="x" * (limits.MAX_ID_LENGTH + 1)), 400, "$.resource.id"),
        (EVALUATION, evaluation(extra=[[]] * 25_000), 413, "more than 50,000 commas"),
        (EVALUATION, evaluation(evaluations=[{}]), 400, "this is a batch"),
        (EVALUATION, evaluation(object=""), 400, "$.resource.id"),
        (EVALUATIONS, evaluation(options={"evaluations_semantic": "any"}), 400, "evaluations_semantic"),
    ]:
        answer = service.post(path, body)
        assert (answer.status_code, problem in answer.text) == (status, True), answer.text
    full = service.ask(EVALUATIONS, evaluation(evaluations=[{}] * limits.MAX_BATCH))
    assert full == {"evaluations": [{"decision": True}] * limits.MAX_BATCH}


def test_a_large_body_is_refused_before_it_is_sent_or_once_it_has_grown_too_large(service):
    chunk = b"10000\r\n" + b" " * 0x10000 + b"\r\n"
    for rest in (b"Content-Length: 1048577\r\n\r\n", b"Transfer-Encoding: chunked\r\n\r\n" + chunk * 17):
        connection = service.connect()
        connection.sendall(POST.encode() + rest)
        assert connection.recv(1000).startswith(b"HTTP/1.1 413")


def test_a_client_that_asks_leave_to_send_its_body_gets_it(service):
    connection = service.connect()
    head = f"{POST}Content-Length: {len(GOOD)}\r\nExpect: 100-continue\r\nConnection: close\r\n\r\n"
    connection.sendall(head.encode())
    assert connection.recv(1000) == b"HTTP/1.1 100 Continue\r\n\r\n"
    connection.sendall(GOOD.encode())
    assert read_to_the_end(connection)[1].endswith('{"decision":true}')


def test_slow_clients_are_ended_and_an_idle_one_is_not(service, monkeypatch):
    idle, second_request = service.connect(), service.connect()
    for connection in (idle, second_request):
        connection.sendall(REQUEST)
        assert connection.recv(1000).endswith(b'{"decision":true}')
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 0.3)
    silent, blank, in_the_head, in_the_body, trickling = (service.connect() for _ in range(5))
    blank.sendall(b"\r\n")
    second_request.sendall(b"POST /acc")
    in_the_head.sendall(POST.encode())
    in_the_body.sendall(REQUEST[:-5])
    trickling.sendall(POST.encode() + b"X-Slow: ")
    wait_for(lambda: select([trickling], [], [], 0)[0] or not trickling.send(b"x"), "the trickle's end")
    for connection in (silent, blank, in_the_head, in_the_body, second_request, trickling):
        assert connection.recv(1000).startswith(b"HTTP/1.1 408")
    assert service.metric("refusals_total", reason="slow_client") == 6
    idle.sendall(REQUEST)
    assert idle.recv(1000).endswith(b'{"decision":true}')


def test_a_client_that_does_not_read_is_let_go(service, monkeypatch):
    deaf = service.connect()
    deaf.sendall(REQUEST)
    assert deaf.recv(1000).endswith(b"true}")
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 0.3)
    requests = b"GET /openapi.json HTTP/1.1\r\n\r\n" * 10
    monkeypatch.setattr(limits, "MAX_PIPELINED", 10**6)
    with pytest.raises(ConnectionError):
        wait_for(lambda: not deaf.send(requests * 10), "the connection to be reset")
    assert service.metric("refusals_total", reason="slow_client") == 0


def test_an_idle_connection_is_closed(service, monkeypatch):
    monkeypatch.setattr(limits, "IDLE_SECONDS", 0.1)
    assert service.connect().recv(1000) == b""


def test_too_many_connections_or_pipelined_requests_are_cut_off(service, monkeypatch):
    flood = service.connect()
    flood.sendall(b"GET /healthz HTTP/1.1\r\n\r\n" * 200)
    assert re.findall(r"HTTP/1.1 (\d+)", read_to_the_end(flood)[1]) == ["200"] * limits.MAX_PIPELINED + [
        "503"
    ]
    assert service.decide(evaluation())
    monkeypatch.setattr(limits, "MAX_CONNECTIONS", 1)
    assert service.connect().recv(1000) == b""
    assert service.decide(evaluation())


def test_pipelined_requests_let_other_clients_in(serve):
    service = serve(grant("alice", rule("/orders/7", condition={"assertion": "slow"}), rule("/open")))
    answered, begun = threading.Event(), []
    # The requests are slow only for as long as the other client is waiting.
    service.worker.loader.decider.register_assertion("slow", lambda _: begun.append(1) or answered.wait(0.2))
    service.connect().sendall(REQUEST * 100)
    wait_for(lambda: begun, "the first of them")
    assert service.decide(evaluation(object="/open"))
    assert len(begun) < 100
    answered.set()


def test_a_misspelt_item_does_not_get_the_decision_of_the_defaults(service):
    secret = {"type": "route", "id": "/orders/secret"}
    items = [{}, {"resouce": secret}, secret, {"resource": None}, {"resource": secret | {"type": "Route"}}]
    answers = service.ask(EVALUATIONS, evaluation(evaluations=items))["evaluations"]
    assert [each["decision"] for each in answers] == [True, False, False, False, False]


def test_requests_are_answered_in_order_however_their_bytes_are_cut(service):
    denied = REQUEST.replace(b"alice", b"carol")
    chunked = (
        f"{POST}Transfer-Encoding: chunked\r\n\r\n{len(GOOD):x};x=1\r\n{GOOD}\r\n0\r\nA: b\r\n\r\n".encode()
    )
    # As Java's client sends it.
    upgrading = denied.replace(b"Host: h", b"Host: h\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c")
    head = b"HEAD /healthz HTTP/1.1\r\n\r\n"
    stream = (REQUEST + denied + chunked + upgrading + head) * 3 + b"GET /healthz HTTP/1.0\r\n\r\n" + REQUEST
    rng = random.Random(1)
    for pieces in (1, 2, 5, 30, 300):
        connection = service.connect()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        cuts = [0, *sorted(rng.sample(range(len(stream) - len(REQUEST) - 1), pieces - 1)), len(stream)]
        for start, end in pairwise(cuts):
            connection.sendall(stream[start:end])
            time.sleep(0.0005)
        text = read_to_the_end(connection)[1]
        assert re.findall(r"true|false|ok\n", text) == ["true", "false"] * 6 + ["ok\n"]
        assert text.count("HTTP/1.1 200") == text.count("HTTP/1.1") == 16


def test_a_trailer_is_no_header(service):
    body = f"{len(GOOD):x}\r\n{GOOD}\r\n0\r\nContent-Type: application/json\r\n\r\n".encode()
    assert service.raw(f"POST {EVALUATION}", "Transfer-Encoding: chunked", body=body)[0] == 400


def test_a_header_or_a_trailer_that_never_ends_is_refused(service):
    for start in (f"{POST}A: ", f"{POST}Transfer-Encoding: chunked\r\n\r\n0\r\nA: "):
        connection = service.connect()
        connection.sendall(start.encode() + b"x" * 1_000_000)
        assert connection.recv(1000).startswith(b"HTTP/1.1 431")


def test_malformed_http_is_refused_and_neither_logged_nor_sent_back(service, caplog):
    for headers, body, status in [
        (["Authorization: Bearer s3cret\x01"], b"", 400),
        (["Authorization : Bearer s3cret"], b"", 400),
        (["Authorization: Bearer s3cret" + "x" * limits.MAX_HEAD_BYTES], b"", 431),
        ([f"a{n}:" for n in range(2000)], b"", 431),
        (["Content-Length: 3", "Transfer-Encoding: chunked"], b"0\r\n\r\n", 400),
        (["Content-Type: application/json", "Transfer-Encoding: chunked"], b"s3cret\r\n", 400),
        (["Content-Type: application/json", "Content-Encoding: gzip", "Content-Length: 6"], b"s3cret", 400),
    ]:
        answered, text = service.raw(f"POST {EVALUATION}", *headers, body=body)
        assert (answered, "s3cret" in text) == (status, False), text
    assert "s3cret" not in caplog.text


def test_a_body_that_is_cut_short_is_not_decided(service):
    connection = service.connect()
    connection.sendall(f"{POST}Content-Length: {len(GOOD) + 1}\r\n\r\n{GOOD}".encode())
    connection.shutdown(socket.SHUT_WR)
    assert connection.recv(1000) == b""
    assert service.metric("decisions_total", api="authzen", decision="allow") == 0


def test_a_body_is_not_kept_until_the_garbage_is_collected(service, request):
    gc.disable()
    request.addfinalizer(gc.enable)
    body = GOOD + " " * 77_777
    assert service.post(EVALUATION, data=body).ok
    cut_short = service.connect()
    cut_short.sendall(f"{POST}Content-Length: {len(body) + 1}\r\n\r\n{body}".encode())
    cut_short.shutdown(socket.SHUT_WR)
    assert cut_short.recv(1) == b""
    assert service.decide(evaluation())
    assert not any(type(each) is Request and len(each.body) == len(body) for each in gc.get_objects())


def test_only_the_endpoints_answer_and_each_only_to_its_method(service):
    for line, status in [
        (f"GET {EVALUATION}", 405),
        ("POST /healthz", 405),
        ("GET /", 404),
        ("GET /forward/apache", 404),
        ("GET /forward/envoy*", 404),
        ("GET /domains/shop/healthz", 404),
        ("GET /domains//forward/envoy/a", 404),
        ("GET /domains/a%0Ab/forward/envoy/a", 400),
        ("GET /domains/%ff/forward/envoy/a", 400),
        ("GET /forward/envoy/../../healthz", 403),
        ("GET /.well-known/authzen-configuration/shop", 404),
        ("CONNECT h:443", 400),
        ("GET /forward/envoy/\udcff", 400),
        ("HEAD /healthz", 200),
    ]:
        assert service.raw(line)[0] == status, line
    assert service.get("/.well-known/authzen-configuration", headers={"Host": 'a"/b'}).status_code == 400


def test_a_clients_text_comes_back_only_as_one_short_line(service):
    answer = service.post(EVALUATIONS, evaluation(options={"evaluations_semantic": "\x1b[2J\n<b>" * 500}))
    assert answer.text[:-1].isprintable() and len(answer.text) < 400
    assert answer.headers["Content-Type"].startswith("text/plain")
    assert "X-Request-ID" not in service.raw("GET /healthz", "X-Request-ID: a\udc9bb")[1]


def test_a_fault_is_a_500_that_tells_the_client_nothing(service, monkeypatch, caplog):
    monkeypatch.setattr(service.worker.loader.decider, "decide", lambda _: {}["s3cret"])
    answer = service.post(EVALUATION, evaluation())
    assert (answer.status_code, answer.text) == (500, "the service has failed; its log says how\n")
    assert "KeyError" in caplog.text
    caplog.clear()
