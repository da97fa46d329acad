"""Definitions that one namespace borrows from another, and their levels."""

import pytest

from grantline import Authorizer, User
from grantline.store.memory import MemoryStore
from tests.compiler.tools import Result, deny, many_rules
from tests.e2e.manifests import allow, ban, binding, domain, link, permission, policy, resource, role, rule

EDITOR = role("editor", "it", rules=[rule("*"), rule("/:area/secret", effect="deny")], exportTo=["*"])


def shared(**limits):
    members = [{"name": name, "home": True, **limits.get(name, {})} for name in ("shop", "billing", "it")]
    return domain("shop", namespaces=members)


def allowed(result, user, *objects):
    authz = Authorizer(MemoryStore(result.records))
    return [each for each in objects if authz.check(User(user), "shop", each, "GET")]


def levels(result):
    roles = {each.body["identifier"]: each.body["level"] for each in result.of("roles")}
    return roles | {each.body["name"]: each.body["maxLevel"] for each in result.of("users")}


def test_what_is_not_exported_looks_just_like_what_does_not_exist():
    ann = binding("b", "ann", roles=["it/editor"])
    others = [[], [role("editor", "it", rules=[rule("*")])], [role("editor", "it", exportTo=["shops", "b*"])]]
    [outcome] = {Result(*other, ann).outcomes["b"] for other in others}
    [finding] = outcome.findings
    assert (finding.reason, outcome.rows) == (
        "ReferenceNotFound",
        0,
    ) and "add shop to its exportTo" in finding.message


def test_an_export_brings_all_that_it_refers_to_and_opens_none_of_it():
    library = [
        permission("read", "/docs", namespace="it", label="docs:read"),
        role("viewer", "it", permissions=["read"]),
        role("editor", "it", includes=["viewer"], exportTo=["sh*"]),
    ]
    result = Result(
        *library, binding("a", "ann", roles=["it/editor"]), binding("b", "bob", roles=["it/viewer"])
    )
    assert Authorizer(MemoryStore(result.records)).can(User("ann"), "shop", "docs:read")
    assert allowed(result, "bob", "/docs") == [] and result.reasons == {"b": ["ReferenceNotFound"]}


def test_a_limited_referrer_gets_a_copy_that_is_cut_down():
    bindings = [binding(name, name, namespace=name, roles=["it/editor"]) for name in ("shop", "billing")]
    result = Result(shared(billing={"objects": ["/invoices/*"]}), EDITOR, *bindings)
    copy = "role:it/editor@billing"
    expected = {link("billing", copy), allow(copy, "/invoices/*"), deny(copy, "/invoices/secret")}
    assert {row for row in result.rows if copy in row} == expected and not result.reasons
    assert allowed(result, "billing", "/orders/7", "/invoices/7", "/invoices/secret") == ["/invoices/7"]
    assert allowed(result, "shop", "/orders/7", "/orders/secret") == ["/orders/7"]


def test_a_limited_namespace_cannot_reach_further_through_those_who_borrow_from_it():
    clerk = role("clerk", "billing", rules=[rule("/orders/*")], includes=["it/editor"], exportTo=["shop"])
    users = [binding("a", "ann", roles=["billing/clerk"]), binding("b", "bob", roles=["it/editor"])]
    result = Result(shared(billing={"objects": ["/invoices/*"]}), EDITOR, clerk, *users)
    assert allowed(result, "ann", "/orders/7", "/staff", "/invoices/7") == ["/invoices/7"]
    assert allowed(result, "bob", "/staff") == ["/staff"] and result.reasons == {"clerk": ["Forbidden"]}


def test_a_namespace_that_same_name_frees_of_a_wider_limit_lends_without_that_limit():
    result = Result(
        domain("all", domain="t-*", namespaces=[{"name": "t-1", "objects": ["/a"]}]),
        domain("t-1", namespaces=[{"name": "shop"}], sameName=True),
        policy("p", "t-1", rules=[rule("/b/*"), rule("/b/secret", effect="deny")], exportTo=["shop"]),
        binding("b", "ann", policies=["t-1/p"], domain="t-1"),
    )
    assert result.rows == {allow("ann", "/b/*", domain="t-1"), deny("ann", "/b/secret", domain="t-1")}
    assert result.reasons == {}


@pytest.mark.parametrize("short_of_rows", ["it", "billing"])
@pytest.mark.parametrize("bound", ["guarded", "outer"])
def test_one_namespaces_overflow_denies_nothing_to_other_holders_of_a_shared_role(short_of_rows, bound):
    rules = [rule("/a"), *(rule(f"/{n}", effect="deny") for n in range(9))]
    roles = [
        role("guarded", "it", rules=rules, exportTo=["*"]),
        role("outer", "it", includes=["guarded"], exportTo=["*"]),
    ]
    users = [binding(name, name, namespace=name, roles=[f"it/{bound}"]) for name in ("shop", short_of_rows)]
    result = Result(shared(**{short_of_rows: {"maxRows": 5}}), *roles, *users)
    assert allowed(result, "shop", "/a", "/1") == ["/a"] and allowed(result, short_of_rows, "/a", "/1") == []


def test_a_conditional_allow_is_not_cut_into_one_with_other_parameters():
    rules = [rule("/invoices/:id", condition={"cel": "!has(params.id)"})]
    lent = policy("p", "it", rules=rules, exportTo=["billing"])
    user = binding("b", "bea", namespace="billing", policies=["it/p"])
    for limit, rows in (("/invoices/7", 0), ("/invoices/*", 1)):
        assert len(Result(shared(billing={"objects": [limit]}), lent, user).of("rbac_conditional")) == rows


def test_borrowed_rows_count_against_the_referrer_and_only_it_hears_of_it():
    large = role("large", "it", rules=[*many_rules(1), rule("/0/0", effect="deny")], exportTo=["*"])
    bindings = [binding(name, name, namespace=name, roles=["it/large"]) for name in ("shop", "billing")]
    result = Result(shared(billing={"maxRows": 100}), large, *bindings)
    assert result.reasons == {"billing": ["LimitExceeded"]}
    assert (
        "AccessRole/it/large: namespace billing may make 100"
        in result.outcomes["billing"].findings[0].message
    )
    copy = "role:it/large@billing"
    assert {row for row in result.rows if copy in row} == {link("billing", copy), deny(copy, "/0/0")}
    assert link("shop", "role:it/large") in result.rows


@pytest.mark.parametrize(
    ("field", "kind", "effect"),
    [("roles", role, "allow"), ("policies", policy, "allow"), ("roles", role, "deny")],
)
def test_one_huge_export_is_refused_though_each_borrower_could_afford_it(field, kind, effect):
    huge = kind("huge", "it", rules=many_rules(2, effect=effect), exportTo=["*"])
    users = [binding(f"b{n}", "ann", namespace=f"t{n}", **{field: ["it/huge"]}) for n in range(200)]
    result = Result(huge, *users)
    assert result.reasons.keys() == {f"b{n}" for n in range(200)} and len(result.records) < 15_000
    assert "namespace it may lend 250,000" in result.outcomes["b7"].findings[0].message
    assert (deny("role:it/huge@t7", ".*", ".*", "t7") in result.rows) == (effect == "deny")


def test_a_ring_through_two_namespaces_is_counted_like_any_other():
    spaces = ("shop", "it")
    ring = [
        role(f"r{n}", spaces[n % 2], includes=[f"{spaces[1 - n % 2]}/r{(n + 1) % 1100}"], exportTo=["*"])
        for n in range(1100)
    ]
    result = Result(*ring)
    assert not result.rows and len(result.reasons) == 1100


def test_no_identifier_takes_the_name_of_a_borrowed_role():
    squatter = role("squatter", identifier="role:it/editor", rules=[rule("/more", "PUT")])
    result = Result(squatter, EDITOR, binding("b", "ann", roles=["it/editor"]))
    assert result.reasons == {"squatter": ["Conflict"]} and not [row for row in result.rows if "PUT" in row]


def test_a_linked_ban_takes_what_its_namespace_borrows():
    poster = role("poster", "it", rules=[rule("/posts", suspendOnBan=True), rule("/news")], exportTo=["shop"])
    result = Result(poster, binding("b", "mal", roles=["it/poster"]), ban("ban", "mal"))
    assert allowed(result, "mal", "/posts", "/news") == ["/news"] and not result.outcomes["ban"].warnings


@pytest.mark.parametrize(("object", "reasons"), [("/docs", {}), ("/other", {"b": ["Conflict"]})])
def test_labels_clash_only_if_they_differ(object, reasons):
    lent = permission("theirs", object, namespace="it", label="read", exportTo=["shop"])
    result = Result(permission("read", "/docs"), lent, binding("b", "ann", permissions=["it/theirs"]))
    assert result.reasons == reasons
    assert Authorizer(MemoryStore(result.records)).resolve("shop", "read") == ("/docs", "GET")


def test_a_limited_namespace_may_have_bare_labels_under_its_prefixes_and_its_ban_stops_them():
    bare = [
        resource("AccessPermission", name, "billing", {"label": f"{name}.x"}) for name in ("own", "other")
    ]
    users = binding("b", "bea", "mal", namespace="billing", permissions=["own", "other"])
    limits = shared(billing={"objects": ["/invoices/*"], "labels": ["own."]})
    result = Result(limits, *bare, users, ban("ban", "mal", "billing", scope="All"))
    authz = Authorizer(MemoryStore(result.records))
    assert [authz.can(User(name), "shop", "own.x") for name in ("bea", "mal")] == [True, False]
    assert not authz.check(User("bea"), "shop", "label:other.x", "use")
    assert "add its prefix" in result.outcomes["other"].findings[0].message


def test_a_user_has_the_highest_level_of_its_roles_and_a_copy_no_more_than_its_referrer_may():
    limits = shared(it={"maxLevel": 500}, billing={"objects": ["/invoices/*"], "maxLevel": 20})
    roles = [role(f"l{level}", "it", level=level, exportTo=["*"]) for level in (9, 100)]
    bindings = [
        binding("a", "ann", "bob", roles=["it/l9"]),
        binding("b", "ann", roles=["it/l100"]),
        binding("c", "bea", namespace="billing", roles=["it/l100"]),
    ]
    of_roles = {"role:it/l9": 9, "role:it/l100": 100, "role:it/l100@billing": 20}
    assert levels(Result(limits, *roles, *bindings)) == of_roles | {"ann": 100, "bob": 9, "bea": 20}


@pytest.mark.parametrize("limits", [[], [shared(shop={"maxLevel": 99})], [shared(it={"maxLevel": 100})]])
def test_a_level_above_the_limit_grants_nothing_and_keeps_its_denies(limits):
    boss = role("boss", level=100, rules=[rule("/a"), rule("/b", effect="deny")])
    result = Result(*limits, boss, binding("b", "ann", roles=["boss"]))
    assert result.rows == {deny("role:shop/boss", "/b"), link("ann", "role:shop/boss")}
    [finding] = result.outcomes["boss"].findings
    assert finding[:2] == ("Forbidden", "spec.level") and "raise maxLevel" in finding.message
    assert levels(result) == {"role:shop/boss": 1, "ann": 1}
