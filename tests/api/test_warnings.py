"""Each warning of `grantline validate`: a mistake that raises it, and sound manifests near it that do not."""

import copy
import re
from pathlib import Path

import pytest

from grantline.authoring.validation.diagnosis import WARNINGS
from tests.api.test_validate import blamed, findings, validate
from tests.authoring.tools import grantline, model
from tests.e2e.manifests import ban, binding, domain, permission, role, rule, target

ROOT = Path(__file__).parents[2]
STAFF = [
    role("staff", rules=[rule("/orders/*"), rule("/orders/*", "PUT")]),
    binding("b", "mal", roles=["staff"]),
]
ADMIN = role("admin", rules=[rule("/orders/*", "*")])
ROOT_ROLE = role("root", rules=[rule("*", "*")])
POSTER = role("poster", rules=[rule("/posts", "POST", suspendOnBan=True)])
POSTERS = [POSTER, binding("posts", "ann", roles=["poster"])]
SHARED = domain("shop", namespaces=[{"name": "shop"}, {"name": "blog", "home": True}])
TENANTS = domain("tenants", domain="tenant-*", sameName=True, namespaces=[{"name": "shop"}])
THEIR_POSTER = [
    role("r", "blog", rules=[rule("/chat", suspendOnBan=True)]),
    binding("b", "mal", namespace="blog", roles=["r"]),
]
OWN = {"cel": "params.id == subject.name"}
SMALL = {"cel": "context.amount < 100"}
ACL = model("r.sub == p.sub && r.obj == p.obj && r.act == p.act")
TABLE = {"sql": {"urlFrom": {"name": "db", "key": "url"}}}


def denying(object, action):
    return role("it", rules=[rule(object, action, effect="deny")])


def holding(*names):
    return role("holder", permissions=list(names))


# The warning, its field, a word of its cure, the resource `it` that has it, and the rest of the world.
MISTAKES = [
    ("OddName", "spec.subject.name", "single quotes", ban("it", "CORP\xa0svc", scope="All"), STAFF),
    ("OddName", "spec.subject.name", "write one", ban("it", "CORP\\\\mal", scope="All"), STAFF),
    (
        "StarInName",
        "spec.namespaces[0].labels[0]",
        "leave",
        domain("it", namespaces=[{"name": "a", "labels": ["a.*"]}]),
        [],
    ),
    (
        "TenantListed",
        "spec.namespaces[0].name",
        "sameName",
        domain("it", domain="t-*", namespaces=[{"name": "t-1"}]),
        [],
    ),
    ("StrayDomain", "spec.namespaces[0]", "home: true", domain("it", namespaces=[{"name": "shop"}]), STAFF),
    ("StrayDomain", "spec.domain", "tenant-*", binding("it", "ann", domain="tenant-"), [TENANTS]),
    ("IdleBan", "spec.domain", "namespace and domain", ban("it", "mal", scope="All"), [ADMIN]),
    (
        "CutAway",
        "spec.roles[0]",
        "check that limit",
        binding("it", "ann", roles=["lib/r"]),
        [
            domain("shop", namespaces=[{"name": "shop", "objects": ["/order/*"], "labels": []}]),
            role("r", "lib", rules=[rule("/orders/*")], exportTo=["shop"]),
        ],
    ),
    ("OddName", "spec.subject.name", "remove it", ban("it", "mal ", scope="All"), STAFF),
    ("OddName", "spec.subjects[1].name", "remove it", binding("it", "ann", "\xa0bob"), []),
    ("EmptyFamily", "spec.domain", "spelling", ban("it", "mal", domain="tenant-x*"), [TENANTS]),
    ("EmptyFamily", "spec.domain", "wait for", binding("it", "ann", domain="tenant-*"), [TENANTS]),
    ("EmptyField", "spec.object", "only a label", permission("it", None, None, label="a"), [holding("it")]),
    ("EmptyField", "spec.expiresAt", "never ends", binding("it", "ann", expiresAt=None), []),
    ("EmptyField", "spec.notBefore", "at once", binding("it", "ann", notBefore=None), []),
    ("EmptyField", "spec.domain", "default", binding("it", "ann", domain=None), []),
    ("EmptyField", "spec.rules[0].effect", "allows", role("it", rules=[rule("/a", effect=None)]), []),
    (
        "EmptyField",
        "spec.rules[0].condition",
        "no condition",
        role("it", rules=[rule("/a", condition=None)]),
        [],
    ),
    ("EmptyField", "spec.scope", "Linked", ban("it", "mal", scope=None), POSTERS),
    (
        "EmptyField",
        "spec.namespaces[0].objects",
        "any",
        domain("it", namespaces=[{"name": "a", "objects": None}]),
        [],
    ),
    (
        "OpenLabels",
        "spec.namespaces[0].objects",
        "labels: [a.]",
        domain("it", namespaces=[{"name": "a", "objects": ["/a"]}]),
        [],
    ),
    ("StarInName", "spec.subjects[0].name", "whole name", binding("it", "*@corp"), []),
    ("StarInName", "spec.subject.name", "whole name", ban("it", "*@evil", scope="All"), STAFF),
    ("IdleBan", "spec.domain", "'default'", ban("it", "mal", "default", scope="All"), STAFF),
    ("EmptyBan", "spec.scope", "scope: All", ban("it", "mal"), STAFF),
    ("BanMisses", "spec.scope", "by name", ban("it", "mal"), [*STAFF, POSTER]),
    ("BanMisses", "spec.scope", "namespace blog", ban("it", "mal"), [SHARED, POSTER, *THEIR_POSTER]),
    ("IdleDeny", "spec.rules[0].actions[0]", "mean DELETE", denying("/orders/*", "delete"), [*STAFF, ADMIN]),
    ("IdleDeny", "spec.rules[0].actions[0]", "list each", denying("/orders/*", "PUT|DELETE"), [ADMIN]),
    ("IdleDeny", "spec.rules[0].objects[0]", "mean /orders/*", denying("orders/*", "GET"), STAFF),
    ("IdleDeny", "spec.rules[0].actions[0]", "mean PUT", denying("/orders/7", "PUTT"), STAFF),
    (
        "IdleDeny",
        "spec.rules[0].objects[0]",
        "mean /orders/*",
        denying("orders/*", "GET"),
        [*STAFF, ROOT_ROLE],
    ),
    (
        "IdleDeny",
        "spec.rules[0].objects[0]",
        "mean /orders/*",
        denying("/oders/*", "GET"),
        [*STAFF, ROOT_ROLE],
    ),
    ("IdleDeny", "spec.rules[0].actions[0]", "mean DELETE", denying("/orders/*", "DELTE"), [ADMIN]),
    ("IdleDeny", "spec.rules[0].objects[0]", "silence", denying("/orders/*", "DELETE"), STAFF),
    (
        "OihanaCapability",
        "spec.rules[0].objects[0]",
        "exact route",
        denying("/orders/*", "PARAM:skin"),
        [ADMIN],
    ),
    (
        "AlwaysDenied",
        "spec.rules[0].objects[0]",
        "narrow",
        role("it", rules=[rule("/a"), rule("*", effect="deny")]),
        [],
    ),
    (
        "VoidCondition",
        "spec.rules[0].objects[0]",
        "narrow",
        role("it", includes=["admin"], rules=[rule("/orders/7", condition=SMALL)]),
        [ADMIN],
    ),
    (
        "UnknownParam",
        "spec.rules[0].condition.cel",
        "no :id",
        role("it", rules=[rule("/u/:name", condition=OWN)]),
        [],
    ),
    (
        "ParamsByLabel",
        "spec.condition.cel",
        "context",
        permission("it", "/u/:id", label="u", condition=OWN),
        [holding("it")],
    ),
    (
        "TwinLabels",
        "spec.object",
        "'first'",
        permission("it", "/a/:key"),
        [permission("first", "/a/:id"), holding("it", "first")],
    ),
    ("Expired", "spec.expiresAt", "extend", binding("it", "ann", expiresAt="2020-01-01T00:00:00Z"), []),
    ("Unused", "metadata.name", "delete", permission("it", "/a"), []),
    ("RoleCycle", "spec.includes[0]", "remove", role("it", includes=["it"]), []),
    ("EmptyTarget", "spec.domains", "misspelt", target("it", ACL, "shpo", **TABLE), STAFF),
    (
        "Withheld",
        "spec.model",
        "reword",
        target("it", ACL, **TABLE),
        [ADMIN, binding("b", "ann", roles=["admin"])],
    ),
]


def ignoring(body, names):
    body = copy.deepcopy(body)
    body["metadata"]["annotations"] = {"grantline.io/ignore-warnings": names}
    return body


@pytest.mark.parametrize(("name", "field", "cure", "body", "rest"), MISTAKES)
def test_a_mistake_has_a_name_and_a_cure_and_can_be_silenced_on_its_resource(name, field, cure, body, rest):
    [found] = findings(*rest, body)
    assert (found["severity"], found["reason"], found["field"]) == ("warning", name, field)
    assert found["resource"].endswith("/it") and cure in found["message"]
    assert validate(*rest, ignoring(body, f"Unused, {name}"), options=["--strict"]).exit_code == 0
    assert findings(*(ignoring(other, name) for other in rest), body)


@pytest.mark.parametrize(
    "world",
    [
        [role("r", description=None, includes=None)],
        [domain("d", namespaces=[{"name": "a", "objects": ["/a"], "labels": []}])],
        [*POSTERS, ban("b", "somebody-in-a-group")],
        [*STAFF, POSTER, binding("posts", "mal", roles=["poster"]), ban("b", "mal")],
        [*STAFF, ban("b", "mal", suspend=True)],
        [
            *STAFF,
            role("it", rules=[{"objects": ["/orders/7"], "actions": ["PUT", "PATCH"], "effect": "deny"}]),
        ],
        [role("r", rules=[rule("doc", "read"), rule("doc", "*")]), denying("doc", "delete")],
        [SHARED, *THEIR_POSTER, denying("/chat", "GET")],
        [role("r", rules=[rule("/orders")]), denying("/orders", "PARAM:skin")],
        [ROOT_ROLE, role("r", rules=[rule("/api/v1/reports/*")]), denying("/api/v1/secrets/*", "DELETE")],
        [STAFF[0], role("intern", includes=["staff"], rules=[rule("/orders/*", "PUT", effect="deny")])],
        [
            role("clerk", rules=[rule("/orders/7", condition=SMALL)]),
            role("boss", includes=["clerk", "admin"]),
            ADMIN,
            binding("b", "ann", roles=["clerk"]),
        ],
        [
            permission("own", "/u/:id", condition=OWN),
            permission("any", "/u/:id"),
            holding("own"),
            role("r", permissions=["any"]),
        ],
        [
            role(
                "r", rules=[rule("/u", condition={"cel": "!has(params.id) || params.id == context.params.x"})]
            )
        ],
        [
            permission("read", "/a"),
            permission("never", "/a", effect="deny"),
            holding("read"),
            role("r", permissions=["never"]),
        ],
    ],
)
def test_sound_manifests_raise_none(world):
    assert blamed(*world) == []


def test_no_example_raises_one():
    folders = [each for each in (ROOT / "examples").iterdir() if each.is_dir()]
    ours = [each for each in folders if any("grantline.io/v1" in f.read_text() for f in each.glob("*.yaml"))]
    assert len(ours) >= 2
    for folder in ours:
        grantline("validate", "-f", folder, "--strict")


def test_an_error_cannot_be_silenced_and_a_misspelt_name_is_a_warning():
    found = findings(ignoring(binding("b", "ann", roles=["gone"]), "ReferenceNotFound,Unsued"))
    assert [each["reason"] for each in found] == ["UnknownWarning", "UnknownWarning", "ReferenceNotFound"]
    assert "did you mean Unused?" in found[1]["message"]


def test_every_warning_is_tested_and_documented():
    table = (ROOT / "docs/cli.md").read_text().partition("### Warnings")[2].partition("\n## ")[0]
    documented = set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE))
    assert set(WARNINGS) == documented == {"UnknownWarning", *(name for name, *_ in MISTAKES)}
