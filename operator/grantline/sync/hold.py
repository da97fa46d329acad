"""The mass-prune hold: an empty cluster pointed at a live database must not empty the database."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime

from grantline.api.kinds import BAN, BINDING
from grantline.api.resources import Ref
from grantline.compiler import Compiler
from grantline.store.records import Record
from grantline.sync.declared import is_still_declared
from grantline.sync.mirror import Address, Mirror, count_rows, is_row

MOST_ROWS_PRUNED_UNASKED = 100


class MassPruneHold:
    """Resources go by the names that records' sources give them."""

    def __init__(self) -> None:
        self.rows = 0
        # Each with its domain.
        self._held: dict[Address, str | None] = {}
        self._present: set[str] = set()
        self._retired: set[str] = set()
        # Once a resource's records are held they stay held, however many others come back.
        self._missed: set[str] = set()
        self._waiting_on: dict[str, set[Address]] = defaultdict(set)
        self._ending: dict[datetime, set[Address]] = defaultdict(set)

    def note(self, name: str, *, present: bool, retired: bool = False) -> set[Address]:
        """Say what became of a resource. Returns the held records that have to be judged again.

        `retired`: somebody meant its records to end. An edit counts as that, so no revocation is held.
        """
        retired = retired or (present and name in self._present)
        (self._present.add if present else self._present.discard)(name)
        if retired:
            self._retired.add(name)
        if present or retired:
            self._missed.discard(name)
        waiting = self._waiting_on.pop(name, set())
        return waiting | self._waiting_on.pop("", set()) if waiting else waiting

    def expired(self, now: datetime) -> set[Address]:
        """Held records whose time is up, and which have to be judged again."""
        ended = [moment for moment in self._ending if moment <= now]
        return set().union(*map(self._ending.pop, ended))

    def forget_retired(self) -> None:
        """Call it once the store has no record of them left."""
        self._retired.clear()

    def select(
        self,
        compared: Collection[Address],
        deletes: Mapping[Address, Record],
        stored_rows: int,
        compiler: Compiler,
        now: datetime,
    ) -> set[Address]:
        """Judge the addresses just compared, and return those whose deletion has to wait."""
        if self._held:
            again = [address for address in compared if address in self._held]
            self.rows -= count_rows(again)
            for address in again:
                del self._held[address]
        orphans = {
            address: names for address, record in deletes.items() if (names := self._vanished(record, now))
        }
        fresh = [address for address, names in orphans.items() if not names & self._missed]
        # Most of a tenant's rows are those of the roles that its bindings brought to its domain.
        others = self._unmeant(deletes, now) if fresh else {}
        brought = _misplaced(others, {deletes[address].domain for address in fresh}, compiler)
        lost = count_rows({*orphans, *brought}) + self.rows
        if count_rows({*fresh, *brought}) > MOST_ROWS_PRUNED_UNASKED and 2 * lost > stored_rows:
            self._missed.update(*orphans.values())
        held = {address for address, names in orphans.items() if names & self._missed}
        if self.rows or any(map(is_row, held)):
            # A subject's vertex names no source, and a held edge may need it.
            held.update(address for address, record in deletes.items() if not record.sources)
        for address in held:
            for name in set().union(*deletes[address].sources) or {""}:
                self._waiting_on[name].add(address)
            if end := deletes[address].expires_at:
                self._ending[end].add(address)
        self._held |= {address: deletes[address].domain for address in held}
        self.rows += count_rows(held)
        return held

    def also_kept(
        self, deletes: Mapping[Address, Record], mirror: Mirror, compiler: Compiler, now: datetime
    ) -> set[Address]:
        """While allows are held, what nobody meant to end: denies, links to them, and held links' roles.

        In a restore a ban can return before its AccessDomain, and a shared role before the bindings that
        bring it to their domains. It then derives nothing there, but it has not ended.
        """
        if not self.rows:
            return set()
        unmeant = self._unmeant(deletes, now)

        def is_unknown(ref: Ref) -> bool:
            return (resource := compiler.resource(ref)) is None or resource.spec is None

        # A link allows as well. An edit that was made while no operator ran has to end it like any other.
        links = {
            a: row
            for a, row in unmeant.items()
            if row.is_link and is_still_declared(row, compiler, is_unknown)
        }
        denying = mirror.denying_subjects() if links else set()
        kept = {address for address, link in links.items() if link.row[2:4] in denying}
        kept.update(address for address, record in unmeant.items() if record.is_deny)
        return kept | _misplaced(unmeant, set(self._held.values()), compiler) if unmeant else kept

    def _unmeant(self, deletes: Mapping[Address, Record], now: datetime) -> dict[Address, Record]:
        return {
            address: record
            for address, record in deletes.items()
            if any(map(self._retired.isdisjoint, record.sources)) and not record.has_expired(now)
        }

    def _vanished(self, record: Record, now: datetime) -> set[str]:
        """The resources whose disappearance, and not an ordinary delete or expiry, ended this record."""
        chains = (chain for chain in record.sources if self._retired.isdisjoint(chain))
        names = set().union(*chains) - self._present
        return set() if names and record.has_expired(now) else names


def _misplaced(
    records: Mapping[Address, Record], domains: Collection[str | None], compiler: Compiler
) -> set[Address]:
    """Those of a definition, in one of these domains, where nothing has brought that definition."""

    def is_misplaced(record: Record, domain: str) -> bool:
        heads = {Ref.parse(chain[0]) for chain in record.sources if chain}
        return bool(heads) and all(
            ref.kind not in (BINDING, BAN) and not compiler.places(ref, domain) for ref in heads
        )

    return {
        address
        for address, record in records.items()
        if record.domain and record.domain in domains and is_misplaced(record, record.domain)
    }
