"""A table with rows for every subject or for many domains: from its import to a revocation."""

from pathlib import Path

import yaml

from tests.authoring.tools import binding, grantline, resource
from tests.dialect.models import OPEN, TENANTS
from tests.targets.tables import adopt, publish

NEWS = ("p", "*", "/news", "GET")
STAFF = [("g", "CORP\\mal", "staff"), ("g", "ann", "staff"), ("p", "staff", "/a", "GET")]
BAN = resource("Ban", "mal", subject={"kind": "User", "name": "CORP\\mal"}, scope="All")


def imported(table, model, *options):
    Path("model.conf").write_text(model)
    return list(yaml.safe_load_all(grantline("import", table.url, "--model", "model.conf", *options).stdout))


def test_once_the_wildcard_is_adopted_a_ban_is_not_got_round(table_on):
    table = table_on("sqlite").create()
    table.add(NEWS, *STAFF)
    manifests = imported(table, OPEN, "-n", "shop")
    assert "no changes" in publish(table, *manifests, model=OPEN).stdout
    said = publish(table, *manifests, BAN, model=OPEN, expect=1).stderr
    assert "CORP\\mal gets past the deny of * * through the application's own row `p, *, /news" in said

    publish(table, *manifests, model=OPEN)
    assert "Adopted 4 rows" in adopt(table).stdout
    publish(table, *manifests, BAN, model=OPEN, expect=1)
    assert table.rows() == [STAFF[1], ("p", "ann", "/news", "GET"), STAFF[2]]
    publish(table, *manifests, model=OPEN)
    assert table.rows() == sorted([NEWS, *STAFF])


def test_the_applications_wildcard_keeps_a_revoked_rule_in_force(table_on):
    table = table_on("sqlite").create()
    table.add(("p", "*", "/a", "GET"))
    role = resource("Role", "staff", rules=[{"objects": ["/a"], "actions": ["GET"]}])
    publish(table, role, model=OPEN)
    said = publish(table, resource("Role", "staff"), model=OPEN, expect=1).stderr
    assert "`p, *, /a, GET` still gives what was revoked" in said


def test_a_family_reaches_a_new_tenant_and_the_old_row_is_named_until_it_is_deleted(table_on):
    table, model = table_on("sqlite").create(), TENANTS.replace("r.dom == p.dom", "keyMatch(r.dom, p.dom)")
    wide, ann = ("p", "admin", "t-*", "/a", "GET"), ("g", "ann", "admin", "t-1")
    table.add(wide, ann)
    manifests, options = imported(table, model), ["--domain", "t-*"]
    publish(table, *manifests, model=model, options=options)
    assert "still foreign casbin_rule:1: p, admin, t-*" in adopt(table, expect=1).stdout

    tenant = binding("admins", "bob", roles=["all-t/admin"])
    tenant["metadata"]["namespace"] = "t-2"
    publish(table, *manifests, tenant, model=model, options=options)
    rules = [("p", "admin", domain, "/a", "GET") for domain in ("t-1", "t-2")]
    assert table.rows() == [ann, ("g", "bob", "admin", "t-2"), wide, *rules]

    next(body for body in manifests if body["kind"] == "AccessRole")["spec"].pop("rules")
    assert ", ".join(wide) in publish(table, *manifests, model=model, options=options, expect=1).stderr
    table.remove(wide)
    publish(table, model=model, options=options)
