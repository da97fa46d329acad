"""On random worlds: a fault only takes access away, and a limited namespace stays inside its limits."""

import random
from collections import Counter
from itertools import islice

import pytest

from grantline.api.resources import parse_resource
from grantline.compiler import compile_resources
from tests.compiler.tools import many_rules
from tests.e2e.manifests import ban, binding, domain, permission, role
from tests.oracle import worlds
from tests.oracle.answers import Answers
from tests.oracle.matching import captures, inside, label_object
from tests.oracle.references import REFERENCES, Node, References

OLDEST, NEWEST = "2020-01-01T00:00:00Z", "2029-12-01T00:00:00Z"
# A spec that has lost one of these no longer says whom it denies, where, or by way of what.
ADDRESSING = {"subject", "subjects", "domain", "namespaces", "name", *REFERENCES}
BAD_VALUES = ["bad\n", 7.5, {"what": 1}, ["bad\n"]]


def made(manifest, time):
    manifest["metadata"]["creationTimestamp"] = time
    return manifest


def shared_domains(**billing):
    members = [{"name": "shop", "maxLevel": 50}, {"name": "billing", "maxLevel": 5, **billing}]
    homes = [{**member, "home": True} for member in members]
    tenants = domain("tenants", domain="tenant-*", namespaces=members, sameName=True)
    return [domain("shop", namespaces=homes), tenants]


def random_resources(rng):
    """With more denies than elsewhere, since those are what a fault could lift."""
    found = [each for each in worlds.random_world(rng, 70) if each["kind"] != "AccessDomain"]
    for terms in (terms for each in found for terms in each["spec"].get("rules", [])):
        if terms.keys() == {"objects", "actions"} and rng.random() < 0.3:
            terms["effect"] = "deny"
    return found


def sound_world(rng):
    # The tenant keeps its domain in use. To bring one into use is no fault, and lets a family's allows in.
    tenant = [role("tenant", "tenant-1"), binding("tenant", namespace="tenant-1", roles=["tenant"])]
    world = shared_domains() + tenant + random_resources(rng)
    while True:
        find = References(map(Node, world)).find
        for each in world:
            for field in REFERENCES.keys() & each["spec"].keys():
                names = each["spec"][field]
                names[:] = [n for n in names if find(REFERENCES[field], n, each["metadata"]["namespace"])]
        outcomes = compile_resources(map(parse_resource, world), worlds.NOW).outcomes
        faulty = {tuple(ref) for ref, outcome in outcomes.items() if outcome.findings}
        if not faulty:
            return world
        world = [each for each in world if worlds.identity(each) not in faulty]


def pick(rng, world, *kinds):
    drawn = (each for each in world if each["metadata"]["name"] != "tenant")
    return rng.choice([each for each in drawn if each["kind"].removeprefix("Access") in kinds])


def limit_labels_or_rows(rng, world):
    limit = rng.choice([{"labels": rng.choice(worlds.LABEL_LIMITS)}, {"maxRows": rng.choice([0, 3, 10, 25])}])
    namespace = rng.choice([0, 0, 1])
    for each in world[:2]:
        each["spec"]["namespaces"][namespace].update(limit)


def omit_a_namespace(rng, world):
    world.append(domain("tenant-1", namespaces=[{"name": rng.choice(["shop", "billing"])}]))


def exceed_the_level(rng, world):
    pick(rng, world, "Role")["spec"]["level"] = 51
    for each in world[:2]:
        del each["spec"]["namespaces"][0]["maxLevel"]


def clash(rng, world):
    name, namespace = rng.choice([*worlds.USERS, *worlds.IDENTIFIERS]), rng.choice(worlds.NAMESPACES)
    world.append(made(role("rival", namespace, identifier=name), rng.choice([OLDEST, NEWEST])))
    made(pick(rng, world, "Role"), OLDEST)["spec"].setdefault("identifier", rng.choice(worlds.USERS))
    world.append(ban("rival", rng.choice(worlds.IDENTIFIERS), namespace))
    world.append(made(domain("rival", domain="shop", namespaces=[{"name": namespace}]), NEWEST))
    # Only between these two, which share a home, is the label not simply a new one.
    at_home = [each for each in world if each["metadata"].get("namespace") in ("shop", "billing")]
    taken, namespace = pick(rng, at_home, "Permission"), rng.choice(["shop", "billing"])
    label = taken["spec"].get("label", taken["metadata"]["name"])
    world.append(made(permission("rival", "/orders/7", label=label, namespace=namespace), NEWEST))


def break_fields(rng, world):
    for each in rng.sample(world, 4):
        spec = each["spec"]
        holder = rng.choice([spec, *spec.get("rules", []), *spec.get("namespaces", [])])
        holder[rng.choice([*sorted(holder.keys() - ADDRESSING), "suspend", "unknown"])] = rng.choice(
            BAD_VALUES
        )


def oversize(rng, world):
    spec = pick(rng, world, "Role", "Policy")["spec"]
    spec["rules"] += many_rules(63, effect=rng.choice(["allow", "deny"]))


def tangle(rng, world):
    start = pick(rng, world, "Role")
    names = [start["metadata"]["name"], *(f"ring-{n}" for n in range(750))]
    start["spec"]["includes"].append(names[1])
    for name, following in zip(names[1:], [*names[2:], names[0]], strict=True):
        world.append(role(name, start["metadata"]["namespace"], includes=[following]))


@pytest.mark.parametrize(
    ("fault", "runs"),
    [
        (limit_labels_or_rows, 25),
        (omit_a_namespace, 25),
        (exceed_the_level, 20),
        (clash, 30),
        (break_fields, 50),
        (oversize, 12),
        (tangle, 6),
    ],
)
def test_nothing_that_was_denied_becomes_allowed(fault, runs):
    lost = Counter()
    for seed in range(runs):
        rng = random.Random(seed)
        world = sound_world(rng)
        before = Answers(world)
        fault(rng, world)
        after = Answers(world)
        assert not after.allowed - before.allowed, seed
        lost.update({answer.kind for answer in before.allowed - after.allowed})
    assert lost["request"] and lost["label"], lost


def withdraw_exports(seed, on_missing):
    """A lost deny no longer stops what other bindings allow, so here each user has one binding and no ban."""
    rng = random.Random(seed)
    world, users = [each for each in sound_world(rng) if each["kind"] != "AccessBan"], iter(worlds.USERS)
    bindings = [each for each in world if each["kind"] == "AccessBinding"]
    for each in rng.sample(bindings, len(bindings)):
        subjects = [{"kind": "User", "name": name} for name in islice(users, 1)]
        each["spec"] |= {"subjects": subjects, "onMissingReference": on_missing}
    for each in world:
        each["spec"].pop("identifier", None)
    before = Answers(world)
    for each in rng.sample(world, len(world) * 2 // 3):
        each["spec"].pop("exportTo", None)
    after = Answers(world)
    return after.allowed - before.allowed, before.allowed - after.allowed


def test_under_grant_nothing_a_withdrawn_export_only_takes_away():
    lost = 0
    for seed in range(25):
        gained, taken = withdraw_exports(seed, "GrantNothing")
        assert not gained, seed
        lost += bool(taken)
    assert lost > 10
    assert any(withdraw_exports(seed, "Skip")[0] for seed in range(25))


def is_within(limit, answer, answers):
    if answer.kind == "request":
        return any(captures(outer, answer.what) is not None for outer in limit)
    return inside(limit, answers.object_of(answer))


def emptied(manifest, namespace):
    """If it is of that namespace, it says nothing, though references to it stay valid."""
    if manifest["metadata"].get("namespace") != namespace:
        return manifest
    spec = manifest["spec"] | {"suspend": True}
    if manifest["kind"] == "AccessPermission":
        spec = {key: spec[key] for key in spec.keys() - {"valuePrefix"}} | {"label": "unasked"}
    return manifest | {"spec": spec}


def test_a_limit_on_objects_lifts_no_deny_but_outside_it_and_of_what_another_namespace_allows():
    """That exception is the purpose of a limit: outside it, the namespace has no say."""
    cut = 0
    for seed in range(50):
        rng = random.Random(seed)
        world, limit = sound_world(rng), rng.choice(worlds.LIMITS)
        before = Answers(world)
        for each in world[:2]:
            each["spec"]["namespaces"][0]["objects"] = limit
        after = Answers(world)
        gained = after.allowed - before.allowed
        assert not [answer for answer in gained if is_within(limit, answer, after)], seed
        if gained:
            assert gained <= Answers([emptied(each, "shop") for each in world]).allowed, seed
        cut += "Forbidden" in after.reasons
    assert cut > 40


@pytest.mark.parametrize("lists_labels", [True, False])
def test_a_limited_namespace_changes_no_answer_outside_its_objects_and_labels(lists_labels):
    changed = 0
    for seed in range(40):
        rng = random.Random(seed)
        is_strict = seed % 3 == 0
        objects, labels = rng.choice(worlds.LIMITS), rng.choice(worlds.LABEL_LIMITS)
        limits = {"objects": objects, "labels": labels} if lists_labels else {"objects": objects}
        objects = objects + [label_object(prefix) + "*" for prefix in labels if lists_labels]
        more = [
            each | {"metadata": each["metadata"] | {"namespace": "billing"}} for each in random_resources(rng)
        ]
        written = {worlds.identity(each): each for each in [*more, *random_resources(rng)]}.values()
        for each in written:
            if each["metadata"]["namespace"] == "billing":
                made(each, OLDEST)
            elif not is_strict:
                each["spec"].pop("onMissingReference", None)
        world = [*shared_domains(**limits), *written]
        alone, beside = Answers([emptied(each, "billing") for each in world]), Answers(world)
        for answer in alone.allowed ^ beside.allowed:
            if is_strict and answer in alone.allowed:
                continue  # under GrantNothing, its missing references cost a borrower any allow
            changed += 1
            assert is_within(objects, answer, alone if answer in alone.allowed else beside), (seed, answer)
            if answer.kind != "request":
                meanings = [each.authz.resolve(answer.domain, answer.what) for each in (alone, beside)]
                is_its_own = meanings[0] is None and (
                    answer.what.startswith(tuple(labels)) or not lists_labels
                )
                assert is_its_own or meanings[0] == meanings[1], (seed, answer)
    assert changed > 1000
