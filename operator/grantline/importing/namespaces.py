"""The namespace of each domain and family, and the AccessDomains that let those namespaces write."""

from collections.abc import Collection, Mapping
from typing import Any

from grantline.api import kinds
from grantline.importing.arrangement import Manifest, manifest
from grantline.importing.domains import ALL_DOMAINS, families_over, later_domain
from grantline.importing.names import Names, slug
from grantline.importing.source import Remark, Severity
from grantline.language.domains import is_family


def choose_namespaces(places: Collection[str], wanted: str | None) -> dict[str, str]:
    """One for each, because a role of one name may hold different rules in each."""
    domains, names = [place for place in places if not is_family(place)], Names([wanted] if wanted else [])
    if wanted and len(domains) == 1:
        chosen = {domains[0]: wanted}
    else:
        chosen = names.take_all((domain, _wish(domain, wanted)) for domain in domains)
    for family in sorted(filter(is_family, places)):
        chosen[family] = names.take(_wish(f"all-{slug(family) or 'domains'}", wanted))
    return dict(sorted(chosen.items()))


def access_domains(
    namespaces: Mapping[str, str], max_levels: Mapping[str, int], *, require_domain: bool
) -> list[Manifest]:
    """There is none for `*`: it would govern every domain of the cluster, and not only this application's."""
    families, specs = list(filter(is_family, namespaces)), dict[str, dict[str, Any]]()
    for place, namespace in namespaces.items():
        wider = [{"name": namespaces[family]} for family in families_over(place, families)]
        level = {"maxLevel": max_levels[place]} if place in max_levels else {}
        own = {"name": namespace, **({} if is_family(place) else {"home": True}), **level}
        if place != ALL_DOMAINS and (place != namespace or require_domain or wider or level):
            # Without sameName, a family would take from each namespace that it covers the domain of its name.
            specs[place] = {"namespaces": [own, *wider], "sameName": is_family(place) and not require_domain}
    titles = ((place, namespaces[place] if is_family(place) else place) for place in specs)
    return [
        manifest(kinds.DOMAIN, "", name, {"domain": place if place != name else None, **specs[place]})
        for place, name in Names().take_all(titles).items()
    ]


def later_domains(namespaces: Mapping[str, str], taken: Collection[str]) -> list[Manifest]:
    """For the replay: a new domain of each family. `taken` are the names of other AccessDomains."""
    families, names, found = list(filter(is_family, namespaces)), Names(taken), []
    for family in families:
        listed = [{"name": namespaces[each]} for each in (family, *families_over(family, families))]
        spec = {"domain": later_domain(family), "namespaces": listed}
        found.append(manifest(kinds.DOMAIN, "", names.take("later"), spec))
    return found


def family_notes(namespaces: Mapping[str, str]) -> list[Remark]:
    notes = []
    for family in filter(is_family, namespaces):
        if family == ALL_DOMAINS:
            reach = (
                f"They hold in each domain whose AccessDomain lists the namespace {namespaces[family]}. For "
                "a new domain, list it there, and add the domain to the AccessTarget if you have one. Keep "
                "the namespace for this application alone. No AccessDomain is printed for *, since that "
                "would hand them every domain of the cluster"
            )
        else:
            reach = (
                f"Their AccessDomain governs every domain of the cluster that begins with {family[:-1]}, and "
                "they hold in each that a binding uses. Check that no other application has such a domain"
            )
        left = "--adopt leaves the old rows, and until you delete them, they outlast a revocation"
        notes.append(Remark(Severity.NOTE, f"the rows for the domains {family}", f"{reach}. {left}"))
    return notes


def _wish(title: str, wanted: str | None) -> str:
    wish = f"{wanted}-{title}" if wanted else title
    return f"access-{wish}" if slug(wish).startswith("kube-") else wish
