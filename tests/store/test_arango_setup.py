"""Preparing a database, on one server and on a cluster, and the rights that it takes."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from arango.exceptions import CollectionDeleteError

from grantline.store import Inspectable, Record, StoreError, StoreNotPrepared, layout
from grantline.store.arango import transport
from tests.servers.arango import arango_database
from tests.servers.arango_double import ArangoDouble
from tests.store.samples import commit, row, scan

ALICE = row("alice")
REPLICATED = "?replicationFactor=3&writeConcern=2"
KEYS_OF_ITS_OWN = [({"user_keys": False}, "allowUserKeys"), ({"shard_fields": ["tenant"]}, "shardKeys")]


@pytest.fixture
def database():
    with arango_database() as database:
        yield database


@pytest.fixture
def cluster():
    """Makes databases on a double that answers as a Coordinator does."""
    with ArangoDouble(cluster=True) as double, ExitStack() as stack:
        yield lambda **options: stack.enter_context(arango_database(double, **options))


def properties(database, *names):
    found = [database.root.collection(name).properties() for name in layout.COLLECTIONS]
    return {tuple(collection.get(name) for name in names) for collection in found}


def test_it_creates_collections_indexes_and_the_graph(database, connect):
    store = connect(database.url, database.environment)
    store.prepare()
    assert database.collections() == set(layout.COLLECTIONS)
    indexes = database.root.collection("rbac").indexes()
    assert sorted(index["fields"] for index in indexes) == [["_key"], ["v0"], ["v1"], ["v2"]]
    definitions = database.root.graph(layout.GRAPH).properties()["edge_definitions"]
    ends = {
        (*d["from_vertex_collections"], *d["to_vertex_collections"]): d["edge_collection"]
        for d in definitions
    }
    assert ends == layout.EDGES


def test_a_ready_database_is_not_written_to(double, double_database, connect):
    store = connect(double_database.url, double_database.environment)
    store.prepare()
    double.requests.clear()
    store.prepare()
    assert isinstance(store, Inspectable)
    assert store.inspect() == []
    assert {request.split()[0] for request in double.requests} == {"GET"}


def test_two_writers_may_prepare_at_once(database, connect):
    def prepare(store):
        store.prepare()
        return store.head()

    with ThreadPoolExecutor() as pool:
        first, second = pool.map(prepare, [connect(database.url, database.environment) for _ in range(2)])
    assert first == second


@pytest.mark.parametrize("call", ["collection", "index", "gharial", "document"])
def test_set_up_goes_on_after_a_lost_answer(double, double_database, connect, call):
    fault = double.inject(f"POST /_api/{call}", lose_answer=True)
    store = connect(double_database.url, double_database.environment)
    store.prepare()
    assert (fault.hits, store.inspect(), store.head().revision) == (1, [], 0)


def test_the_loser_of_a_race_to_create_the_graph_goes_on(double, double_database, connect, caplog):
    winner, loser = (connect(double_database.url, double_database.environment) for _ in range(2))
    double.inject("POST /_api/gharial", before=winner.prepare, error=(409, 1210))
    loser.prepare()
    assert (loser.inspect(), caplog.text) == ([], "")


def test_an_index_that_takes_long_to_build_holds_up_no_commit(
    double, double_database, connect, monkeypatch, caplog
):
    monkeypatch.setattr(transport, "_BRIEF_SECONDS", 0.05)
    built = threading.Event()
    double.inject("POST /_api/index", times=math.inf, before=built.wait)
    store = connect(double_database.url, double_database.environment)
    try:
        store.prepare()
        assert commit(store, ALICE).revision == 1
        assert "going on without the index on rbac.v0" in caplog.text
        assert "the index on rbac.v0" in store.inspect()[-1].message
    finally:
        built.set()


@pytest.mark.parametrize(("keys", "cause"), KEYS_OF_ITS_OWN)
def test_rows_in_a_collection_that_makes_its_own_keys_are_refused_at_once(cluster, connect, keys, cause):
    database = cluster()
    database.root.create_collection("rbac", **keys)
    with pytest.raises(StoreError, match=f"rbac refuses Grantline's keys.*{cause}.*recreate"):
        connect(database.url, database.environment).prepare()
    assert database.collections() == {"rbac"}


@pytest.mark.parametrize(("keys", "cause"), KEYS_OF_ITS_OWN)
def test_users_that_get_their_keys_from_the_server_do_until_one_of_ours_is_needed(
    cluster, connect, keys, cause
):
    database = cluster(sharding="single", replication_factor=2, write_concern=2)
    database.root.create_collection("users", **keys)
    store = connect(database.url, database.environment)
    store.prepare()
    assert commit(store, ALICE).revision == 1
    [flaw] = store.inspect()
    assert (flaw.fatal, "users refuses Grantline's keys" in flaw.message) == (False, True)
    with pytest.raises(StoreError, match=f"in users.*{cause}"):
        commit(store, Record("users", "ann", {}))


def test_the_advice_to_recreate_a_collection_of_the_graph_can_be_followed(database, connect):
    database.root.create_collection("users", user_keys=False)
    store = connect(database.url, database.environment)
    store.prepare()
    assert "drop the graph grantline" in store.inspect()[-1].message
    with pytest.raises(CollectionDeleteError, match="1942"):
        database.root.delete_collection("users")
    database.root.delete_graph("grantline")
    database.root.delete_collection("users")
    store.prepare()
    assert commit(store, Record("users", "ann", {})).revision == 1
    assert database.root.has_graph("grantline")


def test_a_collection_of_the_wrong_type_is_refused_before_anything_is_created(database, connect):
    database.root.create_collection("user_has_roles")
    with pytest.raises(StoreError, match="user_has_roles is of type document"):
        connect(database.url, database.environment).prepare()
    assert database.collections() == {"user_has_roles"}


def test_an_applications_clashing_graph_holds_nothing_up(database, connect, caplog):
    database.put("accounts", "a", {})
    database.put("user_has_roles", "e", {"_from": "accounts/a", "_to": "accounts/a"})
    ends = {"from_vertex_collections": ["accounts"], "to_vertex_collections": ["accounts"]}
    database.root.create_graph("theirs", [{"edge_collection": "user_has_roles", **ends}])
    store = connect(database.url, database.environment)
    store.prepare()
    assert commit(store, ALICE).revision == 1
    assert "going on without the graph" in caplog.text
    assert "the graph grantline" in store.inspect()[-1].message


def test_an_applications_unique_index_is_pointed_out(database, connect):
    store = connect(database.url, database.environment)
    store.prepare()
    database.root.collection("users").add_index({"type": "persistent", "fields": ["email"], "unique": True})
    flaw = store.inspect()[-1]
    assert (flaw.fatal, "unique index on users ['email']" in flaw.message) == (False, True)


def test_a_writer_needs_no_administrate_right_once_the_database_is_ready(database, connect):
    store = connect(database.url, database.account("ro", {"*": "rw"}))
    with pytest.raises(StoreError, match="Administrate"):
        store.prepare()
    connect(database.url, database.environment).prepare()
    store.prepare()
    assert commit(store, ALICE).revision == 1


def test_a_reader_needs_only_to_read_five_collections(database, connect):
    writer = connect(database.url, database.environment)
    writer.prepare()
    head = commit(writer, ALICE)
    needed = {layout.HEAD, layout.LOG, *layout.DECISION_COLLECTIONS}
    levels = {name: "ro" if name in needed else "none" for name in database.collections()}
    reader = connect(database.url, database.account("ro", levels))
    assert (reader.head(), scan(reader), reader.changes(0, 1)[0].put) == (head, [ALICE], [ALICE])
    with pytest.raises(StoreNotPrepared, match="'users' that this account may read"):
        scan(reader, "users")
    with pytest.raises(StoreError, match=r"read-only|lacks a right"):
        commit(reader, row("mallory"))
    assert writer.head() == head


def test_a_reader_can_read_every_collection_that_it_is_not_refused_by_name(database, connect):
    writer = connect(database.url, database.environment)
    writer.prepare()
    reader = connect(database.url, database.account("ro", {"*": "none"}))
    writer.prepare_ledgers()
    database.put(layout.LEDGERS, "later", {})
    assert [record.key for record in scan(reader, layout.LEDGERS)] == ["later"]


def test_a_cluster_gets_one_shard_each_on_one_server(cluster, connect):
    database = cluster()
    store = connect(database.url + REPLICATED, database.environment)
    store.prepare()
    assert properties(database, "shard_count", "replication_factor", "write_concern") == {(1, 3, 2)}
    assert properties(database, "shard_like") == {(None,), (layout.HEAD,)}
    assert store.inspect() == []


def test_a_oneshard_database_places_its_collections_itself(cluster, connect):
    database = cluster(sharding="single", replication_factor=3, write_concern=2)
    store = connect(database.url + REPLICATED, database.environment)
    store.prepare()
    assert properties(database, "shard_like", "write_concern") == {("_graphs", 2)}
    assert store.inspect() == []


def test_new_collections_follow_the_prototype_of_existing_ones(cluster, connect):
    database = cluster()
    database.root.create_collection("apis", replication_factor=2)
    database.root.create_collection("rbac", shard_like="apis")
    store = connect(database.url + REPLICATED, database.environment)
    store.prepare()
    assert properties(database, "shard_like", "replication_factor") == {("apis", 2)}
    [flaw] = store.inspect()
    assert not flaw.fatal
    assert "raise every collection to replicationFactor 3 and writeConcern 2" in flaw.message


@pytest.mark.parametrize("shards", [{"rbac": 1, "users": 1}, {"rbac": 1, "users": 3}, {"users": 3}], ids=str)
def test_collections_that_may_be_apart_are_refused_unless_that_is_accepted(cluster, connect, shards):
    database = cluster()
    for name, count in shards.items():
        database.root.create_collection(name, shard_count=count)
    store = connect(database.url, database.environment)
    with pytest.raises(StoreError, match=r"cannot be atomic.*: users; .*OneShard.*allowNonAtomic=true"):
        store.prepare()
    assert store.inspect()[0].fatal
    assert database.double.writes == []

    store = connect(database.url + "?allowNonAtomic=true", database.environment)
    store.prepare()
    assert commit(store, ALICE).revision == 1
    flaw = store.inspect()[0]
    assert (flaw.fatal, ": users; allowNonAtomic accepts" in flaw.message) == (False, True)
