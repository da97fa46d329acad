"""From `kubectl apply` to rows, and what edits and deletes do to them."""

import itertools
import json
from datetime import timedelta

import pytest
from casbin import Enforcer
from typer.testing import CliRunner

from grantline.cli.main import app
from grantline.language.times import format_time, utc_now
from tests.e2e.calls import is_finalizer_write
from tests.e2e.manifests import (
    ALICE,
    ALICE_IS_VIEWER,
    FINALIZER,
    READ,
    SHOP,
    VIEWER,
    VIEWER_READS,
    address,
    allow,
    ban,
    binding,
    domain,
    link,
    permission,
    policy,
    role,
    rule,
)
from tests.servers.processes import wait_for


def export(stack, form, folder):
    done = CliRunner().invoke(
        app, ["export", "--store", stack.store.url, "--format", form], env=stack.store.env
    )
    assert done.exit_code == 0, done.output
    (folder / form).write_text(done.stdout)
    return str(folder / form)


def test_the_example_becomes_ready(running):
    running.plane.kubectl("apply", "-f", SHOP)

    assert running.settle()
    running.plane.kubectl(
        "wait", "access", "--all", "--all-namespaces", "--for=condition=Ready", "--timeout=0"
    )


def test_unmodified_casbin_answers_from_the_stored_rows(running, tmp_path):
    refund = permission("refund", "/orders/:id/refund", "POST")
    editor = role("editor", includes=["viewer"], permissions=["refund"])
    editors = binding("editors", "bob", "mallory", roles=["editor"])
    running.apply(READ, refund, VIEWER, editor, ALICE, editors, ban("fraud", "mallory", scope="All"))
    running.settle()

    enforcer = Enforcer(*(export(running, form, tmp_path) for form in ("model", "csv")))

    assert enforcer.enforce("alice", "shop", "/orders", "GET")
    assert not enforcer.enforce("alice", "shop", "/orders/7/refund", "POST")
    assert not enforcer.enforce("alice", "billing", "/orders", "GET")
    assert enforcer.enforce("bob", "shop", "/orders", "GET")
    assert enforcer.enforce("bob", "shop", "/orders/7/refund", "POST")
    assert not enforcer.enforce("mallory", "shop", "/orders", "GET")


def test_a_row_granted_three_ways_outlasts_two_of_them(running):
    first, second = policy("first", permissions=["read"]), policy("second", permissions=["read"])
    running.apply(READ, first, second, role("viewer", permissions=["read"], policies=["first", "second"]))
    running.converge()
    start = running.store.revision()

    running.apply(role("viewer", policies=["first", "second"]))
    running.converge()
    running.delete(first)

    assert running.settle() == {VIEWER_READS}
    assert [step.removed for step in running.store.steps(start)] == [set(), set()]


def test_everything_derived_from_a_permission_goes_before_the_permission_does(running):
    holders = binding("holders", *(f"user-{n}" for n in range(1500)), policies=["bundle"])
    direct = binding("direct", "alice", {"kind": "Service", "name": "cron"}, permissions=["read"])
    running.apply(READ, VIEWER, policy("bundle", permissions=["read"]), holders, direct)
    running.converge()
    assert len(running.store.rows()) == 1503

    with running.proxy.hold(is_finalizer_write) as release:
        running.delete(READ)
        wait_for(lambda: release.hits, "the finalizer's release")

        assert running.get(READ)["metadata"]["finalizers"] == [FINALIZER]
        assert running.store.rows() == set()
        assert [r for r in running.store.records() if "permissions" in r.collection] == []
    running.settle()
    assert running.get(READ) is None


def test_no_row_is_written_before_the_finalizer_is_on(running):
    with running.proxy.hold(is_finalizer_write) as finalizing:
        running.apply(role("viewer", rules=[rule("/orders")]))
        wait_for(lambda: finalizing.hits, "the finalizer's write")

        assert running.store.records() == []
    assert running.settle() == {VIEWER_READS}


@pytest.mark.parametrize(
    ("edit", "removed", "added"),
    [
        (permission("read", "/invoices"), {VIEWER_READS}, {allow("role:shop/viewer", "/invoices")}),
        (
            role("viewer", permissions=["read"], identifier="reader"),
            {VIEWER_READS, ALICE_IS_VIEWER},
            {allow("reader", "/orders"), link("alice", "reader")},
        ),
    ],
    ids=["object", "identifier"],
)
def test_an_edit_swaps_old_rows_for_new_in_one_commit(running, edit, removed, added):
    running.apply(READ, VIEWER, ALICE)
    running.converge()
    start = running.store.revision()

    running.apply(edit)
    running.settle()

    assert running.store.steps(start) == [(removed, added)]


def test_deleting_one_of_two_bindings_revokes_only_what_it_alone_gave(running):
    both = binding("both", "alice", "bob", roles=["viewer"])
    running.apply(READ, VIEWER, ALICE, both)
    running.converge()
    start = running.store.revision()

    running.delete(both)

    assert running.settle() == {VIEWER_READS, ALICE_IS_VIEWER}
    assert [step.removed for step in running.store.steps(start)] == [{link("bob", "role:shop/viewer")}]


def test_a_namespace_writes_nothing_outside_its_bounds(running):
    members = [{"name": "shop", "home": True}, {"name": "billing", "objects": ["/invoices/*"]}]
    inside = permission("inside", "/invoices/open", namespace="billing")
    outside = permission("outside", "/orders", namespace="billing")
    trespasses = [
        binding("elsewhere", "eve", namespace="billing", permissions=["inside"], domain="payroll"),
        binding("too-wide", "eve", namespace="billing", permissions=["outside"], domain="shop"),
    ]
    lawful = binding("lawful", "carol", namespace="billing", permissions=["inside"], domain="shop")
    everywhere = binding("everywhere", "dan", namespace="billing", permissions=["inside"], domain="*")
    domains = domain("shop", namespaces=members), domain("payroll", namespaces=[{"name": "shop"}])
    running.apply(*domains, inside, outside, *trespasses, lawful, everywhere)

    assert running.settle() == {allow("carol", "/invoices/open"), allow("dan", "/invoices/open")}
    assert [running.ready(body)["reason"] for body in trespasses] == ["Forbidden"] * 2


def test_deleting_an_access_domain_revokes_what_it_allowed(running):
    tenants = domain("tenants", domain="tenant-*", namespaces=[{"name": "shop"}])
    tenant = binding("tenant", "alice", permissions=["read"], domain="tenant-42")
    running.apply(tenants, READ, tenant)
    assert running.settle() == {allow("alice", "/orders", domain="tenant-42")}

    running.delete(tenants)

    assert running.settle() == set()
    assert running.ready(tenant)["reason"] == "Forbidden"


def test_deletes_finish_in_every_order(running):
    for order in itertools.permutations([READ, VIEWER, ALICE]):
        running.apply(READ, VIEWER, ALICE)
        running.converge()
        for body in order:
            running.delete(body)
            wait_for(lambda body=body: running.get(body) is None, f"{address(body)} to go")
            assert (ALICE_IS_VIEWER if body is ALICE else VIEWER_READS) not in running.store.rows()

        assert running.api.access_resources() == running.store.records() == []


def test_emptying_a_namespace_removes_its_rows_and_no_others(running):
    neighbour = role("clerk", namespace="billing", rules=[rule("/invoices")])
    running.apply(READ, VIEWER, ALICE, neighbour)
    running.converge()

    for kind in ("AccessPermission", "AccessRole", "AccessBinding"):
        running.api.delete_all(kind, "shop")

    assert running.settle() == {allow("role:billing/clerk", "/invoices", domain="billing")}


@pytest.mark.parametrize("forced", [False, True], ids=["finalized", "finalizer stripped"])
def test_a_successor_of_the_same_name_keeps_its_rows(running, forced):
    running.apply(READ, VIEWER, ALICE)
    running.converge()

    for user in ("bob", "carol", "dave"):
        (running.api.force_delete if forced else running.api.delete)(*address(ALICE))
        wait_for(lambda: running.get(ALICE) is None, "the old binding to go")
        running.api.create(binding("alice", user, roles=["viewer"]))

    assert running.settle() == {VIEWER_READS, link("dave", "role:shop/viewer")}


def test_a_binding_of_150_kilobytes_is_applied_edited_and_deleted(running):
    users = [f"{n:04}-a-rather-long-name@subsidiary.example.com" for n in range(2100)]
    large = binding("large", *users, roles=["viewer"])
    assert len(json.dumps(large)) > 150_000
    running.apply(VIEWER, READ)

    # Client-side apply copies the manifest into an annotation, which leaves no room for another copy.
    running.plane.kubectl("apply", "-f", "-", input=json.dumps(large))
    running.converge()
    assert len(running.store.rows()) == 1 + 2100

    running.plane.kubectl(
        "apply", "-f", "-", input=json.dumps(binding("large", *users[1:], roles=["viewer"]))
    )
    running.converge()
    assert len(running.store.rows()) == 1 + 2099

    running.delete(large)
    assert running.settle() == {VIEWER_READS}


def test_replace_drops_the_finalizer_which_returns_while_no_row_changes(running):
    running.apply(READ, VIEWER, ALICE)
    running.converge()
    start = running.store.revision()

    replaced = running.plane.kubectl("replace", "-f", "-", "-o", "json", input=json.dumps(ALICE))
    assert "finalizers" not in json.loads(replaced.stdout)["metadata"]
    running.settle()

    assert running.get(ALICE)["metadata"]["finalizers"] == [FINALIZER]
    assert running.store.revision() == start


def test_time_bounds_take_effect_without_an_event_or_a_resync(running):
    running.apply(READ, VIEWER)
    running.converge()
    start = running.store.revision()
    opens = utc_now() + timedelta(seconds=1)
    closes = opens + timedelta(seconds=3)
    timed = binding(
        "alice", "alice", roles=["viewer"], notBefore=format_time(opens), expiresAt=format_time(closes)
    )

    running.apply(timed)
    wait_for(lambda: ALICE_IS_VIEWER in running.store.rows(), "the binding to come into force")
    assert utc_now() >= opens
    running.wait_reason(timed, "Expired")
    assert utc_now() >= closes

    assert running.settle() == {VIEWER_READS}
    changes = [step for step in running.store.steps(start) if any(step)]
    assert changes == [(set(), {ALICE_IS_VIEWER}), ({ALICE_IS_VIEWER}, set())]
