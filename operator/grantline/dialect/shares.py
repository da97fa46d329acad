"""The rows of one subject in one domain. This is where an application is kept from allowing too much.

A deny that cannot be written takes with it every allow that it overlaps. A role link is written only if
the role brings nothing that the subject must not have; otherwise the role's other rules are written on the
subject itself. So a model with no roles, a ban and a name that is too long all take the same path.
"""

from collections.abc import Mapping
from typing import NamedTuple

from grantline.dialect.facts import Grant, Withheld, covers, overlap
from grantline.dialect.model import Row
from grantline.dialect.spelling import Speller, Spelling
from grantline.language.subjects import shown

# Casbin gives up after nine or ten links, and would lose the denies beyond. One is kept in hand for Speller.
_MAX_HEIGHT = 8


class Holdings(NamedTuple):
    """What the Authorizer gives a subject. `rival` is another subject that the application spells alike."""

    domain: str
    subject: str
    own: frozenset[Grant]
    in_reach: frozenset[Grant]
    rival: str | None


class Share(NamedTuple):
    """`delivered` is all that the application gives the subject, through `height` links at the most."""

    rows: tuple[Row, ...] = ()
    withheld: tuple[Withheld, ...] = ()
    unsaid_denies: tuple[Grant, ...] = ()  # only its own, such as bans
    delivered: frozenset[Grant] = frozenset()
    height: int = 0
    unsaid_in_reach: tuple[Grant, ...] = ()  # its roles' too


def share_of(held: Holdings, roles: Mapping[str, Share], speller: Speller) -> Share:
    """`roles` are the shares of the roles that it may be linked to."""

    def spell(grant: Grant) -> Spelling:
        if held.rival:
            return f"the application would take it for {shown(held.rival)}"
        return speller.rule(held.domain, held.subject, grant)

    denies = sorted((grant for grant in held.in_reach if grant.deny), key=str)
    unsaid = {deny: cause for deny in denies if isinstance(cause := spell(deny), str)}
    barred = {g for g in held.in_reach if unsaid and not g.deny and any(overlap(g, deny) for deny in unsaid)}
    wanted = held.in_reach - barred
    # Under a full ban even an empty role is left out: the application may have rules of its own on it.
    linkable = not held.rival and not any(deny.is_total for deny in unsaid)

    rows: dict[Row, None] = {}
    through_links: set[Grant] = set()
    height = 0
    for name, role in roles.items():
        harmless = linkable and role.delivered <= wanted and role.height < _MAX_HEIGHT
        if harmless and (row := speller.link(held.domain, held.subject, name)):
            rows[row] = None
            through_links |= role.delivered
            height = max(height, role.height + 1)

    delivered, causes = set(through_links), {}
    for grant in (wanted - through_links) | (wanted & held.own):
        if not isinstance(spelled := spell(grant), str):
            rows.update(dict.fromkeys(spelled))
            delivered.add(grant)
        elif not grant.deny and grant not in through_links:
            causes[grant] = spelled
    for grant in barred:
        deny = next(deny for deny in unsaid if overlap(grant, deny))
        causes[grant] = f"the deny of {deny} overlaps it, and {unsaid[deny]}"
    own_unsaid = tuple(deny for deny in unsaid if deny in held.own)
    losses = _losses(held, roles, causes)
    return Share(tuple(rows), losses, own_unsaid, frozenset(delivered), height, tuple(unsaid))


def _losses(held: Holdings, roles: Mapping[str, Share], causes: Mapping[Grant, str]) -> tuple[Withheld, ...]:
    """Leaves out what a role has reported for all its members, and what the Authorizer denies as well."""
    if not causes:
        return ()
    reported = {each.grant for role in roles.values() for each in role.withheld} - held.own
    denies = [grant for grant in held.in_reach if grant.deny]
    return tuple(
        Withheld(held.domain, held.subject, grant, cause)
        for grant, cause in causes.items()
        if grant not in reported and not any(covers(deny, grant) for deny in denies)
    )
