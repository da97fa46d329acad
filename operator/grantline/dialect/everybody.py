"""What Authenticated holds in one domain: which of it a wildcard subject can say, and which it cannot.

A wildcard row matches whoever asks, and makes no exception. So it is written only where that is right for
every subject that the domain knows. The rest is left for each subject's own rows.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from grantline.dialect.facts import Grant, Withheld, covers, overlap
from grantline.dialect.model import Row
from grantline.dialect.shares import Share
from grantline.dialect.spelling import Speller, Spelling
from grantline.language.subjects import AUTHENTICATED, shown


class Everybody(NamedTuple):
    """`guest` is what the guest holds, if it has rows. `unsaid` has each deny that no row says, and whose."""

    domain: str
    grants: frozenset[Grant]
    guest: frozenset[Grant] | None
    unsaid: Mapping[Grant, Collection[str]]


def share_of_everybody(held: Everybody, speller: Speller) -> tuple[Share, frozenset[Grant]]:
    """The wildcard's rows, and the grants that each subject has to be given by name."""
    denies = sorted((grant for grant in held.grants if grant.deny), key=str)
    rows: list[Row] = []
    unsaid = {deny: whose for deny, whose in held.unsaid.items() if deny not in held.grants}
    left_denies = []
    for deny in denies:
        if isinstance(spelled := _wildcard(held, deny, speller), str):
            left_denies.append(deny)
            unsaid[deny] = (AUTHENTICATED,)
        else:
            rows += spelled

    by_name, causes = set(left_denies), {}
    for allow in held.grants.difference(denies):
        if cause := _why_nobody_gets(held.domain, allow, denies, speller):
            causes[allow] = cause
            continue
        spelled = _wildcard(held, allow, speller)
        if cause := spelled if isinstance(spelled, str) else _gets_round(allow, unsaid):
            causes[allow] = f"{cause}, so only users and services with rows of their own there get it"
            by_name.add(allow)
        elif not isinstance(spelled, str):
            rows += spelled
    withheld = tuple(
        Withheld(held.domain, AUTHENTICATED, allow, cause)
        for allow, cause in causes.items()
        if not any(covers(deny, allow) for deny in denies)
    )
    return Share(tuple(dict.fromkeys(rows)), withheld, tuple(left_denies)), frozenset(by_name)


def _why_nobody_gets(domain: str, allow: Grant, denies: list[Grant], speller: Speller) -> str | None:
    for deny in denies:
        if overlap(allow, deny) and (problem := speller.grant_problem(domain, deny)):
            return f"the deny of {deny} overlaps it, and {problem}"
    return speller.grant_problem(domain, allow)


def _wildcard(held: Everybody, grant: Grant, speller: Speller) -> Spelling:
    spelled = speller.wildcard_rule(held.domain, grant)
    if isinstance(spelled, str) or held.guest is None or _suits_the_guest(grant, held.guest):
        return spelled
    return "the wildcard subject would match the guest too"


def _suits_the_guest(grant: Grant, guest: frozenset[Grant]) -> bool:
    if any(each.deny == grant.deny and covers(each, grant) for each in guest):
        return True
    return grant.deny and not any(overlap(each, grant) for each in guest if not each.deny)


def _gets_round(allow: Grant, unsaid: Mapping[Grant, Collection[str]]) -> str | None:
    deny = min((deny for deny in unsaid if overlap(allow, deny)), key=str, default=None)
    return deny and f"the wildcard subject would let {shown(min(unsaid[deny]))} past the deny of {deny}"
