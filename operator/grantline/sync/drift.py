"""Corrects the mirror by what an audit found, so that the next commit repairs the store.

An audit reads while commits go on. What was written since it began is newer than its result, and is skipped.
"""

from collections.abc import Iterable

from grantline.compiler import Compiler
from grantline.compiler.facts import domain_of_row
from grantline.store import Record, Store, layout
from grantline.sync.aliases import ACCOUNT_COLLECTIONS, find_taken_over, vertex_of
from grantline.sync.audit import Audit, read_store
from grantline.sync.difference import Difference
from grantline.sync.foreign import ForeignRows
from grantline.sync.mirror import Address, Mirror, address_of


class Drift:
    def __init__(self, store: Store, compiler: Compiler, mirror: Mirror, difference: Difference) -> None:
        self.foreign = ForeignRows()
        # Changed by hand, and not put right yet.
        self.unrepaired: set[Address] = set()
        self._store, self._compiler, self._mirror, self._difference = store, compiler, mirror, difference
        self._written: set[Address] = set()
        self._neighbours: dict[str | None, set[str]] = {}

    def audit(self) -> Audit:
        self._written = set()
        return read_store(self._store, self._compiler.options.instance, self._mirror, self._compiler.holds)

    def note_written(self, addresses: Iterable[Address]) -> None:
        self._written.update(addresses)

    def absorb(self, audit: Audit) -> None:
        mirror = self._mirror
        for address, document in audit.differences.items():
            if address not in self._written and mirror.stored(address) != document:
                if document is None:
                    mirror.lost.add(address)
                else:
                    mirror.put(address, document)
                self._difference.compare_again([address])
                self.unrepaired.add(address)
        self.foreign, self._neighbours = audit.foreign, audit.neighbours
        for address in self._written:
            self.foreign.discard(address)
        self._absorb_aliases(audit)

    def cede_taken_over(self, records: Iterable[Record]) -> bool:
        """Give up those of `records` that the application has taken over, and say whether there were any.

        The next audit would come too late for a vertex that a commit is about to replace or delete.
        """
        accounts = (record for record in records if record.collection in ACCOUNT_COLLECTIONS)
        at_risk = [record for record in accounts if address_of(record) in self._mirror.documents]
        if not at_risk:
            return False
        with self._store.snapshot() as snapshot:
            theirs = find_taken_over(snapshot, at_risk)
        for record in theirs:
            address, vertex = address_of(record), vertex_of(record)
            self._mirror.lost.add(address)
            # Our edges end at this key already, unless they follow another document of the application's.
            if self._difference.wanted.get(address) == vertex:
                self._compiler.renderer.aliases.setdefault(vertex, record.key)
            self._difference.compare_again([address])
            self.note_written([address])
        return bool(theirs)

    def neighbours(self) -> list[str]:
        """Other instances with rows in a domain of ours, where they can keep alive what we revoke."""
        if not self._neighbours:
            return []
        domains = {domain_of_row(fact) for fact in self._difference.wanted.values() if fact[0] == layout.ROWS}
        return sorted({name for domain in domains for name in self._neighbours.get(domain, ())})

    def _absorb_aliases(self, audit: Audit) -> None:
        aliases = self._compiler.renderer.aliases
        moved = {
            vertex
            for vertex, _ in aliases.items() ^ audit.aliases.items()
            if self._compiler.holds(vertex) and self._difference.address(vertex) not in self._written
        }
        for vertex in moved:
            aliases.pop(vertex, None)
        aliases.update({vertex: audit.aliases[vertex] for vertex in moved & audit.aliases.keys()})
        self._difference.redirect(moved)
