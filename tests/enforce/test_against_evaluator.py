"""On random worlds, the compiler and the Authorizer together agree with the independent evaluator."""

import json
import random
from collections import Counter
from itertools import product

import pytest

from grantline import Authorizer, Lazy
from grantline.api.resources import parse_resource
from grantline.compiler import Options, compile_resources
from grantline.store.memory import MemoryStore
from tests.enforce.site import as_subject
from tests.oracle import worlds
from tests.oracle.evaluator import Evaluator
from tests.oracle.questions import ASSERTIONS, LONE_ASKERS, telling_questions


def compiled(world, *, clock=lambda: worlds.NOW, lazy=False, **options):
    records = compile_resources(map(parse_resource, world), worlds.NOW, Options(**options)).records
    store = MemoryStore(records, options.get("numeric_subject_prefix", ""))
    return Authorizer(store, clock=clock, lazy=lazy, assertions=ASSERTIONS)


def compare_answers(authorizer, evaluator, rng, count):
    """Gives the reasons that came up, so that a test can tell that its worlds were not empty."""
    reasons = Counter()
    for question in telling_questions(rng, evaluator, count):
        asker, domain, object, action, context = question
        subject, expected = as_subject(asker), evaluator.check(question)
        assert authorizer.check(subject, domain, object, action, context=context) is expected, question
        explanation = authorizer.explain(subject, domain, object, action, context=context)
        assert explanation.allowed is expected, question
        reasons[explanation.reason] += 1

        label = rng.choice([*evaluator.labels(domain), *worlds.LABELS])
        expected = evaluator.can(asker, domain, label, context)
        assert authorizer.can(subject, domain, label, context=context) is expected, (question, label)
        assert authorizer.explain(subject, domain, label=label, context=context).allowed is expected
        prefix = rng.choice(worlds.VALUE_PREFIXES)
        values = evaluator.values(asker, domain, prefix, context)
        assert authorizer.values(subject, domain, prefix, context=context) == values, (question, prefix)
        reasons.update(label=expected, values=len(values))
    return reasons


@pytest.mark.parametrize("lazy", [False, Lazy(cache_size=8)], ids=["eager", "lazy"])
def test_answers_agree(lazy):
    reasons = Counter()
    for seed in range(70):
        rng = random.Random(seed)
        world, require_domain = worlds.random_world(rng), seed % 10 == 0
        options = {"require_domain": require_domain, "numeric_subject_prefix": "n_" * (seed % 2)}
        evaluator = Evaluator(world, worlds.NOW, require_domain=require_domain)
        reasons += compare_answers(compiled(world, lazy=lazy, **options), evaluator, rng, 60)
    for reason in ("Allowed", "Denied", "Banned", "ConditionFailed", "NoGrant", "label", "values"):
        assert reasons[reason] >= 50, reasons


def test_every_subject_holds_the_same_grants_and_every_domain_has_the_same_labels():
    compared = 0
    for seed in range(1000, 1150):
        world = worlds.random_world(random.Random(seed))
        authorizer, evaluator = compiled(world), Evaluator(world, worlds.NOW)
        for domain in worlds.DOMAINS:
            for asker in LONE_ASKERS:
                held = authorizer.permissions(as_subject(asker), domain)
                ours = {(p.object, p.action, p.effect == "deny", json.dumps(p.condition)) for p in held}
                theirs = {(*g[:3], json.dumps(g.condition)) for g in evaluator.permissions(asker, domain)}
                assert ours == theirs, (seed, domain, asker)
                compared += len(ours)
            assert authorizer.labels(domain) == sorted(evaluator.labels(domain)), (seed, domain)
            for label in [*worlds.LABELS, *worlds.NAMES["AccessPermission"]]:
                spec = evaluator.labels(domain).get(label)
                assert authorizer.resolve(domain, label) == (spec and (spec["object"], spec["action"])), seed
    assert compared > 5000


def test_every_subject_is_under_the_same_bans():
    compared = 0
    for seed in range(1500, 1560):
        world = worlds.random_world(random.Random(seed))
        authorizer, evaluator = compiled(world), Evaluator(world, worlds.NOW)
        for asker, domain in product(LONE_ASKERS, worlds.DOMAINS):
            ours = {ban.resource: set(ban.denies) for ban in authorizer.bans(as_subject(asker), domain)}
            bans = evaluator.bans(asker[:2], domain)
            assert ours == {name: {grant[:2] for grant in bans[name]} for name in bans}, (seed, domain, asker)
            compared += len(ours)
    assert compared > 50


@pytest.mark.parametrize("lazy", [False, True], ids=["eager", "lazy"])
def test_who_can_lists_exactly_those_who_can(lazy):
    listed = Counter()
    for seed in range(2000, 2040):
        rng = random.Random(seed)
        world = worlds.random_world(rng)
        authorizer = compiled(world, lazy=lazy, numeric_subject_prefix="n_")
        evaluator = Evaluator(world, worlds.NOW)
        for question in telling_questions(rng, evaluator, 9):
            expected = {}
            for asker in LONE_ASKERS:
                grants = [grant for grant, _ in evaluator.matching(question._replace(asker=asker))]
                has_its_own = evaluator.matching(question._replace(asker=asker), alone=True)
                if has_its_own and not any(grant.deny for grant in grants):
                    expected[as_subject(asker)] = all(grant.condition is not None for grant in grants)
            found = authorizer.who_can(*question[1:4])
            assert {access.subject: access.conditional for access in found} == expected, (seed, question)
            listed.update(expected.values())
    assert min(listed[True], listed[False]) > 20


@pytest.mark.parametrize("lazy", [False, True], ids=["eager", "lazy"])
def test_rows_compiled_earlier_answer_as_a_fresh_compile_would_once_things_expire(lazy):
    changed = 0
    for seed in range(3000, 3045):
        rng = random.Random(seed)
        world = worlds.random_world(rng)
        # These can bring new rows into being, which only a writer can do.
        for number, manifest in enumerate(world):
            for field in {"notBefore", "identifier", "label", "valuePrefix"} & manifest["spec"].keys():
                del manifest["spec"][field]
            if manifest["kind"] == "AccessPermission":
                manifest["spec"]["label"] = f"label-{number}"
        now = [worlds.NOW]
        authorizer = compiled(world, lazy=lazy, clock=lambda now=now: now[0])
        first = Evaluator(world, worlds.NOW)
        for now[0] in (*worlds.HOURS[1:], worlds.NOW):
            evaluator = Evaluator(world, now[0])
            compare_answers(authorizer, evaluator, rng, 12)
            changed += any(evaluator.held(a[:2], "shop") != first.held(a[:2], "shop") for a in LONE_ASKERS)
    assert changed > 20


def test_a_follower_agrees_after_each_of_many_random_edits(site, mode):
    rng, reasons = random.Random(4000), Counter()
    world = {worlds.identity(manifest): manifest for manifest in worlds.random_world(rng, 40)}
    site.apply(world.values())
    store = site.observed()
    authorizer = site.authorizer(
        store, assertions=ASSERTIONS, **{**mode, "domains": mode.get("domains") and worlds.DOMAINS}
    )
    for _ in range(50):
        for _ in range(rng.randint(1, 3)):
            manifest = worlds.random_resource(rng)
            world[worlds.identity(manifest)] = manifest
            if rng.random() < 0.3:
                del world[rng.choice(list(world))]
            revision = site.apply(world.values())
        assert authorizer.wait_for(revision)
        reasons += compare_answers(authorizer, Evaluator(world.values(), worlds.NOW), rng, 30)
    assert min(reasons["Allowed"], reasons["Denied"]) > 20
    assert store.reads["snapshot"] == 1 or mode.get("lazy")
