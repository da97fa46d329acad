"""The vertices and edges beside the rows, on every back end."""

import random
import re
from datetime import timedelta

import pytest

from grantline.api.resources import parse_resource
from grantline.compiler import Options
from grantline.sync.writer import StoreWriter
from tests.oracle.worlds import NOW, random_resource, random_world
from tests.store.graphs import StoredGraph
from tests.store.samples import apply, manifest

READ = manifest("Permission", "read", label="orders:read", object="/orders/:id", action="GET")
ADMIN = manifest("Role", "admin", identifier="admin", permissions=["read"])
SUBJECTS = [{"kind": "User", "name": "alice"}, {"kind": "Service", "name": "worker"}]
BINDING = manifest("Binding", "admins", subjects=SUBJECTS, roles=["admin"])

# What an application has made for itself.
THEIRS = [
    ("users", "1001", {"identifier": "alice", "email": "alice@example.com", "maxLevel": 5}),
    ("users", "1002", {"identifier": "42"}),
    ("roles", "2001", {"name": "admin", "level": 900}),
    ("roles", "2002", {"name": "Staff", "identifier": "staff"}),
    ("services", "worker", {"clientId": "c-1"}),
]


def ends(back_end, collection):
    return [(edge["_from"], edge["_to"]) for edge in back_end.documents(collection).values()]


def reconcile(writer, *, put=(), remove=()):
    for resource in map(parse_resource, put):
        writer.put(resource)
    for resource in map(parse_resource, remove):
        writer.remove(resource.ref)
    writer.compile(NOW)
    writer.commit()


@pytest.mark.parametrize("seed", range(6))
def test_the_edges_alone_give_the_rows_after_any_sequence_of_changes(store, back_end, seed):
    rng, now, live, theirs = random.Random(seed), NOW, set(), {}
    writer = StoreWriter(store, Options(numeric_subject_prefix=rng.choice(["", "n_"])), now, kind="operator")
    arriving, seen = random_world(rng, 60), set()
    for _ in range(12):
        for resource in map(parse_resource, arriving):
            writer.put(resource)
            live.add(resource.ref)
        for ref in rng.sample(sorted(live), rng.randint(0, 2)):
            writer.remove(ref)
            live.remove(ref)
        if rng.random() < 0.4:
            collection, key, body = rng.choice(THEIRS)
            if theirs.pop((collection, key), None):
                back_end.remove(collection, key)
            else:
                back_end.put(collection, key, theirs.setdefault((collection, key), body))
            writer.absorb(writer.drift.audit())
        now += timedelta(minutes=rng.choice([0, 30]))
        writer.compile(now)
        writer.commit()

        graph = StoredGraph(store)
        assert graph.dangling() == []
        assert graph.rows_from_edges() - graph.idle_links() == graph.rows_of_grants()
        assert all(graph.vertices["/".join(address)] == body for address, body in theirs.items())
        seen |= graph.rows_of_grants()
        arriving = [random_resource(rng) for _ in range(rng.randint(1, 4))]
    assert len(seen) > 10


def test_an_applications_own_subjects_get_our_edges_and_no_twin(store, back_end):
    for document in THEIRS:
        back_end.put(*document)
    back_end.put("user_has_roles", "3001", {"_from": "users/1002", "_to": "roles/2002"})
    before = {name: back_end.documents(name) for name in ("users", "roles", "services", "user_has_roles")}
    apply(store, READ, ADMIN, BINDING)
    assert ("users/1001", "roles/2001") in ends(back_end, "user_has_roles")
    assert ends(back_end, "service_has_roles") == [("services/worker", "roles/2001")]
    assert all(back_end.documents(name) == before[name] for name in ("users", "roles", "services"))
    again = apply(store, READ, ADMIN, BINDING)
    assert again.put == again.delete == []
    apply(store)
    assert {name: back_end.documents(name) for name in before} == before


def test_our_vertex_gives_way_to_the_applications_and_returns_when_that_goes(store, back_end):
    apply(store, READ, ADMIN, BINDING)
    [ours] = back_end.documents("users")
    back_end.put(*THEIRS[0])
    apply(store, READ, ADMIN, BINDING)
    assert back_end.documents("users") == {"1001": THEIRS[0][2]}
    assert [source for source, _ in ends(back_end, "user_has_roles")] == ["users/1001"]
    back_end.remove("users", "1001")
    apply(store, READ, ADMIN, BINDING)
    assert [source for source, _ in ends(back_end, "user_has_roles")] == [f"users/{ours}"]
    assert StoredGraph(store).dangling() == []


def test_a_service_that_the_application_put_in_place_of_ours_outlives_its_binding(store, back_end):
    writer = StoreWriter(store, Options(), NOW, kind="operator")
    for resource in map(parse_resource, (READ, ADMIN, BINDING)):
        writer.put(resource)
    writer.compile(NOW)
    writer.commit()
    back_end.put("services", "worker", {"clientId": "c-1"})
    writer.absorb(writer.drift.audit())
    writer.remove(parse_resource(BINDING).ref)
    writer.compile(NOW)
    writer.commit()
    assert back_end.documents("services") == {"worker": {"clientId": "c-1"}}


def test_our_user_becomes_the_applications_once_that_has_written_into_it(store, back_end):
    apply(store, READ, ADMIN, BINDING)
    [(key, ours)] = back_end.documents("users").items()
    logged_in = ours | {"email": "alice@example.com"}
    back_end.put("users", key, logged_in)
    again = apply(store, READ, ADMIN, BINDING)
    assert again.put == again.delete == []
    apply(store)
    assert back_end.documents("users") == {key: logged_in}


@pytest.mark.parametrize("resync_first", [True, False])
@pytest.mark.parametrize(
    ("collection", "edit"),
    [
        ("users", {"status": "disabled"}),
        ("users", {"email": "alice@example.com"}),
        ("services", {"active": False}),
    ],
    ids=str,
)
def test_what_the_application_wrote_into_our_subject_outlives_every_commit(
    store, back_end, collection, edit, resync_first
):
    direct = manifest("Binding", "direct", subjects=SUBJECTS, permissions=["read"])
    writer = StoreWriter(store, Options(), NOW, kind="files")
    reconcile(writer, put=[READ, ADMIN, direct])
    [(key, ours)] = back_end.documents(collection).items()
    back_end.put(collection, key, ours | edit)
    if resync_first:
        writer.absorb(writer.drift.audit())
    # A first role changes the user's maxLevel, and losing every binding would delete the vertex.
    for step in ({}, {"put": [BINDING]}, {"remove": [BINDING, direct]}, {"put": [BINDING]}):
        reconcile(writer, **step)
        assert back_end.documents(collection) == {key: ours | edit}
        graph = StoredGraph(store)
        assert (graph.dangling(), graph.rows_from_edges()) == ([], graph.rows_of_grants())
    writer.absorb(writer.drift.audit())
    assert not writer.commit()
    after_a_restart = apply(store, READ, ADMIN, BINDING)
    assert after_a_restart.put == after_a_restart.delete == []


def test_a_disabled_user_stays_so_if_it_is_bound_again_while_a_resync_reads(store, back_end):
    writer = StoreWriter(store, Options(), NOW, kind="operator")
    reconcile(writer, put=[READ, ADMIN, BINDING])
    [(key, ours)] = back_end.documents("users").items()
    back_end.put("users", key, ours | {"status": "disabled"})
    writer.remove(parse_resource(BINDING).ref)
    writer.compile(NOW)
    writer.absorb(writer.drift.audit())
    reconcile(writer, put=[BINDING])
    assert back_end.documents("users")[key]["status"] == "disabled"


def test_a_user_that_the_application_enables_again_is_ours_again(store, back_end):
    writer = StoreWriter(store, Options(), NOW, kind="operator")
    reconcile(writer, put=[READ, ADMIN, BINDING])
    [(key, ours)] = back_end.documents("users").items()
    for status in ("disabled", "active"):
        back_end.put("users", key, ours | {"status": status})
        writer.absorb(writer.drift.audit())
        reconcile(writer)
        assert back_end.documents("users")[key]["status"] == status
    reconcile(writer, remove=[BINDING])
    assert back_end.documents("users") == {}


def test_rows_have_the_shape_that_oihanas_loader_joins_into_lines(store, back_end):
    numbered = manifest("Binding", "numbered", subjects=[{"kind": "User", "name": "42"}], roles=["admin"])
    apply(store, READ, ADMIN, numbered, numeric_subject_prefix="n_")
    # It takes these attributes in the order that they arrive, whatever their names say.
    lines = [
        ",".join(value for name, value in document.items() if re.fullmatch(r"ptype|v[0-5]", name))
        for document in back_end.documents("rbac").values()
    ]
    assert sorted(lines) == ["g,n_42,admin,shop", "p,admin,shop,/orders/:id,GET,allow"]
    assert [user["identifier"] for user in back_end.documents("users").values()] == ["42"]


def test_vertices_and_edges_have_oihanas_fields(store, back_end):
    apply(store, READ, ADMIN, BINDING)
    [permission], [role], [edge] = (
        back_end.documents(name).values() for name in ("permissions", "roles", "role_has_permissions")
    )
    terms = {"subject": "orders:read", "domain": "shop", "object": "/orders/:id", "action": "GET"}
    assert permission.items() >= (terms | {"effect": "allow"}).items()
    assert role.items() >= {"identifier": "admin", "level": 1, "protected": True, "system": True}.items()
    assert re.fullmatch(r"[a-z0-9 _-]{2,70}", role["name"])
    assert {
        document[stamp] for document in (permission, role, edge) for stamp in ("created", "modified")
    } == {"2030-01-01T00:00:00.000Z"}
