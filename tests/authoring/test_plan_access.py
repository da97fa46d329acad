"""On random changes, a plan's gains and losses are exactly the decisions that the Authorizer changes."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import product

import pytest
from casbin.util import key_match2

from grantline import Authorizer, User
from grantline.api.resources import parse_resource
from grantline.authoring.planning.access import access_changes
from grantline.authoring.planning.timeline import compile_timeline, stored_spans
from grantline.compiler import Options, compile_resources
from grantline.language.regions import Region, Regions
from grantline.language.subjects import spell_subject
from grantline.store.layout import DECISION_COLLECTIONS
from grantline.store.memory import MemoryStore
from tests.authoring.tools import binding, resource, rule
from tests.oracle import worlds
from tests.oracle.answers import Answers

TIMES = [datetime(2030, 1, 1, tzinfo=UTC) + timedelta(days=days) for days in range(3)]
USERS, ROLES = ["ann", "bob", "cy"], ["r0", "r1", "r2"]
PATTERNS = ["*", "/*", "/a", "/a/", "/a/*", "/a/:id", "/a/b", "/:x/b", "/:x/*", "/a/:id/c", "doc"]
PATTERNS += ["do*", "/a*", "/a/b*", "/a/bb*", "/:x/b*"]
OBJECTS = ["doc", "dot", "other", "/a", "/az", "/z"]
OBJECTS += [
    f"/{first}/{second}{rest}"
    for first, second, rest in product(["a", "az", "z"], ["", "b", "bb", "bz", "z"], ["", "/c", "/z"])
]
ACTIONS = ["GET", "PUT", "other"]


def random_resource(chance, slot):
    ends = {"expiresAt": chance.choice(TIMES[1:]).isoformat()} if chance.random() < 0.4 else {}
    if slot in ROLES:
        effects = chance.choices(["allow", "deny"], [3, 1], k=3)
        rules = [rule(chance.choice(PATTERNS), chance.choice(["GET", "PUT", "*"]), effect=e) for e in effects]
        return resource("Role", slot, rules=rules, includes=chance.sample(ROLES, chance.randint(0, 1)))
    if slot == "ban":
        return resource(
            "Ban", slot, subject={"kind": "User", "name": chance.choice(USERS)}, scope="All", **ends
        )
    return binding(slot, *chance.sample(USERS, 2), roles=[chance.choice(ROLES)], **ends)


def records(manifests):
    compiled = compile_resources(map(parse_resource, manifests.values()), TIMES[0])
    return [record for record in compiled.records if record.collection in DECISION_COLLECTIONS]


def allowed(rows):
    found = set()
    for time in TIMES:
        authorizer = Authorizer(MemoryStore(rows), clock=lambda time=time: time)
        for user, object, action in product(USERS, OBJECTS, ACTIONS):
            if authorizer.check(User(user), "shop", object, action):
                found.add((user, time, object, action))
    return found


@cache
def matches(pattern, object):
    return key_match2(object, pattern.replace("*", ".*").replace("{rest}", "[^/]{0,}"))


def requests_in(access):
    def fits(region, object, action):
        return region.action in ("*", action) and matches(region.object, object)

    return {
        (time, object, action)
        for time, object, action in product(TIMES, OBJECTS, ACTIONS)
        if (access.start or time) <= time and (access.end is None or time < access.end)
        if fits(access.region, object, action) and not any(fits(d, object, action) for d in access.excepting)
    }


@pytest.mark.parametrize("seed", range(60))
def test_every_changed_decision_is_reported_and_every_report_is_of_one(seed):
    chance = random.Random(seed)
    slots = [*ROLES, "b0", "b1", "ban"]
    before = {slot: random_resource(chance, slot) for slot in slots}
    after = before | {slot: random_resource(chance, slot) for slot in chance.sample(slots, 2)}
    was, will = allowed(records(before)), allowed(records(after))
    changes = access_changes(stored_spans(records(before)), stored_spans(records(after)), TIMES[0])
    for side, first, second in (("gains", was, will), ("losses", will, was)):
        reports = [
            {(user, *request) for request in requests_in(access)}
            for change in changes
            for access in getattr(change, side)
            for user in {holder.name for holder in change.holders} & set(USERS)
            if access.kind == "request"
        ]
        assert second - first <= set().union(*reports) <= second
        assert all(report - first for report in reports)


def test_regions_cut_and_cover_one_another_exactly():
    def requests(region):
        return {object for object in OBJECTS if region and matches(region.object, object)}

    written = [Region(pattern, "GET") for pattern in PATTERNS]
    regions = Regions(filter(None, (one.within(other) for one, other in product(written, repeat=2))))
    assert Region("/a/b{rest}/c", "GET") in regions.all
    for one, other in product(regions.all, repeat=2):
        shared = requests(one) & requests(other)
        assert requests(one.within(other)) == shared, (one, other)
        assert (one in regions.meeting(other)) == bool(shared), (one, other)
        assert (one in regions.covering(other)) == (shared == requests(other)), (one, other)


def test_a_deny_that_only_widens_gains_nobody_anything():
    def denying(pattern):
        role = resource("Role", "r", rules=[rule("/a/:id", "GET"), rule(pattern, "GET", effect="deny")])
        return stored_spans(records({"role": role, "binding": binding("b", "ann", roles=["r"])}))

    [change] = access_changes(denying("/a/bb*"), denying("/a/b*"), TIMES[0])
    assert (change.gains, [lost.region.object for lost in change.losses]) == ((), ["/a/b{rest}"])


def edited(rng, world):
    """A few resources are new, gone, or have one field of another's."""
    after = {worlds.identity(each): each for each in world}
    for _ in range(rng.randint(1, 3)):
        old = rng.choice(world)
        new, roll = worlds.random_resource(rng, old["kind"]), rng.random()
        if roll < 0.25:
            after.pop(worlds.identity(old), None)
        elif roll < 0.5:
            after[worlds.identity(new)] = new
        else:
            field = rng.choice(sorted(new["spec"]))
            after[worlds.identity(old)] = old | {"spec": old["spec"] | {field: new["spec"][field]}}
    return list(after.values())


def test_whenever_any_answer_differs_the_plan_names_the_subject_one_of_its_groups_or_authenticated():
    differences = Counter()
    for seed in range(55):
        rng = random.Random(seed)
        before = worlds.random_world(rng, 50)
        sides = before, edited(rng, before)
        spans = (
            compile_timeline(list(map(parse_resource, side)), worlds.NOW, Options()).spans for side in sides
        )
        changes = access_changes(*spans, worlds.NOW)
        for moment in worlds.HOURS[1:]:
            was, will = (Answers(side, moment).allowed for side in sides)
            for side, answers in (("gains", will - was), ("losses", was - will)):
                named = {
                    (change.domain, holder.name)
                    for change in changes
                    for access in getattr(change, side)
                    if (access.start or moment) <= moment and not (access.end and access.end <= moment)
                    for holder in change.holders
                    if not holder.is_role
                }
                for kind, subject, domain, *_ in answers:
                    holders = [(subject.kind, subject.name), *(("Group", each) for each in subject.groups)]
                    holders += [("Authenticated", "")] * (subject.kind != "Guest")
                    found = [holder for holder in holders if (domain, spell_subject(*holder)) in named]
                    assert found, (seed, moment, side, subject)
                    differences.update([kind, found[0][0]])
                    differences["escaped"] += found[0][1] in worlds.ESCAPED_NAMES
    wanted = "request", "label", "value", "User", "Group", "Authenticated", "escaped"
    assert min(differences[each] for each in wanted) > 50, differences
