"""Turns rows into who holds what in each domain, and names each row whose meaning does not survive."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product

from grantline.dialect import Dialect
from grantline.dialect.facts import Fact, Grant, Link, Rule
from grantline.dialect.rows import LinkCells, RuleCells
from grantline.dialect.terms import read_action, read_object
from grantline.importing import spelling
from grantline.importing.domains import Domains, families_over
from grantline.importing.matching import matches, matches_object
from grantline.importing.rows import LinkRow, Rows, RuleRow
from grantline.importing.source import Remark, Severity, SourceRow
from grantline.importing.subjects import has_wildcard_subject
from grantline.importing.vocabulary import read_patterns
from grantline.language.counts import counted
from grantline.language.domains import is_family, stands_for
from grantline.language.reach import distances
from grantline.language.subjects import AUTHENTICATED, GUEST

# pycasbin gives up on a longer chain of g rows. Grantline follows any.
_MAX_LINKS = 9
_COPIED = (
    "copied into each domain that the policy names, and a new one needs its own. --adopt leaves this row, and"
    " until you delete it, it outlasts a revocation"
)
_ONLY_WHERE_NAMED = "kept only in the domains that the policy names"
_FOR_EVERYBODY = (
    "its subject becomes Authenticated, which is every user and service. Unlike the wildcard, that is not a"
    " caller who has not signed in, and plain Casbin gets it only through a target"
)


@dataclass
class Holdings:
    grants: set[Grant] = field(default_factory=set)
    roles: set[str] = field(default_factory=set)


class Translation:
    """A place is a domain or a family. `said` maps one, and then a subject as the store spells it, to what
    the rows for that place give. `domains` adds what the rows for wider places give there.
    """

    def __init__(
        self, rows: Rows, model: Dialect, domains: Domains, prefix: str, roles: Iterable[str] = ()
    ) -> None:
        self.remarks = list(rows.remarks)
        self.said: dict[str, dict[str, Holdings]] = defaultdict(lambda: defaultdict(Holdings))
        # All that a source row says. One that was not wholly kept has no entry.
        self.facts: dict[SourceRow, list[Fact]] = {}
        self.lost: set[SourceRow] = set()
        self.places = domains
        rules, links = [rule.cells for rule in rows.rules], [link.cells for link in rows.links]
        self.roles = {*roles, *(link.role for link in links)}
        named = [*(rule.subject for rule in rules), *(link.member for link in links)]
        self.roles.update(name for name in named if name.startswith("role:"))
        self.objects = read_patterns(
            (rule.object for rule in rules),
            partial(read_object, model),
            partial(matches_object, model),
            spelling.object_problem,
        )
        self.actions = read_patterns(
            (rule.action for rule in rules),
            partial(read_action, model),
            partial(matches, model.comparisons["action"]),
            spelling.action_problem,
        )
        self._prefix, self._model, self._names_the_guest = prefix, model, GUEST in named
        for rule in rows.rules:
            self._add_rule(rule)
        widely = [rule for rule in rules if domains.reaches_unnamed(rule)]
        allowed_widely = [rule for rule in widely if rule.effect == "allow"]
        # The roles that bring: a deny; a family's rule; an allow beyond the named domains; one lost there.
        self._denied = _leading_to((rule for rule in rules if rule.effect == "deny"), links)
        self._in_families = _leading_to(filter(domains.family, widely), links)
        self._allowed_widely = _leading_to(allowed_widely, links)
        self._narrowed = _leading_to((rule for rule in allowed_widely if not domains.family(rule)), links)
        for link in rows.links:
            self._add_link(link)
        self.domains = self._held()
        self._note_open_ended_actions(rows.rules)
        self._refuse_long_chains(rows.links)

    def _add_rule(self, row: RuleRow) -> None:
        source, rule = row
        objects, actions = self.objects[rule.object], self.actions[rule.action]
        denies, subjects = rule.effect == "deny", [rule.subject]
        problem = self.places.problem(rule) or self._subject_problem(rule.subject)
        if has_wildcard_subject(self._model, source) and rule.subject != AUTHENTICATED:
            problem = f"the subject {rule.subject} is a pattern, and a binding names its subjects"
        if problem:
            self._lose(source, f"left out: {problem}", denies)
            return
        if has_wildcard_subject(self._model, source):
            subjects += [GUEST] * self._names_the_guest
            self._note(source, _FOR_EVERYBODY + ". The Guest is bound to it as well" * self._names_the_guest)
        grants = [Grant(each, action, denies) for each in objects.values for action in actions.values]
        family = self.places.family(rule)
        for place, subject in product(self._places_of(rule, family) if grants else (), subjects):
            self.said[place][subject].grants.update(grants)
        if problem := objects.problem or actions.problem:
            kept = f"kept only for {_listed(actions.values)} on {_listed(objects.values)}"
            self._lose(source, f"{kept if grants else 'left out'}: {problem}", denies)
            return
        if also := (*objects.also, *actions.also):
            self._note(source, f"Casbin lets it match {_listed(also)} too, which is now spelled out")
        if objects.reading.loose:
            self._note(source, objects.reading.loose)
        if actions.reading.loose and denies:
            self._note(source, "it no longer denies longer actions that no row names")
        facts = (Rule(domain, rule.subject, grant) for domain in self.places.of(rule) for grant in grants)
        gives_widely = self.places.reaches_unnamed(rule) and not denies and rule.subject not in self.roles
        if gives_widely and not family:
            self._lose(source, _ONLY_WHERE_NAMED, denies=False)
        else:
            self._keep(row, facts, family, holds_widely=gives_widely)

    def _add_link(self, row: LinkRow) -> None:
        source, link = row
        if problem := self.places.problem(link) or self._subject_problem(link.member):
            self._lose(source, f"left out: {problem}", link.role in self._denied)
            return
        # Where no link has a domain, most lead only to the named domains' rules, and need no family.
        family = self.places.family(link) if link.domain or link.role in self._in_families else None
        for place in self._places_of(link, family):
            self.said[place].setdefault(link.role, Holdings())
            if link.member != link.role:
                self.said[place][link.member].roles.add(link.role)
        facts = (Link(domain, link.member, link.role) for domain in self.places.of(link))
        is_wide = self.places.reaches_unnamed(link) and link.member not in self.roles
        gives_widely = is_wide and link.role in self._allowed_widely
        if gives_widely and (not family or link.role in self._narrowed):
            self._lose(source, _ONLY_WHERE_NAMED, denies=False)
        else:
            self._keep(row, facts, family, holds_widely=bool(family))

    def _places_of(self, cells: RuleCells | LinkCells, family: str | None) -> list[str]:
        if not family:
            return self.places.of(cells)
        return [family, *(domain for domain in self.places.of(cells) if not stands_for(family, domain))]

    def _keep(
        self, row: RuleRow | LinkRow, facts: Iterable[Fact], family: str | None, *, holds_widely: bool
    ) -> None:
        """A row for many domains gets no facts: it also holds in those that only the application knows."""
        source, cells = row
        if self.places.single(cells) or not (cells.domain or holds_widely):
            self.facts[source] = list(facts)
        elif not family:
            self._note(source, _COPIED)

    def _held(self) -> dict[str, dict[str, Holdings]]:
        families = list(filter(is_family, self.said))
        held: dict[str, dict[str, Holdings]] = defaultdict(lambda: defaultdict(Holdings))
        for place in {*self.said, *self.places.named}:
            for wider in (place, *families_over(place, families)):
                for subject, holdings in self.said.get(wider, {}).items():
                    held[place][subject].grants |= holdings.grants
                    held[place][subject].roles |= holdings.roles
        return held

    def _subject_problem(self, subject: str) -> str | None:
        return None if subject in self.roles else spelling.subject_problem(subject, self._prefix)

    def _note_open_ended_actions(self, rules: list[RuleRow]) -> None:
        if notes := [loose for rule in rules if (loose := self.actions[rule.cells.action].reading.loose)]:
            self.remarks.append(
                Remark(Severity.NOTE, f"{counted(len(notes), 'row')} under regexMatch", notes[0])
            )

    def _refuse_long_chains(self, links: list[LinkRow]) -> None:
        roles = {name: {s: held.roles for s, held in domain.items()} for name, domain in self.domains.items()}
        families = list(filter(is_family, roles))
        below: dict[tuple[str, str], dict[str, int]] = {}
        for source, link in links:
            family = self.places.family(link)
            inside = [each for each in families if family and stands_for(family, each)]
            for domain in (*self.places.of(link), *inside):
                graph = roles.get(domain, {})
                if (domain, link.role) not in below:
                    below[domain, link.role] = _beyond(link.role, graph, _MAX_LINKS - 1)
                if far := below[domain, link.role] and (
                    below[domain, link.role].keys() & _beyond(link.member, graph, _MAX_LINKS).keys()
                ):
                    message = (
                        f"{link.member} is more than {_MAX_LINKS} links from {min(far)}. Casbin stops short "
                        "of that role and Grantline would not: shorten the chain"
                    )
                    self.remarks.append(Remark(Severity.FATAL, str(source), message))

    def _lose(self, source: SourceRow, message: str, denies: bool) -> None:
        self.lost.add(source)
        if denies:
            self.remarks.append(Remark(Severity.FATAL, str(source), f"a deny would be lost; {message}"))
        else:
            self.remarks.append(Remark(Severity.LOST, str(source), message))

    def _note(self, source: SourceRow, message: str) -> None:
        self.remarks.append(Remark(Severity.NOTE, str(source), message))


def _leading_to(rules: Iterable[RuleCells], links: list[LinkCells]) -> Collection[str]:
    members = defaultdict(set)
    for link in links:
        members[link.role].add(link.member)
    return distances({rule.subject for rule in rules}, members)


def _beyond(start: str, graph: Mapping[str, set[str]], limit: int) -> dict[str, int]:
    return {name: links for name, links in distances([start], graph).items() if links > limit}


def _listed(values: tuple[str, ...]) -> str:
    return ", ".join(values[:5]) + (f" and {len(values) - 5} more" if len(values) > 5 else "")
