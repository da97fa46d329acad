"""Which rows permissions, policies, roles, bindings and bans derive."""

from datetime import timedelta

import pytest

from tests.compiler.tools import Result, deny, many_rules
from tests.e2e.manifests import (
    ALICE,
    ALICE_IS_VIEWER,
    READ,
    VIEWER,
    VIEWER_READS,
    allow,
    ban,
    binding,
    link,
    permission,
    policy,
    role,
    rule,
)
from tests.oracle.worlds import NOW

SOON, LATER = "2030-01-01T01:00:00Z", "2030-01-01T02:00:00Z"


def test_a_row_granted_three_ways_is_one_row_that_names_all_three():
    policies = [policy(name, permissions=["read"]) for name in "ab"]
    (row,) = Result(READ, *policies, role("viewer", permissions=["read"], policies=["a", "b"])).of("rbac")
    assert row.row == VIEWER_READS
    assert [chain[1:] for chain in row.sources] == [
        ["AccessPermission/shop/read"],
        ["AccessPolicy/shop/a", "AccessPermission/shop/read"],
        ["AccessPolicy/shop/b", "AccessPermission/shop/read"],
    ]


def test_each_kind_of_subject_has_its_spelling():
    others = [{"kind": "Service", "name": "7"}, {"kind": "Group", "name": "ops"}, {"kind": "Guest"}]
    result = Result(
        READ, binding("b", "42", "4x", *others, permissions=["read"]), numeric_subject_prefix="n_"
    )
    assert {row[1] for row in result.rows} == {"n_42", "4x", "service:7", "group:ops", "guest:anonymous"}


def test_a_role_links_directly_to_every_role_in_reach_even_round_a_cycle():
    result = Result(*(role(f"r{n}", includes=[f"r{(n + 1) % 15}"]) for n in range(15)))
    assert result.rows == {
        link(f"role:shop/r{a}", f"role:shop/r{b}") for a in range(15) for b in range(15) if a != b
    }
    assert len(result.of("role_has_roles")) == 15


def test_a_suspended_role_cuts_off_what_lies_behind_it_and_is_not_missing():
    result = Result(
        READ, VIEWER, role("middle", includes=["viewer"], suspend=True), role("top", includes=["middle"])
    )
    assert (result.rows, result.reasons) == ({VIEWER_READS}, {})
    assert result.outcomes["middle"].state == "Suspended"


def test_a_missing_reference_is_named_and_the_rest_applies():
    result = Result(READ, role("viewer", permissions=["read", "nope"]), ALICE)
    assert result.rows == {VIEWER_READS, ALICE_IS_VIEWER}
    ((reason, field, message, missing),) = result.outcomes["viewer"].findings
    assert (reason, field, missing.name) == ("ReferenceNotFound", "spec.permissions[1]", "nope")
    assert "'nope'" in message


def test_grant_nothing_withholds_allows_from_any_depth_and_keeps_denies():
    inner = role("inner", permissions=["read", "nope"], rules=[rule("/secret", effect="deny")])
    strict = binding("strict", "alice", roles=["outer"], onMissingReference="GrantNothing")
    result = Result(READ, inner, role("outer", includes=["inner"]), strict)
    assert {row for row in result.rows if row[1] == "alice"} == {deny("alice", "/secret")}
    assert result.reasons == {"inner": ["ReferenceNotFound"], "strict": ["ReferenceNotFound"]}


def test_a_conditional_allow_stays_out_of_the_rows_and_the_edges():
    result = Result(permission("read", "/orders", condition={"cel": "context.ok"}), VIEWER)
    assert not result.rows and not result.of("role_has_permissions")
    assert [record.body["condition"] for record in result.of("rbac_conditional")] == [{"cel": "context.ok"}]


def test_a_condition_that_does_not_compile_grants_nothing_and_says_where():
    result = Result(
        permission("read", "/orders", condition={"anyOf": [{"cel": "true"}, {"cel": "1 <"}]}), VIEWER
    )
    assert not result.rows and not result.of("rbac_conditional")
    assert result.outcomes["read"].findings[0][:2] == ("InvalidCondition", "spec.condition.anyOf[1].cel")


@pytest.mark.parametrize(
    ("hours", "state"), [(0.5, "NotYetValid"), (1, "Committed"), (1.9, "Committed"), (2, "Expired")]
)
def test_a_binding_is_in_force_from_its_start_until_just_before_its_end(hours, state):
    timed = binding("b", "alice", roles=["viewer"], notBefore=SOON, expiresAt=LATER)
    result = Result(READ, VIEWER, timed, now=NOW + timedelta(hours=hours))
    assert (result.outcomes["b"].state, ALICE_IS_VIEWER in result.rows) == (state, state == "Committed")


@pytest.mark.parametrize(("other", "expiry"), [({"expiresAt": LATER}, LATER), ({}, None)])
def test_a_shared_row_lasts_as_long_as_its_longest_binding(other, expiry):
    bindings = [
        binding("a", "alice", roles=["r"], expiresAt=SOON),
        binding("b", "alice", roles=["r"], **other),
    ]
    (row,) = Result(role("r"), *bindings).of("rbac")
    assert row.mark.get("expiresAt") == expiry


def test_a_linked_ban_denies_what_is_marked_whether_held_or_not():
    marked = [
        permission("post", "/posts", suspendOnBan=True),
        policy("p", rules=[rule("/chat", suspendOnBan=True), rule("/help")]),
        permission("paused", "/paused", suspendOnBan=True, suspend=True),
        permission("theirs", "/theirs", suspendOnBan=True, namespace="billing"),
    ]
    assert Result(*marked, ban("b", "eve")).rows == {deny("eve", "/posts"), deny("eve", "/chat")}
    assert Result(*marked, ban("b", "eve", scope="All")).rows == {deny("eve", ".*", ".*")}


def test_a_resource_past_the_row_limit_keeps_only_its_denies():
    huge = role("huge", rules=[*many_rules(63), rule("/secret", effect="deny")])
    result = Result(huge, binding("b", "alice", roles=["huge"]))
    assert result.rows == {deny("role:shop/huge", "/secret"), link("alice", "role:shop/huge")}
    assert result.reasons == {"huge": ["LimitExceeded"]}


def test_a_binding_is_refused_before_it_multiplies():
    crowd = binding("crowd", *(f"u{n}" for n in range(5000)), policies=["p"])
    result = Result(policy("p", rules=many_rules(1)), crowd, READ, binding("b", "bob", permissions=["read"]))
    assert (result.rows, result.reasons) == ({allow("bob", "/orders")}, {"crowd": ["LimitExceeded"]})
    assert "8,000,000 rows" in result.outcomes["crowd"].findings[0].message


def test_denies_past_the_row_limit_become_one_that_covers_them_all():
    crowd = binding("crowd", "ann", "bob", policies=["p"])
    result = Result(policy("p", rules=many_rules(32, effect="deny")), crowd)
    assert result.rows == {deny("ann", ".*", ".*"), deny("bob", ".*", ".*")}
    assert set(result.reasons["crowd"]) == {"LimitExceeded"}


def test_a_ban_past_the_row_limit_denies_everything_rather_than_nothing():
    result = Result(policy("p", rules=many_rules(63, suspendOnBan=True)), ban("b", "eve"))
    assert (result.rows, result.reasons["b"]) == ({deny("eve", ".*", ".*")}, ["LimitExceeded"])
