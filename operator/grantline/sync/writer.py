"""Keeps one instance's records equal to its resources, at the cost of what has changed."""

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_random

from grantline.api.resources import Ref, Resource
from grantline.compiler import Compiler, Finding, Options, Outcome
from grantline.compiler.findings import LIMIT_EXCEEDED
from grantline.language.times import format_time
from grantline.store import Change, HeadMoved, Record, Store
from grantline.store.records import named_sources
from grantline.store.revisions import WriterKind
from grantline.sync.aliases import find_aliases
from grantline.sync.audit import Audit
from grantline.sync.claim import Claim
from grantline.sync.difference import Difference
from grantline.sync.drift import Drift
from grantline.sync.foreign import Twins
from grantline.sync.hold import MassPruneHold
from grantline.sync.mirror import Mirror, address_of
from grantline.sync.splitting import Transaction, split

# Instances share one head, so now and then another's commit gets in first.
retry_when_head_moves = retry(
    retry=retry_if_exception_type(HeadMoved),
    stop=stop_after_attempt(10),
    wait=wait_random(0, 0.02),
    reraise=True,
)


class Landed(NamedTuple):
    """One commit. `repaired` counts the records in it that somebody had changed by hand."""

    change: Change
    revision: int
    repaired: int
    twins: list[Record]


class StoreWriter:
    """One thread at a time may use it, except that `drift.audit` may run beside the rest."""

    def __init__(
        self,
        store: Store,
        options: Options,
        now: datetime,
        *,
        kind: WriterKind,
        cluster: str = "",
        hold: MassPruneHold | None = None,
        on_commit: Callable[[Landed], None] = lambda _: None,
    ) -> None:
        self.compiler = Compiler(options, now)
        self.mirror = Mirror()
        self.difference = Difference(self.compiler, self.mirror)
        self.drift = Drift(store, self.compiler, self.mirror, self.difference)
        self.twins = Twins()
        self.hold = hold
        # Resources whose outcome may have changed since `take_outcomes`.
        self.touched: set[Ref] = set()
        # Resources whose domain has a change too large to commit, and why.
        self.blocked: dict[str, str] = {}
        self._faults: dict[Ref, Finding] = {}
        self._store, self._now, self._on_commit = store, now, on_commit
        first = self.drift.audit()
        self.claim = Claim(store, options, kind, first.head, self._landed, cluster=cluster)
        self.stored_sources = first.sources
        self.drift.absorb(first)
        self.drift.unrepaired.clear()

    def put(self, resource: Resource) -> None:
        self.compiler.put(resource)
        if self.hold:
            suspended = getattr(resource.spec, "suspend", False)
            self.difference.compare_again(self.hold.note(str(resource.ref), present=True, retired=suspended))

    def remove(self, ref: Ref, *, vanished: bool = False) -> None:
        """`vanished`: the resource went without waiting for its finalizer."""
        self.compiler.remove(ref)
        if self.hold:
            self.difference.compare_again(self.hold.note(str(ref), present=False, retired=not vanished))

    def compile(self, now: datetime) -> None:
        self._now = now
        delta = self.compiler.advance(now)
        self.touched |= delta.refs
        self.difference.follow(delta.facts)
        if self.hold:
            self.difference.compare_again(self.hold.expired(now))

    def take_outcomes(self) -> dict[Ref, Outcome]:
        faults = {
            Ref.parse(name): Finding(LIMIT_EXCEEDED, "spec", cause) for name, cause in self.blocked.items()
        }
        faults = self.difference.restraint.findings(self.difference.withheld.values()) | faults
        refs = self.touched | {ref for ref, _ in faults.items() ^ self._faults.items()}
        self.touched, self._faults = set(), faults
        outcomes = {ref: outcome for ref in refs if (outcome := self.compiler.outcome(ref))}
        for ref in outcomes.keys() & faults:
            outcomes[ref] = outcomes[ref]._replace(findings=(faults[ref], *outcomes[ref].findings))
        return outcomes

    def absorb(self, audit: Audit) -> list[Record]:
        """The next commit repairs what the audit found. Returns the twins that are new in it."""
        self.claim.refresh()
        self.drift.absorb(audit)
        return self.twins.audited(self.drift.foreign)

    def recall_twins(self) -> list[Record]:
        instance, revision = self.compiler.options.instance, self.claim.head.revision
        return self.twins.recall(self._store, instance, revision, self.drift.foreign)

    def plan(self, prunes: Callable[[str], bool] = lambda _: False) -> Transaction:
        """What a commit would do now. `prunes` picks the domains that lose their foreign rows."""
        difference = self.difference
        self._compare()
        # A link that is withheld would take its role's denies with it.
        links = (record for record in difference.withheld.values() if record.is_link)
        if self.compiler.deny_directly({Ref.parse(names[0]) for link in links for names in link.sources}):
            self.compile(self._now)
            self._compare()
        if self.drift.unrepaired:
            self.drift.unrepaired &= difference.put.keys() | difference.delete.keys()
        hold = self.hold
        kept = hold.also_kept(difference.delete, self.mirror, self.compiler, self._now) if hold else set()
        delete = [record for address, record in difference.delete.items() if address not in kept]
        delete += [
            row for row in self.drift.foreign.within(prunes) if address_of(row) not in difference.wanted
        ]
        whole = Transaction(list(difference.put.values()), delete)
        return difference.restraint.unpaused(whole, self.mirror, self.compiler, self._now)

    @retry_when_head_moves
    def commit(self, resources: Sequence[str] = (), prunes: Callable[[str], bool] = lambda _: False) -> bool:
        """Make the store equal to the last `compile`, and say whether that took a write."""
        if self.claim.in_doubt:
            self.claim.refresh()
        limit = self._store.max_change_bytes
        planned = self.plan(prunes)
        if self.drift.cede_taken_over(chain(planned.put, planned.delete)):
            planned = self.plan(prunes)
        transactions, refused = split(planned, limit)
        if not transactions and self.claim.changes_prefix:
            transactions = [Transaction()]
        for transaction in transactions:
            self.claim.commit(transaction, transaction.sources_first(resources))
        self.blocked = {
            name: f"domain {domain!r} would change by {change.size:,} bytes and one commit carries {limit:,};"
            " nothing in that domain changes until less is applied at once"
            for domain, change in refused.items()
            for name in named_sources(change.put + change.delete)
        }
        if self.hold and not refused:
            self.hold.forget_retired()
        return bool(transactions)

    def _compare(self) -> None:
        difference = self.difference
        if unchecked := difference.unchecked_vertices():
            with self._store.snapshot() as snapshot:
                aliases = find_aliases(snapshot, unchecked)
            self.compiler.renderer.aliases.update(aliases)
            self.drift.note_written(map(difference.address, aliases))
        compared = difference.compare(format_time(self._now, "milliseconds"))
        if self.hold:
            held = self.hold.select(compared, difference.delete, self.mirror.rows, self.compiler, self._now)
            for address in held:
                del difference.delete[address]

    def _landed(self, change: Change) -> None:
        written, drift = self.difference.landed(change), self.drift
        for address in written:
            drift.foreign.discard(address)
        drift.note_written(written)
        repaired = len(drift.unrepaired & written)
        drift.unrepaired -= written
        twins = self.twins.committed(change.put, change.delete, drift.foreign)
        self._on_commit(Landed(change, self.claim.head.revision, repaired, twins))
