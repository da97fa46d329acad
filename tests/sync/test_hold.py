"""The mass-prune hold."""

from datetime import timedelta

import pytest

from grantline.sync.hold import MassPruneHold
from tests.e2e.manifests import ban, binding, domain, role, rule
from tests.oracle.worlds import NOW
from tests.sync.tools import apply, rows, stored, writer

ROLE = role("r")


def crowd(name, size):
    return binding(name, *(f"{name}{n}" for n in range(size)), roles=["r"])


@pytest.mark.parametrize(("gone", "kept", "held"), [(101, 100, 101), (100, 10, 0), (101, 101, 0)])
def test_it_takes_more_than_half_of_the_rows_and_more_than_a_hundred(store, gone, kept, held):
    writer(store, ROLE, crowd("a", gone), crowd("b", kept)).commit()
    sync = writer(store, ROLE, crowd("b", kept), hold=MassPruneHold())
    sync.commit()
    assert (sync.hold.rows, len(rows(store))) == (held, kept + held)


SERVICE = [
    domain("tenants", domain="t-*", sameName=True),
    role("editor", "platform", rules=[rule(f"/{n}") for n in range(10)], exportTo=["t-*"]),
    *(binding("b", "ann", namespace=f"t-{n}", roles=["platform/editor"]) for n in range(30)),
]


@pytest.mark.parametrize("back_at_the_start", [0, 1, 2, 5])
def test_a_shared_role_that_is_restored_first_keeps_its_rows_where_its_tenants_are_held(
    store, back_at_the_start
):
    writer(store, *SERVICE).commit()
    before, sync = rows(store), writer(store, *SERVICE[:back_at_the_start], hold=MassPruneHold())
    sync.commit()
    for body in SERVICE[back_at_the_start:-1]:
        apply(sync, body)
        assert rows(store) == before
    apply(sync, remove=SERVICE[2:3])
    assert not [row for row in rows(store) if "t-0" in row] and len(rows(store)) == len(before) - 11


def test_the_rows_of_tenants_that_were_deleted_do_not_count_for_one_that_vanished(store):
    writer(store, *SERVICE).commit()
    sync = writer(store, *SERVICE[:-1], hold=MassPruneHold())
    apply(sync, remove=SERVICE[3:-1])
    assert sync.hold.rows == 0 and {row[-1] for row in rows(store) if row[0] == "g"} == {"t-0"}


def test_an_ordinary_delete_is_never_held(store):
    sync = writer(store, ROLE, crowd("a", 300), hold=MassPruneHold())
    sync.commit()
    apply(sync, remove=[crowd("a", 300)])
    assert rows(store) == set()


def test_held_records_outlast_a_restore_that_comes_one_resource_at_a_time(store):
    everything = [crowd("a", 200), ROLE, crowd("b", 5)]
    writer(store, *everything).commit()
    before, sync = stored(store), writer(store, hold=MassPruneHold())
    sync.commit()
    held = []
    for body in everything:
        apply(sync, body)
        held.append(sync.hold.rows)
        assert stored(store).keys() == before.keys()
    assert held == [205, 5, 0] and stored(store) == before


def test_revocations_go_through_while_other_rows_are_held(store):
    writer(store, ROLE, crowd("a", 200), crowd("b", 5), crowd("c", 3)).commit()
    sync = writer(store, ROLE, crowd("b", 5), crowd("c", 3), hold=MassPruneHold())
    apply(sync, crowd("b", 1))
    apply(sync, remove=[crowd("c", 3)], vanished=True)
    assert (sync.hold.rows, len(rows(store))) == (200, 201)
    apply(sync, crowd("a", 1))
    assert (sync.hold.rows, len(rows(store))) == (0, 2)
    assert sum(collection == "users" for collection, _ in stored(store)) == 2


@pytest.mark.parametrize("change", [{"subjects": []}, {"suspend": True}], ids=["edited", "suspended"])
def test_a_revocation_is_not_held_because_its_role_has_vanished(store, change):
    fired = binding("b", "fired", roles=["r"])
    writer(store, ROLE, crowd("a", 200), fired).commit()
    sync = writer(store, fired, hold=MassPruneHold())
    sync.commit()
    assert len(rows(store)) == 201
    apply(sync, {**fired, "spec": fired["spec"] | change})
    assert len(rows(store)) == 200


def test_a_held_row_still_expires(store):
    writer(
        store, ROLE, crowd("a", 200), binding("b", "temp", roles=["r"], expiresAt="2030-01-01T01:00:00Z")
    ).commit()
    sync, counts = writer(store, hold=MassPruneHold()), []
    for now in (NOW, NOW + timedelta(hours=1)):
        sync.compile(now)
        sync.commit()
        counts.append(len(rows(store)))
    assert counts == [201, 200]


def test_while_rows_are_held_a_deny_goes_only_if_somebody_meant_it_to(store):
    home = domain("x", namespaces=[{"name": "shop", "home": True}])
    denying = [ban("ban", "mal", scope="All"), role("d", rules=[rule("/a", effect="deny")])]
    denying.append(binding("d", "eve", roles=["d"]))
    writer(store, home, ROLE, crowd("a", 200), *denying).commit()
    before, sync = rows(store), writer(store, hold=MassPruneHold())
    sync.commit()

    apply(sync, *denying)  # before their AccessDomain, so they now derive rows in another domain
    assert rows(store) >= before
    apply(sync, remove=denying[:1])
    assert before - rows(store) == {("p", "mal", "x", ".*", ".*", "deny")}
    apply(sync, home, ROLE, crowd("a", 200))
    assert rows(store) == before - {("p", "mal", "x", ".*", ".*", "deny")}


def test_a_revocation_made_while_no_operator_ran_is_not_kept_for_its_roles_deny(store):
    denying = role("d", rules=[rule("/a", effect="deny"), rule("/b")])
    writer(store, ROLE, crowd("a", 200), denying, binding("d", "eve", "mal", roles=["d"])).commit()
    before = rows(store)
    writer(store, denying, binding("d", "eve", roles=["d"]), hold=MassPruneHold()).commit()
    assert before - rows(store) == {("g", "mal", "role:shop/d", "shop")}
