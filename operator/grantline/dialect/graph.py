"""Who holds which rules and roles in one domain."""

from collections.abc import Collection, Hashable, Iterable
from typing import TypeVar

from grantline.dialect.facts import Fact, Grant, Rule
from grantline.language.reach import distances

Item = TypeVar("Item", bound=Hashable)


class Graph:
    """Two writers may state one fact, so each is counted."""

    def __init__(self) -> None:
        self.grants: dict[str, dict[Grant, int]] = {}
        self.roles: dict[str, dict[str, int]] = {}
        self.members: dict[str, dict[str, int]] = {}

    def __contains__(self, subject: str) -> bool:
        return subject in self.grants or subject in self.roles or subject in self.members

    def __bool__(self) -> bool:
        return bool(self.grants or self.roles)

    def count(self, fact: Fact, step: int) -> None:
        if isinstance(fact, Rule):
            _count(self.grants, fact.subject, fact.grant, step)
        else:
            _count(self.roles, fact.subject, fact.role, step)
            _count(self.members, fact.role, fact.subject, step)

    def holds(self, fact: Fact) -> bool:
        if isinstance(fact, Rule):
            return fact.grant in self.grants.get(fact.subject, ())
        return fact.role in self.roles.get(fact.subject, ())

    def subjects(self) -> set[str]:
        return {*self.grants, *self.roles, *self.members}

    def reach(self, *subjects: str) -> dict[str, int]:
        return distances(subjects, self.roles)

    def in_one_ring(self, subject: str, role: str) -> bool:
        return subject in self.members and subject in self.reach(role)

    def with_members(self, subjects: Iterable[str]) -> Collection[str]:
        return distances(subjects, self.members)


def _count(table: dict[str, dict[Item, int]], key: str, item: Item, step: int) -> None:
    counts = table.setdefault(key, {})
    counts[item] = counts.get(item, 0) + step
    if not counts[item]:
        del counts[item]
    if not counts:
        del table[key]
