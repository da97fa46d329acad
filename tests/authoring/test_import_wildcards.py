"""`grantline import` of wildcard subjects, wildcard domains, a directory's names and Grantline's own rows."""

import random
from itertools import product

import casbin
import pytest
import yaml

from grantline import Authorizer, Guest, User
from grantline.api.resources import parse_resource
from grantline.compiler import compile_resources
from grantline.language.times import utc_now
from grantline.store.memory import MemoryStore
from tests.authoring.tools import (
    WITH_DENIES,
    binding,
    grantline,
    import_policy,
    model,
    resource,
    rule,
    specs,
    write,
)
from tests.dialect.models import OPEN_WITH_DENIES, RBAC

MATCHED = model(
    '(g(r.sub, p.sub, r.dom) || p.sub == "*") && keyMatch(r.dom, p.dom) && r.obj == p.obj && r.act == p.act',
    request="sub, dom, obj, act",
    policy="sub, dom, obj, act, eft",
    roles="_, _, _",
    effect=WITH_DENIES,
)
BY_KEY = ("--domain-matcher", "keyMatch")


def authorizer(result, *more):
    compiled = compile_resources(map(parse_resource, [*yaml.safe_load_all(result.stdout), *more]), utc_now())
    assert not any(outcome.findings for outcome in compiled.outcomes.values())
    return Authorizer.open(MemoryStore(compiled.records))


def inside(namespace, body):
    return {**body, "metadata": {**body["metadata"], "namespace": namespace}}


def test_a_wildcard_subject_becomes_authenticated_and_is_written_back_as_it_was():
    policy = "p, *, /a/*, GET, allow\np, *, /a/secret, GET, deny\np, ann, /a/secret, *, allow\n"
    result = import_policy(policy, OPEN_WITH_DENIES)
    assert specs(result, "Binding")["authenticated"]["subjects"] == [{"kind": "Authenticated"}]
    assert "not a caller who has not signed in" in result.stderr
    assert grantline("export", "-f", "-", "--model", "model.conf", input=result.stdout).stdout == policy


def test_a_guest_that_the_policy_names_keeps_what_the_wildcard_gave_and_took():
    policy = "p, *, /a, GET, allow\np, *, /b/secret, GET, deny\np, guest:anonymous, /b/*, GET, allow\n"
    after = authorizer(import_policy(policy, OPEN_WITH_DENIES))
    assert [after.check(Guest(), "default", each, "GET") for each in ("/a", "/b/secret")] == [True, False]


def test_a_role_for_a_family_is_said_once_and_covers_a_tenant_that_comes_later():
    policy = "p, admin, tenant-*, doc, read, allow\ng, ann, admin, tenant-1\ng, root, admin, tenant-*\n"
    result = import_policy(policy, MATCHED, *BY_KEY, "--target", "api")
    grantline("validate", "-f", "-", "--strict", input=result.stdout)
    assert (
        result.stdout.count("kind: AccessRole") == 1
        and specs(result, "Role")["admin"]["identifier"] == "admin"
    )
    assert specs(result, "Target")["api"]["domains"] == ["tenant-*", "tenant-1"]
    assert "governs every domain of the cluster that begins with tenant-" in result.stderr
    after = authorizer(result, inside("tenant-2", binding("admins", "bob", roles=["all-tenant/admin"])))
    allowed = [name for name in ("ann", "bob", "root") if after.check(User(name), "tenant-2", "doc", "read")]
    assert allowed == ["bob", "root"]


@pytest.mark.parametrize("options", [(), ("--require-domain",)])
def test_a_row_for_every_domain_reaches_no_other_application(options):
    policy = "p, admin, *, doc, read, allow\ng, root, admin, *\np, ann, shop, doc, read, allow\n"
    result = import_policy(policy, MATCHED, *BY_KEY, "-n", "app", "--target", "api", *options)
    grantline("validate", "-f", "-", "--strict", *options, input=result.stdout)
    assert specs(result, "Target")["api"]["domains"] == ["shop"]
    assert "whose AccessDomain lists the namespace app-all-domains" in result.stderr
    other = resource("Role", "r", rules=[rule("doc")]), binding("b", "zoe", roles=["r"])
    later = resource("Domain", "blog", namespaces=[{"name": "app-all-domains"}])
    after = authorizer(result, later, *(inside("payroll", body) for body in other))
    reached = [each for each in ("shop", "blog", "payroll") if after.check(User("root"), each, "doc", "read")]
    assert reached == ["shop", "blog"]
    assert after.check(User("zoe"), "payroll", "doc", "GET")


def test_a_deny_that_no_family_can_say_keeps_every_allow_in_the_named_domains():
    text = MATCHED.replace("keyMatch(r.dom", "regexMatch(r.dom")
    policy = "p, ann, ^t-.*$, doc, read, allow\np, bob, ^t-1$, doc, read, allow\n"
    assert "domain: t-*" in import_policy(policy, text).stdout
    result = import_policy(policy + "p, ann, .*-eu$, doc, read, deny\n", text, expect=1)
    assert "t-*" not in result.stdout and "kept only in the domains that the policy names" in result.stderr


def test_the_replay_asks_about_a_domain_that_comes_later(monkeypatch):
    policy = "p, admin, *, doc, read, allow\np, admin, shop, doc, write, allow\ng, root, admin, *\n"
    monkeypatch.setattr("grantline.importing.conversion.later_domains", lambda *_: [])
    assert "root, ~later, doc, read was allowed" in import_policy(policy, MATCHED, *BY_KEY, expect=1).stderr


@pytest.mark.parametrize("seed", range(20))
def test_random_wildcards_keep_every_decision_in_named_and_later_domains(seed):
    rng = random.Random(seed)
    users, roles, objects = ["ann", "CORP\\mal"], ["admin", "staff", "Sales (EU)"], ["a", "b", "c"]
    places = rng.sample(["shop", "t-1", "t-eu-1", "*", "*", "t-*", "t-eu-*"], 4)
    lines = [
        ", ".join(("p", *map(rng.choice, ([*users, *roles * 2, "*"], places, objects)), "read", effect))
        for effect in ["allow"] * 6 + ["deny"] * 2
    ]
    lines += (f"g, {rng.choice(users * 2 + roles)}, {role}, {rng.choice(places)}" for role in roles * 2)
    result = import_policy("\n".join(lines), MATCHED, *BY_KEY)
    assert ": 0 differ." in result.stderr

    before = casbin.Enforcer("model.conf", "policy.csv")
    before.add_named_domain_matching_func("g", casbin.util.key_match)
    families = {"*": "all-domains", "t-*": "all-t", "t-eu-*": "all-t-eu"}
    domains = ["shop", "t-1", "t-eu-1", "blog", "t-2", "t-eu-2"]
    named = {spec.get("domain", name) for name, spec in specs(result, "Domain").items()}
    later = [
        resource("Domain", name, namespaces=[{"name": name}, *({"name": families[each]} for each in over)])
        for name in set(domains) - named
        if (over := [each for each in families if casbin.util.key_match(name, each)])
    ]
    after = authorizer(result, *later)
    for name, *request in product([*users, "stranger"], domains, objects, ["read"]):
        assert after.check(User(name), *request) == before.enforce(name, *request), (name, request)


def test_links_with_no_domain_need_a_family_only_for_a_familys_rules():
    text = MATCHED.replace("p.sub, r.dom)", "p.sub)").replace("_, _, _", "_, _")
    policy = "p, staff, shop, doc, read, allow\ng, ann, staff\n"
    assert "all-domains" not in import_policy(policy, text).stdout
    result = import_policy(policy + "p, staff, *, doc, list, allow\n", text)
    after = authorizer(result, resource("Domain", "blog", namespaces=[{"name": "all-domains"}]))
    asked = product(["shop", "blog"], ["read", "list"])
    assert [after.check(User("ann"), each, "doc", action) for each, action in asked] == [
        True,
        True,
        False,
        True,
    ]


def test_an_applications_names_are_kept_as_it_wrote_them():
    names = ["group:CN=a,DC=b", "CORP\\x5Cmal", "service:a[1]", "group:(authenticated)"]
    policy = "p, r, /a, GET\n" + "".join(f'g, "{name}", r\n' for name in names)
    assert specs(import_policy(policy, RBAC), "Binding")["r"]["subjects"] == [
        {"kind": "User", "name": "CORP\\x5Cmal"},
        {"kind": "Group", "name": "CN=a,DC=b"},
        {"kind": "Group", "name": "(authenticated)"},
        {"kind": "Service", "name": "a[1]"},
    ]


def test_an_export_comes_back_as_what_it_was():
    subjects = [{"kind": "User", "name": "CORP\\mal"}, {"kind": "Authenticated"}]
    manifests = (
        resource("Permission", "export", label="data/all:export"),
        resource("Binding", "b", subjects=subjects, permissions=["export"]),
    )
    rows = grantline("export", "-f", write("access.json", *manifests)).stdout
    ours = grantline("export", "--format", "model").stdout
    result = import_policy(rows, ours)
    assert specs(result, "Permission") == {"data-all-export": {"label": "data/all:export"}}
    assert list(specs(result, "Binding").values()) == [
        {"subjects": subjects, "permissions": ["data-all-export"]}
    ]
    assert "how Grantline's rows spell (every user and service)" in result.stderr
    assert "one of them is a role" in import_policy(rows + "g, ann, CORP\\mal, shop\n", ours, expect=2).stderr
