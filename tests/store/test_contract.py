"""What every back end must do."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from grantline.store import (
    Fenced,
    HeadMoved,
    Record,
    StoreError,
    StoreNotPrepared,
    StoreUnavailable,
    layout,
    revisions,
)
from tests.store.samples import change, commit, ordered, row, rows, scan

ALICE, BOB, CAROL = row("alice"), row("bob"), row("carol", "blog")
LONG = "".join(
    chr(0x1F300 + number * number % 701) for number in range(3000)
)  # more than an index entry holds


def test_a_new_store_is_empty_at_revision_zero(store):
    with store.snapshot() as snapshot:
        assert (snapshot.head.revision, snapshot.head.format) == (0, layout.FORMAT_VERSION)
        assert [record for name in layout.RECORD_COLLECTIONS for record in snapshot.scan(name)] == []


def test_preparing_again_changes_nothing(store):
    head = commit(store, ALICE)
    store.prepare()
    assert (store.head(), scan(store)) == (head, [ALICE])


def test_preparing_keeps_what_an_application_has_stored(back_end, unprepared):
    back_end.put("rbac", "17", {"ptype": "g", "v0": "alice", "v1": "admin", "v2": "shop"})
    before = back_end.documents("rbac")
    unprepared.prepare()
    commit(unprepared, BOB)
    assert back_end.documents("rbac") == before | {BOB.key: BOB.body}


def test_a_commit_puts_replaces_and_deletes_in_one_revision(store):
    user = Record("users", "u", {"identifier": "alice", "name": "Alice"})
    edge = Record("user_has_roles", "e", {"_from": "users/u", "_to": "roles/r", "domain": "shop"})
    commit(store, ALICE, BOB, user)
    renamed = Record("users", "u", {"identifier": "alicia"})
    head = commit(store, CAROL, renamed, edge, delete=[ALICE])
    assert head.revision == 2
    assert store.head() == head
    assert scan(store) == ordered([BOB, CAROL])
    assert scan(store, "users") + scan(store, "user_has_roles") == [renamed, edge]


def test_an_empty_change_writes_nothing(store):
    head = commit(store, ALICE)
    assert commit(store) == head == store.head()


def test_deleting_what_is_gone_already_is_no_error(store):
    commit(store, BOB, delete=[ALICE])
    assert scan(store) == [BOB]


def test_a_change_larger_than_one_batch_arrives_whole(store):
    many = rows(10_001)
    commit(store, *many)
    assert scan(store) == ordered(many)
    commit(store, delete=many[1:])
    assert scan(store) == many[:1]


def test_a_commit_that_fails_half_way_stores_nothing(store):
    head = commit(store, ALICE)
    with pytest.raises(StoreError, match="surrogate"):
        commit(store, BOB, Record("users", "u", {"identifier": "\ud800"}), delete=[ALICE])
    assert (store.head(), scan(store), store.changes(1, 2)) == (head, [ALICE], [])
    assert commit(store, BOB).revision == 2


def test_a_commit_against_an_old_head_is_refused(store, back_end, connect):
    old = commit(store, ALICE)
    commit(connect(back_end.url, back_end.environment), BOB, instance="other")
    with pytest.raises(HeadMoved):
        store.commit(change(CAROL), old)
    assert scan(store) == ordered([ALICE, BOB])


def test_a_claim_fences_the_earlier_writer_even_with_a_fresh_head(store, back_end, connect):
    own = commit(store, ALICE, claim=True, kind="operator")
    successor = connect(back_end.url, back_end.environment)
    commit(successor, epoch=1, claim=True, kind="operator", delete=[ALICE])
    for head in (own, store.head()):
        with pytest.raises(Fenced):
            store.commit(change(ALICE, epoch=1), head)
    assert scan(store) == []


def test_a_claim_makes_no_revision_and_fences_no_other_instance(store):
    head = commit(store, claim=True, kind="operator")
    assert (head.revision, head.epoch("default"), head.writers["default"].kind) == (0, 1, "operator")
    assert commit(store, BOB, instance="other").revision == 1


def test_a_change_sent_twice_lands_once_and_hides_no_later_commit(store):
    first, once = store.head(), change(ALICE, claim=True)
    landed = store.commit(once, first)
    assert store.commit(once, landed) == landed
    latest = commit(store, instance="other", delete=[ALICE])
    assert store.commit(once, first) == landed
    assert (store.head(), scan(store)) == (latest, [])


def test_racing_writers_lose_no_commit(store, back_end, connect):
    def write(writer, name):
        for number in range(5):
            pending = change(row(f"{name}{number}"), instance=name)
            while True:
                with suppress(HeadMoved, StoreUnavailable):
                    writer.commit(pending, writer.head())
                    break

    first = store.head()
    writers = [store, store, connect(back_end.url, back_end.environment)]
    with ThreadPoolExecutor() as pool:
        list(pool.map(write, writers, "abc"))
    assert store.head().revision == len(scan(store)) == 15
    assert revisions.bridges(store.changes(0, 15), first, store.head())


def test_a_snapshot_does_not_see_a_later_commit(store):
    head = commit(store, ALICE)
    with store.snapshot() as snapshot:
        commit(store, BOB, Record("users", "u", {"identifier": "bob"}), delete=[ALICE])
        assert snapshot.head == head
        assert (list(snapshot.scan("rbac")), list(snapshot.scan("users"))) == ([ALICE], [])


def test_a_scan_may_begin_while_a_long_one_is_under_way(store):
    many, user = rows(10_001), Record("users", "u", {"identifier": "bob"})
    commit(store, user, *many)
    with store.snapshot() as snapshot:
        long_scan = snapshot.scan("rbac")
        first = next(long_scan)
        commit(store, delete=[user])
        assert list(snapshot.scan("users")) == [user]
        assert ordered([first, *long_scan]) == ordered(many)


def test_the_callers_own_error_passes_through_a_snapshot(store):
    with pytest.raises(BrokenPipeError), store.snapshot():
        raise BrokenPipeError


def test_a_scan_needs_every_field_to_have_one_of_its_values(store):
    commit(store, ALICE, BOB, CAROL)
    assert scan(store, v1=["shop"]) == ordered([ALICE, BOB])
    assert scan(store, v0={"alice", "carol"}, v1=["shop"], ptype=["p"]) == [ALICE]
    assert scan(store, _key=[BOB.key, "absent"]) == [BOB]
    assert scan(store, v0=[]) == scan(store, absent=["alice"]) == []
    assert scan(store, v0=[f"user{number}" for number in range(40_000)] + ["bob"]) == [BOB]


def test_text_stays_text_and_is_compared_byte_for_byte(store):
    names = [
        *("alice", "Alice", "alice ", "alice\0x", "Jos\u00e9", "Jose\u0301", "\U0001f511", "1", "1.0", "1e0"),
        *("", "null", "%", "a%41", "aA", "@values0", "@@collection", "\\", "\x1b[31m", "a\nb"),
        *("alice\1x", "\\u0000", "\\u0001", "\\\0", "NULL", "{a,b}", "%s", "$1", LONG + "a", LONG + "b"),
        *("'; DROP TABLE rbac; --", '" OR true REMOVE d IN rbac //', '["alice"]'),
    ]
    commit(store, *map(row, names))
    with store.snapshot() as snapshot:
        for name in names:
            assert list(snapshot.scan("rbac", v0=[name])) == [row(name)]
        assert list(snapshot.scan("rbac", v0=["\udcff"])) == []
        assert list(snapshot.scan("rbac", **{"v0') OR 1 --": ["alice"]})) == []
    assert ordered(store.changes(0, 1)[0].put) == ordered(map(row, names))


def test_a_foreign_value_that_is_not_text_matches_no_text(store, back_end):
    for key, value in {"number": 1, "array": ["alice"], "null": None, "truth": True}.items():
        back_end.put("rbac", key, {"ptype": "p", "v0": value})
    assert scan(store, v0=["1", '["alice"]', "alice", "null", "", "true"]) == []
    assert [record.owner for record in scan(store)] == [None] * 4


def test_a_row_keeps_its_attribute_order_when_it_is_replaced(store, back_end):
    back_end.put("rbac", ALICE.key, {"v4": "deny", "v5": "extra", "ptype": "p"})
    commit(store, ALICE)
    assert list(back_end.documents("rbac")[ALICE.key]) == ["ptype", "v0", "v1", "v2", "v3", "v4", "grantline"]


def test_the_log_takes_a_reader_from_one_head_to_the_next(store):
    old = commit(store, ALICE)
    commit(store, BOB, Record("users", "u", {"identifier": "bob"}), resources=["AccessBinding/shop/b"])
    new = commit(store, delete=[ALICE])
    entries = store.changes(1, 3)
    assert [(e.revision, e.put, e.delete) for e in entries] == [(2, [BOB], []), (3, [], [ALICE])]
    assert entries[0].resources == ["AccessBinding/shop/b"]
    assert revisions.bridges(entries, old, new)
    assert (store.changes(1, 2), store.changes(3, 3), store.changes(3, 9)) == (entries[:1], [], [])


def test_the_log_is_bounded_and_a_reader_behind_it_reloads(store, back_end, monkeypatch):
    monkeypatch.setattr(revisions, "LOG_LENGTH", 3)
    heads = [commit(store, record) for record in rows(8)]
    assert [entry.revision for entry in store.changes(0, 8)] == [6, 7, 8]
    assert store.changes(0, 5) == []
    assert len(back_end.documents(layout.LOG)) == 3
    assert revisions.bridges(store.changes(5, 8), heads[4], heads[7])
    assert not revisions.bridges(store.changes(4, 8), heads[3], heads[7])


def test_a_large_change_is_logged_as_a_reason_to_reload(store, monkeypatch):
    monkeypatch.setattr(revisions, "MAX_LOGGED_RECORDS", 2)
    old, new = store.head(), commit(store, ALICE, BOB, CAROL)
    [entry] = store.changes(0, 1)
    assert (entry.complete, entry.put, entry.put_count) == (False, [], 3)
    assert not revisions.bridges([entry], old, new)


def test_a_new_numeric_prefix_makes_readers_reload(store):
    old, new = commit(store, ALICE), commit(store, BOB, numeric_subject_prefix="n_")
    assert store.head().numeric_subject_prefix == "n_"
    assert not revisions.bridges(store.changes(1, 2), old, new)


def test_a_damaged_log_entry_is_a_gap(store, back_end):
    old, _, new = store.head(), commit(store, ALICE), commit(store, BOB)
    back_end.put(layout.LOG, revisions.log_key(1), {"revision": "one"})
    assert [entry.revision for entry in store.changes(0, 2)] == [2]
    assert not revisions.bridges(store.changes(0, 2), old, new)


def test_a_restore_is_noticed_even_when_revision_numbers_are_reused(store, back_end):
    commit(store, ALICE)
    backup = back_end.backup()
    seen = commit(store, BOB)
    back_end.restore(backup)
    with pytest.raises(HeadMoved):
        store.commit(change(CAROL), seen)
    same_number = commit(store, CAROL)
    assert same_number.revision == seen.revision
    assert not revisions.bridges([], seen, same_number)
    later = commit(store, row("dave"))
    assert not revisions.bridges(store.changes(2, 3), seen, later)


def test_an_unprepared_store_is_an_error_and_not_an_empty_policy(unprepared):
    commit_to = revisions.first_head()
    for call in (unprepared.head, lambda: scan(unprepared), lambda: unprepared.changes(0, 1)):
        with pytest.raises(StoreNotPrepared):
            call()
    with pytest.raises(StoreNotPrepared):
        unprepared.commit(change(ALICE), commit_to)


def test_rows_can_be_read_for_import_from_a_store_with_no_head(back_end, unprepared):
    back_end.put("rbac", ALICE.key, ALICE.body)
    with unprepared.snapshot() as snapshot:
        assert list(snapshot.scan("rbac")) == [ALICE]
        with pytest.raises(StoreNotPrepared):
            _ = snapshot.head


def test_a_missing_collection_is_an_error_until_it_is_prepared_again(store, back_end):
    head = commit(store, ALICE)
    back_end.drop("rbac")
    for call in (lambda: scan(store), lambda: scan(store, v0=[]), lambda: commit(store, BOB)):
        with pytest.raises(StoreNotPrepared, match="rbac"):
            call()
    store.prepare()
    assert (store.head(), scan(store)) == (head, [])


@pytest.mark.parametrize(
    ("edit", "message"), [({"format": layout.FORMAT_VERSION + 1}, "upgrade"), ({"revision": "7"}, "damaged")]
)
def test_a_newer_or_damaged_head_is_refused_and_left_alone(store, back_end, edit, message):
    head = commit(store, ALICE)
    edited = revisions.to_document(head) | edit
    back_end.put(layout.HEAD, layout.HEAD_KEY, edited)
    for call in (store.head, store.prepare, lambda: scan(store), lambda: store.commit(change(BOB), head)):
        with pytest.raises(StoreError, match=message):
            call()
    assert back_end.documents(layout.HEAD)[layout.HEAD_KEY] == edited


LEDGER = revisions.LEDGER_WRITER + "default/api"
CLAIM = Record(layout.LEDGERS, "claim", {"ledger": "default/api", "row": ["p", "ann", "/a", "GET"]})


def test_ledgers_get_their_collection_when_they_are_first_used(store):
    with pytest.raises(StoreNotPrepared):
        scan(store, layout.LEDGERS)
    store.prepare_ledgers()
    commit(store, CLAIM, instance=LEDGER)
    store.prepare_ledgers()
    assert scan(store, layout.LEDGERS, ledger=["default/api"]) == [CLAIM]
    assert scan(store, layout.LEDGERS, ledger=["default/other"]) == []


def test_a_ledger_makes_no_revision_and_does_not_race_the_operator(store):
    store.prepare_ledgers()
    before = commit(store, ALICE)
    after = store.commit(change(CLAIM, instance=LEDGER), before)
    assert (after.revision, after.commit) == (before.revision, before.commit)

    assert store.commit(change(BOB), before).revision == 2
    assert store.commit(change(instance=LEDGER, delete=[CLAIM]), after).revision == 2
    assert [entry.put for entry in store.changes(0, 9)] == [[ALICE], [BOB]]
    assert scan(store, layout.LEDGERS) == []


def test_two_writers_of_one_ledger_take_turns(store):
    store.prepare_ledgers()
    head = store.head()
    store.commit(change(CLAIM, instance=LEDGER), head)
    with pytest.raises(HeadMoved):
        store.commit(change(instance=LEDGER, delete=[CLAIM]), head)
    assert scan(store, layout.LEDGERS) == [CLAIM]
