"""The arango back end when a server or the network misbehaves."""

import math
import os
import signal
import threading

import pytest

from grantline.store import Fenced, StoreError, StoreUnavailable
from grantline.store.arango import failures, holders, queries, transport
from tests.servers.arango import PASSWORD, USERNAME
from tests.servers.arango_double import COMMIT, NEXT_BATCH
from tests.servers.arango_engine import COLLECTOR_SECONDS, IDLE_SECONDS
from tests.store.samples import change, commit, ordered, row, rows, scan

ALICE, BOB, CAROL = row("alice"), row("bob"), row("carol")
PUT_ROWS = "POST /_api/document/rbac$"
READ_HEAD = "GET /_api/document/grantline_head"
STEPS = [
    "POST /_api/transaction/begin",
    "PUT /_api/document/grantline_head",
    "DELETE /_api/document/rbac",
    PUT_ROWS,
    "POST /_api/document/grantline_log",
    COMMIT,
    "POST /_api/document/grantline_head",
]


@pytest.fixture
def store(double, double_database, connect, monkeypatch):
    """Holds ALICE at revision 1, and reads in batches of two."""
    monkeypatch.setattr(queries, "BATCH_SIZE", 2)
    store = connect(double_database.url, double_database.environment)
    store.prepare()
    commit(store, ALICE)
    double.requests.clear()
    return store


def sessions(double):
    """The transactions and cursors that the server still holds."""
    databases = double.api.databases.values()
    running = [t for database in databases for t in database.transactions.values() if t.status == "running"]
    return running + [cursor for database in databases for cursor in database.cursors.values()]


def assert_replaces_alice_once(store, double):
    head = commit(store, BOB, CAROL, delete=[ALICE])
    double.heal()
    assert (head.revision, store.head()) == (2, head)
    assert scan(store) == ordered([BOB, CAROL])
    assert [entry.revision for entry in store.changes(0, 9)] == [1, 2]


def test_a_small_commit_takes_seven_requests_and_a_poll_one(store, double):
    head = store.head()
    assert len(double.requests) == 1
    store.commit(change(BOB), head)
    assert len(double.requests) == 1 + 7


@pytest.mark.parametrize("call", STEPS[2:5])
def test_one_failed_item_in_a_2xx_answer_aborts_the_transaction(store, double, call):
    double.inject(call, item_error=1620)
    with pytest.raises(StoreError, match=r"error 1620 in (rbac|grantline_log)") as raised:
        commit(store, BOB, CAROL, delete=[ALICE])
    assert not isinstance(raised.value, StoreUnavailable)
    assert (store.head().revision, scan(store), sessions(double)) == (1, [ALICE], [])


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("loss", ["lose_request", "lose_answer"])
def test_a_commit_lands_exactly_once_whichever_message_is_lost(store, double, step, loss):
    fault = double.inject(step, **{loss: True})
    assert_replaces_alice_once(store, double)
    assert fault.hits == 1


@pytest.mark.parametrize(
    "effect",
    [
        {"item_error": 1200},
        {"item_error": 1004},
        *({"error": e} for e in [(409, 1200), (403, 1004), (503, 1429), (503, 503), (410, 1654), (429, 429)]),
    ],
    ids=str,
)
def test_a_passing_error_is_retried_as_a_whole_transaction(store, double, effect):
    double.inject(PUT_ROWS, times=2, **effect)
    assert_replaces_alice_once(store, double)
    assert double.requests.count(STEPS[1] + "/head") == 3
    assert sessions(double) == []


def test_retries_are_bounded_and_say_why(store, double):
    fault = double.inject(PUT_ROWS, times=math.inf, error=(403, 1004))
    with pytest.raises(StoreUnavailable, match="too few replicas"):
        commit(store, BOB)
    assert (fault.hits, scan(store), sessions(double)) == (failures.ATTEMPTS, [ALICE], [])


def test_a_transaction_over_the_servers_limit_is_not_sent_again(store, double):
    fault = double.inject(PUT_ROWS, times=math.inf, error=(500, 32))
    with pytest.raises(StoreError, match="maxChangeBytes"):
        commit(store, BOB)
    assert fault.hits == 1


@pytest.mark.parametrize("step", [PUT_ROWS, COMMIT])
def test_a_restart_in_mid_commit_starts_it_over(store, double, step):
    double.inject(step, before=double.forget_sessions)
    assert_replaces_alice_once(store, double)


def test_a_server_that_was_down_is_used_again(store, double):
    double.stop()
    with pytest.raises(StoreUnavailable):
        commit(store, BOB)
    double.start()
    assert_replaces_alice_once(store, double)


def test_a_commit_that_landed_before_a_long_outage_is_not_applied_again(store, double):
    head, pending = store.head(), change(BOB)
    double.inject(COMMIT, lose_answer=True, before=lambda: double.inject(times=math.inf, lose_request=True))
    with pytest.raises(StoreUnavailable):
        store.commit(pending, head)
    double.heal()
    assert store.commit(pending, head).revision == store.head().revision == 2


def test_a_transaction_cut_off_by_an_outage_does_not_block_the_next(store, double):
    double.inject(PUT_ROWS, before=lambda: double.inject(times=math.inf, lose_request=True))
    with pytest.raises(StoreUnavailable):
        commit(store, BOB)
    double.heal()
    assert len(sessions(double)) == 1
    assert_replaces_alice_once(store, double)


def test_a_commit_that_expired_is_not_taken_for_stored_because_it_answered_200(store, double):
    double.inject(COMMIT, before=lambda: double.skip_time(IDLE_SECONDS + 0.1))
    assert_replaces_alice_once(store, double)


def test_a_commit_that_cannot_be_read_back_at_first_is_not_applied_again(store, double):
    double.inject(COMMIT, before=lambda: double.inject(READ_HEAD, lose_answer=True))
    assert_replaces_alice_once(store, double)


def test_a_commit_counts_although_a_successor_commits_before_it_is_read_back(
    store, double, double_database, connect
):
    successor = connect(double_database.url, double_database.environment)
    double.inject(
        COMMIT, before=lambda: double.inject(READ_HEAD, before=lambda: commit(successor, claim=True))
    )
    assert commit(store, BOB).revision == 2
    assert store.head().epoch("default") == 1


@pytest.mark.parametrize("step", [PUT_ROWS, COMMIT])
def test_a_transaction_that_died_with_its_coordinator_holds_up_no_commit(store, double, step):
    double.inject(step, before=double.lose_coordinator)
    assert_replaces_alice_once(store, double)
    assert commit(store, ALICE).revision == 3


def test_an_abort_that_is_never_answered_holds_up_no_commit(store, double, monkeypatch):
    monkeypatch.setattr(transport, "_BRIEF_SECONDS", 0.05)
    over = threading.Event()
    double.inject(PUT_ROWS, before=double.lose_coordinator)
    double.inject("DELETE /_api/transaction/", times=math.inf, before=over.wait)
    try:
        assert_replaces_alice_once(store, double)
    finally:
        over.set()


def test_an_old_snapshot_leaves_no_rows_in_the_results_cache_for_a_new_one(store):
    with store.snapshot() as old:
        commit(store, BOB, delete=[ALICE])
        assert list(old.scan("rbac")) == [ALICE]
    assert scan(store) == [BOB]


def test_a_writer_frozen_under_another_account_is_fenced_once_its_transaction_expires(
    store, double, double_database, connect, monkeypatch
):
    monkeypatch.setattr(holders, "SILENT_SECONDS", 0)
    successor = connect(double_database.url, double_database.account("rw", {}))
    blocked = []

    def take_over():
        try:
            commit(successor, claim=True)
        except StoreUnavailable as error:
            blocked.append(str(error))
        double.skip_time(IDLE_SECONDS + COLLECTOR_SECONDS + 1)
        commit(successor, claim=True, delete=[ALICE])

    double.inject(COMMIT, before=take_over)
    with pytest.raises(Fenced):
        commit(store, BOB)
    assert "another transaction" in blocked[0]
    assert scan(store) == []


@pytest.mark.parametrize("call", ["POST /_api/cursor$", NEXT_BATCH, NEXT_BATCH + r"\d+/4"])
def test_no_row_is_skipped_when_the_answer_to_a_batch_is_lost(store, double, call):
    commit(store, *rows(6))
    fault = double.inject(call, lose_answer=True)
    assert scan(store) == ordered([ALICE, *rows(6)])
    assert fault.hits == 1


def test_a_scan_that_loses_its_cursor_fails_rather_than_ends_early(store, double):
    commit(store, *rows(6))
    double.inject(NEXT_BATCH, before=double.forget_sessions)
    with pytest.raises(StoreUnavailable, match="cursor"):
        scan(store)


def test_a_scan_that_gets_fewer_rows_than_the_server_counted_fails(store, double):
    commit(store, *rows(6))
    double.inject(NEXT_BATCH, before=lambda: sessions(double)[-1].batches.pop())
    with pytest.raises(StoreUnavailable, match="6 of 7"):
        scan(store)


def test_a_snapshot_outlives_its_transaction_only_while_the_head_stands(store, double):
    with store.snapshot() as snapshot:
        double.skip_time(61)
        assert list(snapshot.scan("rbac")) == [ALICE]
        commit(store, BOB)
        double.forget_sessions()
        with pytest.raises(StoreUnavailable, match="moved on"):
            list(snapshot.scan("rbac"))
    assert sessions(double) == []


def test_a_scan_left_unfinished_leaves_nothing_on_the_server(store, double):
    commit(store, *rows(6))
    with store.snapshot() as snapshot:
        next(snapshot.scan("rbac"))
    assert sessions(double) == []


def test_a_password_that_rotates_in_mid_commit_is_picked_up(double, double_database, connect, tmp_path):
    name, secret = tmp_path / "username", tmp_path / "password"
    name.write_text(f"{USERNAME}\n")
    secret.write_text(f"{PASSWORD}\n")
    files = {"GRANTLINE_ARANGO_USERNAME_FILE": name, "GRANTLINE_ARANGO_PASSWORD_FILE": secret}
    store = connect(double_database.url, files)
    store.prepare()
    commit(store, ALICE)
    rotated = "neues Pa\u00dfwort: \U0001f511 "
    double.inject(PUT_ROWS, before=lambda: setattr(double.api.accounts[USERNAME], "password", rotated))
    double.inject("DELETE /_api/transaction", before=lambda: secret.write_text(rotated, encoding="utf-8"))
    assert_replaces_alice_once(store, double)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_opens_connections_of_its_own(store, double):
    inherited = set(double.connections)
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.write(writer, b"%d" % store.head().revision)
            signal.pause()
        finally:
            os._exit(1)
    os.close(writer)
    try:
        assert os.read(reader, 1) == b"1"
        assert double.connections - inherited
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        os.close(reader)
