"""AccessDomains that give other rights than their author will think, and resources that miss their domain."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from grantline.api.resources import Ref, Resource
from grantline.api.specs import BanSpec, BindingSpec, DomainMember, DomainSpec
from grantline.authoring.validation.warnings import Remark
from grantline.compiler.domain_map import DomainMap, covering
from grantline.language.domains import is_family, stands_for


def open_labels(resources: Sequence[Resource]) -> Iterator[Remark]:
    for ref, field, _, member in _members(resources):
        if member.objects is not None and member.labels is None:
            cause = f"{member.name} is limited to some objects, but can take any label that is not in use"
            cure = f"list its prefixes, as in `labels: [{member.name}.]`"
            yield Remark(ref, f"{field}.objects", f"{cause}; {cure}")


def stars_in_prefixes(resources: Sequence[Resource]) -> Iterator[Remark]:
    for ref, field, _, member in _members(resources):
        for index in (index for index, prefix in enumerate(member.labels or ()) if "*" in prefix):
            yield Remark(ref, f"{field}.labels[{index}]", "* in a prefix is no wildcard; leave it out")


def listed_tenants(resources: Sequence[Resource]) -> Iterator[Remark]:
    for ref, field, domain, member in _members(resources):
        if is_family(domain) and domain != "*" and stands_for(domain, member.name):
            cause = f"{member.name} may write to every domain of {domain}, and not only to its own"
            yield Remark(
                ref, f"{field}.name", f"{cause}; if it is a tenant, remove it and set `sameName: true`"
            )


def stray_domains(resources: Sequence[Resource]) -> Iterator[Remark]:
    """Their rows are in the store, in a domain that no application is likely to ask about."""
    domain_map = DomainMap(resources)
    # For each namespace, the domains that its bindings and bans name. None stands for its home.
    named: dict[str, set[str | None]] = defaultdict(set)
    for resource in resources:
        if isinstance(spec := resource.spec, BindingSpec | BanSpec):
            named[resource.ref.namespace].add(spec.domain)
            if (
                spec.domain
                and spec.domain not in domain_map.listings
                and f"{spec.domain}*" in domain_map.listings
            ):
                yield Remark(resource.ref, "spec.domain", f"this is one domain; did you mean {spec.domain}*?")
    for ref, field, domain, member in _members(resources):
        if named.get(member.name) == {None} and not covering(
            domain_map.home(member.name), domain_map.listings.get
        ):
            cause = (
                f"every binding and ban of {member.name} goes to the domain {member.name!r}, and none here"
            )
            cure = (
                "give them a `domain`" if is_family(domain) else "set `home: true`, or give them a `domain`"
            )
            yield Remark(ref, field, f"{cause}; {cure}")


def _members(resources: Sequence[Resource]) -> Iterator[tuple[Ref, str, str, DomainMember]]:
    """Each with its AccessDomain, its field and the domain."""
    for resource in resources:
        if isinstance(spec := resource.spec, DomainSpec):
            for index, member in enumerate(spec.namespaces):
                yield resource.ref, f"spec.namespaces[{index}]", spec.domain or resource.ref.name, member
