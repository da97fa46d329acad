"""One reconcile from files, with what its author has to be told."""

from datetime import datetime
from typing import Any, NamedTuple

from grantline.authoring.findings import located_findings
from grantline.authoring.lines import as_json
from grantline.authoring.planning.access import AccessChange, access_changes
from grantline.authoring.planning.access_reports import access_document, lifted_denies
from grantline.authoring.planning.timeline import stored_spans
from grantline.compiler import Options
from grantline.enforce.following.reading import scan_domains
from grantline.language.counts import counted
from grantline.language.times import utc_now
from grantline.manifests.loader import Manifests, Problem
from grantline.store import Store
from grantline.store.layout import DECISION_COLLECTIONS, PERMISSIONS
from grantline.store.memcached import SUBJECT_MAP_KEY, SubjectMapInvalidator
from grantline.sync import Report, materialize
from grantline.sync.mirror import address_of
from grantline.sync.writer import Landed

_MEMCACHED_SECONDS = 5.0


class Materialized(NamedTuple):
    """`stale_cache` is the key that memcached should have dropped, if it could not be reached."""

    report: Report
    findings: list[Problem]
    stale_cache: str | None
    lifted: list[AccessChange]

    @property
    def clean(self) -> bool:
        return not (self.findings or self.report.twins or self.stale_cache)


def materialize_files(
    store: Store,
    manifests: Manifests,
    now: datetime,
    options: Options,
    *,
    take_over: bool = False,
    memcached: str | None = None,
) -> Materialized:
    invalidator = SubjectMapInvalidator(memcached) if memcached else None

    # At each commit, because a large change takes several and a later one may fail.
    def clear_labels(landed: Landed) -> None:
        touched = (*landed.change.put, *landed.change.delete)
        if invalidator and any(record.collection == PERMISSIONS for record in touched):
            invalidator.invalidate()

    try:
        report = materialize(
            store, manifests.resources, now, options, take_over=take_over, on_commit=clear_labels
        )
    finally:
        cleared = invalidator is None or invalidator.close(_MEMCACHED_SECONDS)
    findings = located_findings(manifests, report.outcomes)
    return Materialized(report, findings, None if cleared else SUBJECT_MAP_KEY, _lifted(store, report, now))


def _lifted(store: Store, report: Report, now: datetime) -> list[AccessChange]:
    """Judged by the real clock, since a later one ends bans that are still in force."""
    gone = [
        *(record for record in report.delete if record.collection in DECISION_COLLECTIONS),
        *report.replaced,
    ]
    domains = {record.domain for record in gone if record.is_deny or record.is_link}
    if not domains:
        return []
    with store.snapshot() as snapshot:
        after = list(scan_domains(snapshot, set(filter(None, domains))))
    written = set(map(address_of, report.put))
    before = [record for record in after if address_of(record) not in written]
    before += (record for record in gone if record.domain in domains)
    spans = stored_spans(before), stored_spans(after)
    return lifted_denies(access_changes(*spans, min(now, utc_now()), own_denies=True))


def summary(report: Report) -> str:
    changes = f"{len(report.added):,} added, {len(report.removed):,} removed"
    foreign = f", {counted(report.foreign_rows, 'foreign row')} left alone" if report.foreign_rows else ""
    return f"Revision {report.revision}: {changes if report.put or report.delete else 'no changes'}{foreign}."


def as_document(result: Materialized) -> dict[str, Any]:
    report = result.report
    return {
        "revision": report.revision,
        "added": [as_json(record) for record in report.added],
        "removed": [as_json(record) for record in report.removed],
        "twins": [{**as_json(record), "key": record.key} for record in report.twins],
        "lifted": list(map(access_document, result.lifted)),
        "foreignRows": report.foreign_rows,
        "findings": [str(finding) for finding in result.findings],
    }
