"""Whether a resource can deny anything, read from its spec alone. In doubt the answer is yes."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from grantline.api.kinds import BAN, BINDING
from grantline.api.resources import Ref, Resource
from grantline.api.specs import NamespacedSpec
from grantline.compiler.grants import Declaration, declarations
from grantline.compiler.references import references


class Denies:
    """It remembers its answers, so it serves only for as long as `find` gives the same resources."""

    def __init__(self, find: Callable[[Ref], Resource | None]) -> None:
        self._find = find
        self._harmless: dict[Callable[[Declaration], bool], set[Ref]] = defaultdict(set)

    def come_from(self, resource: Resource) -> bool:
        """Whether leaving the resource out could lift a deny. An AccessDomain's limits count as one."""
        spec = resource.readable
        if resource.ref.kind == BAN or not isinstance(spec, NamespacedSpec):
            return spec is not None
        if any(map(_denies_or_is_marked, declarations(spec))):
            return True
        below = [target for _, target in references(resource.ref, spec)]
        # To borrow what has suspendOnBan widens a Linked ban. Any definition may be a step on the way to it.
        is_local = resource.ref.kind == BINDING and all(
            each.namespace == resource.ref.namespace for each in below
        )
        return self._lies_below(below, _denies if is_local else _denies_or_is_marked)

    def lie_below(self, refs: Iterable[Ref]) -> bool:
        """Whether one of these, or anything that it refers to, declares a deny."""
        return self._lies_below(refs, _denies)

    def _lies_below(self, refs: Iterable[Ref], counts: Callable[[Declaration], bool]) -> bool:
        harmless = self._harmless[counts]
        seen = set(refs) - harmless
        waiting = list(seen)
        while waiting:
            resource = self._find(waiting.pop())
            if resource and isinstance(spec := resource.readable, NamespacedSpec):
                if any(map(counts, declarations(spec))):
                    return True
                below = {target for _, target in references(resource.ref, spec)}
                waiting += below - seen - harmless
                seen |= below
        harmless |= seen
        return False


def _denies(declaration: Declaration) -> bool:
    return declaration.terms.effect == "deny"


def _denies_or_is_marked(declaration: Declaration) -> bool:
    return _denies(declaration) or declaration.terms.suspend_on_ban
