"""Who may write where: all the AccessDomains, read together."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from grantline.api.resources import Ref, Resource
from grantline.api.specs import DomainMember, DomainSpec
from grantline.compiler.findings import CONFLICT, Finding
from grantline.compiler.scopes import Limit, Limited, Scope
from grantline.language.domains import families_of, is_family
from grantline.language.objects import ANY, label_object


class Listing(NamedTuple):
    """One AccessDomain."""

    ref: Ref
    spec: DomainSpec
    is_valid: bool

    def member(self, namespace: str, domain: str) -> DomainMember | None:
        listed = next((member for member in self.spec.namespaces if member.name == namespace), None)
        has_its_name = self.spec.same_name and namespace == domain
        return listed or (DomainMember.model_construct(name=namespace) if has_its_name else None)


class Rights(NamedTuple):
    """What the AccessDomains that list a namespace give it, in whichever domain. `max_rows` is 0 if unset."""

    home: str
    domains: tuple[str, ...] = ()
    max_rows: int = 0
    max_level: int = 1


class DomainMap:
    def __init__(self, resources: Iterable[Resource]) -> None:
        self.findings: dict[Ref, list[Finding]] = defaultdict(list)
        # By domain or family, the oldest first. That one governs.
        self.listings: dict[str, tuple[Listing, ...]] = {}
        self._members: dict[str, list[tuple[str, DomainMember, bool]]] = defaultdict(list)
        self._homes: dict[str, str] = {}
        for resource in sorted(resources, key=lambda resource: (resource.created, resource.ref)):
            if isinstance(spec := resource.readable, DomainSpec):
                self._add(Listing(resource.ref, spec, resource.spec is not None))
        self.rights = {
            namespace: Rights(
                self.home(namespace),
                tuple(domain for domain, _, _ in entries),
                max(member.max_rows or 0 for _, member, _ in entries),
                max((is_valid and member.max_level) or 1 for _, member, is_valid in entries),
            )
            for namespace, entries in self._members.items()
        }

    def home(self, namespace: str) -> str:
        return self._homes.get(namespace, namespace)

    def prunes(self, domain: str, namespaces: Collection[str] = ()) -> bool:
        """Whether foreign rows go. A writer confined to `namespaces` leaves other writers' domains alone."""
        governor = next(iter(covering(domain, self.listings.get)), None)
        if governor is None or not governor.is_valid or governor.spec.foreign_rows != "Prune":
            return False
        return not namespaces or any(governor.member(namespace, domain) for namespace in namespaces)

    def _add(self, listing: Listing) -> None:
        ref, spec, is_valid = listing
        domain = spec.domain or ref.name
        older = self.listings.get(domain, ())
        self.listings[domain] = (*older, listing)
        if older:
            message = (
                f"the older {older[0].ref} governs domain {domain!r}, so this one's namespaces may only deny"
            )
            self.findings[ref].append(Finding(CONFLICT, "spec.domain", message))
            return
        for position, member in enumerate(spec.namespaces):
            self._members[member.name].append((domain, member, is_valid))
            if member.home and (home := self._homes.setdefault(member.name, domain)) != domain:
                message = f"the older {self.listings[home][0].ref} is home to namespace {member.name}"
                self.findings[ref].append(Finding(CONFLICT, f"spec.namespaces[{position}].home", message))


def covering(domain: str, find: Callable[[str], Sequence[Listing] | None]) -> tuple[Listing, ...]:
    """The first governs: the exact name, and then the families from the longest to the shortest."""
    return tuple(listing for name in (domain, *families_of(domain)) for listing in find(name) or ())


def limited_by(listings: Sequence[Listing], domain: str) -> frozenset[Limited]:
    """A namespace has the limits of the first that lists it, be that only by `sameName`."""
    members = {
        member.name: member
        for listing in reversed(listings)
        for member in (*listing.spec.namespaces, listing.member(domain, domain))
        if member
    }
    found = (Limited(name, _objects(member), member.labels) for name, member in members.items())
    return frozenset(each for each in found if each.objects is not None or each.labels is not None)


def scope_under(listings: Sequence[Listing], namespace: str, domain: str) -> Scope | str:
    """What the namespace may write in a domain that some AccessDomains cover, or why it may write nothing."""
    unlisted = ""
    for listing in listings:
        if member := listing.member(namespace, domain):
            # The governor takes away the right to allow. It must not shed a platform's bans.
            only_denies = unlisted or ("" if listing.is_valid else f"{listing.ref} is invalid")
            governor = str(listing.ref)
            return Scope(
                domain, namespace, _objects(member), member.labels, governor, member.row_limit, only_denies
            )
        unlisted = (
            unlisted or f"{listing.ref} governs domain {domain!r} and does not list namespace {namespace}"
        )
    if unlisted and namespace == domain and is_family(listings[0].spec.domain or ""):
        return f"{unlisted}; set its sameName, since a namespace that it lists may write to the whole family"
    return unlisted or f"no AccessDomain lists namespace {namespace} for domain {domain!r}"


def _objects(member: DomainMember) -> Limit:
    """Whoever is given some labels may also declare permissions that are only one of those."""
    if member.objects is None:
        return None
    return (*member.objects, *(label_object(prefix) + ANY for prefix in member.labels or ()))
