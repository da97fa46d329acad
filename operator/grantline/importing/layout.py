"""Shares out what subjects hold between places: the domains that a policy names, and families of domains.

Each place gets a namespace, and each row is said in one place. A role that a family's rows alone define lives
in that family, and others borrow it. Any other role is split: each place has a role of its own, which
includes the parts that wider places have. Only one role in a domain may have an identifier, so a family's
part of a split role goes without.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from grantline.importing.domains import families_over
from grantline.importing.translation import Holdings
from grantline.language.domains import is_family, stands_for
from grantline.language.reach import distances

Held = Mapping[str, Mapping[str, Holdings]]  # by place, and then by subject


class Plot(NamedTuple):
    """What one place's namespace says. `families` hold all of the place, and the widest comes first.

    A role that is held here, and is not among the `holders`, is a family's. The `split` ones have parts.
    """

    place: str
    holders: Mapping[str, Holdings]
    families: list[str]
    split: Collection[str]


def lay_out(said: Held, held: Held, roles: Collection[str]) -> Iterator[Plot]:
    """`said` has each row in its own place, and `held` in narrower ones too. Wider places come first."""
    homes = _homes(said, roles)
    split = {role for place in said if is_family(place) for role in said[place] if role in roles} - set(homes)
    families = [place for place in held if is_family(place)]
    for place in sorted(held, key=lambda place: (not is_family(place), len(place), place)):
        own, holders = said.get(place, {}), {}
        changed = _changed_here(own, held[place], roles)
        for subject, everything in held[place].items():
            here = own.get(subject, Holdings())
            if subject in roles and homes.get(subject, place) == place:
                holders[subject] = Holdings(here.grants, everything.roles)
            elif subject not in roles:
                holders[subject] = Holdings(here.grants, here.roles | (everything.roles & changed))
        yield Plot(place, holders, families_over(place, families), split)


def _homes(said: Held, roles: Collection[str]) -> dict[str, str]:
    """The family of each role that is not split."""
    mentions, defined_in, members = defaultdict(set), defaultdict(set), defaultdict(set)
    for place, holders in said.items():
        for role in holders.keys() & roles:
            mentions[role].add(place)
            if holders[role].grants or holders[role].roles:
                defined_in[role].add(place)
            for included in holders[role].roles:
                members[included].add(role)
    homes = {}
    for role, places in mentions.items():
        home = min(places, key=lambda place: (not is_family(place), len(place)))
        if is_family(home) and defined_in[role] <= {home} and all(stands_for(home, each) for each in places):
            homes[role] = home
    # A role that includes a split one differs from place to place too.
    differing = distances(mentions.keys() - homes.keys(), members)
    return {role: home for role, home in homes.items() if role not in differing}


def _changed_here(
    own: Mapping[str, Holdings], held: Mapping[str, Holdings], roles: Collection[str]
) -> set[str]:
    """The roles that give more here than in a wider place, so that a binding there is not enough."""
    members = defaultdict(set)
    for role in held.keys() & roles:
        for included in held[role].roles:
            members[included].add(role)
    return set(
        distances((role for role in own.keys() & roles if own[role].grants or own[role].roles), members)
    )
