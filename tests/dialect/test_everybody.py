"""What a target writes for Authenticated, for a directory's names, and for what is borrowed."""

import pytest

from grantline.dialect import projection, read_model
from grantline.dialect.facts import Grant, Link, Rule
from grantline.dialect.spelling import Speller
from grantline.language.subjects import AUTHENTICATED
from tests.authoring.tools import binding, resource, rule
from tests.dialect.models import OPEN, OPEN_WITH_DENIES, RBAC, RBAC_WITH_DENIES, TENANTS
from tests.dialect.test_export import export, rows

STAFF = resource("Role", "staff", identifier="staff", rules=[rule("/a")])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def given(kind, *rules, name=None):
    title = kind.lower()
    subject = {"kind": kind, **({"name": name} if name else {})}
    return resource("Policy", title, rules=rules), resource(
        "Binding", title, subjects=[subject], policies=[title]
    )


def ban(name):
    return resource("Ban", "ban", subject={"kind": "User", "name": name}, scope="All")


NEWS = given("Authenticated", rule("/news"))


def test_the_wildcard_subject_says_authenticated_and_a_note_says_how_it_differs():
    result = export(OPEN, *NEWS)
    assert result.stdout == "p, *, /news, GET\n"
    assert "a caller who has not signed in" in result.stderr
    assert rows(OPEN_WITH_DENIES, *NEWS, ban("mal")) == ["p, *, /news, GET, allow", "p, mal, *, *, deny"]


def test_without_a_wildcard_known_users_and_services_get_it_and_the_rest_is_withheld():
    subjects = [{"kind": kind, "name": "x"} for kind in ("User", "Service", "Group")]
    staff = resource("Binding", "staff", subjects=[*subjects, {"kind": "Guest"}], roles=["staff"])
    result = export(RBAC, *NEWS, STAFF, staff, expect=1)
    assert [row for row in result.stdout.splitlines() if "news" in row] == [
        "p, service:x, /news, GET",
        "p, x, /news, GET",
    ]
    assert "GET /news for (every user and service) in shop: the model has no wildcard" in result.stderr


@pytest.mark.parametrize(("text", "name"), [(OPEN, "mal"), (OPEN_WITH_DENIES, "CN=mal,DC=corp")])
def test_a_ban_that_no_row_can_say_takes_the_wildcard_away(text, name):
    result = export(text, *NEWS, STAFF, binding("b", "ann", name, roles=["staff"]), ban(name), expect=1)
    assert {row.split(", ")[1] for row in result.stdout.splitlines() if "news" in row} == {"ann"}
    assert name in result.stderr and "past the deny" in result.stderr


def test_a_guest_with_rows_neither_gains_nor_loses_by_the_wildcard():
    everybody = given("Authenticated", rule("/news"), rule("/home"), rule("/login", effect="deny"))
    guest, ann = given("Guest", rule("/login"), rule("/home")), given("User", rule("/login"), name="ann")
    assert [
        row for row in rows(OPEN_WITH_DENIES, *everybody, *guest, *ann, expect=1) if "guest" not in row
    ] == [
        "p, *, /home, GET, allow",
        "p, ann, /login, GET, allow",
        "p, ann, /login, GET, deny",
        "p, ann, /news, GET, allow",
    ]


def test_a_deny_on_authenticated_holds_for_what_a_group_gives():
    manifests = *given("Authenticated", rule("/a", effect="deny")), *given("Group", rule("/a"), name="ops")
    assert rows(RBAC, *manifests) == []
    assert "p, group:ops, /a, GET, deny" in rows(RBAC_WITH_DENIES, *manifests)


def test_a_name_is_written_as_the_application_asks_with_it_or_withheld():
    result = export(RBAC, STAFF, binding("b", "CORP\\mal", "CN=a,DC=b", roles=["staff"]), expect=1)
    assert result.stdout == "p, staff, /a, GET\ng, CORP\\mal, staff\n"
    assert "for 'CN=a,DC=b' in shop: Casbin's loaders disagree on a value that holds ','" in result.stderr


def test_a_user_named_like_the_role_of_anothers_rules_passes_nothing_on():
    text = TENANTS.replace(" && r.dom == p.dom", "").replace("p = sub, dom,", "p = sub,")
    manifests = STAFF, binding("b", "ann(shop)", roles=["staff"]), *given("User", rule("/b"), name="ann")
    assert not [row for row in rows(text, *manifests, expect=1) if row.startswith("g, ann(shop)")]


def test_a_copy_of_a_role_and_a_bare_label_are_published():
    home = [{"name": "shop", "home": True, "objects": ["/a/*"], "labels": ["data:"]}]
    editor = resource("Role", "editor", exportTo=["shop"], rules=[rule("*")])
    editor["metadata"]["namespace"] = "platform"
    manifests = (
        resource("Domain", "shop", namespaces=home),
        resource("Permission", "export", label="data:export"),
        binding("b", "ann", roles=["platform/editor"], permissions=["export"]),
    )
    assert set(rows(RBAC, editor, *manifests, options=["--domain", "shop"])) >= {
        "p, ann, label\\x3Adata\\x3Aexport, use",
        "p, role:platform/editor@shop, /a/*, GET",
        "g, ann, role:platform/editor@shop",
    }


@pytest.mark.parametrize("text", [OPEN, RBAC])
def test_one_more_user_costs_the_same_however_many_there_are(text, monkeypatch):
    following = projection.Projection(Speller(read_model(text), {}))
    crowd = (Link("shop", f"user{n}", "staff") for n in range(50))
    following.change((), [Rule("shop", AUTHENTICATED, Grant("/news", "GET")), *crowd])
    following.update()
    worked_out, share_of = [], projection.share_of
    monkeypatch.setattr(
        projection, "share_of", lambda held, *more: worked_out.append(held.subject) or share_of(held, *more)
    )
    following.change((), [Link("shop", "ann", "staff")])
    assert ("g", "ann", "staff") in following.update()
    assert worked_out == ["ann"]


def test_the_wildcard_comes_back_when_a_deny_on_authenticated_goes():
    following = projection.Projection(Speller(read_model(OPEN), {}))
    deny = Rule("shop", AUTHENTICATED, Grant("/a/b", "GET", deny=True))
    following.change((), [deny, Rule("shop", AUTHENTICATED, Grant("/a/*", "GET")), Link("shop", "ann", "r")])
    following.update()
    following.change([deny], ())
    following.update()
    assert ("p", "*", "/a/*", "GET") in following.rows
