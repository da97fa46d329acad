"""`grantline import FILE --model CONF`"""

import json

import pytest
import yaml

from grantline.api import limits
from grantline.dialect.functions import Reading, expressions
from grantline.dialect.shapes import object_shape
from tests.authoring.tools import (
    WITH_DENIES,
    casbin_after,
    grantline,
    import_policy,
    model,
    specs,
)

ACL = model("r.sub == p.sub && r.obj == p.obj && r.act == p.act")
RBAC = model("g(r.sub, p.sub) && r.obj == p.obj && r.act == p.act", roles="_, _")
REST = model(
    "g(r.sub, p.sub) && keyMatch2(r.obj, p.obj) && regexMatch(r.act, p.act)",
    policy="sub, obj, act, eft",
    roles="_, _",
    effect=WITH_DENIES,
)
TENANTS = model(
    'g(r.sub, p.sub, r.dom) && (r.dom == p.dom || p.dom == "*") && r.obj == p.obj && r.act == p.act',
    request="sub, dom, obj, act",
    roles="_, _, _",
)
CLEAN = "p, José, /a, GET, allow\np, admin, /a/*, GET|POST, deny\ng, bob, admin\n"


def test_rows_become_few_rules_and_roles_keep_their_subjects():
    policy = "p, Staff, /a, GET|POST, allow\np, Staff, /b/:id, (GET)|(POST), allow\ng, bob, Staff\n"
    result = import_policy(policy, REST, "-n", "shop")
    rules = [{"objects": ["/a", "/b/:id"], "actions": ["GET", "POST"]}]
    assert specs(result, "Role") == {"staff": {"identifier": "Staff", "rules": rules}}
    assert specs(result, "Binding") == {
        "staff": {"subjects": [{"kind": "User", "name": "bob"}], "roles": ["staff"]}
    }
    assert specs(result, "Domain") == {}
    assert "with pycasbin: 0 differ" in result.stderr


def test_users_with_the_same_rows_share_a_binding():
    result = import_policy("p, ann, doc, read\np, bob, doc, read\np, cy, doc, write\n", ACL)
    subjects = {
        name: [s["name"] for s in spec["subjects"]] for name, spec in specs(result, "Binding").items()
    }
    assert subjects == {"ann-and-others": ["ann", "bob"], "cy": ["cy"]}


def test_names_that_kubernetes_forbids_never_collide():
    roles = ["a-b", "A B", "a_b", "管理", "运营", "x" * 200, "x" * 201]
    policy = "".join(f"p, {role}, doc{n}, read\ng, user{n}, {role}\n" for n, role in enumerate(roles))
    found = specs(import_policy(policy, RBAC), "Role")
    assert sorted(spec["identifier"] for spec in found.values()) == sorted(roles)
    assert found["a-b"]["identifier"] == "a-b"


def test_a_domain_that_is_no_namespace_gets_an_access_domain():
    policy = "p, admin, shop, doc, read\np, admin, Shop EU, doc, write\ng, ann, admin, Shop EU\n"
    home = {"namespaces": [{"name": "shop-eu", "home": True}]}
    assert specs(import_policy(policy, TENANTS), "Domain") == {"shop-eu": {"domain": "Shop EU", **home}}
    assert len(specs(import_policy(policy, TENANTS, "--require-domain"), "Domain")) == 2


def test_a_rule_for_every_domain_holds_in_each():
    policy = "p, admin, *, doc, read\ng, ann, admin, a\ng, bob, admin, b\n"
    after = casbin_after(import_policy(policy, TENANTS).stdout)
    assert [after.enforce(user, "a", "doc", "read") for user in ("ann", "bob")] == [True, False]
    assert after.enforce("bob", "b", "doc", "read")


def test_a_group_that_has_members_keeps_its_access_and_theirs():
    result = import_policy("p, group:ops, doc, read\ng, ann, group:ops\n", RBAC)
    after = casbin_after(result.stdout)
    assert after.enforce("ann", "default", "doc", "read")
    assert after.enforce("group:ops", "default", "doc", "read")
    assert "note: the role group:ops" in result.stderr


def test_a_large_policy_stays_within_the_limits_of_the_crds():
    rules = "".join(f"p, admin, doc{n}, act{n}\n" for n in range(limits.MAX_RULES + 1))
    objects = "".join(f"p, admin, file{n}, read\n" for n in range(limits.MAX_OBJECTS + 1))
    actions = "".join(f"p, admin, one, do{n}\n" for n in range(limits.MAX_ACTIONS + 1))
    members = "".join(f"g, user{n}, staff\n" for n in range(limits.MAX_SUBJECTS + 1))
    includes = "".join(f"g, staff, part{n}\n" for n in range(limits.MAX_REFERENCES + 1))
    result = import_policy(
        rules + objects + actions + members + includes + "g, ann, admin\n", RBAC, "-o", "json"
    )
    assert "a sample" in result.stderr
    assert max(len(json.dumps(item)) for item in json.loads(result.stdout)["items"]) < 256 * 1024
    plan = json.loads(grantline("graph", "-f", "-", "-o", "json", input=result.stdout).stdout)
    assert sum(node["kind"] == "allow" for node in plan["nodes"]) == (rules + objects + actions).count("\n")
    assert sum(node["kind"] == "subject" for node in plan["nodes"]) == limits.MAX_SUBJECTS + 2


def test_kubectl_applies_the_result_and_reads_every_word_as_text(control_plane):
    words = ["n", "089", "1e3", "null", "on", "2030-01-01", "12:30", "a: b", "#x", "o'neil", "é?", "=", "<<"]
    policy = "".join(f"p, {word}, Import Test, {word}, {word}\n" for word in words)
    manifests = import_policy(policy, TENANTS, "-n", "default").stdout
    applied = control_plane.kubectl("create", "--dry-run=server", "-o", "json", "-f", "-", input=manifests)
    decoder, text, bodies = json.JSONDecoder(), applied.stdout, []
    while text.strip():
        body, end = decoder.raw_decode(text.lstrip())
        bodies += body.get("items", [body])
        text = text.lstrip()[end:]
    rules = [body["spec"]["rules"][0] for body in bodies if body["kind"] == "AccessPolicy"]
    assert sorted((*rule["objects"], *rule["actions"]) for rule in rules) == sorted(
        zip(words, words, strict=True)
    )


def test_namespaces_are_printed_only_when_asked_for():
    result = import_policy("p, ann, doc, read\n", ACL, "-n", "shop", "--create-namespaces")
    assert next(yaml.safe_load_all(result.stdout))["kind"] == "Namespace"
    assert "kind: Namespace" not in import_policy("p, ann, doc, read\n", ACL).stdout


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\ufeff", 1),
        CLEAN.replace(", ", ","),
        CLEAN.replace("bob, admin", "bob, admin,,"),
        CLEAN.replace("José", '"José" ').replace("GET|POST", '\t"GET|POST"'),
        f"# roles, as of May\n\n  {CLEAN}\n,,,\n",
        f"ptype,v0,v1,v2,v3\n{CLEAN}",
        CLEAN + CLEAN,
    ],
)
def test_a_file_is_read_however_it_was_saved(saved):
    assert import_policy(saved, REST).stdout == import_policy(CLEAN, REST).stdout


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (CLEAN.encode("cp1252"), "policy.csv:1: byte 0xE9 is not UTF-8"),
        (CLEAN.replace(",", ";"), "policy.csv:1: values are split by ';'"),
        (CLEAN.replace("bob", '"bob'), "policy.csv:3: not a line of CSV"),
        (CLEAN.replace("admin\n", "admin # since May\n"), "policy.csv:3: Casbin reads a #"),
        ("# nothing\n", "no row that can be imported"),
    ],
)
def test_a_file_that_cannot_be_read_names_the_cause(saved, message):
    result = import_policy(saved, REST, expect=2)
    assert message in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(
    "row",
    [
        "p, ann, /a/[0-9]+, GET, {}",
        "p, ann, /a/*/b, GET, {}",
        "p, ann, doc:read, GET, {}",
        r"p, ann, doc\:read, GET, {}",
        "p, ann, /a, G.*, {}",
        "p, ann, /a, *, {}",
        "p, guest:ann, /a, GET, {}",
        "p, ann, /a, {}",
        "p, ann, , GET, {}",
        "p2, ann, /a, GET, {}",
    ],
)
def test_a_row_that_cannot_be_kept_is_named_and_fails_the_import_if_it_denies(row):
    allowing = import_policy(CLEAN + row.format("allow"), REST, expect=1)
    assert "lost: policy.csv:4: " in allowing.stderr
    assert "admin" in specs(allowing, "Role")
    denying = import_policy(CLEAN + row.format("deny"), REST, expect=2)
    assert "fatal: policy.csv:4: " in denying.stderr
    assert denying.stdout == ""


@pytest.mark.parametrize("row", ["p, ann, /a, GET, Deny", "p, ann, /a, GET", "g, ann", "g, guest:ann, admin"])
def test_a_row_that_may_lead_to_a_deny_fails_the_import(row):
    assert "fatal: policy.csv:4: " in import_policy(CLEAN + row, REST, expect=2).stderr


def test_a_deny_that_the_model_ignores_is_named_and_stays_ignored():
    text = model("r.sub == p.sub && r.obj == p.obj && r.act == p.act", policy="sub, obj, act, eft")
    result = import_policy("p, ann, doc, read, allow\np, ann, doc, read, deny\n", text)
    assert "note: policy.csv:2" in result.stderr
    assert casbin_after(result.stdout).enforce("ann", "default", "doc", "read")


def test_an_action_that_matches_another_by_its_start_keeps_it():
    result = import_policy("p, ann, /a, read, allow\np, bob, /a, read-all, allow\n", REST)
    assert specs(result, "Policy")["ann"]["rules"][0]["actions"] == ["read", "read-all"]
    assert "policy.csv:1: p, ann, /a, read, allow: Casbin lets it match read-all too" in result.stderr


def test_a_chain_longer_than_casbin_follows_fails_the_import():
    def chain(links):
        return f"p, r{links}, doc, read\n" + "".join(f"g, r{n}, r{n + 1}\n" for n in range(links))

    assert casbin_after(import_policy(chain(9), RBAC).stdout).enforce("r0", "default", "doc", "read")
    assert "r0 is more than 9 links from r10" in import_policy(chain(10), RBAC, expect=2).stderr


def test_the_replay_stops_a_translation_that_would_widen_access(monkeypatch):
    monkeypatch.setattr(expressions, "_read_path", lambda *_: Reading((object_shape("/a/*"),)))
    result = import_policy("p, ann, /a/:id, GET, allow\n", REST, expect=2)
    assert "fatal: replay: ann, default, /a/, GET was denied and would be allowed" in result.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ACL.replace("some(where (p.eft == allow))", "priority(p.eft) || deny"), "the order of rules"),
        (ACL.replace("some(where (p.eft == allow))", "!some(where (p.eft == deny))"), "whatever no rule"),
        (model('r.sub == p.sub && r.obj == p.obj && r.act == p.act || r.obj == "/"'), "a value of r.obj"),
        (model("r.sub == p.sub && r.obj == p.obj || r.act == p.act"), "several ways to match"),
        (model("r.sub == p.sub && (r.obj == p.obj || r.act == p.act)"), "one field of a request"),
        (model("r.sub == p.sub && r.obj == p.object && r.act == p.act"), "reads p.object"),
        (model("regexMatch(r.sub, p.sub) && r.obj == p.obj && r.act == p.act"), "subjects by regexMatch"),
        (model("r.sub == p.sub && g(r.obj, p.obj) && r.act == p.act", roles="_, _"), "roles for r.obj"),
        (model("r.sub == r.obj.Owner"), "r.obj.Owner"),
        (model("eval(p.sub) && r.obj == p.obj && r.act == p.act"), "eval(p.sub)"),
        (model("r.sub == p.sub && ipMatch(r.obj, p.obj) && r.act == p.act"), "--function ipMatch="),
        (model("r.sub == p.sub && keyMatch(p.obj, r.obj) && r.act == p.act"), "keyMatch(p.obj, r.obj)"),
        (model("r.sub == p.sub && r.obj == p.obj"), "does not compare r.act"),
        (model("r.sub == p.sub && !(r.obj == p.obj) && r.act == p.act"), "is not a comparison"),
        (model("r.sub == p.sub && r.act == p.act", request="sub, act"), "a request is"),
        (RBAC.replace("g = _, _", "g = _, _\ng2 = _, _"), "defines g2"),
        (RBAC.replace("g = _, _", "g = _, _, (_, _)"), "role definition"),
        ("p, ann, doc, read\n", "model.conf is not a Casbin model"),
    ],
)
def test_a_model_whose_meaning_cannot_be_kept_is_refused_with_the_cause(text, cause):
    assert cause in import_policy("p, ann, doc, read\n", text, expect=2).stderr


def test_fields_are_told_by_name_when_their_order_is_unusual():
    text = model("r.act == p.act && r.sub == p.sub && r.obj == p.obj", "sub, act, obj", "obj, act, sub")
    after = casbin_after(import_policy("p, doc, read, ann\n", text).stdout)
    assert after.enforce("ann", "default", "doc", "read")


def test_a_deny_under_a_model_without_effects_fails_the_import():
    result = import_policy("p, staff, doc, read\np, bob, doc, read, deny\ng, bob, staff\n", RBAC, expect=2)
    assert result.stdout == ""
    assert "fatal: policy.csv:2" in result.stderr
    import_policy("p, staff, doc, deny\np, bob, doc, read, allow\n", RBAC, expect=1)


def test_one_row_is_counted_in_the_singular():
    assert "note: 1 row under regexMatch" in import_policy("p, ann, /a, GET, allow\n", REST).stderr
