"""What is left of a resource that the installed CRD let through, and that breaks the operator's schema."""

import pytest

from grantline.compiler import compile_resources
from tests.compiler.tools import aged, deny
from tests.e2e.manifests import READ, ban, binding, domain, permission, role, rule
from tests.oracle.worlds import NOW

NEVER = permission("never", "/x", effect="deny")
EVERYTHING = (".*", ".*")


@pytest.mark.parametrize(
    ("invalid", "rows"),
    [
        (ban("it", "mal", scope="Newer"), [deny("mal", *EVERYTHING)]),
        (ban("it", "mal", scope="All", expiresAt="soon"), [deny("mal", *EVERYTHING)]),
        (ban("it", "mal", scope="Newer", expiresAt="2020-01-01T00:00:00Z"), []),
        (ban("it", "mal", scope="All", domain="a,b"), []),
        (ban("it", {"kind": "Robot", "name": "mal"}, scope="All"), []),
        (binding("it", "mal", {"kind": "Robot"}, permissions=["read", "never", "A/B"]), [deny("mal", "/x")]),
        (binding("it", "mal", permissions=["read"], expiresAt="soon"), []),
        (role("it", rules=[rule("/a"), rule("/a*b", effect="deny")]), [deny("role:shop/it", ".*")]),
        (role("it", rules=[rule("/a", effect="audit")]), [deny("role:shop/it", "/a")]),
        (
            role("it", rules=[rule("/a", effect="deny", condition={"cel": "true"})]),
            [deny("role:shop/it", "/a")],
        ),
        (role("it", rules=[{"effect": "deny"}]), [deny("role:shop/it", *EVERYTHING)]),
        (role("it", rules="all"), [deny("role:shop/it", *EVERYTHING)]),
        (role("it", permissions=["never"] * 1001), [deny("role:shop/it", "/x")]),
    ],
)
def test_it_allows_nothing_and_denies_all_that_it_may_have_meant(invalid, rows):
    records, outcomes = compile_resources(aged(READ, NEVER, invalid), NOW)
    assert [record.row for record in records if record.collection == "rbac"] == rows
    assert {f.reason for ref, each in outcomes.items() if ref.name == "it" for f in each.findings} == {
        "Invalid"
    }


def rows_of(*manifests):
    return {
        record.row
        for record in compile_resources(aged(*manifests), NOW).records
        if record.collection == "rbac"
    }


@pytest.mark.parametrize(
    ("name", "members"),
    [
        ("shop", [{"name": "shop", "objects": ["/a*b"]}]),
        ("shop", [{"name": "shop"}, {"name": "shop", "home": True}]),
        ("sh*", [{"name": "shop", "home": True}]),
        ("sh*", [{"name": "shop", "home": "no"}]),
    ],
)
def test_an_invalid_access_domain_still_governs_and_lets_nobody_allow(name, members):
    world = [READ, binding("b", "ann", permissions=["read"]), ban("b", "mal", scope="All")]
    assert rows_of(domain("it", domain=name, namespaces=members), *world) == {deny("mal", *EVERYTHING)}


def test_a_deny_with_no_object_denies_every_object():
    assert rows_of(permission("it", None, effect="deny"), role("r", permissions=["it"])) == {
        deny("role:shop/r", ".*")
    }


def test_a_linked_ban_keeps_what_an_invalid_permission_marks():
    marked = permission("it", "/a", effect="Allow", suspendOnBan=True)
    assert rows_of(marked, ban("b", "mal")) == {deny("mal", "/a")}
