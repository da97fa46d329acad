"""Labels and parameters that do not answer as their author will think."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from grantline.api.resources import Ref, Resource
from grantline.api.specs import NamespacedSpec, PermissionSpec
from grantline.authoring.validation.warnings import Remark
from grantline.compiler.grants import declarations, expressions
from grantline.language.conditions import cel_problem, parameters_read
from grantline.language.objects import is_parameter
from grantline.language.regions import Region, Regions
from grantline.store import Record
from grantline.store.layout import CONDITIONAL_ROWS, LABELS


def twin_labels(resources: Sequence[Resource], records: Iterable[Record]) -> Iterator[Remark]:
    """Two permissions that differ in their conditions are left alone, unless both set a label."""
    first: dict[object, str] = {}
    for domain, ref, spec in _labelled(resources, records):
        pattern, action = spec.request
        segments = (":" if is_parameter(text, at) else text for at, text in enumerate(pattern.split("/")))
        request, label = (domain, *segments, action), spec.label or ref.name
        ways = (
            [(request, spec.condition), *([request] if spec.label else [])] if spec.effect == "allow" else []
        )
        if twins := {first.setdefault(way, label) for way in ways} - {label}:
            cause = f"the label {min(twins)!r} stands for the same request, so whoever has one has both"
            yield Remark(ref, "spec.object", f"{cause}; give each its own object or action, or keep one")


def unknown_parameters(resources: Sequence[Resource]) -> Iterator[Remark]:
    for ref, field, objects, _, names in _reading_parameters(resources):
        for name in (name for name, is_guarded in names.items() if not is_guarded):
            if lacking := [text for text in objects if f":{name}" not in text.split("/")[1:]]:
                cause = f"{lacking[0]} has no :{name}, so params.{name} fails there and nothing is allowed"
                yield Remark(ref, field, f"{cause}; name the segment, or correct the expression")


def parameters_by_label(
    resources: Sequence[Resource], records: Sequence[Record], *, unset_too: bool = False
) -> Iterator[Remark]:
    """A label that is only the permission's name is seldom asked for, and counts if `unset_too`."""
    reading = list(_reading_parameters(resources))
    if not reading:
        return
    domains: dict[str, set[str | None]] = defaultdict(set)
    for record in (record for record in records if record.collection == CONDITIONAL_ROWS):
        for chain in record.sources:
            domains[chain[-1]].add(record.domain)
    labels: dict[Region, dict[str | None, str]] = defaultdict(dict)
    for domain, ref, spec in _labelled(resources, records):
        if spec.label or spec.value_prefix or unset_too:
            labels[Region(*spec.request)][domain] = spec.label or ref.name
    regions = Regions(labels)
    for ref, field, objects, actions, _ in reading:
        rules = (Region(text, action) for text in objects if "/:" in text for action in actions)
        covered = (labels[each] for rule in rules for each in regions.inside(rule))
        if names := sorted(found[domain] for found in covered for domain in found.keys() & domains[str(ref)]):
            cause = f"a label has no params, so this fails when code asks for {names[0]!r}"
            yield Remark(
                ref, field, f"{cause}; pass the value in context, or drop that label and ask by object"
            )


def _labelled(
    resources: Sequence[Resource], records: Iterable[Record]
) -> list[tuple[str | None, Ref, PermissionSpec]]:
    """Each permission that has its label, with the domain."""
    domains = defaultdict(list)
    for record in records:
        if record.collection == LABELS and record.sources:
            domains[record.sources[0][0]].append(record.domain)
    return [
        (domain, resource.ref, resource.spec)
        for resource in resources
        if isinstance(resource.spec, PermissionSpec)
        for domain in domains[str(resource.ref)]
    ]


def _reading_parameters(
    resources: Sequence[Resource],
) -> Iterator[tuple[Ref, str, tuple[str, ...], tuple[str, ...], dict[str, bool]]]:
    """For each expression that reads `params`: its resource, field, objects and actions, and the names."""
    for resource in resources:
        if not isinstance(resource.spec, NamespacedSpec):
            continue
        for field, objects, actions, terms in declarations(resource.spec):
            for place, text in expressions(terms.condition, f"{field}.condition"):
                if not cel_problem(text) and (names := parameters_read(text)):
                    yield resource.ref, place, objects, actions, names
