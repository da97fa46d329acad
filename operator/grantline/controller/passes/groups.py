"""Which changes belong together: those of namespaces that share a domain or a definition."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from grantline.api.kinds import DOMAIN
from grantline.api.resources import Ref, Resource
from grantline.api.specs import DomainSpec, NamespacedSpec
from grantline.compiler.references import is_exported, references
from grantline.language.domains import is_family, stands_for


class Ties(NamedTuple):
    """What one resource joins: an AccessDomain its `members`, and another what it borrows and exports."""

    name: str
    members: frozenset[str] = frozenset()
    lenders: frozenset[str] = frozenset()
    export_to: tuple[str, ...] = ()


def ties_of(resource: Resource | None) -> Ties | None:
    """None for most resources, which join nothing."""
    if resource and isinstance(spec := resource.readable, DomainSpec):
        names = (spec.domain or resource.ref.name, *(member.name for member in spec.namespaces))
        return Ties(str(resource.ref), frozenset(names))
    if resource and isinstance(spec := resource.readable, NamespacedSpec):
        namespace, export_to = resource.ref.namespace, resource.export_to
        lenders = frozenset(target.namespace for _, target in references(resource.ref, spec)) - {namespace}
        return Ties(namespace, lenders=lenders, export_to=export_to) if lenders or export_to else None
    return None


def ties_among(resources: Iterable[str]) -> Ties:
    namespaces = frozenset(Ref.parse(name).namespace for name in resources)
    return Ties(min(namespaces, default=""), namespaces)


class Groups:
    """A namespace and a domain of one name are one thing here, since that domain is its default home."""

    def __init__(self, ties: Iterable[Ties]) -> None:
        """Give those of the old version and the new of a resource that is changing."""
        self._parents: dict[str, str] = {}
        self._found: dict[str, str] = {}
        distinct, exports = set(ties), defaultdict[str, set[str]](set)
        for each in distinct:
            exports[each.name].update(each.export_to)
        for each in distinct:
            # Only with the lender's consent, or any namespace could hold up any other by naming it.
            lenders = (name for name in each.lenders if is_exported(exports[name], each.name))
            for name in (*each.members, *lenders):
                self._join(each.name, name)
        self._families = list(filter(is_family, self._parents))
        for name in list(self._parents):
            for family in self._families_of(name):
                self._join(family, name)

    def of(self, ref: Ref) -> str:
        return self.of_name(str(ref) if ref.kind == DOMAIN else ref.namespace)

    def of_name(self, name: str) -> str:
        if name not in self._found:
            self._found[name] = self._root(next(iter(self._families_of(name)), name))
        return self._found[name]

    def _families_of(self, name: str) -> list[str]:
        return [family for family in self._families if stands_for(family, name)]

    def _join(self, one: str, other: str) -> None:
        for name in (one, other):
            self._parents.setdefault(name, name)
        self._parents[self._root(one)] = self._root(other)

    def _root(self, name: str) -> str:
        while (parent := self._parents.get(name, name)) != name:
            self._parents[name] = name = self._parents[parent]
        return name
