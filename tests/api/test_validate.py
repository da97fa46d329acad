"""`grantline validate`."""

import json
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from grantline.cli.main import app
from tests.api.cases import manifest

SHOP = Path(__file__).parents[2] / "examples/shop"
GUEST = [{"kind": "Guest"}]


def make(kind, name, namespace="shop", **spec):
    return manifest(f"Access{kind}", spec, name=name, namespace=namespace)


def rule(text, action="GET", effect="allow"):
    return {"objects": [text], "actions": [action], "effect": effect}


def validate(*bodies, options=()):
    return CliRunner().invoke(app, ["validate", "-f", "-", *options], input=yaml.safe_dump_all(bodies))


def findings(*bodies, options=()):
    return json.loads(validate(*bodies, options=["-o", "json", *options]).stdout)["findings"]


def blamed(*bodies):
    return [
        (found["reason"], found["resource"].split("/")[-1], found["field"]) for found in findings(*bodies)
    ]


def test_the_example_is_clean_even_of_warnings():
    result = CliRunner().invoke(app, ["validate", "-f", str(SHOP), "--strict", "--require-domain"])
    assert (result.exit_code, result.stdout) == (0, "23 resources, 0 errors, 0 warnings\n")


def test_refusals_and_findings_come_at_once_in_the_order_of_the_file():
    result = validate(
        make("Binding", "b", roles=["editr"], subjects=GUEST),
        make("Role", "editor", rules=[rule("/orders/{id}")]),
    )
    assert result.exit_code == 1
    assert result.stdout.splitlines() == [
        "<stdin>:8: error: AccessBinding/shop/b: spec.roles[0]: there is no AccessRole 'editr' in namespace "
        "shop; did you mean editor? [ReferenceNotFound]",
        "<stdin>:23: error: AccessRole/shop/editor: spec.rules[0].objects[0]: write a parameter as :id, "
        "not {id} [Invalid]",
        "2 resources, 2 errors, 0 warnings",
    ]


def test_json_has_every_part_of_a_finding():
    [found] = findings(make("Binding", "b", domain="other", subjects=GUEST))
    assert "other" in found.pop("message")
    assert found == {
        "severity": "error",
        "reason": "Forbidden",
        "file": "<stdin>",
        "line": 7,
        "resource": "AccessBinding/shop/b",
        "field": "spec.domain",
    }


def test_cel_that_does_not_compile_is_an_error():
    broken = rule("/a") | {"condition": {"anyOf": [{"cel": "true"}, {"cel": "1 +"}]}}
    assert blamed(make("Role", "r", rules=[broken])) == [
        ("InvalidCondition", "r", "spec.rules[0].condition.anyOf[1].cel")
    ]


@pytest.mark.parametrize(
    ("namesake", "hint"),
    [
        (make("Policy", "editor"), "an AccessPolicy has that name"),
        (make("Role", "editor", "blog"), "did you mean blog/editor?"),
    ],
)
def test_a_missing_reference_points_to_its_namesake(namesake, hint):
    [found] = findings(make("Role", "r", includes=["editor"]), namesake)
    assert hint in found["message"]


def test_warnings_fail_only_when_strict():
    unused = make("Permission", "p", object="/a", action="GET")
    assert blamed(unused) == [("Unused", "p", "metadata.name")]
    assert validate(unused).exit_code == 0
    assert validate(unused, options=["--strict"]).exit_code == 1


def test_a_permission_is_not_called_unused_while_its_holder_is_refused():
    permission = make("Permission", "p", object="/a", action="GET")
    assert blamed(permission, make("Role", "r", permissions=["p"], x=1)) == [("Invalid", "r", "spec.x")]


def test_a_binding_is_expired_from_its_last_instant_on():
    binding = make("Binding", "b", subjects=GUEST, expiresAt="2030-01-31T09:00:00Z")
    assert findings(binding, options=["--now", "2030-01-31T08:59:59Z"]) == []
    [found] = findings(binding, options=["--now", "2030-01-31T10:00:00+01:00"])
    assert (found["reason"], found["field"]) == ("Expired", "spec.expiresAt")


def test_each_cycle_is_reported_once():
    includes = {"a": ["d", "b"], "b": ["c"], "c": ["a"], "d": [], "e": ["a"], "f": ["f"]}
    found = findings(*(make("Role", name, includes=names) for name, names in includes.items()))
    assert [(each["field"], each["message"].split(": ")[1]) for each in found] == [
        ("spec.includes[1]", "a > b > c > a"),
        ("spec.includes[0]", "f > f"),
    ]


@pytest.mark.parametrize(
    ("allow", "deny", "covered"),
    [
        (("/a/:id", "GET"), ("/a/*", "GET"), True),
        (("/a/7/b", "GET"), ("/a/:x/b", "*"), True),
        (("doc", "GET"), ("*", "GET"), True),
        (("/a/*", "GET"), ("/a/:id", "GET"), False),
        (("/a", "*"), ("/a", "GET"), False),
        (("/a", "GET"), ("/a/*", "GET"), False),
    ],
)
def test_an_allow_is_reported_when_a_deny_beside_it_covers_all_of_it(allow, deny, covered):
    elsewhere = make("Role", "all", rules=[rule("*", "*")])
    found = blamed(make("Role", "r", rules=[rule(*allow), rule(*deny, "deny")]), elsewhere)
    assert found == [("AlwaysDenied", "r", "spec.rules[0].objects[0]")] * covered


def test_an_allow_is_reported_only_when_every_holder_has_the_deny():
    world = [
        make("Permission", "read", object="/a", action="GET"),
        make("Policy", "reading", permissions=["read"]),
        make("Role", "locked", rules=[rule("*", "*", "deny")]),
        make("Binding", "b", subjects=GUEST, policies=["reading"], roles=["locked"]),
    ]
    assert blamed(*world) == [("AlwaysDenied", "reading", "spec.permissions[0]")]
    assert blamed(*world, make("Binding", "free", subjects=GUEST, policies=["reading"])) == []
    world[2]["spec"]["suspend"] = True
    assert blamed(*world) == []


def test_input_that_cannot_be_opened_or_holds_nothing_is_exit_2(tmp_path):
    assert CliRunner().invoke(app, ["validate", "-f", str(SHOP), "-f", str(tmp_path / "no")]).exit_code == 2
    assert validate().exit_code == 2


def test_a_manifest_cannot_write_to_the_terminal():
    result = validate(make("Role", "r", **{"\x1b[2J\n[red]\u202e": 1}))
    assert r"spec.\x1b[2J\n[red]\u202e: unknown field" in result.stdout
