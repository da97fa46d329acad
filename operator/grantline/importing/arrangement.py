"""Writes one domain, or one family of domains, as the manifests of one namespace.

The rows decide who has what. The graph only lends its names: an edge is used where rows back it.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from grantline.api import kinds, limits
from grantline.compiler.levels import LOWEST_LEVEL
from grantline.dialect.facts import Grant
from grantline.importing import spelling
from grantline.importing.catalog import Catalog, Entry
from grantline.importing.definitions import Definitions
from grantline.importing.layout import Plot
from grantline.importing.names import Names
from grantline.importing.packing import pack_rules, parts
from grantline.importing.source import Remark, Severity
from grantline.importing.translation import Holdings
from grantline.language.domains import is_family
from grantline.language.subjects import shown, spell_role, unescaped

Manifest = dict[str, Any]

# Well under the compiler's limit, so that a binding's policy has room to grow.
_MAX_BINDING_ROWS = 20_000
# Leaves a holder room for the policies that its own rules spill into.
_MAX_NAMED = limits.MAX_REFERENCES // 2


class _Bundle(NamedTuple):
    """A permission or policy of the graph, as the resources that it became."""

    names: list[str]
    grants: frozenset[Grant]


class _Share(NamedTuple):
    policies: tuple[str, ...]
    permissions: tuple[str, ...]
    inline: frozenset[Grant]


def manifest(kind: str, namespace: str, name: str, spec: dict[str, Any]) -> Manifest:
    metadata = {"name": name, **({"namespace": namespace} if namespace else {})}
    given = ((key, value) for key, value in spec.items() if value or key == "subjects")
    spec = {key: list(value) if isinstance(value, tuple) else value for key, value in given}
    return {"apiVersion": kinds.API_VERSION, "kind": kind, "metadata": metadata, "spec": spec}


class Arrangement:
    """`renamed` maps each role that could not keep its subject to the one it has now.

    `backed` holds the edges from a subject that its rows bear out. `exports` has each role as other
    namespaces refer to it, and `wider` are the arrangements of the plot's families.
    """

    def __init__(
        self,
        namespace: str,
        plot: Plot,
        wider: Sequence["Arrangement"],
        roles: Collection[str],
        catalog: Catalog,
        definitions: Definitions,
        prefix: str,
    ) -> None:
        self.manifests: list[Manifest] = []
        self.remarks: list[Remark] = []
        self.renamed: dict[str, str] = {}
        self.backed: set[tuple[str, str]] = set()
        self._namespace, self._catalog, self._prefix = namespace, catalog, prefix
        self._plot, self._wider, holders = plot, wider, plot.holders
        self._family = plot.place if is_family(plot.place) else None
        self._bare: dict[Grant, str] = {}
        self._names: dict[str, Names] = defaultdict(Names)
        self._permissions: dict[str, _Bundle] = {}
        self._policies: dict[str, _Bundle] = {}
        self._roles = self._names[kinds.ROLE].take_all(
            (subject, self._role_title(subject)) for subject in holders if subject in roles
        )
        self.exports = {subject: f"{namespace}/{name}" for subject, name in self._roles.items()}
        self.max_level = LOWEST_LEVEL
        grants = {grant for held in holders.values() for grant in held.grants}
        self._add_permissions(definitions, grants)
        self._add_policies(definitions, grants)
        # A family's role has rows only where a binding reaches it, so it gets one even with no members.
        members: dict[str, list[str]] = defaultdict(list, {role: [] for role in self._roles if self._family})
        alike = defaultdict(list)
        for subject, held in sorted(holders.items()):
            share = self._share(subject, held)
            if subject in roles:
                if self._add_role(subject, held, share):
                    members[subject].append(subject)
                continue
            for role in held.roles:
                members[role].append(subject)
            if held.grants:
                alike[share, len(held.grants)].append(subject)
        for role, subjects in sorted(members.items()):
            reference = self._reference(role)
            self._bind(reference.rpartition("/")[2], subjects, {"roles": [reference]}, rows_each=1)
        for (share, count), subjects in alike.items():
            first = spelling.subject_entry(subjects[0], prefix)
            title = first.get("name", first["kind"]) + "-and-others" * (len(subjects) > 1)
            policies = [*share.policies, *self._spill(title, pack_rules(share.inline))]
            self._bind(title, subjects, {"policies": policies, "permissions": share.permissions}, count)
        self.manifests.sort(
            key=lambda each: (list(kinds.KINDS).index(each["kind"]), each["metadata"]["name"])
        )

    def _role_title(self, subject: str) -> str:
        if subject in self._catalog.roles:
            return self._catalog.roles[subject].name
        return unescaped(subject).removeprefix("role:").removeprefix(f"{self._namespace}/")

    def _reference(self, role: str) -> str:
        return self._roles.get(role) or self._parts_of(role)[0]

    def _parts_of(self, role: str) -> list[str]:
        return [family.exports[role] for family in self._wider if role in family.exports]

    def _add_permissions(self, definitions: Definitions, held: set[Grant]) -> None:
        every = [each for group in definitions.permissions.values() for each in group]
        labels, names = {each.label for each in every}, self._names[kinds.PERMISSION]
        # A label of the graph's that means something else keeps its meaning.
        free = (grant for grant in held if spelling.bare_label(grant) not in labels)
        bare = {grant: label for grant in free if (label := spelling.bare_label(grant))}
        labels.update(bare.values())
        named = defaultdict(list)
        for each in sorted(every, key=lambda each: (each.label is None, each.source.id)):
            split = len(definitions.permissions[each.source.id]) > 1
            title = f"{each.source.name}-{each.grant.action}" if split else each.source.name
            name = names.take(title)
            # Without a label the name is one, and must not be another's.
            while each.label is None and name in labels:
                name = names.take(title)
            named[each.source.id].append(name)
            description = each.source.description[: limits.MAX_PROSE_LENGTH]
            self._add_permission(name, each.grant, each.label, description)
        for grant, label in sorted(bare.items()):
            self._bare[grant] = names.take(f"deny-{label}" if grant.deny else label)
            self._add_permission(self._bare[grant], grant, label)
        for vertex, group in definitions.permissions.items():
            self._permissions[vertex] = _Bundle(named[vertex], frozenset(each.grant for each in group))

    def _add_permission(self, name: str, grant: Grant, label: str | None, description: str = "") -> None:
        spec = {"label": label if label != name else None, "object": grant.object, "action": grant.action}
        if label and label == spelling.bare_label(grant):
            spec = {"label": label}
        self._add(
            kinds.PERMISSION, name, {"description": description, **spec, "effect": grant.deny and "deny"}
        )

    def _add_policies(self, definitions: Definitions, held: set[Grant]) -> None:
        # No row of Oihana's can say a bare label. With one in it, no rows would bear a policy out.
        rowless = {
            vertex
            for vertex, bundle in self._permissions.items()
            if any(map(spelling.bare_label, bundle.grants - held))
        }
        for policy in definitions.policies:
            contents = self._catalog.contents[policy.id] - rowless
            inside = [self._permissions[vertex] for vertex in contents if vertex in self._permissions]
            references = sorted(name for bundle in inside for name in bundle.names)
            names = []
            for some in parts(references, limits.MAX_REFERENCES) or [[]]:
                names.append(self._names[kinds.POLICY].take(policy.name))
                spec = {"description": policy.description[: limits.MAX_PROSE_LENGTH], "permissions": some}
                self._add(kinds.POLICY, names[-1], spec)
            self._policies[policy.id] = _Bundle(names, frozenset(g for each in inside for g in each.grants))

    def _share(self, subject: str, held: Holdings) -> _Share:
        policies, permissions, inline = list[str](), list[str](), set(held.grants)
        for vertex in sorted(self._catalog.given.get(subject, ())):
            bundle = self._policies.get(vertex) or self._permissions.get(vertex)
            references = policies if vertex in self._policies else permissions
            if bundle and bundle.grants <= held.grants:
                self.backed.add((subject, vertex))
                if len(references) < _MAX_NAMED:
                    references += bundle.names
                    inline -= bundle.grants
        for grant in sorted(inline & self._bare.keys())[: max(0, _MAX_NAMED - len(permissions))]:
            permissions.append(self._bare[grant])
            inline.remove(grant)
        roles = self._catalog.roles
        self.backed.update((subject, roles[role].id) for role in held.roles if role in roles)
        return _Share(tuple(sorted(policies)), tuple(sorted(permissions)), frozenset(inline))

    def _add_role(self, subject: str, held: Holdings, share: _Share) -> bool:
        """Whether the role's old subject is to be bound to it, as a group that others were linked to is."""
        name, entry = self._roles[subject], self._catalog.roles.get(subject)
        own_spelling = spell_role(self._namespace, name)
        identifier = None if subject == own_spelling else spelling.identifier(subject, self._prefix)
        rules = parts(pack_rules(share.inline), limits.MAX_RULES)
        is_a_part = bool(self._family) and subject in self._plot.split
        includes = sorted([*map(self._reference, held.roles), *self._parts_of(subject)])
        if len(includes) > limits.MAX_REFERENCES:
            groups = {
                self._names[kinds.ROLE].take(name): some for some in parts(includes, limits.MAX_REFERENCES)
            }
            for group, some in groups.items():
                self._add(kinds.ROLE, group, {"includes": some})
            includes = list(groups)
        spec = {
            "description": entry.description[: limits.MAX_PROSE_LENGTH] if entry else None,
            "identifier": None if is_a_part else identifier,
            "level": self._level(entry) if entry else None,
            "exportTo": ["*"] if self._family else None,
            "includes": includes,
            "policies": [*share.policies, *self._spill(name, [rule for some in rules[1:] for rule in some])],
            "permissions": share.permissions,
            "rules": rules[0] if rules else None,
        }
        self._add(kinds.ROLE, name, spec)
        if subject == own_spelling or (identifier and not is_a_part):
            return False
        self.renamed[subject] = own_spelling
        message = f"that cannot be an identifier, so rows will call it {own_spelling}; its members keep it"
        if identifier:
            message = (
                "it differs between domains, so each named one has a role of that name. What it has in all "
                f"of {self._family} is {self.exports[subject]}, and its members get only that in a new domain"
            )
        self.remarks.append(Remark(Severity.NOTE, f"the role {shown(subject)}", message))
        return not (identifier or spelling.subject_problem(subject, self._prefix))

    def _level(self, role: Entry) -> int | None:
        if role.level is None:
            return None
        level = max(LOWEST_LEVEL, min(role.level, limits.MAX_LEVEL))
        if level != role.level:
            message = f"its level {role.level} becomes {level}, the nearest that a manifest can say"
            self.remarks.append(Remark(Severity.NOTE, f"{role.id} ({role.name})", message))
        self.max_level = max(self.max_level, level)
        return level if level > LOWEST_LEVEL else None

    def _spill(self, title: str, rules: list[dict[str, Any]]) -> list[str]:
        names = []
        for some in parts(rules, limits.MAX_RULES):
            names.append(self._names[kinds.POLICY].take(title))
            self._add(kinds.POLICY, names[-1], {"rules": some})
        return names

    def _bind(self, title: str, subjects: list[str], given: dict[str, Any], rows_each: int) -> None:
        entries = [spelling.subject_entry(subject, self._prefix) for subject in sorted(subjects)]
        longest = limits.MAX_SUBJECTS_OF_A_FAMILY if self._family else limits.MAX_SUBJECTS
        most = min(longest, max(1, _MAX_BINDING_ROWS // rows_each))
        for some in parts(entries, most) or [[]]:
            spec = {"domain": self._family, "subjects": some, **given}
            self._add(kinds.BINDING, self._names[kinds.BINDING].take(title), spec)

    def _add(self, kind: str, name: str, spec: dict[str, Any]) -> None:
        self.manifests.append(manifest(kind, self._namespace, name, spec))
