"""One binding or ban for every tenant, and tenants that can write only to their own domain."""

import pytest

from grantline.api.resources import parse_resource
from grantline.compiler import Compiler, Options
from tests.compiler.tools import Result, deny
from tests.e2e.manifests import ban, binding, domain, link, role, rule
from tests.oracle.worlds import NOW

PAST, FUTURE = "2020-01-01T00:00:00Z", "2099-01-01T00:00:00Z"
TENANTS = domain("tenants", domain="tenant-*", sameName=True, namespaces=[{"name": "platform"}])
PLATFORM = [
    role("editor", "platform", rules=[rule("/docs/*")], exportTo=["tenant-*"]),
    role("support", "platform", rules=[rule("/audit")]),
    binding("support", "sam", namespace="platform", domain="tenant-*", roles=["support"]),
    ban("mal", "mal", "platform", domain="tenant-*", scope="All"),
]


def tenant(number, **spec):
    return binding(
        f"own-{number}", f"u{number}", namespace=f"tenant-{number}", roles=["platform/editor"], **spec
    )


def reach(result):
    """The domains of the ban, and those of support's link."""
    banned = {row[2] for row in result.rows if row[:2] == ("p", "mal")}
    return banned, {row[3] for row in result.rows if row[:2] == ("g", "sam")}


def test_a_family_has_ordinary_rows_in_each_domain_in_use():
    result = Result(TENANTS, *PLATFORM, tenant(1), tenant(2))
    assert reach(result) == ({"tenant-1", "tenant-2"},) * 2 and not result.reasons
    assert {
        deny("mal", ".*", ".*", "tenant-2"),
        link("u2", "role:platform/editor", "tenant-2"),
    } <= result.rows
    assert result.outcomes["mal"].rows == 2 and not result.outcomes["mal"].warnings


LIMITED = {"name": "billing", "objects": ["/invoices/*"]}
WITH_BILLING = domain("tenants", domain="tenant-*", sameName=True, namespaces=[{"name": "platform"}, LIMITED])
BY_BILLING = binding("b", "bea", namespace="billing", domain="tenant-1")
NOBODY, ONLY_THE_BAN, BOTH = (set(), set()), ({"tenant-1"}, set()), ({"tenant-1"}, {"tenant-1"})


@pytest.mark.parametrize(
    ("user", "expected"),
    [
        (tenant(1, expiresAt=PAST), BOTH),
        (tenant(1, notBefore=FUTURE), BOTH),
        (binding("b", "ann", namespace="platform", domain="tenant-1"), BOTH),
        (domain("tenant-1", namespaces=[{"name": "platform"}]), BOTH),
        (domain("tenant-1", namespaces=[{"name": "tenant-1"}]), ONLY_THE_BAN),
        (BY_BILLING, ONLY_THE_BAN),
        (tenant(1, suspend=True), NOBODY),
        (tenant(2, domain="tenant-1"), NOBODY),
        (binding("b", "eve", namespace="stranger", domain="tenant-1"), NOBODY),
        (role("unbound", "tenant-1"), NOBODY),
    ],
)
def test_what_brings_a_domain_into_use(user, expected):
    assert reach(Result(WITH_BILLING, *PLATFORM, user)) == expected


def test_a_family_bindings_denies_hold_where_its_allows_do_not():
    careful = role("support", "platform", rules=[rule("/audit"), rule("/secrets", effect="deny")])
    apart = domain("tenant-1", namespaces=[{"name": "tenant-1"}])
    result = Result(TENANTS, apart, careful, PLATFORM[2], binding("b", "ann", namespace="tenant-2"))
    assert {row for row in result.rows if "tenant-1" in row} == {deny("sam", "/secrets", domain="tenant-1")}
    assert not result.reasons


@pytest.mark.parametrize("elsewhere", ["tenant-2", "tenant-1x", "platform"])
def test_same_name_gives_a_tenant_no_other_domain(elsewhere):
    result = Result(TENANTS, PLATFORM[0], tenant(1, domain=elsewhere))
    assert result.reasons == {"own-1": ["Forbidden"]} and not [row for row in result.rows if row[0] == "g"]


def test_a_tenants_family_stands_for_its_own_domain_alone():
    grab = binding("grab", "eve", namespace="tenant-1", domain="*", roles=["platform/editor"])
    result = Result(TENANTS, PLATFORM[0], tenant(1), tenant(2), grab, require_domain=True)
    assert {row[3] for row in result.rows if row[1] == "eve"} == {"tenant-1"}


def test_a_family_that_covers_nothing_says_so_with_the_cure():
    waiting = Result(TENANTS, *PLATFORM)
    misspelt = Result(TENANTS, tenant(1), ban("mal", "mal", "platform", domain="tennant-*", scope="All"))
    assert [each.reason for each in waiting.outcomes["mal"].warnings] == [
        "EmptyFamily"
    ] and not waiting.reasons
    [finding] = misspelt.outcomes["mal"].findings
    assert finding[:2] == ("Forbidden", "spec.domain") and "check its spelling" in finding.message
    assert reach(waiting) == reach(misspelt) == NOBODY


def test_domains_that_a_limited_namespace_brings_into_use_crowd_out_no_tenant():
    limits = domain(
        "tenants", domain="tenant-*", sameName=True, namespaces=[{"name": "platform", "maxRows": 9}, LIMITED]
    )
    marked = role("marked", "platform", rules=[rule(f"/{n}", suspendOnBan=True) for n in range(3)])
    junk = [binding(f"j{n}", namespace="billing", domain=f"tenant-0{n}") for n in range(20)]
    result = Result(limits, marked, ban("mal", "mal", "platform", domain="tenant-*"), tenant(1), *junk)
    assert {row[3] for row in result.rows if row[1:3] == ("mal", "tenant-1")} == {"/0", "/1", "/2"}


@pytest.mark.parametrize("has_own_domain", [False, True])
def test_one_more_tenant_takes_the_same_work_with_2000_as_with_200(has_own_domain):
    def resources(number):
        members = [{"name": f"tenant-{number}"}, {"name": "platform"}]
        return [tenant(number), *[domain(f"tenant-{number}", namespaces=members)] * has_own_domain]

    def work(bodies):
        before = compiler.steps_run
        for body in bodies:
            compiler.put(parse_resource(body))
        delta = compiler.advance(NOW)
        return compiler.steps_run - before, len(delta.facts), len(delta.refs)

    compiler = Compiler(Options(), NOW)
    work([TENANTS, *PLATFORM, *(body for number in range(200) for body in resources(number))])
    with_200 = work(resources(200))
    work(body for number in range(201, 2000) for body in resources(number))
    assert work(resources(2000)) == with_200 and 0 < with_200[0] < 50
