"""Users' tokens, and the issuer's keys as they rotate or cannot be had."""

import base64
import hmac
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from grantline.serving import settings
from grantline.serving.gateways import identities, keys
from tests.enforce.site import rule
from tests.servers.issuer import AUDIENCE, NAME, Issuer, SigningKey
from tests.servers.processes import free_port, wait_for
from tests.serving.harness import bound

RULES = [rule("/a"), rule("/gold", condition={"cel": "context.subject.tier == 'gold'"})]
WORLD = [
    *bound("all", [{"kind": "Authenticated"}, {"kind": "Guest"}], *RULES),
    *bound("banned", [{"kind": "Group", "name": "banned"}], rule("*", effect="deny")),
]


@pytest.fixture
def issuer(monkeypatch):
    monkeypatch.setattr(keys, "TIMEOUT_SECONDS", 30)
    with Issuer() as issuer:
        yield issuer


@pytest.fixture
def start(serve, issuer):
    def start(jwks=issuer.url, **more):
        return serve(WORLD, issuer=settings.Issuer(name=NAME, audience=AUDIENCE, jwks=str(jwks), **more))

    return start


@pytest.fixture
def no_pause(monkeypatch):
    monkeypatch.setattr(keys, "PAUSE_SECONDS", 0)


def ask(service, token, path="/a"):
    return service.get(f"/forward/envoy{path}", headers={"Authorization": f"Bearer {token}"})


def encoded(part):
    return (
        base64.urlsafe_b64encode(part if isinstance(part, bytes) else json.dumps(part).encode())
        .decode()
        .rstrip("=")
    )


def test_a_token_of_any_public_key_algorithm_names_a_user(start, issuer):
    issuer.keys += map(SigningKey, ("PS256", "ES256", "EdDSA"))
    service = start()
    for key in issuer.keys:
        answer = ask(service, key.token("CORP\\é,x@y", groups=["a,b", "/c d"], aud=["other", AUDIENCE]))
        assert answer.headers["X-Grantline-User"] == "CORP%5C%C3%A9%2Cx@y"
        assert answer.headers["X-Grantline-Groups"] == "a%2Cb,/c%20d"
    assert [ask(service, issuer.token("bob", groups=g)).status_code for g in ("banned", ["banned"])] == [
        403
    ] * 2
    assert [ask(service, issuer.token("bob", tier=t), "/gold").status_code for t in ("gold", None)] == [
        200,
        403,
    ]


def test_a_bad_token_is_refused_even_where_a_guest_is_allowed(start, issuer):
    service, key, now = start(), issuer.keys[0], int(time.time())
    head, claims, signature = issuer.token("alice").split(".")
    pem = key.private.public_key().public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    as_hmac = f"{encoded({'alg': 'HS256', 'kid': key.id})}.{claims}"
    stranger = SigningKey("RS256")
    stranger.id = key.id
    for token, problem in [
        (f"{encoded({'alg': 'none'})}.{claims}.", "not signed"),
        (f"{encoded({'alg': ['RS256']})}.{claims}.{signature}", "not signed"),
        (f"{as_hmac}.{encoded(hmac.digest(pem, as_hmac.encode(), 'sha256'))}", "not signed"),
        (f"{head}.{claims}.", "none of the issuer's keys"),
        (f"{head}.{issuer.token('root').split('.')[1]}.{signature}", "none of the issuer's keys"),
        (f"{encoded({'alg': 'ES256', 'kid': key.id})}.{claims}.{signature}", "none of the issuer's keys"),
        (stranger.token("alice"), "none of the issuer's keys"),
        (f"{encoded(b'[' * 5000)}.{claims}.{signature}", "not a JWT"),
        ("opaque", "not a JWT"),
        ("", "not a JWT"),
        (issuer.token("alice", iss=NAME[:-1]), "another issuer"),
        (issuer.token("alice", aud=AUDIENCE + "s"), "another audience"),
        *((issuer.token("alice", **{claim: None}), "lacks") for claim in ("iss", "aud", "exp")),
        *((issuer.token("alice", exp=now - ago), "expired") for ago in (1, 3600)),
        (issuer.token("alice", nbf=now + 3600), "not valid yet"),
        *((issuer.token("alice", exp=exp), "") for exp in (str(now + 3600), [], float("inf"), float("nan"))),
        (issuer.token(None), "sub is missing"),
        (issuer.token("service:billing"), "cannot begin with service:"),
        (issuer.token("a\r\nX-Admin: 1"), "control character"),
        (issuer.token("alice", groups=["\ud800"]), "control character"),
        *((issuer.token("alice", groups=g), "list of at most") for g in ([1], {"a": 1}, 0, ["g"] * 1001)),
        (issuer.token("alice", _claim_names={"groups": "src1"}), "left its groups out"),
        (issuer.token("alice", hasgroups=True), "left its groups out"),
    ]:
        answer = ask(service, token)
        assert (answer.status_code, problem in answer.text) == (401, True), (token, answer.text)
        assert answer.headers["WWW-Authenticate"] == 'Bearer error="invalid_token"'
    assert service.get("/forward/envoy/a").ok


def test_the_claims_may_be_others(start, issuer):
    service = start(name_claim="email", groups_claim="realm.roles")
    for claims, status in [
        ({"realm": {"roles": ["ok"]}, "email_verified": True}, 200),
        ({"realm": {"roles": ["banned"]}}, 403),
        ({"realm.roles": ["banned"]}, 403),
        ({"realm": [{"roles": ["banned"]}]}, 401),
        ({"_claim_names": {"realm": "src1"}}, 401),
        ({}, 200),
        ({"email_verified": False}, 401),
        ({"email_verified": "false"}, 401),
    ]:
        assert ask(service, issuer.token("1", email="a@b", **claims)).status_code == status, claims


def test_a_token_is_verified_once_and_remembered_only_until_it_expires(start, issuer, monkeypatch):
    service, token, verified, decode = start(), issuer.token("alice"), [], jwt.decode
    monkeypatch.setattr(
        jwt, "decode", lambda token, *a, **k: verified.append(token) or decode(token, *a, **k)
    )
    assert all(ask(service, token).ok for _ in range(3)) and verified == [token]

    monkeypatch.setattr(identities, "MAX_REMEMBERED_BYTES", 3 * len(token))
    others = [issuer.token(f"user{n}") for n in range(3)]
    assert all(ask(service, each).ok for each in (*others, *others[1:], token))
    assert verified == [token, *others, token]

    later = time.time() + 3600
    monkeypatch.setattr(time, "time", lambda: later)
    assert ask(service, token).status_code == 401


def test_a_new_key_is_fetched_when_it_is_met_and_a_withdrawn_one_ends_its_tokens(start, issuer, no_pause):
    service, old = start(), issuer.token("alice")
    assert ask(service, old).ok
    issuer.keys = [SigningKey()]
    assert ask(service, issuer.token("alice")).ok
    assert ask(service, old).status_code == 401


def test_a_withdrawn_key_is_noticed_with_no_token_to_prompt_it(start, issuer, no_pause, monkeypatch):
    service, old = start(), issuer.token("alice")
    assert ask(service, old).ok
    issuer.keys = []
    monkeypatch.setattr(keys, "REFRESH_SECONDS", 0)
    wait_for(lambda: ask(service, old).status_code == 401, "the keys to be fetched again")


def test_made_up_keys_do_not_make_it_fetch_again_and_again(start, issuer, monkeypatch):
    monkeypatch.setattr(keys, "PAUSE_SECONDS", 3600)
    service = start()
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(lambda _: ask(service, SigningKey().token("a")).status_code, range(20))
        assert (set(answers), issuer.fetches) == ({401}, 1)


@pytest.mark.parametrize(
    ("respond", "logged"),
    [
        (lambda handler: handler.answer(500, ""), "answered 500"),
        (lambda handler: handler.answer(302, "", Location="/elsewhere"), "answered 302"),
        (lambda handler: handler.answer(200, "<html>"), "not a JSON Web Key Set"),
        (lambda handler: handler.answer(200, '{"keys": 1}'), "not a JSON Web Key Set"),
        (lambda handler: handler.answer(200, " " * (1 << 20) + "{}"), "larger than"),
        (lambda handler: None, "ServerDisconnectedError"),
        (lambda handler: threading.Event().wait(2), "no answer within"),
    ],
)
def test_while_the_key_server_fails_known_keys_serve_for_a_time(
    start, issuer, no_pause, monkeypatch, caplog, respond, logged
):
    service = start()
    assert ask(service, known := issuer.token("alice")).ok
    issuer.respond = respond
    monkeypatch.setattr(keys, "TIMEOUT_SECONDS", 0.1 if "within" in logged else 30)
    assert ask(service, SigningKey().token("alice")).status_code == 503
    assert logged in caplog.text and service.metric("key_fetch_failures_total") >= 1
    assert ask(service, issuer.token("bob")).ok
    monkeypatch.setattr(keys, "TRUST_SECONDS", 0)
    assert ask(service, known).status_code == 503


def test_with_no_key_server_from_the_start_only_tokens_are_refused(start, issuer, caplog):
    service = start(f"http://127.0.0.1:{free_port()}/keys?key=s3cret")
    assert ask(service, issuer.token("alice")).status_code == 503
    assert service.get("/forward/envoy/a").ok and service.get("/readyz").ok
    assert "cannot fetch the issuer's keys" in caplog.text and "s3cret" not in caplog.text


def test_a_file_of_keys_rotates_too_and_keys_that_are_unfit_sign_nothing(start, tmp_path, no_pause):
    good, for_encryption, weak, other_algorithm = SigningKey(), SigningKey(), *map(SigningKey, ["RS256"] * 2)
    weak.private = rsa.generate_private_key(65537, 1024)
    unfit = [for_encryption.published(use="enc"), weak.published(), other_algorithm.published(alg="PS256")]
    junk = [7, {}, {"kty": "oct", "k": "c2VjcmV0"}, {"kty": "RSA", "alg": []}, {"kty": "EC", "alg": "none"}]
    file = tmp_path / "keys.json"
    file.write_text(json.dumps({"keys": [*junk, *unfit]}))
    service = start(file)
    file.write_text(json.dumps({"keys": [*junk, *unfit, good.published()]}))
    wait_for(lambda: ask(service, good.token("a")).ok, "the new key")
    with pytest.warns(jwt.InsecureKeyLengthWarning):
        tokens = [key.token("a") for key in (for_encryption, weak, other_algorithm)]
    assert {ask(service, token).status_code for token in tokens} == {401}
    remembered = good.token("a")
    assert ask(service, remembered).ok
    file.write_text('{"keys": []}')
    wait_for(lambda: ask(service, remembered).status_code == 401, "the key to be withdrawn")
