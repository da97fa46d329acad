"""Loads the store in the background, and hands out the Decider only while its rows can be trusted."""

import logging
import time

from grantline.serving.decider import Decider
from grantline.serving.refusals import Refusal
from grantline.store import Store, StoreError

log = logging.getLogger("grantline")

POLL_SECONDS = 0.25
_RETRY_SECONDS = 0.5


class Loader:
    def __init__(self, store: Store, max_staleness: float | None, domain: str | None) -> None:
        self.decider: Decider | None = None
        self._store = store
        self._max_staleness = max_staleness
        self._domain = domain
        self._started = time.monotonic()

    def load(self) -> None:
        """Blocks until it has succeeded. On a new install, the operator has yet to make the store."""
        said = None
        while self.decider is None:
            try:
                self.decider = Decider(
                    self._store, poll_interval=POLL_SECONDS, max_staleness=self._max_staleness
                )
            except Exception as error:  # whatever it was, the thread must live to try again
                if said != str(error):
                    said = str(error)
                    unexpected = not isinstance(error, StoreError)
                    log.warning("cannot load the store; trying on: %s", error, exc_info=unexpected)
                time.sleep(_RETRY_SECONDS)
        log.info("loaded", extra={"revision": self.decider.revision})
        if self._domain and self.decider.has_no_rows(self._domain):
            log.warning("there is no row in domain %r, so all is denied there; is it misspelt?", self._domain)

    @property
    def age(self) -> float:
        return self.decider.age if self.decider else time.monotonic() - self._started

    @property
    def ready(self) -> bool:
        return self.decider is not None and not self._is_stale()

    def current(self) -> Decider:
        """Refuses rather than denies, so that a caller can tell an outage from a revocation."""
        if self.decider is None:
            raise Refusal("not_ready", "the store has not been loaded yet")
        if self._is_stale():
            raise Refusal("not_ready", f"the store was last read {self.age:.0f} s ago")
        return self.decider

    def _is_stale(self) -> bool:
        return self._max_staleness is not None and self.age > self._max_staleness
