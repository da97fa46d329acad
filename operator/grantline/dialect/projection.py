"""The rows that an application should have for some facts, kept up to date at the cost of what changes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from grantline.dialect.everybody import Everybody, share_of_everybody
from grantline.dialect.facts import Fact, Grant, Link, Withheld
from grantline.dialect.graph import Graph
from grantline.dialect.model import Row
from grantline.dialect.shares import Holdings, Share, share_of
from grantline.dialect.spelling import Speller
from grantline.language.domains import EVERY_DOMAIN
from grantline.language.reach import MAX_LINKS_TO_AN_ALLOW
from grantline.language.subjects import AUTHENTICATED, GUEST, unescaped

Holder = tuple[str, str]  # (domain, subject)

_NO_SHARE = Share()
_NO_GRAPH = Graph()
_WILDCARD_NOTE = (
    "Authenticated is written as the wildcard subject, which matches whoever the application asks about:"
    " a group too, and a caller who has not signed in"
)


class _ByName(NamedTuple):
    """What Authenticated holds and no wildcard row says. A link to one of its `roles` may bring some."""

    grants: frozenset[Grant] = frozenset()
    roles: frozenset[str] = frozenset()


_NOTHING = _ByName()


class Projection:
    """`change` and `use_speller` only take note. `update` then does the work."""

    def __init__(self, speller: Speller) -> None:
        self.speller = speller
        self.rows: dict[Row, int] = {}
        # The denies on a subject itself that no row says. The application's own rows can get round those.
        self.unsaid_denies: dict[Holder, tuple[Grant, ...]] = {}
        self._withheld: dict[Holder, tuple[Withheld, ...]] = {}
        self._graphs: dict[str, Graph] = defaultdict(Graph)
        self._shares: dict[Holder, Share] = {}
        self._stale: dict[str, set[str]] = defaultdict(set)
        self._by_name: dict[str, _ByName] = {}
        # For each domain, the denies that no row says and who has them. No wildcard may get round one.
        self._unsaid: dict[str, dict[Grant, set[str]]] = defaultdict(dict)

    @property
    def notes(self) -> list[str]:
        has_wildcard = any(self._shares.get((each, AUTHENTICATED), _NO_SHARE).rows for each in self._graphs)
        return self.speller.dialect.notes + [_WILDCARD_NOTE] * has_wildcard

    @property
    def withheld_count(self) -> int:
        return sum(map(len, self._withheld.values()))

    def withheld(self) -> Iterator[Withheld]:
        """In a fixed order."""
        return (each for holder in sorted(self._withheld) for each in sorted(self._withheld[holder], key=str))

    def carries(self, fact: Fact) -> bool:
        """Whether the rows give all that this fact does, but for what a deny takes away."""
        graph = self._graphs.get(fact.domain)
        if not (graph and graph.holds(fact)):
            return False
        if isinstance(fact, Link):
            return not any((fact.domain, name) in self._withheld for name in graph.reach(fact.subject))
        holder = fact.domain, fact.subject
        if fact.grant.deny:
            return fact.grant not in self.unsaid_denies.get(holder, ())
        return all(each.grant != fact.grant for each in self._withheld.get(holder, ()))

    def change(self, gone: Iterable[Fact], come: Iterable[Fact]) -> None:
        for facts, step in ((come, 1), (gone, -1)):
            for fact in facts:
                graph = self._graphs[fact.domain]
                graph.count(fact, step)
                touched = [fact.subject]
                if isinstance(fact, Link) and len(graph.members.get(fact.role, ())) <= 1:
                    touched.append(fact.role)  # it has become a role, or ceased to be one
                for domain in self._graphs if fact.domain == EVERY_DOMAIN else [fact.domain]:
                    self._stale[domain].update(touched)

    def use_speller(self, speller: Speller) -> None:
        self.speller = speller
        for domain, subject in self._shares:
            self._stale[domain].add(subject)

    def update(self) -> set[Row]:
        """Returns the rows that may have come or gone."""
        changed: set[Row] = set()
        stale, self._stale = self._stale, defaultdict(set)
        stale.pop(EVERY_DOMAIN, None)
        for domain, subjects in stale.items():
            self._update_domain(domain, subjects, changed)
            if not self._graphs[domain]:
                del self._graphs[domain]
                self._unsaid.pop(domain, None)
                self._by_name.pop(domain, None)
        return changed

    def _update_domain(self, domain: str, subjects: set[str], changed: set[Row]) -> None:
        """Subjects first, since their denies decide what the wildcard may say. Only what it may not say
        costs a step for every subject of the domain.
        """
        graph = self._graphs[domain]
        everywhere = self._graphs.get(EVERY_DOMAIN, _NO_GRAPH).subjects()
        stale = self._with_namesakes(graph.with_members(self._with_namesakes(subjects | everywhere)))
        self._renew(domain, stale, changed)
        before, after = self._by_name.get(domain, _NOTHING), self._renew_everybody(domain, changed)
        self._by_name[domain] = after
        if before != after or (after.roles and AUTHENTICATED in stale):
            self._renew(domain, graph.subjects() | everywhere, changed)

    def _with_namesakes(self, subjects: Iterable[str]) -> set[str]:
        return {other for subject in subjects for other in self.speller.names.namesakes(subject)}

    def _renew(self, domain: str, subjects: Collection[str], changed: set[Row]) -> None:
        graph = self._graphs[domain]
        roles = [subject for subject in subjects if subject in graph.members]
        # A role reaches less than the roles that include it, so its share is ready before they ask for it.
        roles.sort(key=lambda role: len(graph.reach(role)))
        for subject in (*roles, *(subject for subject in subjects if subject not in graph.members)):
            if subject != AUTHENTICATED:
                self._keep((domain, subject), self._work_out(domain, subject), changed)

    def _renew_everybody(self, domain: str, changed: set[Row]) -> _ByName:
        graph, grants = self._graphs[domain], self._in_reach(domain, [AUTHENTICATED])
        if not (grants and graph):
            self._keep((domain, AUTHENTICATED), None, changed)
            return _NOTHING
        guest = self._in_reach(domain, [GUEST]) if GUEST in graph else None
        share, left = share_of_everybody(Everybody(domain, grants, guest, self._unsaid[domain]), self.speller)
        self._keep((domain, AUTHENTICATED), share, changed)
        has_allows = not all(grant.deny for grant in left)
        return _ByName(left, frozenset(graph.roles.get(AUTHENTICATED, ()) if has_allows else ()))

    def _work_out(self, domain: str, subject: str) -> Share | None:
        graph = self._graphs[domain]
        if not self._knows(domain, subject):
            return None
        spellings, rival = self._spellings(domain, subject)
        if subject != spellings[0]:
            return None
        own = frozenset[Grant]().union(*(self._grants(domain, each) for each in spellings))
        by_name = self._part_of_everybody(domain, subject)
        # Roles in a ring would each count on the other to bring a rule, so they are flattened.
        direct = {name for each in spellings for name in graph.roles.get(each, ())}
        onward = (name for name in direct | by_name.roles if not graph.in_one_ring(subject, name))
        roles = {name: self._shares[domain, name] for name in onward if name != AUTHENTICATED}
        in_reach = self._in_reach(domain, spellings)
        held = Holdings(domain, subject, own, in_reach | by_name.grants, rival)
        share = share_of(held, roles, self.speller)
        if by_name.grants:
            # These decide what goes by name, so what has come by name must not be among them.
            unsaid = tuple(deny for deny in share.unsaid_in_reach if deny in in_reach)
            share = share._replace(unsaid_in_reach=unsaid)
        # Only a role is asked what it delivers, and most subjects are users.
        return share if subject in graph.members else share._replace(delivered=_NO_SHARE.delivered)

    def _knows(self, domain: str, subject: str) -> bool:
        """A deny that holds in every domain matters wherever its subject may get Authenticated's allows."""
        graph = self._graphs[domain]
        return subject in graph or (AUTHENTICATED in graph and subject in self._graphs.get(EVERY_DOMAIN, ()))

    def _spellings(self, domain: str, subject: str) -> tuple[list[str], str | None]:
        """Those that the Authorizer reads as this subject, and another subject of the same name.

        It joins an escaped name with another writer's raw one, but not for a link that leads to either.
        """
        members = self._graphs[domain].members
        known = [each for each in self.speller.names.namesakes(subject) if self._knows(domain, each)]
        same = [each for each in known if unescaped(each) == unescaped(subject)]
        if any(each in members for each in same):
            same = [subject]
        return same, next((each for each in known if each not in same), None)

    def _part_of_everybody(self, domain: str, subject: str) -> _ByName:
        """An application asks about a group or a role on a user's behalf, so those get the denies."""
        by_name, graph = self._by_name.get(domain, _NOTHING), self._graphs[domain]
        if subject == GUEST or not by_name.grants:
            return _NOTHING
        if subject in graph.members or subject.startswith(("group:", "role:", "guest:")):
            return _ByName(frozenset(grant for grant in by_name.grants if grant.deny))
        # A role that Authenticated has just lost may be gone already.
        return by_name._replace(roles=by_name.roles.intersection(graph.roles.get(AUTHENTICATED, ())))

    def _in_reach(self, domain: str, subjects: list[str]) -> frozenset[Grant]:
        return frozenset(
            grant
            for name, links in self._graphs[domain].reach(*subjects).items()
            for grant in self._grants(domain, name)
            if grant.deny or links <= MAX_LINKS_TO_AN_ALLOW
        )

    def _grants(self, domain: str, subject: str) -> tuple[Grant, ...]:
        here, everywhere = self._graphs[domain], self._graphs.get(EVERY_DOMAIN, _NO_GRAPH)
        return (*here.grants.get(subject, ()), *everywhere.grants.get(subject, ()))

    def _keep(self, holder: Holder, share: Share | None, changed: set[Row]) -> None:
        old, new = self._shares.pop(holder, _NO_SHARE), share or _NO_SHARE
        if share:
            self._shares[holder] = share
        before, after = set(old.rows), set(new.rows)
        for row in after - before:
            self.rows[row] = self.rows.get(row, 0) + 1
        for row in before - after:
            self.rows[row] -= 1
            if not self.rows[row]:
                del self.rows[row]
        changed |= before ^ after
        if old.unsaid_in_reach != new.unsaid_in_reach:
            self._note_unsaid(holder, old.unsaid_in_reach, new.unsaid_in_reach)
        self._withheld.pop(holder, None)
        self.unsaid_denies.pop(holder, None)
        if new.withheld:
            self._withheld[holder] = new.withheld
        if new.unsaid_denies:
            self.unsaid_denies[holder] = new.unsaid_denies

    def _note_unsaid(self, holder: Holder, old: Iterable[Grant], new: Iterable[Grant]) -> None:
        domain, subject = holder
        unsaid = self._unsaid[domain]
        for deny in old:
            unsaid[deny].remove(subject)
            if not unsaid[deny]:
                del unsaid[deny]
        for deny in new:
            unsaid.setdefault(deny, set()).add(subject)
