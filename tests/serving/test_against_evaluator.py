"""On random worlds, answers over HTTP are the independent evaluator's."""

import random
from collections import Counter
from urllib.parse import quote

import pytest

from grantline.api.resources import parse_resource
from grantline.compiler import Options, compile_resources
from grantline.serving.decider import Decider
from grantline.store.memory import MemoryStore
from tests.oracle import worlds
from tests.oracle.evaluator import Evaluator
from tests.oracle.questions import ASSERTIONS, LONE_ASKERS, telling_questions
from tests.serving.harness import EVALUATIONS, SEARCH, Served


@pytest.fixture(scope="module")
def service():
    with Served(None, decider=Decider(MemoryStore(()))) as service:
        yield service


def each_world(service, seeds, count):
    """The service cannot be given a clock or assertions from outside, so its Decider is made here."""
    for seed in seeds:
        rng, prefix = random.Random(seed), "n_" * (seed % 2)
        world = worlds.random_world(rng)
        records = compile_resources(
            map(parse_resource, world), worlds.NOW, Options("default", prefix)
        ).records
        store = MemoryStore(records, prefix)
        service.worker.loader.decider = Decider(store, clock=lambda: worlds.NOW, assertions=ASSERTIONS)
        evaluator = Evaluator(world, worlds.NOW)
        # AuthZEN has no way to ask as `Authenticated` itself, nor about an empty id.
        questions = telling_questions(rng, evaluator, count)
        yield rng, evaluator, [q for q in questions if q.asker.kind != "Authenticated" and q.object]


def body_of(question):
    asker = question.asker
    return {
        "subject": {"type": asker.kind.lower(), "id": asker.name, "properties": {"groups": asker.groups}},
        "action": {"name": question.action},
        "resource": {"type": "object", "id": question.object},
        "context": question.context,
    }


def test_evaluations_labels_and_batches_agree(service):
    seen = Counter()
    for rng, evaluator, questions in each_world(service, range(5000, 5025), 30):
        for question in questions:
            body, prefix = body_of(question), f"/domains/{question.domain}"
            expected = evaluator.check(question)
            assert service.decide(body, prefix) is expected, question
            labels = rng.choices([*evaluator.labels(question.domain), *worlds.LABELS], k=3)
            items = [{}, *({"resource": {"type": "label", "id": label}} for label in labels)]
            usable = [evaluator.can(question.asker, question.domain, x, question.context) for x in labels]
            answers = service.ask(prefix + EVALUATIONS, body | {"evaluations": items})["evaluations"]
            assert [each["decision"] for each in answers] == [expected, *usable], (question, labels)
            seen.update([expected, *(("label", each) for each in usable)])
    assert len(seen) == 4 and min(seen.values()) > 50, seen


def test_a_subject_search_finds_those_who_have_an_allow_and_nobody_who_is_denied(service):
    found_in_all = 0
    for _, evaluator, questions in each_world(service, range(6000, 6025), 12):
        for question in questions:
            kind = question.asker.kind
            alone = {a: question._replace(asker=a) for a in LONE_ASKERS if a.kind == kind}
            allowed = {a.name for a, asked in alone.items() if evaluator.check(asked)}
            own = {a.name for a, asked in alone.items() if evaluator.matching(asked, alone=True)}
            body = body_of(question) | {"subject": {"type": kind.lower()}}
            results = service.ask(f"/domains/{question.domain}{SEARCH}subject", body)["results"]
            found = ["" if kind == "Guest" else each["id"] for each in results]
            assert len(found) == len(set(found))
            assert allowed & own <= set(found), question
            assert all(
                evaluator.check(question._replace(asker=question.asker._make([kind, x, ()]))) for x in found
            )
            found_in_all += len(found)
    assert found_in_all > 100


def test_a_gateway_never_allows_more_and_denies_more_only_near_a_deny(service):
    seen = Counter()
    for _, evaluator, questions in each_world(service, range(7000, 7030), 20):
        for question in questions:
            asked = question._replace(asker=LONE_ASKERS[-2], context={})
            line = f"{asked.action} /domains/{asked.domain}/forward/envoy{quote(asked.object)}"
            if asked.object.startswith("/") and "//" not in asked.object and asked.action.isupper():
                stem = asked.object.removesuffix("/")
                near = (
                    grant
                    for x in (stem, f"{stem}/")
                    for grant, _ in evaluator.matching(asked._replace(object=x))
                )
                expected = evaluator.check(asked) and not any(grant.deny for grant in near)
                assert service.raw(line)[0] == (200 if expected else 401), asked
                seen[expected] += 1
    assert min(seen[True], seen[False]) > 10, seen
