"""What plan, graph, explain and validate say of families, exports, levels and a directory's names."""

import json
from pathlib import Path

import pytest

from tests.authoring.test_plan import plan
from tests.authoring.tools import ROOT, STORE, grantline, materialize, write
from tests.compiler.test_families import PLATFORM, TENANTS, tenant
from tests.e2e.manifests import ban, binding, domain, policy, role, rule

COMPANY = ("-f", ROOT / "examples/company")
RANKED = domain("shop", namespaces=[{"name": "shop", "maxLevel": 500}])


def test_a_plan_for_a_new_tenant_shows_what_the_families_bring():
    text = plan([TENANTS, *PLATFORM, tenant(1)], [TENANTS, *PLATFORM, tenant(1), tenant(2)])
    assert "+ g, sam, role:platform/support, tenant-2" in text and "  mal in tenant-2\n-   now denied" in text
    assert "tenant-1" not in text


def test_a_plan_shows_a_new_export_though_no_row_changes():
    assert "+ AccessRole/shop/r is exported to *" in plan([role("r")], [role("r", exportTo=["*"])])


def test_a_plan_shows_a_level_against_files_and_against_a_store():
    before, after = ([RANKED, role("r", level=level)] for level in (5, 500))
    materialize(*before)
    against_store = grantline("plan", "-f", write("new.json", *after), "--store", STORE, expect=1).stdout
    for text in (plan(before, after), against_store):
        assert "- role:shop/r has level 5\n+ role:shop/r has level 500\n" in text


def test_a_plan_names_a_service_that_a_lifted_deny_leaves_to_authenticated():
    world = [
        policy("open", rules=[rule("/a")]),
        policy("shut", rules=[rule("/a", effect="deny")]),
        binding("all", {"kind": "Authenticated"}, policies=["open"]),
    ]
    text = plan([*world, binding("b", {"kind": "Service", "name": "job"}, policies=["shut"])], world)
    assert "  service:job in shop\n+   no longer denied GET /a" in text


def test_a_graph_takes_a_name_as_it_is_written_and_adds_what_everybody_has():
    drawn = json.loads(grantline("graph", *COMPANY, "--subject", "CORP\\rita", "-o", "json").stdout)
    allows = {node["name"] for node in drawn["nodes"] if node["kind"] == "allow"}
    assert allows == {"GET /staff/*", "GET /news/*"}
    assert "editor (level 100)" in grantline("graph", "-f", ROOT / "examples/saas").stdout


def test_explain_shows_names_as_they_are_written():
    asked = ("--user", "CORP\\mal", "--domain", "intranet", "/news/1", "GET")
    text = grantline("explain", *COMPANY, *asked, expect=1).stdout
    assert "held by  'CORP\\mal'" in text and "held by  (every user and service)" in text


def test_validate_compares_a_platforms_denies_with_its_tenants_allows():
    guard = policy("guard", "platform", rules=[rule("/own/keys", effect="deny")], exportTo=["tenant-*"])
    own = role("own", "tenant-1", rules=[rule("/own/*")], policies=["platform/guard"])
    idle = binding("idle", namespace="tenant-2")
    world = [TENANTS, guard, own, binding("b", "ann", namespace="tenant-1", roles=["own"]), idle]
    banned = ban("ban", "mal", "platform", domain="tenant-*", scope="All")
    grantline("validate", "--strict", "-f", write("sound.json", *world, banned))


def test_validate_finds_a_cycle_through_two_namespaces():
    ring = [
        role("a", includes=["it/b"], exportTo=["it"]),
        role("b", "it", includes=["shop/a"], exportTo=["shop"]),
    ]
    assert "b > shop/a > b [RoleCycle]" in grantline("validate", "-f", write("ring.json", *ring)).stdout


def test_a_missing_export_is_told_five_times_and_points_to_the_role():
    files = ("-f", write("all.json", TENANTS, role("editor", "platform"), *map(tenant, range(30))))
    *errors, totals = grantline("validate", *files, expect=1).stdout.splitlines()
    assert (
        len(errors) == 5
        and "it is at all.json:2 (and 25 more like it)" in errors[-1]
        and "30 errors" in totals
    )
    assert len(json.loads(grantline("validate", *files, "-o", "json", expect=1).stdout)["findings"]) == 30


@pytest.mark.parametrize("name", [r'"CORP\mal"', r'"CORP\nina"', "CN=x,OU=y"])
def test_a_name_in_the_wrong_quotes_is_told_to_use_single_ones(name):
    head = "apiVersion: grantline.io/v1\nkind: AccessBan\nmetadata: {name: b}\n"
    Path("ban.yaml").write_text(f"{head}spec:\n  subject: {{kind: User, name: {name}}}\n")
    assert "single quotes" in grantline("validate", "-f", "ban.yaml", expect=1).stdout


def test_a_family_without_same_name_does_not_advise_listing_the_tenant():
    family = domain("tenants", domain="tenant-*", namespaces=[{"name": "platform"}])
    assert (
        "set its sameName" in grantline("validate", "-f", write("a.json", family, tenant(1)), expect=1).stdout
    )
