"""check, explain, who-can and values."""

import json
import shlex
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from grantline.cli.main import app
from tests.enforce.site import grant, resource, rule

SHOP = str(Path(__file__).parents[2] / "examples/shop")


def run(command, **more):
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False, **more)


@pytest.fixture(params=["files", "store"])
def shop(request, site):
    if request.param == "files":
        return f"-f {SHOP}"
    assert run(f"materialize -f {SHOP} --store {site.url}").exit_code == 0
    return f"--store {site.url}"


@pytest.mark.parametrize(
    ("question", "allowed"),
    [
        ("--user alice /orders/7 GET", True),
        ("--user alice /orders/7 DELETE", False),
        ("--user zoe --group x --group support /orders/7 GET", True),
        ("--service warehouse --label orders:read", True),
        ("--guest /orders/7 GET", False),
        ("""--user bob --label orders:refund --context '{"amount": 20}'""", True),
        ("--user bob --label orders:refund", False),
    ],
)
def test_check_and_explain_answer_in_words_in_json_and_in_their_status(shop, question, allowed):
    for command in ("check", "explain"):
        text, data = (
            run(f"{command} {shop} --domain shop {question} -o {form}") for form in ("text", "json")
        )
        assert text.exit_code == data.exit_code == (0 if allowed else 1)
        assert text.stdout.startswith("allowed" if allowed else "denied")
        assert json.loads(data.stdout)["allowed"] is allowed


def test_explain_names_the_ban_and_the_grant_that_it_overrides(shop):
    output = run(f"explain {shop} --domain shop --user mallory --label reviews:write").stdout
    assert output.startswith("denied: banned by AccessBan/shop/mallory")
    assert (
        "AccessBinding/shop/customers > AccessRole/shop/customer > AccessPermission/shop/reviews-write"
        in output
    )


def test_who_can_and_values_list_and_exit_1_when_empty(shop):
    result = run(f"who-can {shop} --domain shop --label orders:refund -o json")
    assert [tuple(each.values()) for each in json.loads(result.stdout)] == [
        ("Group", "support", True),
        ("User", "alice", False),
        ("User", "bob", True),
    ]
    assert "Guest\n" in run(f"who-can {shop} --domain shop /products/1 GET").stdout
    unknown = run(f"who-can {shop} --domain shop --label nope")
    assert (unknown.exit_code, unknown.stdout, unknown.stderr) == (1, "", "shop has no label nope\n")
    assert run(f"who-can {shop} --domain shop /order/1 GET").stderr == "nobody may do that in domain shop\n"
    assert run(f"values {shop} --domain shop --user alice reports.").stdout == "sales\nstock\n"
    none = run(f"values {shop} --domain shop --guest reports. -o json")
    assert (none.exit_code, json.loads(none.stdout)) == (1, [])


def test_a_batch_gives_one_answer_a_line(shop, tmp_path):
    lines = [
        {
            "user": "zoe",
            "groups": ["support"],
            "domain": "shop",
            "label": "orders:refund",
            "context": {"amount": 1},
        },
        {"guest": True, "object": "/orders/7", "action": "GET"},
        {"service": "warehouse", "guest": False, "object": "/orders/7", "action": "GET"},
    ]
    path = tmp_path / "requests.jsonl"
    path.write_bytes(b"\xef\xbb\xbf" + "\r\n\r\n".join(map(json.dumps, lines)).encode())
    result = run(f"check {shop} --domain shop --batch {path}")
    assert (result.exit_code, result.stdout) == (
        0,
        '{"allowed": true}\n{"allowed": false}\n{"allowed": true}\n',
    )


def test_a_bad_line_in_a_batch_is_denied_in_its_place():
    good = b'{"user": "alice", "domain": "shop", "label": "orders:read"}'
    deep = b'{"context": {"a": ' + b"[" * 100_000
    bad = [
        b"{",
        b"[]",
        b'{"user": "\xff"}',
        b'{"usr": "a"}',
        b'{"user": 7}',
        b'{"user": "a"}',
        deep,
        b" " * 3_000_000 + good,
    ]
    result = run(f"check -f {SHOP} --batch -", input=b"\n".join([*bad, good]))
    answers = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(each["allowed"], "error" in each) for each in answers] == [(False, True)] * len(bad) + [
        (True, False)
    ]
    assert result.exit_code == 2
    assert "-:4: Object contains unknown field `usr`" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ("check --user a --domain d /a GET", "-f PATH, or --store URL"),
        ("check -f SHOP --store sqlite:///x.db --user a --domain d /a GET", "not both"),
        ("check --store sqlite:////no/such.db --user a --domain d /a GET", "there is no store"),
        ("check -f SHOP --user a /a GET", "give a domain"),
        ("check -f SHOP --user a --guest --domain d /a GET", "exactly one of"),
        ("check -f SHOP --service a --group g --domain d /a GET", "only a user has groups"),
        ("check -f SHOP --user a --batch -", "--batch takes its requests from the file"),
        ("check -f SHOP --batch /no/such.jsonl", "No such file"),
        ("explain -f SHOP --user a --domain d /a", "an object and an action"),
        ("explain -f SHOP --user a --domain d /a GET --context [1]", "--context is a JSON object"),
        ("who-can -f SHOP --domain d /a GET --label l", "an object and an action"),
        ("values -f SHOP --domain d p.", "exactly one of"),
    ],
)
def test_a_question_that_cannot_be_asked_exits_2(arguments, says):
    result = run(arguments.replace("SHOP", SHOP), env={"GRANTLINE_STORE": None})
    assert (result.exit_code, result.stdout) == (2, "")
    assert says in result.stderr


def test_a_store_that_fails_halfway_is_not_reported_as_a_denial(site):
    site.apply(grant("alice", rule("/a")))
    site.sql("DROP TABLE rbac_conditional")
    for command in ("check --user alice /a GET", "who-can /a GET", "values --user alice p."):
        assert run(f"{command} --domain shop --store {site.url}").exit_code == 2


def test_files_win_over_the_environment_and_now_fixes_the_clock():
    dangling = resource("Role", "x", includes=["absent"])
    manifests = yaml.safe_dump_all([*grant("alice", rule("/a"), expiresAt="2030-01-01T00:00:00Z"), dangling])
    for now, status in (("2029-12-31T23:59:59Z", 0), ("2030-01-01T00:00:00Z", 1)):
        command = f"check -f - --user alice --domain shop /a GET --now {now}"
        result = run(command, input=manifests, env={"GRANTLINE_STORE": "sqlite:///absent.db"})
        assert result.exit_code == status
        assert "ReferenceNotFound" in result.stderr


def test_escape_codes_in_rows_do_not_reach_the_terminal(site):
    site.apply([])
    site.foreign("g", "alice", "\x1b[2Jrole", "shop")
    site.foreign("p", "\x1b[2Jrole", "shop", "/a", "GET", "allow")
    output = run(f"explain --store {site.url} --user alice --domain shop /a GET").stdout
    assert "\\x1b[2Jrole" in output
    assert "\x1b" not in output


def test_files_answer_as_a_store_does_under_a_numeric_prefix(site):
    specs = {
        "AccessPermission": {"object": "/a", "action": "GET"},
        "AccessBinding": {"subjects": [{"kind": "User", "name": "42"}], "permissions": ["x"]},
        "AccessBan": {"subject": {"kind": "User", "name": "n_42"}, "scope": "All"},
    }
    text = yaml.safe_dump_all(
        {"apiVersion": "grantline.io/v1", "kind": kind, "metadata": {"name": "x"}, "spec": spec}
        for kind, spec in specs.items()
    )
    files, store = "-f - --numeric-subject-prefix n_", f"--store {site.url}"
    assert run(f"materialize {files} {store}", input=text).exit_code == 0
    for question in ("check --user 42", "explain --user 42", "who-can"):
        statuses = [
            run(f"{question} {source} --domain default /a GET", input=text).exit_code
            for source in ("-f -", files, store)
        ]
        assert statuses == [0, 1, 1]


def test_check_says_when_a_label_is_unknown():
    result = run(f"check -f {SHOP} --user bob --domain shop --label nope")
    assert (result.exit_code, result.stdout, result.stderr) == (1, "denied\n", "shop has no label nope\n")


def test_a_batch_in_utf_16_is_refused_by_name():
    request = '{"guest": true, "domain": "shop", "label": "products:read"}\n'
    result = run(f"check -f {SHOP} --batch -", input=request.encode("utf-16"))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "is UTF-16" in result.stderr
