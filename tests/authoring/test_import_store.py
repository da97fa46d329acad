"""`grantline import --store`, on a database as an Oihana application leaves it."""

from pathlib import Path

import casbin
import pytest

from grantline import Authorizer, Service, User
from grantline.casbin import MODEL_PATH, Adapter
from grantline.importing.models import OIHANA_MODEL
from tests.authoring.tools import grantline, row_document, specs

PREFIX = ("--numeric-subject-prefix", "n_")
ROWS = [
    ("p", "n_7", "my-api", "/articles/:id", "GET|PATCH", "allow"),
    ("p", "n_7", "my-api", "/feed.xml", "GET", "allow"),
    ("p", "n_7", "my-api", "/drafts", "GET", "allow"),
    ("p", "n_42", "my-api", "/articles/:id", "DELETE", "deny"),
    ("p", "service:k1", "my-api", "/feed.xml", "GET", "allow"),
    ("g", "n_42", "n_7", "my-api"),
]
VERTICES = {
    "users/1": {"identifier": "42"},
    "users/2": {"identifier": "zoe"},
    "services/k1": {"name": "Crawler"},
    "roles/7": {"identifier": "7", "name": "Chief Editor", "description": {"fr": "Chef", "en": "Chief"}},
    "roles/8": {"identifier": None, "name": "unused"},
    "policies/1": {"name": "Feeds"},
    "permissions/1": {"subject": "articles:edit", "object": "/articles/:id", "action": "GET|PATCH"},
    "permissions/2": {"subject": "feed:get", "domain": "my-api", "object": "/feed.xml", "action": "GET"},
    "permissions/3": {
        "subject": "no:delete",
        "object": "/articles/:id",
        "action": "DELETE",
        "effect": "deny",
    },
}
EDGES = [
    ("user_has_roles", "users/1", "roles/7"),
    ("user_has_roles", "users/2", "roles/7"),
    ("user_has_permissions", "users/1", "permissions/3"),
    ("role_has_permissions", "roles/7", "permissions/1"),
    ("role_has_policies", "roles/7", "policies/1"),
    ("service_has_policies", "services/k1", "policies/1"),
    ("policy_has_permissions", "policies/1", "permissions/2"),
]


@pytest.fixture
def plain(arango):
    for number, row in enumerate(ROWS):
        arango.put("rbac", f"old{number}", row_document(*row))
    return arango


@pytest.fixture
def oihana(plain):
    for vertex, body in VERTICES.items():
        plain.put(*vertex.split("/"), body)
    for number, (collection, start, end) in enumerate(EDGES):
        plain.put(collection, str(number), {"_from": start, "_to": end})
    return plain


def move_in(database):
    manifests = grantline("import", "--store", database.url, *PREFIX).stdout
    grantline("materialize", "-f", "-", "--store", database.url, *PREFIX, input=manifests)


def test_the_graph_lends_its_labels_policies_and_names_and_nothing_is_written(oihana):
    collections = oihana.collections()
    result = grantline("import", "--store", oihana.url, *PREFIX)
    assert specs(result, "Role") == {
        "chief-editor": {
            "description": "Chief",
            "identifier": "7",
            "policies": ["feeds"],
            "permissions": ["articles-edit-get", "articles-edit-patch"],
            "rules": [{"objects": ["/drafts"], "actions": ["GET"]}],
        },
        "unused": {"identifier": "unused"},
    }
    assert specs(result, "Policy") == {"feeds": {"permissions": ["feed-get"]}}
    assert specs(result, "Binding")["42"] == {
        "subjects": [{"kind": "User", "name": "42"}],
        "permissions": ["no-delete"],
    }
    assert oihana.collections() == collections


def test_an_edge_without_rows_grants_nothing_and_is_named(oihana):
    result = grantline("import", "--store", oihana.url, *PREFIX)
    assert "zoe" not in result.stdout
    assert "the edge from zoe to roles/7: left out" in result.stderr


def test_labels_answer_after_the_move(oihana):
    move_in(oihana)
    grantline("import", "--store", oihana.url, "--adopt")
    with Authorizer.open(oihana.url) as authorizer:
        assert authorizer.can(User("42"), "my-api", "articles:edit")
        assert authorizer.can(Service("k1"), "my-api", "feed:get")
        assert not authorizer.can(Service("k1"), "my-api", "articles:edit")


def test_of_two_permissions_with_one_label_the_later_keeps_it(oihana):
    oihana.put("permissions", "10", {"subject": "feed:get", "object": "/feed2", "action": "GET"})
    result = grantline("import", "--store", oihana.url, *PREFIX)
    labelled = [
        spec["object"] for spec in specs(result, "Permission").values() if spec.get("label") == "feed:get"
    ]
    assert labelled == ["/feed2"]
    assert "permissions/2 (feed:get): its label goes to permissions/10" in result.stderr


def test_a_level_and_a_permission_that_is_only_a_label_are_kept(oihana):
    oihana.put("roles", "9", {"identifier": "boss", "level": 700})
    oihana.put("roles", "10", {"identifier": "god", "level": 5000})
    oihana.put("permissions", "9", {"subject": "data:export"})
    oihana.put("policy_has_permissions", "bare", {"_from": "policies/1", "_to": "permissions/9"})
    result = grantline("import", "--store", oihana.url, *PREFIX)
    assert specs(result, "Domain")["my-api"]["namespaces"] == [
        {"name": "my-api", "home": True, "maxLevel": 1000}
    ]
    assert "its level 5000 becomes 1000" in result.stderr
    assert specs(result, "Permission")["data-export"] == {"label": "data:export"}
    assert specs(result, "Role")["chief-editor"]["policies"] == ["feeds"]
    assert [specs(result, "Role")[name]["level"] for name in ("boss", "god")] == [700, 1000]
    grantline("validate", "-f", "-", *PREFIX, input=result.stdout)


def test_a_directory_name_is_adopted_and_a_wildcard_subject_is_left_to_plain_casbin(plain):
    plain.put("rbac", "mal", row_document("g", "CORP\\mal", "n_7", "my-api"))
    plain.put("rbac", "all", row_document("p", "*", "my-api", "/drafts", "GET", "deny"))
    Path("model.conf").write_text(
        OIHANA_MODEL.replace("g(r.sub, p.sub, r.dom)", '(g(r.sub, p.sub, r.dom) || p.sub == "*")')
    )
    where = ("--store", plain.url, "--model", "model.conf")
    result = grantline("import", *where, *PREFIX)
    assert "will spell it CORP\\x5Cmal" in result.stderr
    grantline("materialize", "-f", "-", "--store", plain.url, *PREFIX, input=result.stdout)
    grantline("import", *where, "--adopt", expect=1)
    assert [key for key, body in plain.documents("rbac").items() if "grantline" not in body] == ["all"]
    with Authorizer.open(plain.url) as authorizer:
        asked = ("/feed.xml", "/drafts")
        assert [authorizer.check(User("CORP\\mal"), "my-api", each, "GET") for each in asked] == [True, False]


def test_without_the_prefix_subjects_stay_as_they_are_stored(plain):
    result = grantline("import", "--store", plain.url)
    assert specs(result, "Role")["n-7"]["identifier"] == "n_7"
    assert "--numeric-subject-prefix n_" in result.stderr


def test_adoption_retires_only_rows_that_ours_replace(plain):
    move_in(plain)
    plain.put("rbac", "later", row_document("p", "n_7", "my-api", "/drafts", "GET|POST", "allow"))
    result = grantline("import", "--store", plain.url, "--adopt", expect=1)
    assert "still foreign rbac/later" in result.stdout
    assert [key for key, body in plain.documents("rbac").items() if "grantline" not in body] == ["later"]
    enforcer = casbin.Enforcer(MODEL_PATH, Adapter(plain.url))
    assert enforcer.enforce("n_42", "my-api", "/articles/1", "PATCH")
    assert enforcer.enforce("service:k1", "my-api", "/feed.xml", "GET")


def test_adoption_before_our_rows_exist_deletes_nothing(plain):
    before = plain.documents("rbac")
    grantline("import", "--store", plain.url, "--adopt", expect=2)
    move_in(plain)
    grantline("import", "--store", plain.url, "--adopt", "--instance", "other", expect=1)
    assert before.items() <= plain.documents("rbac").items()


def test_a_database_without_rows_is_an_error(arango):
    result = grantline("import", "--store", arango.url, expect=2)
    assert "collection" in result.stderr
    assert result.stdout == ""
