"""One pass of a target: compare, write the ledger, write the table."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import islice

from grantline.dialect.model import Row
from grantline.dialect.policy import Bypass, Policy
from grantline.dialect.rows import domain_named, read_row
from grantline.dialect.spelling import Speller
from grantline.language.times import utc_now
from grantline.store import Head, HeadMoved, Store
from grantline.targets.changes import Changes, decide
from grantline.targets.feed import Feed
from grantline.targets.ledger import Heading, Ledger
from grantline.targets.report import Report
from grantline.targets.table import Moved, Refused, Table
from grantline.targets.target import Target, TargetError

# Is given the store's head while the table is locked, and raises if this process may no longer write.
Fence = Callable[[Head], None]
Takes = Callable[[Row], bool]

_ATTEMPTS = 10
_MOST_WITHHELD_SHOWN = 20


class Publisher:
    """One thread at a time may use it. `present` is the table as it was last read or written."""

    def __init__(self, store: Store, ledger: Ledger, target: Target, fence: Fence = lambda _: None) -> None:
        self.target = target
        self.feed = Feed(store, target)
        self.present: set[Row] = set()
        self._store, self._ledger, self._fence = store, ledger, fence
        self._projection = self.feed.projection
        self._dialect = self._projection.speller.dialect
        self._policy = Policy(self._dialect)
        self._unsettled: set[Row] = set()
        self._twins: set[Row] = set()
        # Each revoked row, with the application's own that keeps it in force.
        self._unrevoked: dict[Row, Row] = {}
        self._ledger_loads = 0
        # None after a failure, when nothing that was read can be trusted.
        self._known_table: Table | None = None
        self._lengths: Sequence[int | None] = ()
        self._refused: dict[Row, str] = {}
        self._room_was_made = False
        self._report = Report()

    def publish(self, table: Table, *, thorough: bool = False, takes: Takes | None = None) -> Report:
        """Make the table equal to what the feed has read. A thorough pass also repairs others' edits.

        `takes` picks rows of the application's that become ours: they stay if they are wanted, or else go.
        """
        thorough = thorough or table is not self._known_table or self._ledger.loads != self._ledger_loads
        self._known_table = None
        if thorough:
            self._fit(table.inspect(max(self._dialect.width, self._dialect.link_width)))
        self._unsettled |= self._projection.update()
        changes = Changes()
        if thorough or self._unsettled or self.feed.changed_sources:
            changes = self._write_what_it_takes(table, thorough, takes or (lambda _: False))
        if changes.add or changes.remove or thorough or self._report.revision != self.feed.head.revision:
            self._report = self._sum_up()
        self._known_table = table
        return self._report._replace(added=len(changes.add), removed=len(changes.remove))

    def may_prune(self, row: Row) -> bool:
        """A row that holds in every domain is in those of a target that has them all.

        With no row to publish, a domain is misspelt or its manifests are yet to come, and nothing is pruned.
        """
        if not self._projection.rows:
            return False
        cells = read_row(self._dialect, row)
        if cells is None or not self._dialect.has_domains:
            return cells is not None
        domain = domain_named(self._dialect, cells)
        return "*" in self.target.domains or (domain is not None and self.target.covers(domain))

    def _is_in_another_domain(self, row: Row) -> bool:
        cells = read_row(self._dialect, row)
        domain = cells and domain_named(self._dialect, cells)
        return bool(domain) and not self.target.covers(str(domain))

    def _write_what_it_takes(self, table: Table, thorough: bool, takes: Takes) -> Changes:
        for _ in range(_ATTEMPTS):
            try:
                with suppress(Moved, HeadMoved):
                    return self._write(table, thorough, takes)
            except Refused as refused:
                # Like a pattern that cannot be said: a refused deny takes the allows under it along.
                self._refused |= refused.rows
                self._renew_speller()
                self._unsettled |= self._projection.update()
            thorough = True
        raise TargetError("the table kept changing, or refusing rows, while it was being written")

    def _write(self, table: Table, thorough: bool, takes: Takes) -> Changes:
        ledger, feed = self._ledger, self.feed
        with table.transaction(thorough=thorough) as found:
            _make_sure(self._store, ledger, table, self._fence)
            if found is not None:
                self._see(self.present.difference(found), found.keys() - self.present)
            if ledger.heading is None or ledger.heading.target.model != self.target.model:
                self._refuse_another_applications_table()
            if thorough or ledger.loads != self._ledger_loads:
                self._unsettled.update(self._projection.rows, self.present, ledger.claims)
                feed.changed_sources.update(feed.sources, ledger.sources)
            wanted, sources = self._projection.rows, feed.changed_sources
            changes = decide(self._unsettled, wanted, self.present, ledger.claims, takes, utc_now())
            # A `save_policy` that empties the table first can meet a repair, and then both insert.
            doubled = [
                row for row, n in (found or {}).items() if n > 1 and row in wanted and ledger.owns(row)
            ]
            changes.remove += doubled
            changes.add += doubled
            new_sources = [name for name in sources if name in feed.sources and name not in ledger.sources]
            ledger.add(Heading(table.place, table.address, self.target), changes.claim, new_sources)
            table.write(changes.add, changes.remove)
        self._see(changes.remove, changes.add)
        # Another target may take over a domain that this one has given up, and must get to keep its rows.
        changes.forget += filter(self._is_in_another_domain, changes.claim.keys() - wanted.keys())
        ledger.drop(changes.forget, [name for name in sources & ledger.sources if name not in feed.sources])
        self._sort_twins()
        self._unsettled, feed.changed_sources, self._ledger_loads = set(), set(), ledger.loads
        return changes

    def _refuse_another_applications_table(self) -> None:
        """With rows of the wrong width, pycasbin and Go fail for everybody, and Node misreads them."""
        widths = {len(row) - 1 for row in self.present if row[:1] == ("p",) and not self._ledger.owns(row)}
        if widths and self._dialect.width not in widths:
            raise TargetError(
                f"the application's own p rows have {max(widths)} values, and this model's have"
                f" {self._dialect.width}; is it the right model, and the right table?"
            )

    def _see(self, gone: Collection[Row], come: Collection[Row]) -> None:
        self.present.difference_update(gone)
        self.present.update(come)
        self._unsettled.update(gone, come)
        self._room_was_made |= bool(gone)
        for rows, present in ((gone, False), (come, True)):
            for row in rows:
                self._policy.note(row, present=present)

    def _fit(self, lengths: Sequence[int | None]) -> None:
        """A refused row gets another try only once a row has gone, so that a table at rest is left alone."""
        if lengths != self._lengths or (self._refused and self._room_was_made):
            self._lengths, self._refused = lengths, {}
            self._renew_speller()
        self._room_was_made = False

    def _renew_speller(self) -> None:
        self._projection.use_speller(
            Speller(self._dialect, self.target.prefixes, self._lengths, self._refused)
        )

    def _sort_twins(self) -> None:
        ledger, wanted = self._ledger, self._projection.rows
        self._twins -= self._unsettled
        self._twins.update(
            row for row in self._unsettled if ledger.claims.get(row) == "twin" and row in wanted
        )
        revoked = (
            row for row in (*self._unsettled, *self._unrevoked) if row in ledger.claims and row not in wanted
        )

        def is_meant(row: Row) -> bool:
            return row in wanted or ledger.owns(row)

        self._unrevoked = {
            row: culprit
            for row in revoked
            if (culprit := row if row in self.present else self._policy.stand_in(row, is_meant))
        }

    def _bypasses(self) -> list[Bypass]:
        name = self._projection.speller.names.of
        found = (
            self._policy.bypass(domain, name(subject), denies, self._ledger.owns)
            for (domain, subject), denies in sorted(self._projection.unsaid_denies.items())
        )
        return [bypass for bypass in found if bypass]

    def _sum_up(self) -> Report:
        rows = len(self._projection.rows)
        return Report(
            revision=self.feed.head.revision,
            rows=rows,
            foreign=len(self.present) - rows + len(self._twins),
            twins=len(self._twins),
            unrevoked=sorted(set(self._unrevoked.values())),
            bypasses=self._bypasses(),
            withheld_count=self._projection.withheld_count,
            first_withheld=list(islice(self._projection.withheld(), _MOST_WITHHELD_SHOWN)),
            notes=self._projection.notes,
        )


def withdraw(store: Store, ledger: Ledger, table: Table, fence: Fence) -> None:
    """Take every row of ours out of the table. It needs no model, so a broken one is no obstacle."""
    table.inspect(0)
    try:
        with table.transaction(thorough=True) as found:
            _make_sure(store, ledger, table, fence)
            table.write((), list(filter(ledger.owns, found or ())))
    except Moved:
        raise TargetError("the application wrote while the rows were being removed") from None
    ledger.drop((), list(ledger.sources))


def _make_sure(store: Store, ledger: Ledger, table: Table, fence: Fence) -> None:
    """Only now that the table is locked can nobody else change the answers."""
    head = store.head()
    fence(head)
    ledger.refresh(head)
    if ledger.heading and ledger.heading.place != table.place:
        # Sources leave the ledger only once their rows have left the table.
        if not (ledger.owns_any and (ledger.sources or "ours" in ledger.claims.values())):
            ledger.erase()
            return
        raise TargetError(
            "its rows are in another database, table or key, where nothing would revoke them. Name that again"
            " and delete the target, which removes them; or delete it with deletionPolicy: Orphan"
        )
