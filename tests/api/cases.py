"""Manifests at the edge of every rule, each with the verdict that it should get."""

from grantline.api import limits
from grantline.language.subjects import MAX_SUBJECT_LENGTH


def manifest(kind, spec, **metadata):
    return {
        "apiVersion": "grantline.io/v1",
        "kind": kind,
        "metadata": {"name": "it", **metadata},
        "spec": spec,
    }


def permission(**spec):
    return manifest("AccessPermission", {"object": "/a", "action": "GET", **spec})


def rule(**fields):
    return manifest("AccessPolicy", {"rules": [{"objects": ["/a"], "actions": ["GET"], **fields}]})


def role(**spec):
    return manifest("AccessRole", spec)


def binding(**spec):
    return manifest("AccessBinding", {"subjects": [{"kind": "Guest"}], **spec})


def subject(name, kind="User"):
    return binding(subjects=[{"kind": kind, "name": name}])


def ban(**spec):
    return manifest("AccessBan", {"subject": {"kind": "User", "name": "mallory"}, **spec})


def domain(**spec):
    return manifest("AccessDomain", spec)


def named(**metadata):
    return manifest("AccessRole", {}, **metadata)


def nested(depth, innermost=None):
    inner = innermost or {"cel": "true"}
    return inner if depth == 1 else {("allOf", "anyOf")[depth % 2]: [nested(depth - 1, inner)]}


def users(count, length=20):
    return [{"kind": "User", "name": f"u{number}".ljust(length, "x")} for number in range(count)]


def rules(count, objects=1, actions=1):
    return [{"objects": ["/orders/:id/lines/*"] * objects, "actions": ["GET"] * actions}] * count


def members(count):
    return [{"name": f"team-{number}"} for number in range(count)]


ACCEPTED = [
    *map(
        subject, ["auth0|5f7", "José", "o'neil@x.org", "Ann Lee", "007", "李", "a\u200db", "{a}", "*", "role"]
    ),
    *map(subject, ["CN=Ann Lee,OU=x", "CORP\\mal", 'a"()[]b', " a\ufeff"]),
    subject("😀" * limits.MAX_BOUND_NAME_LENGTH),
    subject(None, "Authenticated"),
    ban(subject={"kind": "User", "name": "😀" * MAX_SUBJECT_LENGTH}),
    binding(roles=["platform/editor", "a-1/b.c"]),
    manifest("AccessPermission", {"label": "data:export", "exportTo": ["*", "tenant-*", "shop"]}),
    binding(domain="tenant-*", subjects=users(limits.MAX_SUBJECTS_OF_A_FAMILY)),
    role(level=1000, exportTo=[]),
    domain(domain="tenant-*", sameName=True, namespaces=[{"name": "platform", "maxLevel": 500}]),
    subject("role:x", "Group"),
    binding(subjects=[]),
    binding(subjects=users(limits.MAX_SUBJECTS, limits.MAX_NAME_LENGTH)),
    binding(subjects=[{"kind": "Guest", "name": None}], roles=None, suspend=None, onMissingReference=None),
    binding(domain="*"),
    binding(roles=["orders.read", "7"] * (limits.MAX_REFERENCES // 2)),
    binding(notBefore="2030-01-01T00:00:00Z", expiresAt="2030-01-01T00:00:00.000001Z"),
    binding(notBefore="2030-01-01T01:00:00+02:00", expiresAt="2030-01-01T00:00:00Z"),
    binding(expiresAt="9999-12-31T23:59:59Z"),
    binding(expiresAt="2032-02-29T00:00:00-00:00"),
    *(
        permission(object=o)
        for o in ["*", "/*", "/a(", "/c++", "doc:read", ":x", "/:a-b_1/*", "/a,b", "/{}", "/a b"]
    ),
    *(permission(object=o) for o in ["invoice:*", "/files/report-*", "/a/:id/x*", ":*", "orders.*"]),
    permission(action="*", effect=None),
    permission(action="GET|POST"),
    permission(effect="deny", suspendOnBan=False),
    permission(valuePrefix="i"),
    permission(label="orders:read", valuePrefix="orders:"),
    permission(condition={"cel": "this is not CEL"}),
    permission(condition={"allOf": []}),
    permission(condition={"cel": "true", "anyOf": None}),
    permission(condition=nested(limits.MAX_CONDITION_DEPTH)),
    permission(description="Two\nlines, (and) more"),
    rule(condition=nested(limits.MAX_CONDITION_DEPTH)),
    role(rules=rules(limits.MAX_RULES, limits.MAX_OBJECTS, limits.MAX_ACTIONS)),
    role(identifier="role:admin"),
    role(identifier="role:default/readers"),
    role(identifier="42"),
    manifest("AccessRole", None),
    ban(subject={"kind": "Service", "name": "group:x"}, domain="tenant-*", scope="All"),
    domain(),
    domain(domain="*"),
    domain(domain="tenant-*", namespaces=[{"name": "shop", "home": False, "objects": ["/a/*"]}]),
    domain(namespaces=members(limits.MAX_NAMESPACES)),
    named(name="orders.read"),
    named(name="a" * 253),
    named(
        labels={"example.com/Team": "A_b.c", "empty": "", "unset": None}, annotations={"Example.COM/x": "\n"}
    ),
    named(creationTimestamp=None, labels=None, finalizers=["grantline.io/cleanup"]),
]

# With each, the field to blame, and the advice that both the server and the loader give if there is any.
REFUSED = [
    (binding(domain="a,b"), "spec.domain", "must not hold a comma"),
    *((binding(domain=f"a{c}b"), "spec.domain", "use a name without them") for c in '"\\()[]'),
    *(
        (subject(f"a{c}b"), "spec.subjects[0].name", "control character")
        for c in "\0\t\n\x7f\x85\u2028\u2029"
    ),
    *((binding(domain=f"a{c}"), "spec.domain", "remove the space") for c in " \xa0\u2003\u3000\ufeff"),
    *(
        (subject(f"{p}:x"), "spec.subjects[0].name", "bare name")
        for p in ["role", "service", "group", "guest"]
    ),
    (binding(domain=" a"), "spec.domain", "remove the space"),
    (subject(""), "spec.subjects[0].name", ""),
    (subject(7), "spec.subjects[0].name", ""),
    (subject("a" * (limits.MAX_BOUND_NAME_LENGTH + 1)), "spec.subjects[0].name", ""),
    (subject(None), "spec.subjects[0].name", "needs a name"),
    *((subject("x", kind), "spec.subjects[0].name", "take none") for kind in ["Guest", "Authenticated"]),
    (subject("x", "user"), "spec.subjects[0].kind", ""),
    (binding(subjects=None), "spec.subjects", ""),
    (binding(subjects=[None]), "spec.subjects[0]", ""),
    (binding(subjects=users(limits.MAX_SUBJECTS + 1)), "spec.subjects", ""),
    (
        binding(domain="*", subjects=users(limits.MAX_SUBJECTS_OF_A_FAMILY + 1)),
        "spec.subjects",
        "bind a group",
    ),
    (binding(roles="editor"), "spec.roles", ""),
    (binding(roles={"editor": True}), "spec.roles", ""),
    *(
        (binding(roles=[name]), "spec.roles[0]", "NAMESPACE/NAME")
        for name in ["/a", "a/", "a/b/c", "a.b/c", "a-/b", "a/-b", "a//b", "Shop/a", "a..b", "-a"]
    ),
    *((role(exportTo=[name]), "spec.exportTo[0]", "a last *") for name in ["*-eu", "a.b", "a-", "A"]),
    *((role(level=level), "spec.level", "") for level in [0, 1001, "5"]),
    (permission(object=None), "spec.object", "or else a label"),
    (permission(object=None, label="a"), "spec.object", "or else a label"),
    (permission(object=None, action=None), "spec.object", "or else a label"),
    (permission(action=None, label="a"), "spec.action", "needs an action"),
    (ban(subject={"kind": "Authenticated", "name": "x"}), "spec.subject.kind", ""),
    (binding(roles=["a"] * (limits.MAX_REFERENCES + 1)), "spec.roles", ""),
    (binding(role=["editor"]), "spec.role", "unknown field"),
    (binding(on_missing_reference="Skip"), "spec.on_missing_reference", "unknown field"),
    (binding(suspend="true"), "spec.suspend", ""),
    (binding(suspend=1), "spec.suspend", ""),
    *(
        (binding(expiresAt=time), "spec.expiresAt", "as in 2030-01-31T09:00:00Z")
        for time in [
            *("", "2030-01-31", "2030-01-31T09:00:00", "2030-01-31 09:00:00Z", "2030-01-31t09:00:00z"),
            *(
                "2030-02-30T00:00:00Z",
                "2030-01-01T24:00:00Z",
                "2030-06-30T23:59:60Z",
                "2030-01-01T00:00:00Z\n",
            ),
            *("9999-12-31T23:59:59-01:00", "2030-01-01T00:00:00.1234567Z", "2030-01-01T00:00:00+24:00"),
        ]
    ),
    (binding(expiresAt=1900000000), "spec.expiresAt", ""),
    (
        binding(notBefore="2030-01-01T01:00:00+01:00", expiresAt="2030-01-01T00:00:00Z"),
        "spec.expiresAt",
        "later",
    ),
    *((permission(object=o), "spec.object", "only come last") for o in ["/a*b", "/*/a", "**", "a**", "*/"]),
    *((permission(object=o), "spec.object", "fills its whole segment") for o in ["/a/:id*", "/:*"]),
    *(
        (permission(object=o), "spec.object", "fills its whole segment")
        for o in ["/:", "/:id.json", "/:é", "/:/a"]
    ),
    (permission(object="/orders/{id}"), "spec.object", "write a parameter as :id"),
    *((permission(object=o), "spec.object", "no regular expression") for o in [".*", "/a/.*"]),
    (permission(object="/a "), "spec.object", "remove the space"),
    (permission(object="a" * (limits.MAX_OBJECT_LENGTH + 1)), "spec.object", ""),
    (permission(action=".*"), "spec.action", "for every action"),
    (permission(action="GET,POST"), "spec.action", "comma"),
    (permission(effect="deny", condition={"cel": "true"}), "spec.condition", "a deny takes no condition"),
    (permission(effect="deny", suspendOnBan=True), "spec.suspendOnBan", "remove suspendOnBan"),
    (permission(valuePrefix="x"), "spec.valuePrefix", "start of the label"),
    (permission(label="orders:read", valuePrefix="it"), "spec.valuePrefix", "start of the label"),
    (permission(condition={}), "spec.condition", "exactly one"),
    (permission(condition={"cel": None}), "spec.condition", "exactly one"),
    (permission(condition={"cel": "true", "assertion": "a"}), "spec.condition", "exactly one"),
    (permission(condition={"anyOf": [{}]}), "spec.condition.anyOf[0]", "exactly one"),
    (permission(condition={"cel": "1" * (limits.MAX_CEL_LENGTH + 1)}), "spec.condition.cel", ""),
    (permission(condition={"anyOf": [nested(1)] * (limits.MAX_CONDITIONS + 1)}), "spec.condition.anyOf", ""),
    (permission(condition=nested(limits.MAX_CONDITION_DEPTH + 1)), "spec.condition", "nest at most 4 deep"),
    (
        permission(condition=nested(limits.MAX_CONDITION_DEPTH, {"allOf": []})),
        "spec.condition",
        "nest at most",
    ),
    (manifest("AccessPermission", None), "spec", ""),
    (manifest("AccessRole", []), "spec", ""),
    (rule(objects=[]), "spec.rules[0].objects", ""),
    (rule(objects=["/a", "/{id}"]), "spec.rules[0].objects[1]", "write a parameter as :id"),
    (rule(effect="deny", condition={"cel": "true"}), "spec.rules[0].condition", "a deny takes no condition"),
    (role(rules=rules(limits.MAX_RULES + 1)), "spec.rules", ""),
    (role(rules=rules(1, objects=limits.MAX_OBJECTS + 1)), "spec.rules[0].objects", ""),
    (role(rules=rules(1, actions=limits.MAX_ACTIONS + 1)), "spec.rules[0].actions", ""),
    *(
        (role(identifier=identifier), "spec.identifier", "choose another identifier")
        for identifier in ["service:x", "group:x", "guest:anonymous"]
    ),
    (ban(subject={"kind": "Group", "name": "x"}), "spec.subject.kind", ""),
    (ban(subject={"kind": "User"}), "spec.subject.name", ""),
    (ban(subject={"kind": "User", "name": "role:x"}), "spec.subject.name", "bare name"),
    (domain(domain="*-eu"), "spec.domain", "may only come last"),
    (
        domain(domain="tenant-*", namespaces=[{"name": "shop", "home": True}]),
        "spec.namespaces",
        "cannot be a home",
    ),
    (domain(namespaces=[{"name": "shop"}, {"name": "shop", "home": True}]), "spec.namespaces", ""),
    (domain(namespaces=[{"name": "a.b"}]), "spec.namespaces[0].name", "a namespace's name"),
    (domain(namespaces=[{"name": "shop", "objects": []}]), "spec.namespaces[0].objects", ""),
    (domain(namespaces=members(limits.MAX_NAMESPACES + 1)), "spec.namespaces", ""),
    *(
        (named(name=name), "metadata.name", "")
        for name in ["", "Admin", "a_b", "a:b", "-a", "a..b", "a" * 254]
    ),
    (named(labels={"a b": "c"}), "metadata.labels", ""),
    (named(labels={"a": "b c"}), "metadata.labels", ""),
    (named(annotations={"a": "x" * 256 * 1024}), "metadata.annotations", ""),
    (named(finalizers=["a b"]), "metadata.finalizers", ""),
    (named(namespce="shop"), "metadata.namespce", "unknown field"),
    (role() | {"rules": []}, "rules", "unknown field"),
]
