"""What a lazy Authorizer reads, and when."""

import pytest

from grantline import Lazy, StoreError, User
from grantline.enforce.following import shared_cache, subject_cache
from grantline.language.subjects import AUTHENTICATED
from tests.enforce.site import grant, resource, rule, users
from tests.servers.memcached import Memcached
from tests.servers.processes import wait_for

ALICE = [*grant("alice", rule("/a")), resource("Permission", "read", object="/a", action="GET")]
BOB = grant("bob", rule("/a"))


class Reader:
    """A lazy Authorizer that tells which subjects, Authenticated apart, each question made it read."""

    def __init__(self, site, poll_interval=None, **options):
        self.store = site.observed()
        self.authorizer = site.authorizer(self.store, lazy=Lazy(**options), poll_interval=poll_interval)

    def ask(self, name, groups=()):
        self.store.scans.clear()
        allowed = self.authorizer.check(User(name, groups), "shop", "/a", "GET")
        return allowed, {subject for scan in self.store.scans for subject in scan["v0"]} - {AUTHENTICATED}


def test_a_subject_is_read_once_together_with_its_groups(site):
    site.apply([*ALICE, *BOB])
    reader = Reader(site)
    assert reader.store.scans == []
    assert reader.ask("alice", ["a", "b"]) == (True, {"alice", "group:a", "group:b", "role:shop/alice"})
    assert {len(scan["v0"]) for scan in reader.store.scans} == {4, 1}
    assert reader.ask("alice", ["a"]) == (True, set())
    assert reader.ask("nobody") == (False, {"nobody"})
    assert reader.ask("nobody") == (False, set())


def test_a_commit_drops_exactly_what_it_touched(site):
    site.apply([*ALICE, *BOB])
    reader = Reader(site)
    for name in ("alice", "bob", "carol"):
        reader.ask(name)
    carol = resource("Binding", "carol", subjects=users("carol"), roles=["alice"])
    assert reader.authorizer.wait_for(site.apply([*ALICE, *grant("bob", rule("/b")), carol]))
    assert reader.ask("alice") == (True, set())
    assert reader.ask("bob") == (False, {"role:shop/bob"})
    assert reader.ask("carol") == (True, {"carol"})


def test_a_miss_never_mixes_a_newer_revision_with_what_is_cached(site):
    site.apply(ALICE)
    reader = Reader(site)
    reader.ask("alice")
    bob = resource("Binding", "bob", subjects=users("bob"), roles=["alice"])
    site.apply([*grant("alice", rule("/b")), bob])
    assert reader.ask("bob") == (False, {"bob", "role:shop/alice"})


def test_the_least_recently_used_subject_makes_room(site):
    site.apply(ALICE)
    reader = Reader(site, cache_size=4)
    for number in range(10):
        assert reader.ask(f"stranger{number}")[1] == {f"stranger{number}"}
        assert reader.ask("alice")[1] == (set() if number else {"alice", "role:shop/alice"})
    assert reader.ask("stranger8")[1] == {"stranger8"}


def test_a_subject_with_more_roles_than_the_cache_holds_is_still_answered(site):
    site.apply(ALICE)
    assert Reader(site, cache_size=1).ask("alice", ["a", "b"])[0]


@pytest.fixture
def seconds(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(subject_cache, "monotonic", lambda: now[0])
    return now


def test_a_foreign_row_is_seen_once_the_ttl_has_passed(site, seconds):
    site.apply(ALICE)
    reader, uncached = Reader(site), Reader(site, ttl=0)
    assert reader.ask("alice")[0] is uncached.ask("alice")[0] is True
    site.foreign("p", "alice", "shop", "/a", "GET", "deny")
    assert not uncached.ask("alice")[0]
    seconds[0] = 3500
    assert reader.ask("alice")[0]
    seconds[0] = 3601
    assert not reader.ask("alice")[0]


def test_a_failed_read_denies_and_is_not_cached_while_known_subjects_are_served(site, seconds):
    site.apply([*ALICE, *BOB])
    reader = Reader(site)
    reader.ask("alice")
    reader.store.down, seconds[0] = True, 5000
    assert (reader.ask("alice")[0], reader.ask("bob")[0]) == (True, False)
    assert reader.authorizer.explain(User("bob"), "shop", "/a", "GET").reason == "Unavailable"
    assert not reader.authorizer.can(User("alice"), "shop", "read")
    with pytest.raises(StoreError):
        reader.authorizer.roles(User("bob"), "shop")
    reader.store.down = False
    assert reader.ask("bob")[0]
    assert reader.authorizer.can(User("alice"), "shop", "read")


def test_requests_do_not_each_wait_for_a_store_that_is_known_to_be_down(site):
    site.apply(ALICE)
    reader = Reader(site, poll_interval=3600)
    reader.store.down = True
    reader.store.reads.clear()
    assert [reader.ask("alice")[0] for _ in range(5)] == [False] * 5
    assert reader.store.reads == {"snapshot": 1}
    reader.store.down = False
    assert reader.authorizer.wait_for(site.apply([*ALICE, *BOB]), timeout=60)
    wait_for(lambda: reader.ask("alice")[0], "reads to resume")


@pytest.fixture
def memcached():
    with Memcached() as server:
        yield server


def test_processes_share_subjects_and_labels_but_never_across_revisions(site, memcached):
    site.apply(ALICE)
    first, second = (Reader(site, memcached=memcached.address) for _ in range(2))
    assert first.authorizer.can(User("alice"), "shop", "read")
    second.store.reads.clear()
    assert second.authorizer.can(User("alice"), "shop", "read")
    assert not second.store.reads
    site.apply(BOB)
    assert Reader(site, memcached=memcached.address).ask("alice") == (False, {"alice"})


def test_a_restored_store_does_not_meet_the_entries_of_a_revision_of_the_same_number(site, memcached):
    site.apply(BOB)
    backup = site.backup()
    revision = site.apply(ALICE)
    assert Reader(site, memcached=memcached.address).ask("alice")[0]
    site.restore(backup)
    assert site.apply([]) == revision
    assert not Reader(site, memcached=memcached.address).ask("alice")[0]


def test_a_damaged_entry_or_a_dead_memcached_only_costs_a_read(site, memcached, caplog):
    site.apply([*ALICE, *BOB])
    reader = Reader(site, memcached=memcached.address)
    memcached.set(shared_cache._key(site.store.head(), "shop", "alice"), b'{"records": 7}')
    assert reader.ask("alice") == (True, {"alice", "role:shop/alice"})
    memcached.stop()
    assert reader.ask("bob") == (True, {"bob", "role:shop/bob"})
    assert caplog.text.count("memcached failed") == 1
