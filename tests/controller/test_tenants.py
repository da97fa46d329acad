"""Syncs that span a platform and those who borrow from it."""

import pytest

from grantline.controller.kube.client import Feed
from tests.compiler.test_families import PLATFORM, TENANTS, tenant
from tests.compiler.tools import deny
from tests.e2e.manifests import allow, ban, binding, domain, link, permission, policy, role, rule


def subjects(simulation, domain):
    return {row[1] for row in simulation.rows() if domain in row and not row[1].startswith("role:")}


def keep_busy(simulation, namespace, seconds):
    for _ in range(round(seconds / 0.1)):
        simulation.apply(role("busy", namespace))
        simulation.run(0.1)


def test_a_tenants_last_grant_is_revoked_in_time_though_other_tenants_keep_changing(simulation):
    simulation.apply(TENANTS, *PLATFORM, tenant(1))
    simulation.run(1.2)
    assert subjects(simulation, "tenant-1") == {"u1", "sam", "mal"}
    simulation.delete(tenant(1))
    keep_busy(simulation, "tenant-2", 1.3)
    assert subjects(simulation, "tenant-1") == {"sam", "mal"}
    simulation.run(1.2)
    assert subjects(simulation, "tenant-1") == set()


def test_a_borrower_waits_for_the_rest_of_the_lenders_sync(simulation):
    simulation.run(0.1)
    states = simulation.record()
    simulation.apply(
        role("all", rules=[rule("/orders")], permissions=["it/never"]), binding("b", "ann", roles=["all"])
    )
    simulation.run(0.6)
    simulation.apply(permission("never", "/orders", namespace="it", effect="deny", exportTo=["shop"]))
    simulation.run(1.2)
    linked = [state for state in states() if any(record.is_link for record in state.values())]
    assert linked and all(any(record.is_deny for record in state.values()) for state in linked)


@pytest.mark.parametrize(("export_to", "waits"), [("shop", True), ("billing", False)])
def test_a_busy_namespace_holds_up_only_a_lender_that_exports_to_it(simulation, export_to, waits):
    lent = role("lent", "it", exportTo=[export_to])
    simulation.apply(
        lent, binding("b", "ivy", namespace="it", roles=["lent"]), role("r", includes=["it/lent"])
    )
    keep_busy(simulation, "shop", 1.5)
    assert (link("ivy", "role:it/lent", "it") not in simulation.rows()) == waits


def test_an_unknown_field_of_a_family_holds_back_the_grants_of_its_namesakes(simulation):
    simulation.apply(TENANTS, *PLATFORM, tenant(1))
    simulation.run(1.2)
    simulation.apply({**TENANTS, "spec": {**TENANTS["spec"], "newer": True}})
    own = [
        role("own", "tenant-2", rules=[rule("/a")]),
        binding("b", "ann", namespace="tenant-2", roles=["own"]),
    ]
    simulation.apply(*own)
    simulation.run(1.2)
    assert subjects(simulation, "tenant-1") == {"u1", "sam", "mal"} and subjects(simulation, "tenant-2") == {
        "mal"
    }


LENT = policy("all", "it", rules=[rule("/*")], exportTo=["shop"])


def test_a_new_leader_opens_a_lender_with_those_whose_stored_rows_borrow_from_it(simulation):
    own = policy("no", rules=[rule("/secret", effect="deny")])
    simulation.apply(LENT, own, binding("b", "ann", policies=["it/all", "no"]))
    simulation.run(1.3)
    states = simulation.record()
    simulation.restart(lambda: simulation.apply(binding("b", "ann")))
    keep_busy(simulation, "it", 2)
    simulation.run(1.3)
    assert [len(state) for state in states()] == [2, 0]


def test_what_is_borrowed_from_an_unreadable_namespace_stays_until_the_borrower_revokes_it(simulation):
    banned = ban("m", "ann", scope="All")
    simulation.apply(LENT, binding("b", "ann", "bob", policies=["it/all"]), banned)
    simulation.run(1.3)
    del simulation.bodies["AccessPolicy", "it", "all"]
    simulation.restart()
    simulation.view.refused[Feed("AccessPolicy", "it")] = 403
    simulation.run(1.3)
    assert len(simulation.rows()) == 3
    simulation.apply(binding("b", "bob", policies=["it/all"]))
    simulation.delete(banned)
    simulation.run(1.3)
    assert simulation.rows() == {allow("bob", "/*")}


def test_a_grant_does_not_overtake_the_binding_that_widens_a_linked_ban(simulation):
    marked = role("pay", "it", exportTo=["shop"], rules=[rule("/pay", suspendOnBan=True)])
    simulation.apply(marked, ban("m", "mal"), role("all", rules=[rule("/*")]))
    simulation.run(1.3)
    simulation.finalizer_seconds = None
    simulation.apply(binding("bob", "bob", roles=["it/pay"]))
    simulation.finalizer_seconds = 0.02
    simulation.apply(binding("mal", "mal", roles=["all"]))
    simulation.run(12)
    assert {link("mal", "role:shop/all"), deny("mal", "/pay")} <= simulation.rows()


def test_an_unknown_field_beside_a_wider_limit_widens_no_copy(simulation):
    def limited(*objects, **spec):
        return domain("shop", namespaces=[{"name": "shop", "objects": list(objects)}], **spec)

    shared = role("all", "it", exportTo=["shop"], rules=[rule("*")])
    simulation.apply(limited("/a/*"), shared, binding("b", "ann", roles=["it/all"]))
    simulation.run(1.3)
    before = simulation.rows()
    simulation.apply(limited("/a/*", "/b/*", newer=True))
    simulation.run(1.3)
    assert simulation.rows() == before and allow("role:it/all@shop", "/a/*") in before
