"""Changes to who may write where and refer to what, to levels, and to pruning. They may change no row."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from grantline.api.specs import DomainMember
from grantline.api.target_spec import TargetSpec
from grantline.authoring.lines import role_levels
from grantline.compiler.domain_map import DomainMap
from grantline.manifests.loader import Manifests
from grantline.store import Record


class RightsChange(NamedTuple):
    """`before` or `after` is None where there is no such right."""

    about: str
    before: str | None
    after: str | None


def rights_changes(base: Manifests, manifests: Manifests) -> list[RightsChange]:
    return _changes(dict(_rights(base)), dict(_rights(manifests)))


def level_changes(before: Iterable[Record], after: Iterable[Record]) -> list[RightsChange]:
    """From the vertices of roles, so that a level which is refused shows as none."""
    old, new = (
        {
            name if name.startswith("role:") else f"role {name}": f"has level {level}"
            for name, level in role_levels(roles).items()
        }
        for roles in (before, after)
    )
    return _changes(old, new)


def _changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[RightsChange]:
    changes = (
        RightsChange(about, old.get(about), new.get(about)) for about in sorted(old.keys() | new.keys())
    )
    return [change for change in changes if change.before != change.after]


def _rights(manifests: Manifests) -> Iterator[tuple[str, str]]:
    for domain, ((_, spec, _), *_) in DomainMap(manifests.resources).listings.items():
        yield f"domain {domain}", "is only for the namespaces that it lists"
        if spec.same_name:
            yield f"domain {domain}: the namespace of the same name", "may write anything there"
        yield from ((f"domain {domain}: namespace {each.name}", _terms(each)) for each in spec.namespaces)
        if spec.foreign_rows == "Prune":
            yield f"domain {domain}: foreign rows", "are deleted"
    for resource in manifests.resources:
        if export_to := resource.export_to:
            yield f"{resource.ref}", f"is exported to {', '.join(sorted(set(export_to)))}"
    for target in manifests.targets:
        if isinstance(target.spec, TargetSpec) and target.spec.foreign_rows == "Prune":
            domains = ", ".join(sorted(target.spec.domains))
            yield f"{target.ref}: the application's own rows", f"are deleted in {domains}"


def _terms(member: DomainMember) -> str:
    objects = "any object" if member.objects is None else ", ".join(sorted(member.objects))
    labels = "any label" if member.labels is None else "no label"
    if member.labels:
        labels = f"labels that begin with {', '.join(sorted(member.labels))}"
    level = f"; roles up to level {member.max_level}" if member.max_level else ""
    return (
        f"may write {objects}; {labels}; {member.row_limit:,} rows{level}{'; is at home here' * member.home}"
    )
