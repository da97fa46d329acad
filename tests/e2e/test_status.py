"""What the operator writes to the API server: finalizers, statuses and Events, and no more than it must."""

import itertools
import time

from grantline.api.kinds import KINDS
from tests.e2e.calls import is_finalizer_write, is_status_write
from tests.e2e.manifests import (
    ALICE,
    ALICE_IS_VIEWER,
    FINALIZER,
    READ,
    VIEWER,
    VIEWER_READS,
    address,
    allow,
    ban,
    binding,
    conditions,
    permission,
    role,
    rule,
)
from tests.servers.processes import wait_for

OTHER_FINALIZER = "example.com/backup"


def writes_caused(running, action):
    before = len(running.api_writes())
    action()
    running.settle()
    return [(write.resource, write.code) for write in running.api_writes()[before:]]


def events_of(running, body):
    uid = running.get(body)["metadata"]["uid"]
    events = [event for event in running.api.list("Event") if event["involvedObject"].get("uid") == uid]
    events.sort(key=lambda event: int(event["metadata"]["resourceVersion"]))
    return [(event["type"], event["reason"]) for event in events]


def test_a_new_resource_costs_two_writes_an_edit_one_and_a_delete_one(running):
    running.apply(READ, VIEWER)
    running.settle()
    finalizer, status = ("accessbindings", 200), ("accessbindings/status", 200)
    edited = binding("alice", "alice", "bob", roles=["viewer"])
    relabelled = {"metadata": {"labels": {"team": "orders"}}}

    assert writes_caused(running, lambda: running.apply(ALICE)) == [finalizer, status]
    assert writes_caused(running, lambda: running.apply(edited)) == [status]
    assert writes_caused(running, lambda: running.api.patch(*address(ALICE), relabelled)) == []
    assert writes_caused(running, lambda: running.delete(ALICE)) == [finalizer]


def test_the_operator_leaves_only_a_finalizer_and_a_status_on_a_resource(running):
    (applied,) = running.apply(READ)
    running.settle()

    reconciled = running.get(READ)
    assert reconciled["spec"] == applied["spec"]
    assert reconciled["metadata"].keys() - applied["metadata"].keys() == {"finalizers"}
    assert reconciled["metadata"]["finalizers"] == [FINALIZER]
    assert reconciled["status"].keys() == {"observedGeneration", "conditions", "rows", "revision"}


def test_ready_is_written_after_the_commit_and_names_its_revision(running):
    running.apply(READ, VIEWER)
    running.converge()

    with running.proxy.hold(is_status_write) as status:
        running.apply(ALICE)
        wait_for(lambda: status.hits, "the status write")
        assert ALICE_IS_VIEWER in running.store.rows()
    running.settle()

    assert running.get(ALICE)["status"]["revision"] == running.store.revision()
    assert running.get(ALICE)["status"]["rows"] == 1


def test_a_missing_reference_shows_in_one_status_and_mends_itself(running):
    broken = role("clerk", permissions=["read", "refund"])
    running.apply(READ, VIEWER, ALICE, broken)

    assert running.settle() == {VIEWER_READS, ALICE_IS_VIEWER, allow("role:shop/clerk", "/orders")}
    assert running.ready(broken)["reason"] == "ReferenceNotFound"
    assert "spec.permissions[1]" in running.ready(broken)["message"]
    assert "refund" in running.ready(broken)["message"]
    assert running.ready(ALICE)["status"] == "True"

    running.apply(permission("refund", "/refunds", "POST"))

    assert allow("role:shop/clerk", "/refunds", "POST") in running.settle()
    assert running.ready(broken)["status"] == "True"
    assert running.get(broken)["metadata"]["generation"] == 1


def test_a_condition_that_does_not_compile_shows_in_status_and_grants_nothing(running):
    broken = permission("refund", "/refunds", "POST", condition={"cel": "context.amount <"})
    running.apply(READ, broken, role("viewer", permissions=["read", "refund"]))

    assert running.settle() == {VIEWER_READS}
    assert [record for record in running.store.records() if record.collection == "rbac_conditional"] == []
    assert running.ready(broken)["reason"] == "InvalidCondition"
    assert "spec.condition" in running.ready(broken)["message"]


def test_the_younger_of_two_claims_on_an_identifier_shows_conflict_until_the_older_goes(running):
    older, younger = (role(name, identifier="admin", rules=[rule(f"/{name}")]) for name in ("a", "b"))
    running.apply(older, younger)
    assert running.settle() == {allow("admin", "/a")}
    assert running.ready(younger)["reason"] == "Conflict"

    running.delete(older)

    assert running.settle() == {allow("admin", "/b")}


def test_suspending_a_binding_revokes_it_and_says_so(running):
    running.apply(READ, VIEWER, ALICE)
    running.converge()

    running.apply(binding("alice", "alice", roles=["viewer"], suspend=True))

    assert running.settle() == {VIEWER_READS}
    assert running.ready(ALICE)["reason"] == "Suspended"


def test_events_mark_transitions_and_not_edits(running):
    running.apply(VIEWER)
    running.converge()
    running.apply(role("viewer", permissions=["read"], description="still broken"))
    running.converge()
    running.apply(READ)
    running.converge()
    running.apply(role("viewer", permissions=["read"], description="still fine"))
    running.converge()
    running.delete(READ)
    running.settle()

    broke, mended = ("Warning", "ReferenceNotFound"), ("Normal", "Committed")
    wait_for(lambda: len(events_of(running, VIEWER)) >= 3, "three Events")
    assert events_of(running, VIEWER) == [broke, mended, broke]


def test_another_controllers_finalizer_is_left_as_that_controller_leaves_it(running):
    bystander = "example.com/audit"
    running.api.create({**ALICE, "metadata": {**ALICE["metadata"], "finalizers": [OTHER_FINALIZER]}})
    running.apply(READ, VIEWER)
    running.converge()
    running.api.patch(*address(ALICE), {"metadata": {"finalizers": [OTHER_FINALIZER, FINALIZER, bystander]}})

    # Ours is second when it is read, and first when the write arrives.
    with running.proxy.hold(is_finalizer_write) as release:
        running.delete(ALICE)
        wait_for(lambda: release.hits, "the finalizer's release")
        running.api.patch(*address(ALICE), {"metadata": {"finalizers": [FINALIZER, bystander]}})

    wait_for(lambda: FINALIZER not in running.get(ALICE)["metadata"]["finalizers"], "the release")
    left = running.get(ALICE)["metadata"]["finalizers"]
    assert running.wait_reason(ALICE, "Removed")["status"] == "False"
    assert running.get(ALICE)["status"]["rows"] == 0
    running.api.force_delete(*address(ALICE))
    assert left == [bystander]
    assert running.settle() == {VIEWER_READS}


def test_a_finalizer_added_while_ours_is_on_its_way_survives(running):
    with running.proxy.hold(is_finalizer_write) as adding:
        running.apply(READ)
        wait_for(lambda: adding.hits, "the finalizer's write")
        running.api.patch(*address(READ), {"metadata": {"finalizers": [OTHER_FINALIZER]}})
    running.settle()

    finalizers = running.get(READ)["metadata"]["finalizers"]
    running.api.force_delete(*address(READ))
    assert finalizers == [OTHER_FINALIZER, FINALIZER]


def test_refused_and_unanswered_writes_are_made_again(running):
    running.proxy.refuse(500, is_finalizer_write, times=1)
    running.proxy.lose_answers(is_finalizer_write, times=2)
    running.proxy.refuse(429, is_status_write, times=1)
    running.proxy.lose_answers(is_status_write, times=2)

    running.apply(READ, VIEWER, ALICE)

    assert running.settle() == {VIEWER_READS, ALICE_IS_VIEWER}
    assert running.get(ALICE)["metadata"]["finalizers"] == [FINALIZER]


def test_a_retry_waits_for_as_long_as_the_server_asks(running):
    times = []

    def is_timed_write(call):
        times.extend([time.monotonic()] * is_finalizer_write(call))
        return len(times) == 1 and is_finalizer_write(call)

    running.proxy.refuse(429, is_timed_write)
    running.apply(READ)
    running.converge()

    assert times[1] - times[0] >= 1


def test_a_revocation_does_not_wait_for_a_backlog_of_api_writes(running):
    running.apply(READ, VIEWER, ALICE)
    running.converge()

    with running.proxy.hold(is_finalizer_write) as backlog:
        running.apply(*(binding(f"new-{n}", f"user-{n}", roles=["viewer"]) for n in range(30)))
        wait_for(lambda: backlog.hits, "the first finalizer's write")
        running.delete(ALICE)
        # Well inside any request's time-out, which would clear the backlog in its own way.
        wait_for(lambda: ALICE_IS_VIEWER not in running.store.rows(), "the revocation", timeout=15)
    assert len(running.settle()) == 31


def test_while_the_store_is_down_deletes_wait_and_say_why(running):
    operator = running.replicas[-1]
    trios = [
        (
            permission(f"p{n}", "/orders"),
            role(f"r{n}", permissions=[f"p{n}"]),
            binding(f"b{n}", "al", roles=[f"r{n}"]),
        )
        for n in range(6)
    ]
    running.apply(*itertools.chain(*trios))
    running.converge()
    rows = running.store.rows()

    with running.store.outage():
        for trio, order in zip(trios, itertools.permutations(range(3)), strict=True):
            running.delete(*(trio[position] for position in order))
        running.apply(READ)
        for body in (READ, *itertools.chain(*trios)):
            assert running.wait_reason(body, "StoreUnavailable")["status"] == "False"
            assert conditions(running.get(body))["Reconciling"]["status"] == "True"
            assert running.get(body)["metadata"]["finalizers"] == [FINALIZER]
        assert running.store.rows() == rows
        assert operator.metric("grantline_store_errors_total") > 0
        assert operator.metric("grantline_oldest_finalizer_age_seconds") > 0
        assert operator.metric("grantline_oldest_pending_change_age_seconds") > 0

    assert running.settle() == set()
    assert [body["kind"] for body in running.api.access_resources()] == ["AccessPermission"]
    assert operator.metric("grantline_oldest_finalizer_age_seconds") == 0
    assert operator.metric("grantline_oldest_pending_change_age_seconds") == 0


def test_an_outage_does_not_replace_a_status_that_is_still_to_be_written(running):
    with running.proxy.refuse(503, is_status_write) as refusals:
        running.apply(READ)
        wait_for(lambda: refusals.hits, "the status write")
        with running.store.outage():
            running.apply(VIEWER)
            errors = running.replicas[-1].metric("grantline_store_errors_total")
            wait_for(lambda: running.replicas[-1].metric("grantline_store_errors_total") > errors, "a pass")

    assert running.settle() == {VIEWER_READS}


def test_metrics_count_rows_and_resources(running):
    operator = running.replicas[-1]
    commits = operator.metric("grantline_commit_latency_seconds_count")
    running.apply(READ, VIEWER, ALICE, binding("dangling", "bob", roles=["gone"]))
    running.settle()

    assert operator.metric("grantline_rows", state="desired") == 2
    assert operator.metric("grantline_rows", state="actual") == 2
    assert operator.metric("grantline_unsynced_rows") == 0
    assert operator.metric("grantline_store_revision") == running.store.revision()
    assert operator.metric("grantline_commit_latency_seconds_count") > commits
    assert [operator.metric("grantline_resources", kind=kind) for kind in KINDS] == [0, 1, 0, 1, 2, 0]
    assert operator.metric("grantline_resources", kind="AccessBinding", reason="ReferenceNotFound") == 1


def test_a_ban_that_stops_nothing_is_ready_and_says_so_until_that_is_mended_or_silenced(running):
    idle = ban("mal", "mal", scope="All")

    def says(text):
        wait_for(lambda: running.ready(idle).get("message", "").endswith(text), f"a status that ends {text}")
        assert running.ready(idle)["status"] == "True"

    def annotate(names):
        running.api.patch(
            *address(idle), {"metadata": {"annotations": {"grantline.io/ignore-warnings": names}}}
        )

    running.apply(idle)
    says("[IdleBan]")
    annotate("IdleBan")
    says("In force")
    annotate(None)
    says("[IdleBan]")
    running.apply(READ, binding("ann", "ann", permissions=["read"]))
    says("In force")
