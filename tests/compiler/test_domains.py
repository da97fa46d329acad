"""Who may write where, and who wins a clash."""

import pytest

from tests.compiler.tools import Result, deny
from tests.e2e.manifests import (
    READ,
    VIEWER,
    VIEWER_READS,
    allow,
    ban,
    binding,
    domain,
    link,
    permission,
    role,
    rule,
)

LIMITED = domain("api", namespaces=[{"name": "shop", "home": True, "objects": ["/invoices/*"]}])


@pytest.mark.parametrize("target", ["billing", "bill*", "tenant-*-eu", "tenant-1"])
def test_a_binding_outside_the_namespaces_domains_writes_nothing(target):
    family = domain("all", domain="tenant-*", namespaces=[{"name": "shop"}])
    exact = domain("tenant-1", namespaces=[{"name": "billing"}])
    result = Result(family, exact, READ, VIEWER, binding("b", "alice", roles=["viewer"], domain=target))
    assert (result.rows, result.reasons) == ({VIEWER_READS}, {"b": ["Forbidden"]})


def test_a_role_has_rows_away_from_home_only_where_a_binding_reaches_it():
    family = domain("all", domain="tenant-*", namespaces=[{"name": "shop"}])
    result = Result(family, READ, VIEWER, binding("b", "alice", roles=["viewer"], domain="tenant-2"))
    away = {
        allow("role:shop/viewer", "/orders", domain="tenant-2"),
        link("alice", "role:shop/viewer", "tenant-2"),
    }
    assert result.rows == {VIEWER_READS, *away}
    assert {record.body["domain"] for record in result.of("rbac_labels")} == {"shop", "tenant-2"}


def test_a_namespace_loses_its_own_name_to_an_access_domain_or_to_require_domain():
    taken = Result(domain("shop", namespaces=[{"name": "billing"}]), READ, VIEWER)
    required = Result(READ, VIEWER, require_domain=True)
    for result in (taken, required):
        assert (result.records, result.reasons) == ([], {"read": ["Forbidden"], "viewer": ["Forbidden"]})


def test_an_objects_limit_drops_what_strays_and_narrows_a_total_ban():
    mixed = role("r", rules=[{"objects": ["/invoices/:id", "/orders", "*"], "actions": ["GET"]}])
    result = Result(LIMITED, mixed, ban("b", "eve", scope="All"))
    assert result.rows == {
        allow("role:shop/r", "/invoices/:id", domain="api"),
        deny("eve", "/invoices/*", ".*", "api"),
    }
    assert [finding.field for finding in result.outcomes["r"].findings] == [
        "spec.rules[0].objects[1]",
        "spec.rules[0].objects[2]",
    ]


def test_a_limited_namespace_cannot_take_an_identifier():
    admin = role("r", identifier="admin", rules=[rule("/invoices/1")])
    result = Result(LIMITED, admin, binding("b", "eve", roles=["r"]))
    assert (result.rows, result.reasons) == (set(), {"r": ["Forbidden"]})


def test_the_younger_of_two_roles_with_one_identifier_keeps_only_its_denies():
    older = role("older", identifier="admin", rules=[rule("/a")])
    younger = role("younger", identifier="admin", rules=[rule("/b"), rule("/c", effect="deny")])
    result = Result(older, younger, binding("b", "eve", roles=["younger"]))
    assert result.rows == {
        allow("admin", "/a"),
        deny("role:shop/younger", "/c"),
        link("eve", "role:shop/younger"),
    }
    assert result.reasons == {"younger": ["Conflict"]}


def test_an_identifier_may_look_like_a_role_but_never_takes_one_that_is_in_the_domain():
    lookalike = role("readers", identifier="role:billing/admin", rules=[rule("/a")])
    real = role("admin", "billing", rules=[rule("/b")])
    apart = {allow("role:billing/admin", "/a"), allow("role:billing/admin", "/b", domain="billing")}
    assert Result(lookalike, real).rows == apart

    shared = domain("shop", namespaces=[{"name": "shop"}, {"name": "billing", "home": True}])
    result = Result(shared, lookalike, real, binding("b", "eve", roles=["readers"]))
    assert (result.rows, result.reasons) == ({allow("role:billing/admin", "/b")}, {"readers": ["Conflict"]})


def test_a_user_and_an_identifier_of_one_spelling_go_to_the_older():
    admin, users = (
        role("r", identifier="admin", rules=[rule("/a")]),
        binding("b", "admin", "bob", permissions=["read"]),
    )
    role_first, user_first = Result(READ, admin, users), Result(READ, users, admin)
    assert (role_first.rows, role_first.reasons) == (
        {allow("admin", "/a"), allow("bob", "/orders")},
        {"b": ["Conflict"]},
    )
    assert user_first.rows == {allow("admin", "/orders"), allow("bob", "/orders")}
    assert user_first.reasons == {"r": ["Conflict"]}


def test_the_younger_of_two_permissions_with_one_label_loses_only_the_label():
    result = Result(permission("first", "/first", label="read"), READ, VIEWER)
    assert [record.body["object"] for record in result.of("rbac_labels")] == ["/first"]
    assert (result.rows, result.reasons) == ({VIEWER_READS}, {"read": ["Conflict"]})


def test_the_older_of_two_homes_wins():
    homes = [domain(name, namespaces=[{"name": "shop", "home": True}]) for name in ("z", "a")]
    result = Result(*homes, READ, VIEWER)
    assert (result.rows, result.reasons) == (
        {allow("role:shop/viewer", "/orders", domain="z")},
        {"a": ["Conflict"]},
    )


def test_a_limited_namespace_takes_no_label_or_name_from_an_unlimited_one_however_old_it_is():
    guest = {"name": "billing", "home": True, "objects": ["/invoices/*"]}
    shared = domain("shop", namespaces=[{"name": "shop"}, guest])
    squatters = [
        permission("p", "/invoices/1", label="read", namespace="billing"),
        binding("b", "admin", namespace="billing"),
    ]
    result = Result(shared, *squatters, READ, role("r", identifier="admin", permissions=["read"]))
    assert [record.body["object"] for record in result.of("rbac_labels")] == ["/orders"]
    assert (result.rows, result.reasons) == (
        {allow("admin", "/orders")},
        {"p": ["Conflict"], "b": ["Conflict"]},
    )


@pytest.mark.parametrize(
    ("denied", "limit", "rows"),
    [
        ("*", ["/invoices/*", "doc"], ["/invoices/*", "doc"]),
        ("/:area/7", ["/invoices/*"], ["/invoices/7"]),
        ("/orders/*", ["/invoices/*"], []),
        ("/a/x*", ["/a/:id/c"], ["/a/:id/c"]),
        ("/a/:id", ["/a/x*"], ["/a/x.*"]),
    ],
)
def test_a_deny_or_a_linked_ban_that_reaches_outside_a_limit_is_cut_down_to_it(denied, limit, rows):
    limited = domain("shop", namespaces=[{"name": "shop", "objects": limit}])
    never = permission("never", denied, "DELETE", effect="deny")
    marked = permission("marked", denied, "DELETE", suspendOnBan=True)
    result = Result(limited, never, marked, role("r", permissions=["never"]), ban("b", "mal"))
    assert result.rows == {deny(who, row, "DELETE") for who in ("role:shop/r", "mal") for row in rows}
    assert ("is denied only in" if rows else "is left out") in result.outcomes["never"].findings[0].message
    vertices = {f"permissions/{record.key}" for record in result.of("permissions")}
    assert {edge.body["_to"] for edge in result.of("role_has_permissions")} <= vertices


SHARED = [{"name": "shop"}, {"name": "billing", "home": True}]


def test_a_ban_takes_its_name_from_an_older_role():
    squatter = role("r", "billing", identifier="mal", rules=[rule("/a")])
    result = Result(domain("shop", namespaces=SHARED), squatter, ban("b", "mal", scope="All"))
    assert (result.rows, result.reasons) == ({deny("mal", ".*", ".*")}, {"r": ["Conflict"]})


def test_a_limited_ban_holds_against_the_owners_role_and_does_not_put_it_out():
    shared = domain("shop", namespaces=[SHARED[0], {**SHARED[1], "objects": ["/invoices/*"]}])
    result = Result(
        shared, ban("b", "admin", "billing", scope="All"), role("r", identifier="admin", rules=[rule("/a")])
    )
    assert result.rows == {allow("admin", "/a"), deny("admin", "/invoices/*", ".*")}
    assert result.reasons == {"b": ["Conflict"]}


def test_a_user_who_loses_a_name_keeps_the_denies_of_the_binding():
    mixed = role("mixed", rules=[rule("/a"), rule("/b", effect="deny")])
    result = Result(role("r", identifier="mal"), mixed, binding("b", "mal", roles=["mixed"]))
    assert {row for row in result.rows if row[1] == "mal"} == {deny("mal", "/b")}


def test_a_narrower_access_domain_takes_the_right_to_allow_and_leaves_bans_and_denies():
    family = domain("all", domain="tenant-*", namespaces=[{"name": "shop"}])
    mixed = role("mixed", rules=[rule("/a"), rule("/b", effect="deny")])
    there = [
        ban("ban", "mal", scope="All", domain="tenant-1"),
        binding("b", "ann", roles=["mixed"], domain="tenant-1"),
    ]
    result = Result(family, domain("tenant-1", namespaces=[{"name": "billing"}]), mixed, *there)
    assert {row for row in result.rows if "tenant-1" in row} == {
        deny("mal", ".*", ".*", "tenant-1"),
        deny("ann", "/b", domain="tenant-1"),
    }
    assert result.reasons == {"b": ["Forbidden"]}


def labels_among(*manifests, **limits):
    guests = [
        {"name": name, "home": True, "objects": [f"/{name}/*"], **limits.get(name, {})} for name in "ab"
    ]
    result = Result(domain("shop", namespaces=[{"name": "shop"}, *guests]), *manifests)
    return {
        record.body["label"]: record.body["object"] for record in result.of("rbac_labels")
    }, result.reasons


def test_a_suspended_permission_keeps_its_claim_to_its_label():
    squatter = permission("squatter", "/a/1", label="read", namespace="a")
    assert labels_among(squatter, permission("read", "/x", suspend=True)) == ({}, {"squatter": ["Conflict"]})


@pytest.mark.parametrize("suspend", [False, True])
def test_a_limited_namespace_adds_no_value_under_the_owners_prefix(suspend):
    squatter = permission("squatter", "/a/1", label="report.all", valuePrefix="report.", namespace="a")
    owner = permission("own", "/x", label="report.x", valuePrefix="report.", suspend=suspend)
    labels, reasons = labels_among(squatter, owner)
    assert "report.all" not in labels and reasons == {"squatter": ["Conflict"]}


@pytest.mark.parametrize(
    ("limits", "reason"), [({"a": {"labels": ["a."]}}, "Forbidden"), ({"b": {"labels": ["b."]}}, "Conflict")]
)
def test_prefixes_on_either_side_stop_an_old_permission_from_taking_a_peers_label(limits, reason):
    old, peer = (permission(name, f"/{name}/1", label="b.read", namespace=name) for name in "ab")
    assert labels_among(old, peer, **limits) == ({"b.read": "/b/1"}, {"a": [reason]})


def test_a_value_prefix_has_to_be_among_the_listed_ones_too():
    wide = permission("p", "/a/1", label="a.read", valuePrefix="a", namespace="a")
    assert labels_among(wide, a={"labels": ["a."]}) == ({}, {"p": ["Forbidden"]})


def test_the_namespaces_of_an_access_domain_that_loses_its_domain_keep_their_bans():
    rivals = [domain(name, domain="shop", namespaces=[{"name": name}]) for name in ("billing", "shop")]
    result = Result(*rivals, READ, binding("b", "ann", permissions=["read"]), ban("ban", "mal", scope="All"))
    assert result.rows == {deny("mal", ".*", ".*")}
