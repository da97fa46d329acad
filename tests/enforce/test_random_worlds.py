"""What the random worlds draw changes who holds what. Otherwise, to agree on them would prove little."""

import random
from collections import Counter
from itertools import islice, product

import pytest

from grantline.api.resources import parse_resource
from grantline.compiler import compile_resources
from tests.oracle import worlds
from tests.oracle.evaluator import AUTHENTICATED, Evaluator
from tests.oracle.questions import LONE_ASKERS
from tests.oracle.references import Node, References


def holdings(world):
    evaluator = Evaluator(world, worlds.NOW)
    places = product(LONE_ASKERS, worlds.DOMAINS)
    return {(a[:2], domain, *g[:3]) for a, domain in places for g in evaluator.held(a[:2], domain)}


@pytest.fixture(scope="module")
def drawn():
    found = [worlds.random_world(random.Random(seed)) for seed in range(100)]
    return [(world, holdings(world)) for world in found]


def without(field):
    return lambda kind, spec: {key: value for key, value in spec.items() if key != field}


def without_in_members(field):
    def change(kind, spec):
        return spec | {"namespaces": [without(field)(kind, each) for each in spec.get("namespaces", [])]}

    return change


def without_families_of(wanted):
    return lambda kind, spec: (
        spec | {"suspend": True} if kind == wanted and "*" in spec.get("domain", "") else spec
    )


CHANGES = {
    "exports": without("exportTo"),
    "exports to only some": lambda kind, spec: spec | {"exportTo": ["*"]} if "exportTo" in spec else spec,
    "bindings in a family": without_families_of("AccessBinding"),
    "bans in a family": without_families_of("AccessBan"),
    "sameName": without("sameName"),
    "levels above the limit": without("level"),
    "levels within the limit": without_in_members("maxLevel"),
    "the objects that label prefixes add to a limit": without_in_members("labels"),
}


@pytest.mark.parametrize("feature", CHANGES)
def test_a_feature_changes_what_is_held(drawn, feature):
    def changed(world):
        return [each | {"spec": CHANGES[feature](each["kind"], each["spec"])} for each in world]

    mattering = (world for world, held in drawn if holdings(changed(world)) != held)
    assert len(list(islice(mattering, 3))) == 3


def test_the_rarer_subjects_have_allows_and_denies(drawn):
    seen = Counter((subject, deny) for _, held in drawn for subject, *_, deny in held)
    rare = [AUTHENTICATED, *(asker[:2] for asker in LONE_ASKERS if asker.name in worlds.ESCAPED_NAMES)]
    assert min(seen[each] for each in product(rare, [False, True])) > 20, seen


def test_references_pass_through_several_namespaces_come_back_and_make_copies(drawn):
    seen = Counter()
    for world, _ in drawn:
        nodes = list(map(Node, world))
        references = References(nodes)
        reached = [(top, *each) for top in nodes for each in references.below(top)]
        seen["chain"] += any(len(way) > 2 for _, _, way in reached)
        seen["cycle"] += any(node is top and len(way) > 1 for top, node, way in reached)
        records = compile_resources(map(parse_resource, world), worlds.NOW).records
        roles = " ".join(record.body["identifier"] for record in records if record.collection == "roles")
        seen.update(mark for mark in "@+" if mark in roles)
    assert min(seen[each] for each in ("chain", "cycle", "@", "+")) >= 3, seen
