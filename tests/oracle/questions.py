"""Random requests about the random worlds, and what each of their conditions means in plain Python."""

from datetime import timedelta
from itertools import product
from typing import NamedTuple

from tests.oracle import worlds
from tests.oracle.matching import captures

REQUESTED_OBJECTS = [
    *["/orders", "/orders/", "/orders/7", "/orders/7", "/orders/8", "/orders/7/refund", "/orders//refund"],
    *[
        "/orders/7/",
        "/orders/7/lines/1",
        "/orders/*",
        "/orders/:id",
        "/invoices/7",
        "/invoices/",
        "/invoices",
    ],
    *["doc:read", "doc:write", "/a.json", "/axjson", "/c++", "/cc", "/é", "//7", "/", "", "orders"],
    *["doc:", "doc", "doc:a/b", "/orders-old", "/orders/70", "/orders/8/re", "/orders/8/r"],
    *["label:topic.cpp", "label:topic.c%2F%2A", "label:read"],
]
CONTEXTS = [{}, {"amount": 20, "flag": True}, {"amount": 500, "flag": False}, {"amount": "x", "flag": "yes"}]


class Asker(NamedTuple):
    kind: str
    name: str = ""
    groups: tuple[str, ...] = ()


class Question(NamedTuple):
    asker: Asker
    domain: str
    object: str
    action: str
    context: dict


LONE_ASKERS = [
    *(Asker("User", name) for name in [*worlds.USERS, "staff", "7", "nobody"]),
    *(Asker("Service", name) for name in worlds.SERVICES),
    *(Asker("Group", name) for name in worlds.GROUPS),
    Asker("Guest"),
    Asker("Authenticated"),
]


def random_question(rng, *, groups=True):
    asker = rng.choice(LONE_ASKERS + LONE_ASKERS[: len(worlds.USERS)])
    if groups and asker.kind == "User":
        asker = asker._replace(groups=tuple(rng.sample(worlds.GROUPS, rng.choice([0, 0, 1, 2]))))
    domain = rng.choice(["shop", "shop", "shop", *worlds.DOMAINS])
    object = rng.choice(REQUESTED_OBJECTS)
    action = rng.choice(
        ["use", "use", "GET"] if object.startswith("label:") else ["GET", "GET", "POST", "PUT"]
    )
    return Question(asker, domain, object, action, rng.choice(CONTEXTS))


# Each takes the question, the parameters that the grant captured, and the time.
MEANINGS = dict(
    zip(
        worlds.EXPRESSIONS,
        [
            lambda q, params, now: q.context["amount"] < 100,
            lambda q, params, now: q.context["flag"],
            lambda q, params, now: q.asker.name == "alice",
            lambda q, params, now: "ops" in q.asker.groups and q.asker.kind == "User",
            lambda q, params, now: params["id"] == "7",
            lambda q, params, now: (q.action, q.domain, q.object[:7]) == ("GET", "shop", "/orders"),
            lambda q, params, now: now < worlds.NOW + timedelta(hours=1),
        ],
        strict=True,
    )
)

# Each takes anything that has a `context`, so the evaluator and the Authorizer can share them.
ASSERTIONS = {
    "always": lambda request: True,
    "never": lambda request: False,
    "is-small": lambda request: request.context.get("amount") == 20,
    "raises": lambda request: request.context["no such key"],
    "gives-text": lambda request: "yes",
}


def telling_questions(rng, evaluator, count, *, groups=True):
    """Mostly requests that some grant matches, since nearly all random ones match none."""
    places = product(LONE_ASKERS, worlds.DOMAINS)
    held = sorted({(a, domain, *g[:2]) for a, domain in places for g in evaluator.held(a[:2], domain)})
    questions = [random_question(rng, groups=groups) for _ in range(count)]
    for at, question in enumerate(questions[: count * 3 // 4] if held else ()):
        asker, domain, pattern, action = rng.choice(held)
        if question.asker.kind == "User" and asker.kind == "Authenticated":
            asker = question.asker
        elif question.asker.kind == "User" and asker.kind == "Group" and groups:
            asker = question.asker._replace(groups=tuple(sorted({*question.asker.groups, asker.name})))
        elif asker.kind == "User":
            asker = asker._replace(groups=question.asker.groups)
        object = rng.choice([o for o in REQUESTED_OBJECTS if captures(pattern, o) is not None] or [pattern])
        action = question.action if action == "*" else action
        questions[at] = Question(asker, domain, object, action, question.context)
    return questions
