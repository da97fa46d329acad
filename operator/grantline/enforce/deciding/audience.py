"""The reverse question: who may do something.

An index leads from a request to the few who hold a matching allow, and from each of those back along role
links. It only proposes candidates: whether one is allowed is decided as for any other request.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Self

import msgspec

from grantline.enforce.deciding.decisions import live_allows, rules_for
from grantline.enforce.deciding.holders import Holder
from grantline.enforce.deciding.labels import NO_LABELS
from grantline.enforce.deciding.memberships import FindHolders, find_memberships
from grantline.enforce.deciding.patterns import BLANK, REGEX_KEY, REST, Shape, key_picker
from grantline.enforce.deciding.rows import Label, Rule
from grantline.enforce.deciding.subjects import Service, Subject, User, own_spellings, read_subject
from grantline.language.reach import distances
from grantline.language.subjects import AUTHENTICATED

# An object, an action, and the label that they were asked for by.
Asked = tuple[str, str, Label | None]

_NO_NAMES: frozenset[str] = frozenset()


class ReverseIndex(msgspec.Struct, frozen=True):
    """`names` has the holders of each allow, by its pattern's key, and of each role, by its name.

    Never changes, so readers need no lock. A shape stays after its last row, which costs one look-up.
    """

    names: dict[Any, frozenset[str]] = msgspec.field(default_factory=dict)
    shapes: frozenset[Shape] = frozenset()

    def changed(self, changes: Iterable[tuple[str, Holder, Holder]]) -> Self:
        """Takes each name with what it held before, and what it holds now."""
        flipped: defaultdict[Hashable, list[str]] = defaultdict(list)
        shapes = set(self.shapes)
        for name, before, after in changes:
            shapes.update(rule.pattern.shape for rule in after.rules)
            for key in _keys(before) ^ _keys(after):
                flipped[key].append(name)
        names = self.names.copy()
        for key, who in flipped.items():
            if holding := names.pop(key, _NO_NAMES).symmetric_difference(who):
                names[key] = holding
        return type(self)(names, frozenset(shapes))

    def candidates(self, holders: Mapping[str, Holder], asked: Asked) -> set[str]:
        """Every name that reaches a matching allow, whether or not a deny or an expiry stops it."""
        object, action, _ = asked
        parts: list[str | int] = [*object.split("/"), action, BLANK, REST]
        keys = {key_picker(shape)(parts) for shape in self.shapes if shape.fits(len(parts) - 3)}
        near = {name for key in (*keys, REGEX_KEY) for name in self.names.get(key, ())}
        return set(distances((name for name in near if rules_for([holders[name]], *asked)), self.names))


def _keys(holder: Holder) -> set[Hashable]:
    """A pattern's key is a tuple and a role's a string, so they cannot be mistaken for each other."""
    allows = (rule.pattern.key for rule in holder.rules if not rule.deny)
    return {*allows, *(link.role for link in holder.links)}


def allowed_subjects(
    names: Iterable[str], numeric_prefix: str, find: FindHolders, asked: Asked, now: float
) -> Iterator[tuple[Subject, bool]]:
    """Each that has an allow of its own and no deny, and whether it needs a condition to hold."""

    def rules_of(spellings: list[str]) -> tuple[Rule, ...]:
        return rules_for(find_memberships(spellings, find, NO_LABELS, now).holders, *asked)

    of_everybody = rules_of([AUTHENTICATED])
    for subject in {subject for name in names if (subject := read_subject(name, numeric_prefix))}:
        own = rules_of(own_spellings(subject.kind, subject.name, numeric_prefix))
        shared = of_everybody if isinstance(subject, User | Service) else ()
        if live_allows(own, now) and (live := live_allows(own + shared, now)):
            yield subject, all(rule.condition is not None for rule in live)
