"""The policy that the decision benchmarks ask about: roles of 100 rows, and users who have two each."""

import random
from contextlib import closing, nullcontext

from grantline.store import Change, Record, layout, open_store
from grantline.store.memory import MemoryStore

DOMAIN = "shop"
ROWS_A_ROLE = 100
_PATTERNS = ["/api/{}", "/api/{}/:id", "/api/{}/:id/notes", "/api/{}/:id/files/*"]
_REQUESTS = ["/api/{}", "/api/{}/{}", "/api/{}/{}/notes", "/api/{}/{}/files/a/b"]
_ACTIONS = ["GET", "POST", "PUT"]


def row(key, *values, **mark):
    body = dict(zip(("ptype", "v0", "v1", "v2", "v3", "v4"), values, strict=False))
    return Record(layout.ROWS, key, body | {"grantline": {"instance": "default", **mark}})


def roles_of(user, roles):
    return {user % roles, (user * 7919 + 1) % roles}


def records(rows, users):
    """No two rows have the same object, and one in twenty is a deny."""
    for number in range(rows):
        role = f"r{number // ROWS_A_ROLE}"
        object, action = _PATTERNS[number % 4].format(f"thing{number}"), _ACTIONS[number % 3]
        effect = "allow" if number % 20 else "deny"
        sources = [[f"AccessRole/shop/{role}"]]
        yield row(
            f"p{number}", "p", f"role:shop/{role}", DOMAIN, object, action, effect, role=True, sources=sources
        )
    for user in range(users):
        for role in roles_of(user, rows // ROWS_A_ROLE):
            sources = [[f"AccessBinding/shop/b{role}", f"AccessRole/shop/r{role}"]]
            yield row(f"g{user}-{role}", "g", f"user{user}", f"role:shop/r{role}", DOMAIN, sources=sources)


def requests(rows, users, count, seed):
    """Distinct `(user, object, action)`. Half are aimed at a row of one of the user's own roles."""
    rng, asked = random.Random(seed), {}
    while len(asked) < count:
        user, number = rng.randrange(users), rng.randrange(rows)
        if len(asked) % 2:
            role = rng.choice(sorted(roles_of(user, rows // ROWS_A_ROLE)))
            number = role * ROWS_A_ROLE + number % ROWS_A_ROLE
        object = _REQUESTS[number % 4].format(f"thing{number}", rng.getrandbits(40))
        asked[f"user{user}", object, _ACTIONS[number % 3]] = None
    return list(asked)


def fill(path, rows, users):
    url = f"sqlite:///{path}"
    with closing(open_store(url)) as store:
        store.prepare()
        store.commit(Change(instance="default", epoch=0, put=list(records(rows, users))), store.head())
    return url


class GeneratedStore(MemoryStore):
    """Makes its rows as they are read, so that a million need neither a file nor a second copy."""

    def __init__(self, rows, users):
        super().__init__(())
        self._size = rows, users

    def snapshot(self):
        return nullcontext(_GeneratedSnapshot(self.head(), self._size))


class _GeneratedSnapshot:
    def __init__(self, head, size):
        self.head, self._size = head, size

    def scan(self, collection):
        return records(*self._size) if collection == layout.ROWS else iter(())
