"""On random worlds: the `level` of each role's vertex, and the `maxLevel` of each user's."""

import random
from collections import Counter, defaultdict

from grantline.api.resources import parse_resource
from grantline.compiler import compile_resources
from tests.oracle.domains import Domains
from tests.oracle.references import Node
from tests.oracle.worlds import NOW, random_world


def compare_levels(world):
    """Gives what came up."""
    nodes = sorted(map(Node, world), key=lambda node: node.age)
    by_source = {f"{node.kind}/{node.namespace}/{node.name}": node for node in nodes}
    max_level = Domains(nodes, require_domain=False).max_level
    records = compile_resources(map(parse_resource, world), NOW).records
    vertices = {f"{record.collection}/{record.key}": record for record in records}

    def level_of(role, vertex):
        level = role.spec.get("level", 1)
        referrer = vertex.body["identifier"].partition("@")[2].partition("+")[0]
        return min(level, max_level(referrer or role.namespace)) if level <= max_level(role.namespace) else 1

    least, most, seen = defaultdict(int), defaultdict(int), Counter()
    for edge in (record for record in records if record.collection == "user_has_roles"):
        for role in (by_source[chain[-1]] for chain in edge.sources):
            user, level = edge.body["_from"], level_of(role, vertices[edge.body["_to"]])
            # A role that allows nothing gives no rank either, and these are the ones that may.
            is_sure = not role.spec.keys() & {"identifier", "onMissingReference"}
            least[user], most[user] = max(least[user], level if is_sure else 1), max(most[user], level)
    for handle, vertex in vertices.items():
        if vertex.collection == "roles":
            roles = [by_source[chain[-1]] for chain in vertex.sources]
            assert vertex.body["level"] == min(level_of(role, vertex) for role in roles), vertex
            seen["ranked role"] += vertex.body["level"] > 1
            seen["lowered role"] += vertex.body["level"] < roles[0].spec.get("level", 1)
        elif vertex.collection == "users":
            assert least[handle] <= vertex.body["maxLevel"] <= most[handle], vertex
            seen["ranked user"] += least[handle] > 1
    return seen


def test_roles_have_the_level_that_they_may_and_users_the_highest_of_those_bound_to_them():
    seen = sum((compare_levels(random_world(random.Random(seed), 70)) for seed in range(50)), Counter())
    assert min(seen[each] for each in ("ranked role", "lowered role", "ranked user")) >= 5, seen
