"""Casbin's Filter objects in `load_filtered_policy`."""

import random
from collections import Counter
from types import SimpleNamespace

import casbin
import pytest
from casbin.persist.adapters.filtered_file_adapter import Filter, FilteredFileAdapter

from grantline import Authenticated
from grantline.casbin import MODEL_PATH, Adapter, subject
from tests.enforce.site import grant, resource, rule, users
from tests.oracle import worlds
from tests.oracle.casbins import export
from tests.oracle.questions import REQUESTED_OBJECTS


def by_position(rules, links):
    filter = Filter()
    filter.P, filter.G = rules, links
    return filter


def loaded(adapter, filter):
    enforcer = casbin.Enforcer(MODEL_PATH, adapter)
    enforcer.load_filtered_policy(filter)
    return enforcer


def rows(enforcer):
    return sorted(enforcer.get_policy()), sorted(enforcer.get_grouping_policy())


@pytest.mark.parametrize(
    "values",
    [
        (["", "shop"], ["", "", "shop"]),
        (["", " billing "], []),
        (["role:shop/bob"], ["bob"]),
        (["", "shop", "/b", "GET"], ["", "", "billing"]),
        ([], []),
    ],
)
def test_without_denies_a_filter_selects_what_it_does_in_a_file(site, tmp_path, values):
    site.apply(
        [
            *grant("alice", rule("/a")),
            *grant("bob", rule("/b")),
            *grant("cy", rule("/a"), namespace="billing"),
        ]
    )
    file = FilteredFileAdapter(export(site.url, tmp_path / "policy.csv"))
    filter = by_position(*values)
    assert rows(loaded(Adapter(site.store), filter)) == rows(loaded(file, filter)) != ([], [])


@pytest.mark.parametrize(
    "filter",
    [
        by_position(["alice"], ["nobody"]),
        by_position(["", "shop", "", "", "allow"], ["", "", "billing"]),
        SimpleNamespace(ptype=["p"], v0=["alice", "bob"], v1=[]),
    ],
)
def test_a_filter_keeps_the_denies_that_beat_its_allows_and_the_links_to_them(site, filter):
    locked = resource("Role", "locked", rules=[rule("/a/secret", effect="deny")])
    site.apply([locked, resource("Binding", "b", subjects=users("alice"), roles=["locked"])])
    site.foreign("p", "alice", "shop", "/a/*", "GET", "allow")
    site.foreign("p", "alice", "billing", "/a", "GET", "allow")
    enforcer = loaded(Adapter(site.store, domains=["shop"]), filter)
    asked = [("shop", "/a/open"), ("shop", "/a/secret"), ("billing", "/a")]
    assert [enforcer.enforce("alice", *where, "GET") for where in asked] == [True, False, False]


def test_no_filter_allows_more_than_the_whole_policy(site):
    seen = Counter()
    for seed in range(7000, 7030):
        rng = random.Random(seed)
        site.apply(worlds.random_world(rng))
        whole = casbin.Enforcer(MODEL_PATH, Adapter(site.store))
        names = map(subject, [*worlds.USERS, Authenticated()])
        requests = [[name, "shop", o, "GET"] for name in names for o in rng.sample(REQUESTED_OBJECTS, 4)]
        answers = whole.batch_enforce(requests)
        for _ in range(3):
            examples = (rng.choice(some or [[]]) for some in rows(whole))
            filter = by_position(*([value * (rng.random() < 0.3) for value in row] for row in examples))
            seen.update(
                zip(loaded(Adapter(site.store), filter).batch_enforce(requests), answers, strict=True)
            )
    assert seen[True, False] == 0
    assert min(seen[True, True], seen[False, True]) > 20


@pytest.mark.parametrize("filter", ["shop", by_position("shop", []), by_position([7], []), object()])
def test_anything_else_is_refused(site, filter):
    site.apply(grant("alice", rule("/a")))
    with pytest.raises(TypeError):
        loaded(Adapter(site.store), filter)
