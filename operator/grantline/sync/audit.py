"""Reads the whole store and compares it with the mirror. It changes neither, so it can run beside a pass."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from grantline.compiler.facts import SHARED_COLLECTIONS, Fact
from grantline.store import Head, Store, layout
from grantline.store.layout import ROW_COLLECTIONS
from grantline.sync.aliases import is_taken_over, note_alias, vertex_of
from grantline.sync.foreign import ForeignRows
from grantline.sync.mirror import Address, Mirror, address_of, canonical


@dataclass
class Audit:
    head: Head
    # What the store has where the mirror says otherwise. None: the record is gone.
    differences: dict[Address, bytes | None] = field(default_factory=dict)
    # The resources that the rows and labels among those name, by domain.
    sources: dict[str | None, set[str]] = field(default_factory=lambda: defaultdict(set))
    foreign: ForeignRows = field(default_factory=ForeignRows)
    # The other instances that have rows, by domain.
    neighbours: dict[str | None, set[str]] = field(default_factory=lambda: defaultdict(set))
    aliases: dict[Fact, str] = field(default_factory=dict)


def read_store(store: Store, instance: str, mirror: Mirror, wanted: Callable[[Fact], bool]) -> Audit:
    unseen = mirror.documents.copy()
    with store.snapshot() as snapshot:
        audit = Audit(snapshot.head)
        for collection in layout.RECORD_COLLECTIONS:
            # Our keys are hashes, so a record under one is ours even with its mark edited away.
            keyed_by_hash = collection != layout.SERVICES
            shared = collection in SHARED_COLLECTIONS
            for record in snapshot.scan(collection):
                address, owner = address_of(record), record.owner
                taken_over = shared and is_taken_over(record)
                if not taken_over and (owner == instance or (keyed_by_hash and address in unseen)):
                    document = canonical(record.body)
                    if unseen.pop(address, None) != document or address in mirror.lost:
                        audit.differences[address] = document
                        if collection in layout.DECISION_COLLECTIONS:
                            audit.sources[record.domain].update(*record.sources)
                elif owner is not None and not taken_over:
                    if collection in ROW_COLLECTIONS:
                        audit.neighbours[record.domain].add(owner)
                elif collection in ROW_COLLECTIONS:
                    audit.foreign.add(record)
                elif shared and wanted(vertex := vertex_of(record)):
                    note_alias(audit.aliases, vertex, record)
    audit.differences.update(dict.fromkeys(unseen))
    return audit
