"""`who_can` starts from an index, which follows commits and leads to few but those who are allowed."""

import random

from grantline import Access, Authorizer, User
from grantline.enforce.deciding import audience
from grantline.enforce.following import eager
from tests.enforce.site import grant, resource, rule, users
from tests.oracle import worlds
from tests.oracle.evaluator import Evaluator
from tests.oracle.questions import telling_questions


def test_it_gives_after_each_edit_what_a_new_one_would(site):
    rng, listed = random.Random(4100), 0
    world = {worlds.identity(manifest): manifest for manifest in worlds.random_world(rng, 40)}
    site.apply(world.values())
    follower = site.authorizer()
    for _ in range(25):
        manifest = worlds.random_resource(rng)
        world[worlds.identity(manifest)] = manifest
        del world[rng.choice(list(world))]
        assert follower.wait_for(site.apply(world.values()))
        with Authorizer(site.store, poll_interval=None, clock=lambda: site.now) as fresh:
            for question in telling_questions(rng, Evaluator(world.values(), worlds.NOW), 12):
                found = follower.who_can(*question[1:4])
                assert found == fresh.who_can(*question[1:4]), question
                listed += len(found)
    assert listed > 100


def test_neither_a_search_nor_a_commit_looks_at_those_whom_it_does_not_concern(site, monkeypatch):
    crowd = [
        resource("Role", "crowd", rules=[rule("/products/:id")]),
        resource("Binding", "crowd", subjects=users(*(f"user{n}" for n in range(200))), roles=["crowd"]),
    ]
    site.apply([*crowd, *grant("alice", rule("/orders/:id"))])
    authorizer = site.authorizer()
    assert len(authorizer.who_can("shop", "/products/1", "GET")) == 200

    looked_at = []
    for name in ("_keys", "read_subject"):
        real = getattr(audience, name)
        monkeypatch.setattr(audience, name, lambda *args, real=real: looked_at.append(args) or real(*args))
    assert authorizer.wait_for(site.apply([*crowd, *grant("bob", rule("/orders/:id"))]))
    assert authorizer.who_can("shop", "/orders/7", "GET") == [Access(User("bob"), conditional=False)]
    assert 0 < len(looked_at) < 20


def test_it_follows_foreign_patterns_chains_and_cycles(site):
    site.apply([])
    site.foreign("p", "role:top", "shop", "/orders/[0-9]+", "GET", "allow")
    for member, role in [("role:mid", "role:top"), ("role:top", "role:mid"), ("alice", "role:mid")]:
        site.foreign("g", member, role, "shop")
    authorizer = site.authorizer()
    assert [access.subject for access in authorizer.who_can("shop", "/orders/7", "GET")] == [User("alice")]
    assert authorizer.who_can("shop", "/orders/x", "GET") == []


def test_what_is_remembered_of_users_with_groups_is_bounded_by_its_size(site, monkeypatch):
    monkeypatch.setattr(eager, "_MAX_REMEMBERED_BYTES", 100_000)
    site.apply(grant("alice", rule("/a")))
    authorizer = site.authorizer()
    for number in range(100):
        assert authorizer.check(User("alice", [f"{number:010000}"]), "shop", "/a", "GET")
    assert 0 < len(authorizer._source.index().whole("shop")[0].others) <= 10
