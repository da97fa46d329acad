"""`grantline import` on the models and dumps that real applications have."""

import pytest
import yaml

from tests.authoring.tools import casbin_after, grantline, import_policy, model, specs
from tests.dialect.models import KNOWN, RBAC, RBAC_WITH_DENIES, TENANTS

KEY_MATCH = model("g(r.sub, p.sub) && keyMatch(r.obj, p.obj) && r.act == p.act", roles="_, _")
CLEAN = "p, clerk, /a/:id, GET\ng, ann, clerk\n"


def test_a_model_that_cannot_read_our_rows_is_told_so_and_offered_a_target():
    said = import_policy(CLEAN, RBAC).stderr
    assert "must not be given the rows of `rbac`: it has no denies" in said and "--target NAME" in said
    assert "other fields" in import_policy("p, ann, /a, GET, allow\n", RBAC_WITH_DENIES).stderr
    ours = grantline("export", "--format", "model").stdout
    assert "--target" not in import_policy("p, ann, shop, /a, GET, allow\n", ours).stderr


def test_the_printed_target_has_the_applications_own_model_and_is_valid():
    text = "; ours\r\n" + RBAC.replace("keyMatch2", "pathMatch").replace("\n", " \r\n")
    options = ["-n", "shop", "--target", "api", "--table", "rules", "--function", "pathMatch=keyMatch2"]
    result = import_policy(CLEAN, text, *options)
    assert specs(result, "Target")["api"] == {
        "domains": ["shop"],
        "model": "; ours\n" + RBAC.replace("keyMatch2", "pathMatch").strip() + "\n",
        "functions": {"pathMatch": "keyMatch2"},
        "sql": {"urlFrom": {"name": "api-db", "key": "url"}, "table": "rules"},
    }
    assert "  model: |\n" in result.stdout
    assert (
        "AccessTarget/api: 2 rows" in grantline("validate", "-f", "-", "--strict", input=result.stdout).stdout
    )


def test_an_object_that_ends_in_a_star_after_any_text_is_kept():
    result = import_policy("p, clerk, invoice:*, read\ng, ann, clerk\n", KEY_MATCH)
    assert specs(result, "Role")["clerk"]["rules"] == [{"objects": ["invoice:*"], "actions": ["read"]}]
    after = casbin_after(result.stdout)
    assert [after.enforce("ann", "default", each, "read") for each in ("invoice:7/a", "invoices")] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        (RBAC, "p, bob, /a/[0-9]+, GET"),
        (RBAC, "p, bob, /a/*/b, GET"),
        (RBAC, "p, bob, doc:read, GET"),
        (KNOWN["dragonfly"], "p, bob, /b/*, GET"),
        (
            KEY_MATCH.replace("g(r.sub, p.sub)", "(g(r.sub, p.sub) || keyMatch(r.sub, p.sub))"),
            "p, b*, /b, GET",
        ),
        (KNOWN["skypilot"], "g, guest:bob, clerk"),
        (KEY_MATCH.replace("r.act == p.act", "keyMatch(r.act, p.act)"), "p, bob, /b, read*"),
    ],
)
def test_the_replay_counts_every_loss(text, row):
    said = import_policy(f"p, clerk, /c, GET\ng, ann, clerk\n{row}\n", text, expect=1).stderr
    assert "lost: replay: " in said
    assert "differ, and 1 row lost" in said and ": 0 differ" not in said


@pytest.mark.parametrize("domain", ["*", "t*"])
def test_a_link_for_many_domains_is_kept_when_the_applications_matcher_is_named(domain):
    policy = f"p, admin, t1, /a, GET\np, admin, t2, /b, GET\ng, ann, admin, {domain}\n"
    assert "--domain-matcher keyMatch" in import_policy(policy, TENANTS, expect=1).stderr
    after = casbin_after(import_policy(policy, TENANTS, "--domain-matcher", "keyMatch").stdout)
    asked = [("t1", "/a"), ("t2", "/b"), ("t1", "/b")]
    assert [after.enforce("ann", *each, "GET") for each in asked] == [True, True, False]


@pytest.mark.parametrize(
    "text",
    [
        RBAC.replace("keyMatch2(r.obj, p.obj)", "(keyMatch2(r.obj, p.obj) || keyMatch(r.obj, p.obj))"),
        RBAC.replace("g(r.sub, p.sub)", "(g(r.sub, p.sub) || p.sub == '*')"),
        RBAC.replace("g(r.sub, p.sub)", "(r.sub == p.sub || g(r.sub, p.sub))"),
        "; who may do what\n" + RBAC.replace("g = _, _", "g = _, _ ; user, role"),
        RBAC.replace('"*")', '"*") # it\'s (all) there is; really'),
        RBAC.replace(" && keyMatch2", " \\\n    && keyMatch2"),
        RBAC.replace("some(where (p.eft == allow))", "some(where(p.eft==allow))"),
        "\ufeff" + RBAC.replace("\n", "\r\n"),
    ],
)
def test_a_model_that_means_the_same_gives_the_same(text):
    assert import_policy(CLEAN, text).stdout == import_policy(CLEAN, RBAC).stdout


def test_links_that_the_matcher_makes_void_are_named():
    result = import_policy(CLEAN, RBAC.replace("g(r.sub, p.sub)", "g(r.sub, p.sub) && r.sub == p.sub"))
    assert "g, ann, clerk: left out: the matcher follows no roles" in result.stderr


@pytest.mark.parametrize("clause", ['r.sub == "root"', 'g(r.sub, "clerk")'])
def test_a_superuser_is_a_note(clause):
    result = import_policy(CLEAN + "p, root, /b, GET\n", RBAC.replace('"*")', f'"*") || {clause}'))
    assert "the matcher names a superuser" in result.stderr and ": 0 differ." in result.stderr


@pytest.mark.parametrize(
    "dump",
    [
        "id,ptype,v0,v1,v2,v3,v4,v5\n1,p,clerk,/a/:id,GET,,,\n2,g,ann,clerk,,,,\n",
        "1,p,clerk,/a/:id,GET,NULL,NULL,NULL\n2,g,ann,clerk,NULL,NULL,NULL,NULL\n",
        "p,clerk,/a/:id,GET,\\N,\\N\ng,ann,clerk,\\N,\\N,\\N\n",
        '"V2","created_at","v0","P_TYPE","v1"\nGET,2030-01-01,clerk,p,/a/:id\nNULL,2030-01-01,ann,g,clerk\n',
        "casbin_rule, as of May,,\n\nid,ptype,v0,v1,v2\n1,p,clerk,/a/:id,GET\n2,g,ann,clerk,\n",
        f"Permissions export\n{CLEAN}",
        f"sep=,\n{CLEAN}",
        "\ufeffsep=;\r\nid;ptype;v0;v1;v2\r\n1;p;clerk;/a/:id;GET\r\n2;g;ann;clerk;\r\n",
    ],
)
def test_a_dump_of_the_table_gives_the_clean_files_result(dump):
    assert import_policy(dump, RBAC).stdout == import_policy(CLEAN, RBAC).stdout


def test_a_broken_first_row_is_not_taken_for_a_title():
    assert (
        "fatal: policy.csv:1"
        in import_policy("p ann /a GET deny\np, ann, /a, GET, allow\n", RBAC_WITH_DENIES, expect=2).stderr
    )
    assert "split by ';'" in import_policy("id;ptype;v0\n1;p;ann\n", RBAC, expect=2).stderr


def test_null_is_a_word_where_the_model_has_a_field_for_it():
    (policy, _) = yaml.safe_load_all(import_policy("p, ann, /a, NULL\n", RBAC).stdout)
    assert policy["spec"]["rules"][0]["actions"] == ["NULL"]


def test_a_glob_that_the_languages_read_differently_is_a_note():
    result = import_policy("p, ann, /a/**, GET\n", RBAC.replace("keyMatch2", "globMatch"))
    assert specs(result, "Policy")["ann"]["rules"][0]["objects"] == ["/a", "/a/*"]
    assert "matches /a too. In Node it did not" in result.stderr
