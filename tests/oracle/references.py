"""Manifests as nodes, and what each reaches through its references."""

from functools import cache
from typing import NamedTuple

from tests.oracle.matching import covers, label_object

REFERENCES = {
    "roles": "AccessRole",
    "includes": "AccessRole",
    "policies": "AccessPolicy",
    "permissions": "AccessPermission",
}


class Grant(NamedTuple):
    object: str
    action: str
    deny: bool = False
    condition: dict | None = None
    linked_to_bans: bool = False
    rule_actions: tuple[str, ...] = ()


class Node:
    def __init__(self, manifest):
        metadata = manifest["metadata"]
        self.kind, self.name = manifest["kind"], metadata["name"]
        self.namespace, self.spec = metadata.get("namespace", ""), manifest["spec"]
        if self.kind == "AccessPermission" and "object" not in self.spec:
            self.spec = self.spec | {"object": label_object(self.spec["label"]), "action": "use"}
        self.age = (metadata.get("creationTimestamp", ""), self.kind, self.namespace, self.name)
        self.live = not self.spec.get("suspend")
        subjects = [self.spec["subject"]] if self.kind == "AccessBan" else self.spec.get("subjects", [])
        self.subjects = [(subject["kind"], subject.get("name", "")) for subject in subjects]
        self.grants = list(self._grants())

    def _grants(self):
        rules = self.spec.get("rules", [])
        if self.kind == "AccessPermission":
            rules = [{**self.spec, "objects": [self.spec["object"]], "actions": [self.spec["action"]]}]
        for rule in rules:
            terms = rule.get("effect") == "deny", rule.get("condition"), bool(rule.get("suspendOnBan"))
            yield from (
                Grant(object, action, *terms, tuple(rule["actions"]))
                for object in rule["objects"]
                for action in rule["actions"]
            )


class Reached(NamedTuple):
    """A node, and the namespaces on one way to it, its own among them."""

    node: Node
    way: frozenset[str]


class References:
    def __init__(self, nodes):
        self._by_name = {(node.kind, node.namespace, node.name): node for node in nodes}
        self._targets, self.misses_any = cache(self._targets), cache(self.misses_any)

    def below(self, top, passable=lambda reached: True):
        found, waiting = set(), [Reached(top, frozenset([top.namespace]))]
        while waiting:
            reached = waiting.pop()
            if reached.node.live and reached not in found and passable(reached):
                found.add(reached)
                waiting += self.named_by(reached)
        return found

    def named_by(self, reached):
        return [Reached(node, reached.way | {node.namespace}) for node in self._targets(reached.node) if node]

    def misses_any(self, top):
        return any(None in self._targets(node) for node, _ in self.below(top))

    def _targets(self, node):
        """None stands for a missing one."""
        return [
            self.find(kind, reference, node.namespace)
            for field, kind in REFERENCES.items()
            for reference in node.spec.get(field, [])
        ]

    def find(self, kind, reference, referrer):
        namespace, _, name = reference.rpartition("/")
        node = self._by_name.get((kind, namespace or referrer, name))
        if node is None or node.namespace == referrer:
            return node
        return node if any(covers(each, referrer) for each in node.spec.get("exportTo", [])) else None
