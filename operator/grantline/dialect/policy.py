"""The rows that an application has, whoever wrote them, and what they do to our bans and revocations."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from grantline.dialect.facts import Grant
from grantline.dialect.functions import Reading
from grantline.dialect.model import Dialect, Row
from grantline.dialect.rows import LinkCells, RuleCells, read_row
from grantline.dialect.shapes import Shape, action_shape, literal, object_shape
from grantline.dialect.terms import object_reading


class Bypass(NamedTuple):
    """`row` is the application's own. It is None if the matcher itself lets the subject in."""

    name: str
    deny: Grant
    row: Row | None

    def __str__(self) -> str:
        way = f"the application's own row `{', '.join(self.row)}`" if self.row else "the matcher's superuser"
        return f"{self.name} gets past the deny of {self.deny} through {way}"


class Policy:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._subject_column = dialect.comparisons["subject"].column
        self._rows: dict[str, set[Row]] = defaultdict(set)

    def note(self, row: Row, *, present: bool) -> None:
        subject = self._subject(row)
        if present:
            self._rows[subject].add(row)
        elif subject in self._rows:
            self._rows[subject].discard(row)
            if not self._rows[subject]:
                del self._rows[subject]

    def bypass(
        self, domain: str, name: str, denies: Iterable[Grant], is_ours: Callable[[Row], bool]
    ) -> Bypass | None:
        """One way in which the application still allows `name` what it is denied."""
        for holder, foreign in self._reach(domain, name, is_ours):
            is_super = holder in self._dialect.superuser_roles or name in self._dialect.superusers
            for deny in denies:
                if is_super:
                    return Bypass(name, deny, foreign)
                for row in sorted(self._rows.get(holder, ())):
                    culprit = foreign or (None if is_ours(row) else row)
                    if culprit and self._may_allow(row, domain, deny):
                        return Bypass(name, deny, culprit)
        return None

    def stand_in(self, revoked: Row, is_ours: Callable[[Row], bool]) -> Row | None:
        """A row of the application's, on that subject or the wildcard, that gives all that this one gave."""
        holders = self._subject(revoked), *(self._dialect.wildcard_subjects if revoked[0] == "p" else ())
        rows = [row for holder in holders for row in self._rows.get(holder, ())]
        if all(map(is_ours, rows)):
            return None
        giving = sorted(row for row in rows if self._gives(_loaded(row), revoked))
        return giving[0] if giving and not any(map(is_ours, giving)) else None

    def _subject(self, row: Row) -> str:
        at = 1 + (self._subject_column if row and row[0].strip() == "p" else 0)
        return row[at].strip() if len(row) > at else ""

    def _gives(self, row: Row, other: Row) -> bool:
        by = self._dialect.comparisons
        match read_row(self._dialect, row), read_row(self._dialect, other):
            case LinkCells() as wide, LinkCells() as narrow:
                return wide.role == narrow.role and _may_hold_in(wide, narrow.domain)
            case RuleCells(effect="allow") as wide, RuleCells(effect="allow") as narrow:
                pairs = [
                    (by["action"].read(wide.action), by["action"].read(narrow.action)),
                    (
                        object_reading(self._dialect, wide.object),
                        object_reading(self._dialect, narrow.object),
                    ),
                ]
                if wide.domain and narrow.domain:
                    pairs.append((by["domain"].read(wide.domain), by["domain"].read(narrow.domain)))
                return all(_includes(outer, inner) for outer, inner in pairs)
        return False

    def _reach(
        self, domain: str, name: str, is_ours: Callable[[Row], bool]
    ) -> Iterator[tuple[str, Row | None]]:
        """Each holder whose rules the name gets, with the first foreign link on the way there."""
        starts = name, *self._dialect.wildcard_subjects
        queue: list[tuple[str, Row | None]] = [(each, None) for each in starts]
        seen = {(holder, False) for holder, _ in queue}
        for holder, foreign in queue:
            yield holder, foreign
            for row in sorted(row for row in self._rows.get(holder, ()) if row[0].strip() == "g"):
                link = read_row(self._dialect, _loaded(row))
                if isinstance(link, LinkCells) and _may_hold_in(link, domain):
                    way = foreign or (None if is_ours(row) else row)
                    if (link.role, bool(way)) not in seen:
                        seen.add((link.role, bool(way)))
                        queue.append((link.role, way))

    def _may_allow(self, row: Row, domain: str, deny: Grant) -> bool:
        rule, by = read_row(self._dialect, _loaded(row)), self._dialect.comparisons
        return (
            isinstance(rule, RuleCells)
            and rule.effect == "allow"
            and (rule.domain is None or _may_match(by["domain"].read(rule.domain), literal(domain)))
            and _may_match(by["action"].read(rule.action), action_shape(deny.action))
            and _may_match(object_reading(self._dialect, rule.object), object_shape(deny.object))
        )


def _loaded(row: Row) -> Row:
    """Most adapters strip a cell's spaces."""
    return tuple(map(str.strip, row))


def _may_hold_in(link: LinkCells, domain: str | None) -> bool:
    """The application may match the domains of its links by a function that no model shows."""
    return link.domain in (None, domain) or "*" in str(link.domain)


def _includes(outer: Reading, inner: Reading) -> bool:
    return bool(inner.shapes) and all(
        any(wide.covers(each) for wide in outer.shapes) for each in inner.shapes
    )


def _may_match(reading: Reading, shape: Shape) -> bool:
    return bool(reading.gap) or any(map(shape.overlaps, reading.shapes))
