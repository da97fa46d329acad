"""The reverse question: who may do something."""

from collections.abc import Iterable, Iterator

from grantline.enforce.deciding.decisions import live_allows, rules_for
from grantline.enforce.deciding.labels import NO_LABELS
from grantline.enforce.deciding.memberships import FindHolders, find_memberships
from grantline.enforce.deciding.rows import Label, Rule
from grantline.enforce.deciding.subjects import Service, Subject, User, own_spellings, read_subject
from grantline.language.subjects import AUTHENTICATED


def allowed_subjects(
    names: Iterable[str],
    numeric_prefix: str,
    find: FindHolders,
    asked: tuple[str, str, Label | None],
    now: float,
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
