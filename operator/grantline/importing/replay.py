"""Asks unmodified pycasbin the same questions of the rows before and after an import."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

import casbin

from grantline.dialect import Dialect
from grantline.dialect.rows import RuleCells
from grantline.importing.domains import Domains, later_domain
from grantline.importing.matching import MATCHERS, examples
from grantline.importing.rows import LinkRow, Rows, RuleRow
from grantline.importing.subjects import has_wildcard_subject
from grantline.importing.translation import Translation
from grantline.language.objects import ANY, is_parameter
from grantline.language.subjects import AUTHENTICATED, GUEST, shown

# pycasbin runs its matcher once a row and request. This many runs take some seconds.
DEFAULT_BUDGET = 200_000
_OVERHEAD = 10  # of one request, counted in matcher runs
_MIN_SHARE = 4_000  # of the budget, for each subject that is asked about at all
_UNNAMED = "~other"


class Request(NamedTuple):
    subject: str
    domain: str
    object: str
    action: str

    def __str__(self) -> str:
        return ", ".join((shown(self.subject), *self[1:]))


class Replay(NamedTuple):
    """`complete` is false if the budget allowed only a sample."""

    requests: int
    complete: bool
    gained: list[Request]
    lost: list[Request]


class _Policy(casbin.persist.Adapter):  # type: ignore[misc]
    """Gives an enforcer only the rows that one subject can reach, since no other can match.

    Plain Casbin does not know Authenticated, so its rows are given as the asking subject's own. A group or a
    role is asked about on a user's behalf, and gets them too.
    """

    def __init__(self, model: Dialect, rows: Rows, domains: Domains) -> None:
        self._model, self._domains = model, domains
        self._rows: dict[str, list[RuleRow | LinkRow]] = defaultdict(list)
        self._of_everybody: list[RuleRow] = []
        for rule in rows.rules:
            is_wildcard = has_wildcard_subject(model, rule.source)
            (self._of_everybody if is_wildcard else self._rows[rule.cells.subject]).append(rule)
        for link in rows.links:
            self._rows[link.cells.member].append(link)
        self.rules: list[RuleRow] = []
        self.links: list[LinkRow] = []
        self._subject = self._domain = ""
        self._enforcer = casbin.Enforcer(casbin.Enforcer.new_model(text=model.text), self)
        for name, like in model.functions.items():
            self._enforcer.add_function(name, MATCHERS[like])

    def load_policy(self, model: casbin.Model) -> None:
        for source, rule in self.rules:
            values = list(source.values[1:])
            if not has_wildcard_subject(self._model, source):
                values[self._model.comparisons["subject"].column] = self._holder(rule.subject)
            model["p"]["p"].policy.append(values)
        # With the domain spelled out, as the application's own domain matcher would find it.
        for _, link in self.links:
            values = [self._holder(link.member), link.role, self._domain]
            model["g"]["g"].policy.append(values[: self._model.link_width])

    def _holder(self, name: str) -> str:
        return self._subject if name == AUTHENTICATED else name

    def select(self, subject: str, domain: str) -> None:
        self.rules, self.links, self._subject, self._domain = list(self._of_everybody), [], subject, domain
        reached = [subject] if subject in (GUEST, AUTHENTICATED) else [subject, AUTHENTICATED]
        seen = set(reached)
        for name in reached:
            for row in self._rows.get(name, ()):
                if not self._domains.applies(row.cells, domain):
                    continue
                if isinstance(row, RuleRow):
                    self.rules.append(row)
                    continue
                self.links.append(row)
                if row.cells.role not in seen:
                    seen.add(row.cells.role)
                    reached.append(row.cells.role)
        self._enforcer.load_policy()

    def is_superuser(self, subject: str) -> bool:
        held = {subject, *(link.cells.role for link in self.links)}
        return subject in self._model.superusers or not held.isdisjoint(self._model.superuser_roles)

    def allows(self, request: Request) -> bool | None:
        """None if the model has no such request."""
        arguments = self._model.ask(*request)
        return bool(self._enforcer.enforce(*arguments)) if arguments else None


def replay(
    before: tuple[Dialect, Rows],
    after: tuple[Dialect, Rows],
    translation: Translation,
    renamed: Mapping[tuple[str, str], str],
    budget: int | None,
) -> Replay:
    model, rows = before
    old, new = (
        _Policy(model, rows, translation.places),
        _Policy(*after, Domains(after[1], after[0], "", None)),
    )
    chance = random.Random(0)
    everyone = _subjects(rows, translation, chance)
    subjects = everyone if budget is None else everyone[: max(1, budget // _MIN_SHARE)]
    objects = sorted({o for m in translation.objects.values() for v in m.values for o in _instances(v)})
    actions = sorted({a for m in translation.actions.values() for a in m.values if a != ANY} | {_UNNAMED})
    count, complete = 0, len(subjects) == len(everyone)
    gained, lost = list[Request](), list[Request]()

    def ask(subject: str, domain: str, questions: Callable[[], Iterable[tuple[str, str]]]) -> None:
        nonlocal count
        spelled = renamed.get((domain, subject), subject)
        old.select(subject, domain)
        new.select(spelled, domain)
        # The matcher goes on granting a superuser everything, and the manifests need not.
        for question in () if old.is_superuser(subject) else questions():
            request = Request(subject, domain, *question)
            was, now = old.allows(request), new.allows(request._replace(subject=spelled))
            count += was is not None
            if was is not None and was != now:
                (gained if now else lost).append(request)

    def broadly() -> Iterable[tuple[str, str]]:
        nonlocal complete
        rows_read = len(old.rules) + len(old.links) + len(new.rules) + len(new.links) + _OVERHEAD
        room = len(objects) * len(actions) if budget is None else max(1, budget // len(subjects) // rows_read)
        if room >= len(objects) * len(actions):
            return product(objects, actions)
        complete = False
        return _sample([rule.cells for rule in old.rules], translation, objects, actions, room, chance)

    for subject, domain in subjects:
        ask(subject, domain, broadly)
    # No word of the policy may lie in what a row has lost, so each such row is asked about by itself.
    for subject, domain, questions in _aimed_at_losses(model, rows, translation):
        ask(subject, domain, questions.copy)
    return Replay(count, complete, sorted(set(gained)), sorted(set(lost)))


def _aimed_at_losses(
    model: Dialect, rows: Rows, translation: Translation
) -> Iterator[tuple[str, str, list[tuple[str, str]]]]:
    by, places = model.comparisons, translation.places
    rules_of = defaultdict(list)
    for _, rule in rows.rules:
        rules_of[rule.subject].append(rule)

    def questions(rule: RuleCells) -> list[tuple[str, str]]:
        halves = map(examples, (by[part] for part in model.object_parts), rule.object)
        return list(product(map("/".join, product(*halves)), examples(by["action"], rule.action)))

    for source, cells in rows.everything:
        if source not in translation.lost:
            continue
        if isinstance(cells, RuleCells):
            is_pattern = cells.subject != AUTHENTICATED and has_wildcard_subject(model, source)
            subject = examples(by["subject"], cells.subject)[0] if is_pattern else cells.subject
            asked = questions(cells)
        else:
            subject, asked = (
                cells.member,
                [each for rule in rules_of[cells.role][:3] for each in questions(rule)],
            )
        yield from ((subject, domain, asked) for domain in places.examples(cells))


def _subjects(rows: Rows, translation: Translation, chance: random.Random) -> list[tuple[str, str]]:
    """One subject for each way of holding things, since those who hold the same get the same answers."""
    kinds: dict[object, tuple[str, str]] = {}
    for place, subjects in sorted(translation.domains.items()):
        for subject, held in sorted(subjects.items()):
            is_singular = bool(held.grants) or subject in (GUEST, AUTHENTICATED)
            kinds.setdefault(
                (place, *sorted(held.roles), is_singular and subject), (subject, later_domain(place))
            )
    ordered = sorted(kinds.values())
    chance.shuffle(ordered)
    deniers = {rule.subject for _, rule in rows.rules if rule.effect == "deny"}
    return sorted(ordered, key=lambda pair: pair[0] not in deniers)


def _sample(
    rules: list[RuleCells],
    translation: Translation,
    objects: list[str],
    actions: list[str],
    room: int,
    chance: random.Random,
) -> Iterator[tuple[str, str]]:
    """Most questions are aimed at one of the subject's own rows, or just beside it."""
    for _ in range(room):
        near_objects, near_actions = objects, actions
        if rules and chance.random() < 0.8:
            rule = chance.choice(rules)
            near_objects = [
                o for v in translation.objects[rule.object].values for o in _instances(v)
            ] or objects
            if chance.random() < 0.7:
                near_actions = [a for a in translation.actions[rule.action].values if a != ANY] or actions
        yield chance.choice(near_objects), chance.choice(near_actions)


def _instances(pattern: str) -> list[str]:
    """Objects that `pattern` matches, and neighbours that it should not."""
    text = "/".join(
        "~1" if is_parameter(segment, position) else segment
        for position, segment in enumerate(pattern.split("/"))
    )
    if not text.endswith(ANY):
        return [text, f"{text}/{_UNNAMED}"]
    stem = text.removesuffix(ANY)
    return [each for each in (f"{stem}~1/~2", stem, stem[:-1]) if each]
