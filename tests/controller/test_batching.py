"""The choice of a batch, as a table. The time is 100, and `settle` is 1."""

import pytest

from grantline.api.resources import parse_resource
from grantline.compiler.denies import Denies
from grantline.controller.passes.batching import SLICE, Situation, choose
from grantline.controller.passes.changes import Change, Obstacle
from grantline.controller.passes.groups import Groups, ties_of
from tests.e2e.manifests import ALICE, READ, VIEWER, ban, binding, domain, permission, role

BAN, BOB = ban("ban", "mal"), binding("bob", "bob", roles=["viewer"])
DENY = permission("deny", "/orders", effect="deny")
CLERK = role("clerk", "billing")
SHARED = domain("shared", namespaces=[{"name": "shop"}, {"name": "billing"}])
NO_FINALIZER = {"obstacle": Obstacle.NO_FINALIZER}


def change(before, after, age, **fields):
    before, after = (body and parse_resource(body) for body in (before, after))
    return Change((after or before).ref, before, after, 100 - age, 100 - age, 100 - age, **fields)


def new(body, age, **fields):
    return change(None, body, age, **fields)


def gone(body, age, **fields):
    return change(body, None, age, **fields)


def chosen(changes, settle=1, heard_until=100):
    latest = {each.ref: each.after for each in changes}
    groups = Groups(filter(None, (ties_of(each.after) for each in changes)))
    return choose(changes, Situation(100, settle, groups, Denies(latest.get), heard_until))


def names(batch):
    parts = {
        part: getattr(batch, part) for part in ("whole", "frozen", "left_behind", "denies", "revocations")
    }
    named = {part: dict.fromkeys(each.ref.name for each in changes) for part, changes in parts.items()}
    return {part: " ".join(found) for part, found in named.items() if found}


CASES = {
    "quiet": ([new(READ, 2), gone(ALICE, 1)], {"whole": "read alice"}),
    "not yet quiet": ([new(READ, 2), new(VIEWER, 0.9)], {}),
    "another namespace is not delayed": ([new(READ, 0), new(CLERK, 1)], {"whole": "clerk"}),
    "unless it shares a domain": ([new(READ, 0), new(CLERK, 1), new(SHARED, 1)], {}),
    "a deny is offered at once": ([new(BAN, 0), new(READ, 0)], {"denies": "ban"}),
    "and only once": ([new(BAN, 0, tried_as_deny=True)], {}),
    "a batch waits for a finalizer": ([new(READ, 9, **NO_FINALIZER), new(VIEWER, 9)], {}),
    "but not for ever": (
        [new(READ, 10, **NO_FINALIZER), new(DENY, 10, **NO_FINALIZER), new(VIEWER, 10)],
        {"whole": "viewer", "frozen": "deny", "left_behind": "read deny"},
    ),
    "what was left behind holds up no batch": (
        [new(READ, 20, left_behind=True, **NO_FINALIZER), new(VIEWER, 1)],
        {"whole": "viewer"},
    ),
    "and waits for none": ([new(READ, 20, left_behind=True), new(VIEWER, 0)], {"whole": "read"}),
    "unless it is a deletion": (
        [gone(BAN, 20, left_behind=True)._replace(untried_since=None), gone(ALICE, 0)],
        {},
    ),
    "a short sync keeps its revocations": ([gone(ALICE, 1.5), new(READ, 0.7)], {}),
    "a long one does not": ([gone(ALICE, 1.1), new(READ, 0)], {"revocations": "alice"}),
    "nor one that waits for a finalizer": (
        [gone(ALICE, 1), new(READ, 1, **NO_FINALIZER)],
        {"revocations": "alice"},
    ),
    "a rename is no revocation": (
        [gone(ALICE, 2), new(binding("new", "alice", roles=["viewer"]), 0)],
        {},
    ),
    "down to the permission": (
        [gone(READ, 2), gone(VIEWER, 2), change(ALICE, binding("alice", "alice", roles=["reader"]), 0)],
        {},
    ),
    "a demotion is one": (
        [gone(ALICE, 2), new(binding("new", "alice", roles=["guest"]), 0)],
        {"revocations": "alice"},
    ),
    "never quiet": ([new(READ, 10), gone(BAN, 0)], {"whole": "read ban"}),
    "a run of deletions is not cut": ([gone(BAN, 10)._replace(untried_since=None), gone(ALICE, 0)], {}),
    "nor is a group whose deletion cannot be checked": (
        [gone(BAN, 30, obstacle=Obstacle.NAMESPACE_UNCHECKED)._replace(untried_since=None), new(BOB, 30)],
        {},
    ),
    "an emptying namespace keeps its denies, and holds up nobody": (
        [gone(BAN, 30, obstacle=Obstacle.NAMESPACE_EMPTYING)._replace(untried_since=None), new(BOB, 1)],
        {"whole": "bob", "left_behind": "ban"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_what_goes_in(case):
    changes, expected = CASES[case]
    assert names(chosen(changes)) == expected


def test_while_a_watch_is_down_only_the_time_until_the_last_list_counts():
    assert names(chosen([new(BOB, 60)], heard_until=40.5)) == {}
    assert names(chosen([new(BOB, 60)], heard_until=41)) == {"whole": "bob"}
    assert names(chosen([gone(ALICE, 2)], heard_until=0)) == {"revocations": "alice"}


def test_of_a_binding_that_swaps_subjects_the_loss_goes_ahead():
    before, after = (binding("b", "stays", user, roles=["viewer"]) for user in ("leaves", "joins"))
    offered = chosen([change(before, after, 2), new(READ, 0)]).revocations
    assert [subject.name for subject in offered[-1].after.spec.subjects] == ["stays"]


def test_a_flood_goes_in_by_slices_after_a_cut_and_whole_when_it_settles():
    flood = [role(f"r{n}") for n in range(3 * SLICE)]
    assert len(chosen([new(body, 1) for body in flood]).whole) == len(flood)
    busy = [*(new(body, 10) for body in flood), new(DENY, 0)]
    assert [each.ref.name for each in chosen(busy).whole][SLICE - 1 :] == [f"r{SLICE - 1}", "deny"]
    moved = change(ALICE, binding("alice", "alice", roles=[f"r{2 * SLICE}"]), 0)
    assert chosen([*busy, moved]).left_behind == []


@pytest.mark.parametrize(
    ("domains", "together"),
    [
        ([], False),
        ([domain("a", namespaces=[{"name": "b"}])], True),
        ([domain("x", namespaces=[{"name": "a"}]), domain("y", namespaces=[{"name": "b"}])], False),
        ([domain("x", domain="a*", namespaces=[{"name": "b"}])], True),
        (
            [
                domain("t-1", namespaces=[{"name": "a"}]),
                domain("f", domain="t-*", namespaces=[{"name": "b"}]),
            ],
            True,
        ),
    ],
)
def test_namespaces_are_one_group_if_they_could_write_to_one_domain(domains, together):
    groups = Groups(map(ties_of, map(parse_resource, domains)))
    assert (groups.of_name("a") == groups.of_name("b")) == together
