"""Every row of some domains or of all, in memory."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime

from grantline.enforce.deciding.audience import Asked, ReverseIndex
from grantline.enforce.deciding.holders import NOBODY, Holder, compile_holder
from grantline.enforce.deciding.labels import NO_LABELS, Labels
from grantline.enforce.deciding.memberships import Memberships, find_memberships
from grantline.enforce.deciding.rows import Label, Link, Row, Rule
from grantline.enforce.deciding.subjects import Subject, User, spellings
from grantline.enforce.following.reading import RowReader, scan_domains
from grantline.language.domains import EVERY_DOMAIN
from grantline.store import LogEntry, Snapshot
from grantline.store.layout import DECISION_COLLECTIONS

Clock = Callable[[], datetime]

# Requests choose a subject's groups, so what is remembered of them is bounded by size and not by count.
_MAX_REMEMBERED_BYTES = 16_000_000
_BYTES_A_NAME = 300


class Domain:
    """One domain at one revision. A change makes a new one, which shares every untouched holder."""

    def __init__(
        self,
        holders: dict[str, Holder],
        labels: Labels,
        everywhere: dict[str, Holder],
        reverse: ReverseIndex | None = None,
    ) -> None:
        self.holders = holders
        self.labels = labels
        self.everywhere = everywhere
        self._merged: dict[str, Holder] = {}
        # Built by the first reverse question, which most readers never ask, and kept current from then on.
        self.reverse = reverse
        # Users without groups, by name, and only those that have rows: requests cannot fill it.
        self.users: dict[str, Memberships] = {}
        self.others: dict[Subject, Memberships] = {}
        self.bytes_of_others = 0

    def candidates(self, asked: Asked) -> set[str]:
        """The names that may be allowed something."""
        if self.reverse is None:
            self.reverse = ReverseIndex().changed((name, NOBODY, held) for name, held in self.holders.items())
        return self.reverse.candidates(self.holders, asked)

    def remember(self, subject: Subject, names: list[str], memberships: Memberships) -> None:
        self.bytes_of_others += sum(map(len, names)) + _BYTES_A_NAME * len(memberships.reached)
        if self.bytes_of_others > _MAX_REMEMBERED_BYTES:
            self.others, self.bytes_of_others = {}, 0
        self.others[subject] = memberships

    def find(self, names: Sequence[str]) -> list[Holder]:
        found = [self.holders.get(name, NOBODY) for name in names]
        if self.everywhere:
            for position, name in enumerate(names):
                if name in self.everywhere:
                    found[position] = self._merged.get(name) or self._merge(name)
        return found

    def _merge(self, name: str) -> Holder:
        rows = (*self.holders.get(name, NOBODY).rows, *self.everywhere[name].rows)
        return self._merged.setdefault(name, compile_holder(rows))

    def changed(self, gone: Collection[Row], come: Collection[Row]) -> "Domain":
        gone_ids = set(map(id, gone))
        by_subject: defaultdict[str, list[Rule | Link]] = defaultdict(list)
        for row in come:
            if not isinstance(row, Label):
                by_subject[row.subject].append(row)
        holders = self.holders.copy()
        touched = by_subject.keys() | {row.subject for row in gone if not isinstance(row, Label)}
        for subject in touched:
            kept = [row for row in holders.pop(subject, NOBODY).rows if id(row) not in gone_ids]
            if rows := kept + by_subject[subject]:
                holders[subject] = compile_holder(rows)
        labels = self.labels
        new_labels = [row for row in come if isinstance(row, Label)]
        if new_labels or any(isinstance(row, Label) for row in gone):
            labels = Labels([*(row for row in labels.rows if id(row) not in gone_ids), *new_labels])
        changes = ((name, self.holders.get(name, NOBODY), holders.get(name, NOBODY)) for name in touched)
        return Domain(holders, labels, self.everywhere, self.reverse and self.reverse.changed(changes))


class EagerIndex:
    """One thread at a time applies changes, while any number read."""

    def __init__(self, snapshot: Snapshot, domains: Collection[str] | None, reader: RowReader) -> None:
        self.numeric_prefix = snapshot.head.numeric_subject_prefix
        self.reader = reader
        self.domains: dict[str, Domain] = {}
        self._everywhere = _EMPTY
        self._wanted = None if domains is None else {*domains, EVERY_DOMAIN}
        # By key, because a row that was edited by hand is not where its repair says that it is.
        self._rows: dict[str, dict[str, Row]] = {collection: {} for collection in DECISION_COLLECTIONS}
        for record in scan_domains(snapshot, domains):
            if row := reader.read(record):
                self._rows[record.collection][record.key] = row
        self._publish((), (row for rows in self._rows.values() for row in rows.values()))

    def memberships(self, subject: Subject, domain: str, clock: Clock, labelled: bool = False) -> Memberships:
        index = self.domains.get(domain) or _EMPTY
        plain = type(subject) is User and not subject.groups
        known = index.users.get(subject.name) if plain else index.others.get(subject)
        if known is not None and (known.timeless or known.since <= clock().timestamp() < known.until):
            return known
        names = spellings(subject, self.numeric_prefix)
        memberships = find_memberships(names, index.find, index.labels, clock().timestamp())
        if not plain:
            if memberships.holders:
                index.remember(subject, names, memberships)
        elif names and names[0] in index.holders:
            index.users[subject.name] = memberships
        return memberships

    def labels(self, domain: str, clock: Clock) -> Labels:
        return self.domains.get(domain, _EMPTY).labels

    def whole(self, domain: str) -> tuple[Domain, str]:
        """All of one domain, and the prefix that its numeric users are spelled with."""
        return self.domains.get(domain, _EMPTY), self.numeric_prefix

    def apply(self, entries: Sequence[LogEntry]) -> None:
        latest: dict[tuple[str, str], Row | None] = {}
        for entry in entries:
            for record in entry.delete:
                self.reader.forget(record)
                latest[record.collection, record.key] = None
            for record in entry.put:
                latest[record.collection, record.key] = self.reader.read(record)
        gone, come = [], []
        for (collection, key), row in latest.items():
            if old := self._rows[collection].pop(key, None):
                gone.append(old)
            if row and (self._wanted is None or row.domain in self._wanted):
                self._rows[collection][key] = row
                come.append(row)
        self._publish(gone, come)

    def _publish(self, gone: Iterable[Row], come: Iterable[Row]) -> None:
        changes: defaultdict[str, tuple[list[Row], list[Row]]] = defaultdict(lambda: ([], []))
        for side, rows in enumerate((gone, come)):
            for row in rows:
                changes[row.domain][side].append(row)
        domains = self.domains.copy()
        everywhere = self._everywhere
        if EVERY_DOMAIN in changes:
            everywhere = self._everywhere = everywhere.changed(*changes.pop(EVERY_DOMAIN))
            domains = {
                name: Domain(d.holders, d.labels, everywhere.holders, d.reverse)
                for name, d in domains.items()
            }
        for name, change in changes.items():
            domain = (domains.pop(name, None) or Domain({}, NO_LABELS, everywhere.holders)).changed(*change)
            if domain.holders or domain.labels.rows:
                domains[name] = domain
        self.domains = domains


_EMPTY = Domain({}, NO_LABELS, {})
