"""Random manifests over a pool of names so small that references, cycles and clashes are common.

Every manifest passes the schema. Many have findings: missing references, forbidden domains, conflicts.
"""

from datetime import UTC, datetime, timedelta

NOW = datetime(2030, 1, 1, tzinfo=UTC)
HOURS = [NOW + timedelta(hours=hours) for hours in (-2, 0, 1, 2)]

# `platform` has no domain that anyone asks about, so it counts only by what it lends or is listed for.
NAMESPACES = [*["shop"] * 6, "billing", "billing", "platform", "tenant-1"]
FAMILIES = ["tenant-*", "tenant-*", "ten*", "*"]
EXPORTS = [["*"], ["*"], ["shop"], ["billing"], ["shop", "tenant-*"], ["billing", "platform"]]
DOMAINS = ["shop", "billing", "tenant-1", "tenant-2"]
NAMES = {
    "AccessDomain": ["first", "second", "third", "shop"],
    "AccessPermission": ["read", "write", "refund", "purge", "audit"],
    "AccessPolicy": ["support", "finance", "base"],
    "AccessRole": ["viewer", "editor", "admin", "auditor"],
    "AccessBinding": ["b1", "b2", "b3", "b4", "b5", "b6"],
    "AccessBan": ["fraud", "spam"],
}
_SHARES = [2, 5, 3, 5, 6, 1.5]
_REFERENCES = {"roles": "Role", "includes": "Role", "policies": "Policy", "permissions": "Permission"}

# The second is how rows spell the first, and a loader that trims would take the third for bob.
ESCAPED_USERS = ["CORP\\mal", "CORP\\x5Cmal", "bob "]
USERS = ["alice", "bob", "José", "42", "admin", *ESCAPED_USERS]
SERVICES = ["worker", "alice", "job (eu)"]
GROUPS = ["ops", "dev", "CN=a,OU=b"]
ESCAPED_NAMES = {*ESCAPED_USERS, SERVICES[-1], GROUPS[-1]}
IDENTIFIERS = ["admin", "staff", "7"]
OBJECTS = [
    *["/orders", "/orders/:id", "/orders/7", "/orders/*", "/orders/:id/refund", "/orders/:id/*", "/orders/"],
    *["/invoices/*", "/invoices/:id", "/:area/7", "/*", "*", "doc:read", "/a.json", "/c++", "/é"],
    *["doc:*", "/orders*", "/orders/7*", "/orders/:id/re*", "/a.*", "label:topic.*"],
]
ACTIONS = ["GET", "GET", "POST", "*"]
LIMITS = [["/invoices/*"], ["/orders/*", "/orders"], ["/orders/:id"], ["/ord*", "doc:*"]]
LABELS = ["topic.cpp", "topic.js", "orders:refund", "read", "topic.", "topic.c/*"]
LABEL_LIMITS = [["topic."], ["topic.c", "re"], ["orders:", "write"], []]
VALUE_PREFIXES = ["topic.", "topic", "orders:"]

BROKEN_CEL = "context.amount <"
EXPRESSIONS = [
    "context.amount < 100",
    "context.flag",
    "subject.name == 'alice'",
    "'ops' in subject.groups && subject.kind == 'User'",
    "params.id == '7'",
    "action == 'GET' && domain == 'shop' && object.startsWith('/orders')",
    "now < timestamp('2030-01-01T01:00:00Z')",
]
ASSERTIONS = ["always", "never", "is-small", "raises", "gives-text", "unregistered"]


def random_world(rng, size=None):
    """Manifests with distinct names, in no particular order."""
    resources = {}
    for _ in range(size or rng.randint(20, 55)):
        resource = random_resource(rng)
        resources[identity(resource)] = resource
    world = list(resources.values())
    for manifest in world:
        _borrow(rng, manifest, world)
    return world


def _borrow(rng, manifest, world):
    """Adds references to what other namespaces really export, which a blind draw seldom meets."""
    for field in sorted(_REFERENCES.keys() & manifest["spec"].keys()):
        offers = [
            f"{namespace}/{name}"
            for kind, namespace, name in (identity(each) for each in world if "exportTo" in each["spec"])
            if kind == f"Access{_REFERENCES[field]}" and namespace != manifest["metadata"]["namespace"]
        ]
        if offers and rng.random() < 0.4:
            manifest["spec"][field] = list(dict.fromkeys([*manifest["spec"][field], rng.choice(offers)]))


def identity(manifest):
    return manifest["kind"], manifest["metadata"].get("namespace", ""), manifest["metadata"]["name"]


def random_resource(rng, kind=None):
    kind = kind or rng.choices(list(NAMES), _SHARES)[0]
    metadata = {
        "name": rng.choice(NAMES[kind]),
        "creationTimestamp": f"2029-01-0{rng.randint(1, 5)}T00:00:00Z",
    }
    spec = _SPECS[kind](rng)
    if kind != "AccessDomain":
        metadata["namespace"] = rng.choice(NAMESPACES)
        spec |= _maybe(rng, 0.06, suspend=True)
    if kind in ("AccessPermission", "AccessPolicy", "AccessRole"):
        spec |= _maybe(rng, 0.6, exportTo=list(rng.choice(EXPORTS)))
    return {"apiVersion": "grantline.io/v1", "kind": kind, "metadata": metadata, "spec": spec}


def _maybe(rng, chance, **fields):
    return fields if rng.random() < chance else {}


def _some(rng, pool, most, least=0):
    pool = list(dict.fromkeys(pool))
    return rng.sample(pool, rng.randint(least, most))


def _names(rng, kind, most, least=0):
    names = _some(rng, NAMES[kind], most, least)
    return [f"{rng.choice(NAMESPACES)}/{name}" if rng.random() < 0.2 else name for name in names]


def _time(rng):
    return rng.choice(HOURS).isoformat().replace("+00:00", "Z")


def _condition(rng, depth=1):
    roll = rng.random()
    if roll < 0.3 and depth < 4:
        parts = [_condition(rng, depth + 1) for _ in range(rng.choice([0, 1, 2, 2, 2, 3]))]
        return {rng.choice(["allOf", "anyOf"]): parts}
    if roll < 0.55:
        return {"assertion": rng.choice(ASSERTIONS)}
    return {"cel": BROKEN_CEL if roll > 0.96 else rng.choice(EXPRESSIONS)}


def _effect(rng):
    if rng.random() < 0.15:
        return {"effect": "deny"}
    return _maybe(rng, 0.25, condition=_condition(rng)) | _maybe(rng, 0.3, suspendOnBan=True)


def _rules(rng):
    return [
        {"objects": _some(rng, OBJECTS, 2, 1), "actions": _some(rng, ACTIONS, 2, 1), **_effect(rng)}
        for _ in range(rng.randint(0, 2))
    ]


def _references(rng):
    permissions = _names(rng, "AccessPermission", 2)
    return {"permissions": permissions} | _maybe(rng, 0.15, onMissingReference="GrantNothing")


def _subject(rng, kinds):
    kind = rng.choice(kinds)
    if kind in ("Guest", "Authenticated"):
        return {"kind": kind}
    return {"kind": kind, "name": rng.choice({"User": USERS, "Service": SERVICES, "Group": GROUPS}[kind])}


def _permission(rng):
    spec = {"object": rng.choice(OBJECTS), "action": rng.choice(ACTIONS), **_effect(rng)}
    if rng.random() < 0.6:
        spec["label"] = label = rng.choice(LABELS)
        if prefixes := [prefix for prefix in VALUE_PREFIXES if label.startswith(prefix)]:
            spec |= _maybe(rng, 0.8, valuePrefix=rng.choice(prefixes))
        if rng.random() < 0.35:
            del spec["object"], spec["action"]
    return spec


def _policy(rng):
    return {"rules": _rules(rng), **_references(rng)}


def _role(rng):
    return {
        "includes": _names(rng, "AccessRole", 2),
        "policies": _names(rng, "AccessPolicy", 1),
        **_policy(rng),
        **_maybe(rng, 0.2, identifier=rng.choice(IDENTIFIERS)),
        **_maybe(rng, 0.15, level=rng.choice([1, 5, 5, 50])),
    }


def _binding(rng):
    kinds = [*["User"] * 8, "Service", "Service", "Group", "Group", "Guest", "Authenticated"]
    subjects = [_subject(rng, kinds) for _ in range(rng.randint(1, 3))]
    spec = {
        "subjects": [subject for at, subject in enumerate(subjects) if subject not in subjects[:at]],
        "roles": _names(rng, "AccessRole", 2, 1 if rng.random() < 0.8 else 0),
        "policies": _names(rng, "AccessPolicy", 1),
        **_references(rng),
        **_maybe(rng, 0.45, domain=rng.choice([*DOMAINS, *DOMAINS, *FAMILIES])),
        **_maybe(rng, 0.15, notBefore=_time(rng)),
        **_maybe(rng, 0.3, expiresAt=_time(rng)),
    }
    if spec.get("notBefore", "") >= spec.get("expiresAt", "never"):
        del spec["notBefore"]
    if not (spec["roles"] or spec["policies"] or spec["permissions"]):
        spec["permissions"] = ["read"]
    return spec


def _ban(rng):
    return {
        "subject": _subject(rng, ["User", "User", "Service"]),
        **_maybe(rng, 0.4, scope="All"),
        **_maybe(rng, 0.5, domain=rng.choice([*DOMAINS, *FAMILIES])),
        **_maybe(rng, 0.4, expiresAt=_time(rng)),
    }


def _domain(rng):
    domain = rng.choice(["shop", "shop", "tenant-1", "tenant-*", "tenant-*", "ten*", "*"])
    members = [
        {"name": name}
        | _maybe(rng, 0 if domain.endswith("*") else 0.4, home=True)
        | _maybe(rng, 0.3, objects=rng.choice(LIMITS))
        | _maybe(rng, 0.2, labels=rng.choice(LABEL_LIMITS))
        | _maybe(rng, 0.4, maxLevel=rng.choice([5, 10, 50]))
        for name in dict.fromkeys(rng.sample(NAMESPACES, rng.randint(2, 8)))
    ]
    return {"domain": domain, "namespaces": members} | _maybe(rng, 0.4, sameName=True)


_SPECS = {
    "AccessDomain": _domain,
    "AccessPermission": _permission,
    "AccessPolicy": _policy,
    "AccessRole": _role,
    "AccessBinding": _binding,
    "AccessBan": _ban,
}
