"""Keeps a copy of a store up to date: polls the head, applies the log, and reloads when it must."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Generic, Protocol, TypeVar

import msgspec

from grantline.enforce.following import forks
from grantline.store import Head, LogEntry, Snapshot, Store, StoreError
from grantline.store.revisions import bridges

log = logging.getLogger("grantline")

HURRIED_POLL_SECONDS = 0.02
_RELOAD_RETRY_SECONDS = 30
_PATIENCE_SECONDS = 5


class Replica(Protocol):
    def apply(self, entries: Sequence[LogEntry]) -> None:
        """Take in all of the entries at once, so that no reader sees a part."""


R = TypeVar("R", bound=Replica)


class Follower(Generic[R]):
    """Whoever holds `lock` may move `replica` and `head` on. Reading them needs no lock."""

    def __init__(
        self,
        store: Store,
        load: Callable[[Snapshot], R],
        poll_interval: float | None,
        reload_interval: float | None,
    ) -> None:
        for name, seconds in (("poll_interval", poll_interval), ("reload_interval", reload_interval)):
            if seconds is not None and not 0 < seconds < threading.TIMEOUT_MAX:
                raise ValueError(f"{name} is a number of seconds above 0, or None for never")
        self.store = store
        self.error: str | None = None
        self.closed = False
        self._load = load
        self._poll_interval = poll_interval
        self._reload_interval = reload_interval
        self._threads: list[threading.Thread] = []
        self._make_locks()
        self._confirmed = monotonic()
        with store.snapshot() as snapshot:
            self.replica, self.head = load(snapshot), snapshot.head

    @property
    def age(self) -> float:
        return monotonic() - self._confirmed

    @property
    def down(self) -> bool:
        """Whether the last read failed, and the next poll will tell when to try again."""
        return self.error is not None and bool(self._threads)

    def start(self) -> None:
        forks.register(self)
        loops = []
        if self._poll_interval:
            loops.append(self._poll_until_closed)
            # Its own thread, so that revocations do not wait for a large store to be read.
            if self._reload_interval:
                loops.append(self._reload_until_closed)
        self._threads = [threading.Thread(target=loop, name="grantline", daemon=True) for loop in loops]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self.closed = True
        self._stopping.set()
        self._hurry.set()

    def join(self) -> None:
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join(_PATIENCE_SECONDS)

    def poll(self) -> None:
        with self.lock:
            began = monotonic()
            if self._apply_log(self.store.head()):
                self._confirmed = began
            else:
                self.reload()

    @contextmanager
    def current_snapshot(self) -> Iterator[Snapshot]:
        """Open a snapshot, and hold the replica at exactly its revision."""
        with self.lock:
            began = monotonic()
            try:
                with self.store.snapshot() as snapshot:
                    if not self._apply_log(snapshot.head):
                        self.replica, self.head = self._load(snapshot), snapshot.head
                    self._confirmed = began
                    yield snapshot
            except StoreError as error:
                self._failed(error)
                raise
            self._recovered()

    def reload(self) -> None:
        """Read everything again. Only this finds foreign rows, which never enter the log."""
        began, before = monotonic(), self.head.commit
        with self.store.snapshot() as snapshot:
            replica, head = self._load(snapshot), snapshot.head
        with self.lock:
            # If polling moved on meanwhile, going back to the snapshot would undo a revocation.
            if self.head.commit != before:
                latest = self.store.head()
                entries = self.store.changes(head.revision, latest.revision)
                if not bridges(entries, head, latest):
                    return  # polling meets the same gap, and reloads
                replica.apply(entries)
                head = latest
            self.replica, self.head = replica, head
            self._confirmed = max(began, self._confirmed)
            self._recovered()

    def wait_for(self, revision: int, timeout: float) -> bool:
        deadline = monotonic() + timeout
        while True:
            if self.head.revision < revision and not (self._threads or self.closed):
                self._try(self.poll)
            if self.head.revision >= revision:
                return True
            if self.closed or monotonic() >= deadline:
                return False
            self.hurry()
            sleep(HURRIED_POLL_SECONDS)

    def hurry(self) -> None:
        """Have the next poll happen now."""
        self._hurry.set()

    def resume_after_fork(self, interrupted: bool) -> None:
        """A child has no threads, and no lock that one of them held will ever be released."""
        self._make_locks()
        self._threads = []
        if interrupted:
            self._distrust()
        if not self.closed:
            self.start()

    def _apply_log(self, head: Head) -> bool:
        if (head.store_id, head.commit) != (self.head.store_id, self.head.commit):
            if head.numeric_subject_prefix != self.head.numeric_subject_prefix:
                return False
            entries = self.store.changes(self.head.revision, head.revision)
            if not bridges(entries, self.head, head):
                return False
            try:
                self.replica.apply(entries)
            except BaseException:
                self._distrust()
                raise
        self.head = head
        return True

    def _distrust(self) -> None:
        """Half of a change may have been applied. No log leads on from this head, so polling reloads."""
        self.head = msgspec.structs.replace(self.head, store_id="")

    def _poll_until_closed(self) -> None:
        assert self._poll_interval
        due = self._confirmed + self._poll_interval
        while True:
            self._hurry.wait(max(0, due - monotonic()))
            self._hurry.clear()
            if self.closed:
                return
            due = monotonic() + self._poll_interval
            self._try(self.poll)

    def _reload_until_closed(self) -> None:
        assert self._reload_interval
        pause = self._reload_interval
        while not self._stopping.wait(pause):
            with self.reloading:
                succeeded = self._try(self.reload)
            pause = self._reload_interval if succeeded else min(self._reload_interval, _RELOAD_RETRY_SECONDS)

    def _try(self, step: Callable[[], None]) -> bool:
        try:
            step()
        except Exception as error:  # whatever it was, the thread must live to try again
            self._failed(error)
            return False
        self._recovered()
        return True

    def _recovered(self) -> None:
        if self.error:
            log.info("the store can be read again")
        self.error = None

    def _failed(self, error: Exception) -> None:
        if self.error is None and not self.closed:
            unexpected = not isinstance(error, StoreError)
            log.warning("cannot read the store; keeping what was read: %s", error, exc_info=unexpected)
        self.error = str(error) or type(error).__name__

    def _make_locks(self) -> None:
        self.lock = threading.RLock()
        self.reloading = threading.RLock()
        self._hurry = threading.Event()
        self._stopping = threading.Event()
