"""`grantline materialize`, which prunes, and so must know when not to write."""

import json
from pathlib import Path

import pytest

from grantline.authoring import materializing
from grantline.store import Change, open_store
from grantline.store.memcached import SUBJECT_MAP_KEY
from tests.authoring.tools import (
    STORE,
    add_foreign_row,
    binding,
    exported,
    grantline,
    materialize,
    resource,
    rule,
    write,
)
from tests.servers.memcached import Memcached

READ = resource("Permission", "read", object="/a", action="GET")
ANN, BOB = (binding(user, user, permissions=["read"]) for user in ("ann", "bob"))
ANN_ROW, BOB_ROW = (f"p, {user}, shop, /a, GET, allow" for user in ("ann", "bob"))


def test_the_store_follows_the_files_and_a_second_run_writes_nothing():
    materialize(READ, ANN)
    assert materialize(READ, BOB).stdout == "Revision 2: 1 added, 1 removed.\n"
    assert materialize(READ, BOB).stdout == "Revision 2: no changes.\n"
    assert exported() == [BOB_ROW]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: other}\n",
        f"{json.dumps(BOB)}\n---\nkind: [",
        json.dumps(BOB) + json.dumps(resource("Permission", "read", object="/a*b", action="GET")),
    ],
)
def test_input_that_is_empty_broken_or_refused_changes_nothing(text):
    grantline("materialize", "-f", "-", "--store", STORE, input=text, expect=2)
    assert not Path("rbac.db").exists()
    materialize(READ, ANN)
    grantline("materialize", "-f", "-", "--store", STORE, input=text, expect=2)
    assert exported() == [ANN_ROW]


def test_a_finding_is_reported_with_its_line_and_the_rest_is_applied():
    result = materialize(READ, ANN, binding("bob", "bob", roles=["gone"]), expect=1)
    assert "applied.json:3: AccessBinding/shop/bob: spec.roles[0]: ReferenceNotFound" in result.stderr
    assert exported() == [ANN_ROW]


def test_an_operators_instance_is_taken_over_only_when_asked():
    materialize(READ, ANN)
    store = open_store(STORE)
    head = store.head()
    store.commit(Change(instance="default", epoch=head.epoch("default"), kind="operator", claim=True), head)
    store.close()
    assert "--take-over" in materialize(READ, BOB, expect=2).stderr
    assert exported() == [ANN_ROW]
    grantline("materialize", "-f", "applied.json", "--store", STORE, "--take-over")
    assert exported() == [BOB_ROW]


def test_a_revocation_that_a_foreign_row_undoes_is_reported():
    materialize(READ, ANN)
    add_foreign_row("legacy", *ANN_ROW.split(", "))
    result = grantline("materialize", "-f", write("new.json", READ), "--store", STORE, "-o", "json", expect=1)
    assert f"NOT REVOKED: another writer's row rbac/legacy still says {ANN_ROW}" in result.stderr
    assert [twin["key"] for twin in json.loads(result.stdout)["twins"]] == ["legacy"]


def test_the_label_map_is_dropped_when_a_permission_changes(monkeypatch):
    def run(*manifests, expect=0):
        files = write("access.json", *manifests)
        return grantline(
            "materialize", "-f", files, "--store", STORE, "--memcached", cache.address, expect=expect
        )

    with Memcached() as cache:
        cache.set(SUBJECT_MAP_KEY, "old")
        run(READ, ANN)
        assert cache.get(SUBJECT_MAP_KEY) is None
        cache.set(SUBJECT_MAP_KEY, "new")
        run(READ, ANN)
        assert cache.get(SUBJECT_MAP_KEY) is not None

        cache.stop()
        monkeypatch.setattr(materializing, "_MEMCACHED_SECONDS", 0.1)
        result = run(resource("Permission", "read", object="/b", action="GET"), ANN, expect=1)
    assert SUBJECT_MAP_KEY in result.stderr
    assert exported() == ["p, ann, shop, /b, GET, allow"]


def test_with_strict_a_misspelt_reference_writes_nothing_and_fails_a_suite_that_passes():
    materialize(READ, ANN)
    files = ("-f", write("new.json", READ, binding("bob", "bob", permissions=["read", "nevr"])))
    assert "nevr" in grantline("materialize", *files, "--store", STORE, "--strict", expect=2).stderr
    assert exported() == [ANN_ROW]
    Path("suite.yaml").write_text("domain: shop\ncases: [{user: bob, label: read, expect: allow}]")
    grantline("test", *files, "suite.yaml")
    failed = grantline("test", *files, "suite.yaml", "--strict", "--junit", "j.xml", "-o", "json", expect=1)
    assert 'failures="1"' in Path("j.xml").read_text() and "nevr" in json.loads(failed.stdout)["findings"][0]
    files = ("-f", write("new.json", READ, BOB))
    grantline("test", *files, "suite.yaml", "--strict")
    grantline("materialize", *files, "--store", STORE, "--strict")


def banning(**spec):
    return resource("Ban", "mal", subject={"kind": "User", "name": "mal"}, scope="All", **spec)


@pytest.mark.parametrize(
    ("kept", "clock"),
    [
        ([], []),
        ([banning(expiresAt="2099-01-01T00:00:00Z")], ["--now", "2099-02-01T00:00:00Z"]),
        ([banning(expiresAt="2098-01-01T00:00:00Z")], []),
    ],
    ids=["a part of the files", "a later clock", "an earlier end"],
)
def test_a_lifted_ban_is_named(kept, clock):
    materialize(READ, ANN, banning(expiresAt="2099-01-01T00:00:00Z"))
    files = write("new.json", READ, ANN, *kept)
    result = grantline("materialize", "-f", files, "--store", STORE, *clock, "-o", "json")
    assert "  mal in shop\n+   no longer denied * * by AccessBan/shop/mal" in result.stderr
    assert json.loads(result.stdout)["lifted"][0]["subjects"] == ["mal"]


def test_a_deny_that_goes_with_its_allow_or_has_expired_is_not_called_lifted():
    mixed = resource("Role", "r", rules=[rule("/a/*"), rule("/a/b", effect="deny")])
    files = write(
        "old.json", mixed, binding("b", "ann", roles=["r"]), banning(expiresAt="2021-01-01T00:00:00Z")
    )
    grantline("materialize", "-f", files, "--store", STORE, "--now", "2020-01-01T00:00:00Z")
    assert materialize(mixed).stderr == ""
