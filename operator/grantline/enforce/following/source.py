"""Where an Authorizer's rows come from: an eager or a lazy index, kept current by a follower."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from grantline.enforce.following.eager import EagerIndex
from grantline.enforce.following.follower import Follower
from grantline.enforce.following.lazy import LazyIndex
from grantline.enforce.following.reading import RowReader, domain_filter
from grantline.enforce.following.shared_cache import SharedCache
from grantline.enforce.following.subject_cache import SubjectCache
from grantline.store import Snapshot, Store, StoreUnavailable
from grantline.store.layout import LABELS
from grantline.store.memory import MemoryStore


@dataclass(frozen=True, kw_only=True)
class Lazy:
    """Read each subject on first use, and keep at most `cache_size` subjects and roles.

    A commit drops exactly the entries that it touches. Foreign rows are in no commit, so an entry is
    also read again after `ttl` seconds; 0 turns the cache off. `memcached` is a HOST:PORT to share it at.
    """

    cache_size: int = 10_000
    ttl: float = 3600.0
    memcached: str | None = None

    def __post_init__(self) -> None:
        if not (self.cache_size >= 1 and self.ttl >= 0):
            raise ValueError("cache_size is at least 1, and ttl at least 0")


class Source:
    def __init__(
        self,
        store: Store,
        *,
        owns_store: bool,
        domains: Collection[str] | None,
        lazy: Lazy | None,
        poll_interval: float | None,
        reload_interval: float | None,
        max_staleness: float | None,
    ) -> None:
        if max_staleness is not None and not max_staleness > (poll_interval or 0):
            raise ValueError("max_staleness must be longer than poll_interval")
        self._owns_store = owns_store
        self._domains = domain_filter(domains)
        self._lazy = lazy
        self._max_staleness = max_staleness
        self._reader = RowReader()
        self._shared = SharedCache(lazy.memcached, lazy.ttl) if lazy and lazy.memcached and lazy.ttl else None
        if isinstance(store, MemoryStore):
            poll_interval = None
        try:
            self.follower: Follower[Any] = Follower(
                store, self._load, poll_interval, None if lazy else reload_interval
            )
        except BaseException:
            if owns_store:
                store.close()
            raise
        self._lazy_index = LazyIndex(self.follower, self._domains, self._shared) if lazy else None
        self.follower.start()

    def index(self) -> EagerIndex | LazyIndex:
        """Raises StoreUnavailable if what is loaded may no longer be trusted."""
        follower = self.follower
        if follower.closed:
            raise StoreUnavailable("the Authorizer is closed")
        if self._max_staleness is not None and follower.age > self._max_staleness:
            cause = f": {follower.error}" if follower.error else ""
            raise StoreUnavailable(f"the store was last read {follower.age:.0f} s ago{cause}")
        return self._lazy_index or follower.replica

    def loads(self, domain: str) -> bool:
        return self._domains is None or domain in self._domains

    def is_known_empty(self, domain: str) -> bool:
        """A lazy index would have to ask the store, and does not."""
        replica = self.follower.replica
        return isinstance(replica, EagerIndex) and domain not in replica.domains

    def label_names(self) -> set[str]:
        """Of every domain that is loaded. A lazy index has to read them from the store."""
        if isinstance(index := self.index(), EagerIndex):
            return {row.label for domain in index.domains.values() for row in domain.labels.rows}
        with self.follower.store.snapshot() as snapshot:
            labels = snapshot.scan(LABELS, **({} if self._domains is None else {"domain": self._domains}))
            return {str(record.body.get("label")) for record in labels}

    @property
    def broken_rows(self) -> dict[str, str]:
        replica: EagerIndex | SubjectCache = self.follower.replica
        return replica.reader.problems.copy()

    def refresh(self) -> None:
        with self.follower.lock:
            self.follower.reload()

    def close(self) -> None:
        self.follower.stop()
        self.follower.join()
        if self._shared:
            self._shared.close()
        if self._owns_store:
            self.follower.store.close()

    def _load(self, snapshot: Snapshot) -> EagerIndex | SubjectCache:
        reader = self._reader = RowReader(self._reader)
        if lazy := self._lazy:
            return SubjectCache(snapshot.head.numeric_subject_prefix, lazy.cache_size, lazy.ttl, reader)
        return EagerIndex(snapshot, self._domains, reader)
