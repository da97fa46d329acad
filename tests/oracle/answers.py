"""Every answer that a random world gives: to requests, labels and values, with and without groups."""

from functools import cache
from itertools import product
from typing import NamedTuple

from grantline import Authorizer, Guest, Service, User
from grantline.api.resources import parse_resource
from grantline.compiler import compile_resources
from grantline.store.memory import MemoryStore
from tests.oracle import worlds
from tests.oracle.matching import captures
from tests.oracle.questions import ASSERTIONS, REQUESTED_OBJECTS

DOMAINS = ["shop", "tenant-1"]
SUBJECTS = [
    *(User(name, groups) for name in [*worlds.USERS, "staff"] for groups in [(), worlds.GROUPS]),
    User("alice", ["ops"]),
    *(User("nobody", [group]) for group in worlds.GROUPS),
    *map(Service, worlds.SERVICES),
    Guest(),
]
LABELS = [*worlds.LABELS, *worlds.NAMES["AccessPermission"]]
_REQUESTS = [
    (object, action)
    for object in dict.fromkeys(REQUESTED_OBJECTS)
    for action in (["use"] if object.startswith("label:") else ["GET", "POST", "PUT"])
]
_CONTEXT = {"amount": 20, "flag": False}


@cache
def _requests_of(pattern, action):
    return {each for each in _REQUESTS if action in ("*", each[1]) and captures(pattern, each[0]) is not None}


def _requests_within(allows):
    """Most requests match no allow, and to ask them too would take several times as long."""
    return set().union(*(_requests_of(each.object, each.action) for each in allows))


class Allowed(NamedTuple):
    """`what` is an object or a label. For a value it is the whole label, and `action` is the prefix."""

    kind: str
    subject: object
    domain: str
    what: str
    action: str = ""


class Answers:
    def __init__(self, world, now=worlds.NOW):
        compiled = compile_resources(map(parse_resource, world), now)
        self.reasons = {f.reason for outcome in compiled.outcomes.values() for f in outcome.findings}
        self.authz = authz = Authorizer(
            MemoryStore(compiled.records), clock=lambda: now, assertions=ASSERTIONS
        )
        self.allowed = set()
        for asker in product(SUBJECTS, DOMAINS):
            allows = [each for each in authz.permissions(*asker) if each.effect == "allow"]
            if not allows:
                continue
            for request in _requests_within(allows):
                if authz.check(*asker, *request, context=_CONTEXT):
                    self.allowed.add(Allowed("request", *asker, *request))
            for label in LABELS:
                if authz.can(*asker, label, context=_CONTEXT):
                    self.allowed.add(Allowed("label", *asker, label))
            for prefix in worlds.VALUE_PREFIXES:
                for value in authz.values(*asker, prefix, context=_CONTEXT):
                    self.allowed.add(Allowed("value", *asker, prefix + value, prefix))

    def object_of(self, answer):
        return answer.what if answer.kind == "request" else self.authz.resolve(answer.domain, answer.what)[0]
