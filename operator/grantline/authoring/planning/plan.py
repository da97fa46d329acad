"""Works out a plan, against a store or against other manifests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from grantline.api.resources import Ref, Resource
from grantline.api.specs import BindingSpec
from grantline.authoring.findings import located_findings
from grantline.authoring.lines import expiry, meaning
from grantline.authoring.planning.access import AccessChange, access_changes
from grantline.authoring.planning.rights import RightsChange, level_changes, rights_changes
from grantline.authoring.planning.targets import TargetChange, target_changes
from grantline.authoring.planning.timeline import compile_timeline, stored_spans
from grantline.authoring.validation.diagnosis import labels_that_never_pass
from grantline.compiler import Options, Outcome
from grantline.manifests.loader import Manifests, Problem
from grantline.store import Record, Store, StoreUnavailable
from grantline.store.layout import DECISION_COLLECTIONS, LABELS, ROLES
from grantline.sync import Report, preview

_ATTEMPTS = 5


class Upcoming(NamedTuple):
    """A binding that has no rows yet, so that a reviewer would otherwise not see it."""

    binding: Ref
    start: datetime


@dataclass(frozen=True)
class Plan:
    """`retimed` pairs a row as it is with the same row under another expiry.

    `twins` are other writers' rows that say the same as a removed one, and so keep it in force.
    """

    revision: int | None
    added: list[Record]
    removed: list[Record]
    retimed: list[tuple[Record, Record]]
    twins: list[Record]
    access: list[AccessChange]
    upcoming: list[Upcoming]
    findings: list[Problem]
    targets: list[TargetChange]
    rights: list[RightsChange]
    # Answers that depend on the Authorizer's release, and not on any row. They are no difference.
    notes: list[Problem]

    @property
    def clean(self) -> bool:
        # A store cannot tell whether a binding that is still to start is new.
        new_bindings = self.upcoming and self.revision is None
        changes = self.changes_rows or self.changes_tables or self.access or self.rights
        return not (changes or self.findings or new_bindings)

    @property
    def changes_rows(self) -> bool:
        return bool(self.added or self.removed or self.retimed)

    @property
    def changes_tables(self) -> bool:
        return any(target.added or target.removed for target in self.targets)


def plan_against_store(manifests: Manifests, store: Store, now: datetime, options: Options) -> Plan:
    for _ in range(_ATTEMPTS):
        with store.snapshot() as snapshot:
            head = snapshot.head
            before = [record for collection in DECISION_COLLECTIONS for record in snapshot.scan(collection)]
            roles = list(snapshot.scan(ROLES))
        report = preview(store, manifests.resources, now, options)
        if report.revision == head.revision:
            break
    else:
        raise StoreUnavailable("the store kept changing while the plan was made; try again")
    records = _applied(before, report, DECISION_COLLECTIONS)
    # A store does not say how its targets and AccessDomains are declared, so they count as unchanged.
    targets, faults = target_changes(manifests, before, manifests, records, now)
    return Plan(
        head.revision,
        *_row_changes(before, records),
        access=access_changes(stored_spans(before), stored_spans(records), now),
        upcoming=_upcoming(manifests.resources, report.outcomes),
        findings=located_findings(manifests, report.outcomes) + faults,
        targets=targets,
        rights=level_changes(roles, _applied(roles, report, [ROLES])),
        notes=labels_that_never_pass(manifests, records),
    )


def plan_against_manifests(manifests: Manifests, base: Manifests, now: datetime, options: Options) -> Plan:
    old, new = (compile_timeline(each.resources, now, options) for each in (base, manifests))
    specs = {resource.ref: resource.spec for resource in base.resources}
    targets, faults = target_changes(base, old.records, manifests, new.records, now)
    return Plan(
        None,
        *_row_changes(old.records, new.records),
        access=access_changes(old.spans, new.spans, now),
        upcoming=_upcoming([r for r in manifests.resources if specs.get(r.ref) != r.spec], new.outcomes),
        findings=located_findings(manifests, new.outcomes) + faults,
        targets=targets,
        rights=rights_changes(base, manifests) + level_changes(old.roles, new.roles),
        notes=[],
    )


def _applied(records: list[Record], report: Report, collections: Sequence[str]) -> list[Record]:
    after = {(record.collection, record.key): record for record in records}
    for record in report.delete:
        after.pop((record.collection, record.key), None)
    after |= {(r.collection, r.key): r for r in report.put if r.collection in collections}
    return list(after.values())


def _row_changes(
    before: list[Record], after: list[Record]
) -> tuple[list[Record], list[Record], list[tuple[Record, Record]], list[Record]]:
    """Those that are added, removed and retimed, and the twins."""
    old, new = ({(meaning(r), r.owner or "", r.key): r for r in records} for records in (before, after))
    removed, kept = [old[key] for key in sorted(old.keys() - new.keys())], sorted(old.keys() & new.keys())
    revoked = {meaning(record) for record in removed if record.collection != LABELS}
    return (
        [new[key] for key in sorted(new.keys() - old.keys())],
        removed,
        [(old[key], new[key]) for key in kept if expiry(old[key]) != expiry(new[key])],
        [new[key] for key in kept if key[0] in revoked],
    )


def _upcoming(resources: Sequence[Resource], outcomes: Mapping[Ref, Outcome]) -> list[Upcoming]:
    return sorted(
        Upcoming(resource.ref, resource.spec.not_before)
        for resource in resources
        if isinstance(resource.spec, BindingSpec)
        and resource.spec.not_before
        and outcomes[resource.ref].state == "NotYetValid"
    )
