"""A writer that stops inside a commit holds the head. The next one frees it, and ends nothing else."""

import math
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from arango import ArangoClient

from grantline.store import Fenced, StoreError, StoreUnavailable, layout
from grantline.store.arango import holders, writing
from tests.servers.arango import PASSWORD, USERNAME
from tests.servers.arango_double import COMMIT
from tests.store.samples import commit, ordered, row, rows, scan

ALICE, BOB = row("alice"), row("bob")
PUT_ROWS, ABORT = "POST /_api/document/rbac$", "DELETE /_api/transaction/"


@pytest.fixture
def writer(double_database, connect, monkeypatch):
    """Opens one more writer of a store that holds ALICE."""
    monkeypatch.setattr(holders, "SILENT_SECONDS", 0.1)

    def open_one():
        return connect(double_database.url, double_database.environment)

    first = open_one()
    first.prepare()
    commit(first, ALICE)
    return open_one


@pytest.fixture
def application(double, double_database):
    """A connection under Grantline's own account."""
    double_database.put("orders", "1", {})
    with closing(ArangoClient(f"http://127.0.0.1:{double.port}")) as client:
        client._sessions[0].trust_env = False
        yield client.db(double_database.name, USERNAME, PASSWORD)


def die_in_a_commit(store, double, step=PUT_ROWS, **fields):
    """The server gets `step`, and nothing after it."""
    double.inject(step, lose_answer=True, before=lambda: double.inject(times=math.inf, lose_request=True))
    with pytest.raises(StoreUnavailable):
        commit(store, BOB, **fields)
    double.heal()
    double.requests.clear()


def aborted(double):
    return {request.removeprefix(ABORT) for request in double.requests if request.startswith(ABORT)}


@pytest.mark.parametrize("step", ["PUT /_api/document/grantline_head", PUT_ROWS])
@pytest.mark.parametrize("dead", [{}, {"claim": True}, {"instance": "other"}], ids=str)
def test_a_new_leader_revokes_without_waiting_for_a_dead_writers_transaction(writer, double, step, dead):
    die_in_a_commit(writer(), double, step, **dead)
    successor = writer()
    commit(successor, claim=True, delete=[ALICE])
    assert scan(successor) == []


def test_a_frozen_writer_wakes_up_fenced(writer, double):
    frozen, successor = writer(), writer()
    double.inject(COMMIT, before=lambda: commit(successor, claim=True, delete=[ALICE]))
    with pytest.raises(Fenced):
        commit(frozen, BOB)
    assert scan(successor) == []


def test_the_applications_transactions_and_our_snapshots_go_on(writer, double, double_database, application):
    theirs = application.begin_transaction(write="orders")
    theirs.collection("orders").insert({"_key": "2"})
    successor = writer()
    with successor.snapshot() as snapshot:
        die_in_a_commit(writer(), double)
        commit(successor, claim=True, delete=[ALICE])
        assert list(snapshot.scan("rbac")) == [ALICE]
    theirs.commit_transaction()
    assert double_database.documents("orders").keys() == {"1", "2"}


def test_a_holder_that_left_no_note_is_not_aborted(writer, double, application):
    theirs = application.begin_transaction(write=layout.HEAD)
    heads = theirs.collection(layout.HEAD)
    heads.replace(heads.get(layout.HEAD_KEY))
    with pytest.raises(StoreUnavailable, match="another transaction"):
        commit(writer(), claim=True)
    assert theirs.transaction_status() == "running"


@pytest.mark.parametrize("spoilt", ["an id that is in use again", "no id"])
def test_a_note_that_proves_nothing_aborts_nothing(writer, double, double_database, application, spoilt):
    theirs = application.begin_transaction(write="orders")
    current = application.collection(layout.HEAD).get(layout.HEAD_KEY)["_rev"]
    named, replaces = ("write", current) if spoilt == "no id" else (theirs.transaction_id, "_earlier")
    die_in_a_commit(writer(), double)
    double_database.put(layout.HEAD, "writer-old", {"transaction": named, "replaces": replaces})
    commit(writer(), claim=True)
    assert named not in aborted(double)


def test_a_long_commit_that_makes_progress_is_left_to_finish(writer, double, monkeypatch):
    monkeypatch.setattr(writing, "CHUNK_SIZE", 1)
    monkeypatch.setattr(holders, "_RENEW_SECONDS", 0)
    busy, waiting = writer(), writer()
    holding, may_go_on, has_gone_on, judged = (threading.Event() for _ in range(4))
    double.inject(PUT_ROWS, before=lambda: (holding.set(), may_go_on.wait(10)))
    double.inject(PUT_ROWS, before=lambda: (has_gone_on.set(), judged.wait(10)))

    def let_one_chunk_go_by():
        may_go_on.set()
        has_gone_on.wait(10)
        # The waiting writer begins its next attempt only when it has made up its mind.
        double.inject("POST /_api/transaction/begin", before=judged.set, error=(400, 10))

    with ThreadPoolExecutor() as pool:
        long_commit = pool.submit(commit, busy, *rows(2))
        holding.wait(10)
        monkeypatch.setattr(holders, "SILENT_SECONDS", 0)
        double.inject("POST /_api/cursor$")
        double.inject("POST /_api/cursor$", before=let_one_chunk_go_by)
        with pytest.raises(StoreError, match="injected"):
            commit(waiting, instance="other", claim=True)
        assert long_commit.result().revision == 2
    assert sum(bool(re.match(PUT_ROWS, request)) for request in double.requests) == 1 + 2
    assert scan(busy) == ordered([ALICE, *rows(2)])


def test_notes_do_not_pile_up(writer, double, double_database):
    for number in range(3):
        die_in_a_commit(writer(), double)
        commit(writer(), row(f"user{number}"))
    assert len(double_database.documents(layout.HEAD)) <= 2
