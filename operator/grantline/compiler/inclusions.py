"""Counts the links between each namespace's roles, before any rule follows them.

A ring of a thousand roles has a million. The roles whose links do not fit are *tangled*.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from grantline.api.kinds import ROLE
from grantline.api.limits import DEFAULT_ROWS_PER_NAMESPACE
from grantline.api.resources import Ref, Resource
from grantline.api.specs import RoleSpec
from grantline.compiler.allowances import surplus
from grantline.compiler.references import is_exported, references
from grantline.compiler.world import Demand, Inclusion
from grantline.language.reach import count_reached


class _Role(NamedTuple):
    created: str
    includes: tuple[Ref, ...]
    export_to: tuple[str, ...]


class Inclusions:
    def __init__(self) -> None:
        # The live roles, by namespace.
        self._roles: dict[str, dict[Ref, _Role]] = defaultdict(dict)
        # For each namespace, the others whose roles its count rests on.
        self._lenders: dict[str, set[str]] = {}
        self._counted: dict[str, dict[Ref, Inclusion]] = {}
        self._max_rows: Mapping[str, int] = {}
        self._changed: set[str] = set()

    def note(self, ref: Ref, role: Resource | None) -> None:
        roles, spec = self._roles[ref.namespace], role.readable if role else None
        before = roles.pop(ref, None)
        if role and isinstance(spec, RoleSpec) and not spec.suspend:
            includes = tuple(target for _, target in references(ref, spec) if target.kind == ROLE)
            roles[ref] = _Role(role.created, includes, spec.export_to)
        if roles.get(ref) != before:
            self._changed.add(ref.namespace)
        if not roles:
            del self._roles[ref.namespace]

    def allow(self, max_rows: Mapping[str, int]) -> None:
        """A namespace that may have more rows than the default, in any domain, may have as many links."""
        self._changed.update(namespace for namespace, _ in self._max_rows.items() ^ max_rows.items())
        self._max_rows = max_rows

    def recount(self) -> Iterator[tuple[str, frozenset[Ref], dict[Ref, Inclusion | None]]]:
        """Each namespace that has changed, its tangled roles, and the roles whose count is another."""
        if self._changed:
            self._changed |= {name for name, lenders in self._lenders.items() if lenders & self._changed}
        while self._changed:
            namespace = self._changed.pop()
            before, after = self._counted.pop(namespace, {}), self._count(namespace)
            if after:
                self._counted[namespace] = after
            tangled = frozenset(ref for ref, inclusion in after.items() if inclusion.tangled)
            yield namespace, tangled, {ref: after.get(ref) for ref, _ in before.items() ^ after.items()}

    def _count(self, namespace: str) -> dict[Ref, Inclusion]:
        roles = self._roles.get(namespace, {})
        counts = count_reached(self._links_from(namespace)).items()
        demands = [
            Demand(roles[ref].created, ref, "", count) for ref, count in counts if count and ref in roles
        ]
        refused = set(surplus(demands, max(DEFAULT_ROWS_PER_NAMESPACE, self._max_rows.get(namespace, 0))))
        return {demand.ref: Inclusion(demand.rows, demand in refused) for demand in demands}

    def _links_from(self, namespace: str) -> dict[Ref, set[Ref]]:
        """Those of its own roles, and of all that they reach in other namespaces."""
        links: dict[Ref, set[Ref]] = {}
        lenders = set[str]()
        waiting = [(ref, role) for ref, role in self._roles.get(namespace, {}).items() if role.includes]
        for ref, role in waiting:
            if ref not in links:
                links[ref] = set()
                for target in role.includes:
                    lenders.add(target.namespace)
                    other = self._roles.get(target.namespace, {}).get(target)
                    if other and (
                        target.namespace == ref.namespace or is_exported(other.export_to, ref.namespace)
                    ):
                        links[ref].add(target)
                        waiting.append((target, other))
        self._lenders.pop(namespace, None)
        if lenders := lenders - {namespace}:
            self._lenders[namespace] = lenders
        return links
