"""The rows and the graph that another writer left in a store: reading them, and retiring them."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from grantline.dialect import Dialect
from grantline.dialect.facts import Fact, Link
from grantline.dialect.model import Row
from grantline.dialect.rows import RuleCells, read_row
from grantline.importing import catalog
from grantline.importing.domains import Domains
from grantline.importing.rows import read_rows
from grantline.importing.source import SourceRow
from grantline.importing.subjects import has_wildcard_subject, respell_subjects
from grantline.importing.translation import Translation
from grantline.language.objects import store_action, store_object
from grantline.store import Record, Store, StoreNotPrepared
from grantline.store.layout import ROWS
from grantline.sync import adopt_twins


class Foreign(NamedTuple):
    """`managed` counts the rows that an instance of Grantline owns, which have manifests already."""

    rows: list[SourceRow]
    catalog: catalog.Catalog
    managed: int


class Adoption(NamedTuple):
    retired: list[SourceRow]
    remaining: list[SourceRow]


def read_foreign(store: Store) -> Foreign:
    """Writes nothing, not even what a store needs to be prepared."""
    with store.snapshot() as snapshot:
        records, graph = list(snapshot.scan(ROWS)), list[Record]()
        for collection in catalog.COLLECTIONS:
            # A plain Casbin database has no graph.
            with suppress(StoreNotPrepared):
                graph += (record for record in snapshot.scan(collection) if record.owner is None)
    rows = _source_rows(records)
    return Foreign(rows, catalog.read_catalog(graph), len(records) - len(rows))


def adopt(store: Store, instance: str, model: Dialect) -> Adoption:
    """Delete each foreign row all of whose meaning the instance's own rows now carry."""
    with store.snapshot() as snapshot:
        rows = _source_rows(snapshot.scan(ROWS))
        prefix = snapshot.head.numeric_subject_prefix
    facts = facts_of([row for row in rows if _can_have_twins(row, model)], model, "default", prefix)

    def spellings(record: Record) -> list[Row]:
        return [_stored(fact) for fact in facts.get(_source_row(record), ())] or [record.row]

    gone = adopt_twins(store, instance, spellings)
    retired = set(map(_source_row, gone))
    return Adoption([row for row in rows if row in retired], [row for row in rows if row not in retired])


def facts_of(
    sources: list[SourceRow], model: Dialect, domain: str, prefix: str
) -> dict[SourceRow, list[Fact]]:
    """All that each row says, if manifests can say it. `domain` is for a model that has none."""
    rows = respell_subjects(read_rows(sources, model), model)
    return Translation(rows, model, Domains(rows, model, domain, None), prefix).facts


def _can_have_twins(row: SourceRow, model: Dialect) -> bool:
    """Ours each lie in one domain, and plain Casbin does not take Authenticated for a wildcard subject."""
    cells = read_row(model, row.values)
    return bool(cells and cells.domain) and not (
        isinstance(cells, RuleCells) and has_wildcard_subject(model, row)
    )


def _stored(fact: Fact) -> Row:
    if isinstance(fact, Link):
        return "g", fact.subject, fact.role, fact.domain
    object, action, deny, _ = fact.grant
    return (
        "p",
        fact.subject,
        fact.domain,
        store_object(object),
        store_action(action),
        "deny" if deny else "allow",
    )


def _source_rows(records: Iterable[Record]) -> list[SourceRow]:
    return sorted(_source_row(record) for record in records if record.owner is None)


def _source_row(record: Record) -> SourceRow:
    return SourceRow(f"{ROWS}/{record.key}", record.row)
