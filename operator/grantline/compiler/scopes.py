"""What one namespace may write in one domain, and how that narrows on the way to another's definitions."""

from hashlib import blake2b
from typing import NamedTuple

from grantline.api.limits import DEFAULT_ROWS_PER_NAMESPACE
from grantline.language.objects import covers
from grantline.language.regions import common_limit, cut_down, exact_part, lies_inside

# None stands for no limit.
Limit = tuple[str, ...] | None


class Limited(NamedTuple):
    """A namespace that may write only some objects, or only labels with some prefixes."""

    namespace: str
    objects: Limit
    labels: Limit


class Scope(NamedTuple):
    """`namespace` writes the rows, and they count against its `max_rows` under the AccessDomain `governor`.

    `only_denies` says why it may allow nothing here, if that is so.

    Past a reference to another namespace the scope is `borrowed`. `limit` is then that of the namespace whose
    definition it is, and `cut` is what those on the way to it leave, if that is less. `labels` is what all of
    them leave. `limited` has the limits of every namespace in the domain.
    """

    domain: str
    namespace: str
    limit: Limit = None
    labels: Limit = None
    governor: str = ""
    max_rows: int = DEFAULT_ROWS_PER_NAMESPACE
    only_denies: str = ""
    limited: frozenset[Limited] = frozenset()
    cut: Limit = None
    borrowed: bool = False

    @property
    def anywhere(self) -> "Scope":
        """All that grants depend on. Asked with this, a rule runs once for any number of domains."""
        return Scope("", "", self.limit, limited=self.limited, cut=self.cut)

    @property
    def copy_suffix(self) -> str:
        """Ends the name of a role or policy that is not the same here as for its own namespace."""
        if self.cut is None or self.cut == self._limits_of(self.namespace).objects:
            return f"@{self.namespace}"
        return f"@{self.namespace}+{blake2b(repr(self.cut).encode(), digest_size=8).hexdigest()}"

    def across(self, source: str, target: str) -> "Scope":
        """For what a resource of the namespace `source` refers to in `target`."""
        if source == target:
            return self
        _, limit, labels = self._limits_of(target)
        cut = _common_objects(self.cut, self.limit)
        if cut is not None and limit is not None and lies_inside(limit, cut):
            cut = None
        return self._replace(
            limit=limit, cut=cut, labels=_common_prefixes(self.labels, labels), borrowed=True
        )

    def admits(self, text: str) -> bool:
        """Whether the namespace that declares an object may."""
        return self.limit is None or any(covers(outer, text) for outer in self.limit)

    def keeps_whole(self, text: str) -> bool:
        return self.admits(text) and (self.cut is None or lies_inside([text], self.cut))

    def allowed_parts(self, text: str) -> tuple[str, ...]:
        """An allow beyond its own namespace's limit is a mistake. One beyond a referrer's is cut down."""
        if self.keeps_whole(text):
            return (text,)
        parts = (exact_part(text, outer) for outer in self.cut or () if self.admits(text))
        return tuple(dict.fromkeys(filter(None, parts)))

    def denied_parts(self, text: str) -> tuple[str, ...]:
        """What lies inside the limits of an object that may reach beyond them."""
        if self.keeps_whole(text):
            return (text,)
        parts = (cut_down(text, outer) for outer in _common_objects(self.cut, self.limit) or ())
        return tuple(dict.fromkeys(filter(None, parts)))

    def admits_label(self, text: str) -> bool:
        return self.labels is None or text.startswith(self.labels)

    def _limits_of(self, namespace: str) -> Limited:
        found = (each for each in self.limited if each.namespace == namespace)
        return next(found, Limited(namespace, None, None))


def _common_objects(first: Limit, second: Limit) -> Limit:
    if first is None or second is None:
        return second if first is None else first
    return first if lies_inside(first, second) else common_limit(first, second)


def _common_prefixes(first: Limit, second: Limit) -> Limit:
    if first is None or second is None:
        return second if first is None else first
    return tuple(
        sorted({each for each in first + second if each.startswith(first) and each.startswith(second)})
    )
