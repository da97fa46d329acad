"""The one AQL query that Grantline runs: a collection's documents, filtered by fields."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from numbers import Number
from typing import Any, cast

from arango.cursor import Cursor
from arango.database import Database

from grantline.store.arango.failures import store_errors, with_retries
from grantline.store.arango.settings import Settings
from grantline.store.errors import StoreError, StoreUnavailable
from grantline.store.records import Document

BATCH_SIZE = 10_000
_CURSOR_SECONDS = cast(Number, 120)


class Query:
    """Starts at once, and fetches batches as they are read."""

    def __init__(
        self, settings: Settings, database: Database, collection: str, among: Mapping[str, Collection[str]]
    ) -> None:
        self._settings, self._collection = settings, collection
        # Even the names are bound, so no text of a user's is ever part of the query.
        variables: dict[str, Any] = {"@collection": collection}
        filters = ""
        for position, (field, values) in enumerate(among.items()):
            filters += f" FILTER d.@field{position} IN @values{position}"
            variables |= {f"field{position}": field, f"values{position}": list(values)}
        cursor = database.aql.execute(
            f"FOR d IN @@collection{filters} RETURN d",
            bind_vars=variables,
            count=True,
            batch_size=BATCH_SIZE,
            ttl=_CURSOR_SECONDS,
            # Without this, asking again for a batch whose answer was lost would skip it.
            allow_retry=True,
            # With --query.cache-mode=on, an older snapshot's rows would be served under a newer head.
            cache=False,
        )
        self._cursor = cast(Cursor, cursor)
        self._open = bool(self._cursor.has_more())

    def __iter__(self) -> Iterator[Document]:
        received, counted = 0, self._cursor.count()
        while not self._cursor.empty() or self._cursor.has_more():
            if self._cursor.empty():
                self._fetch()
            else:
                received += 1
                yield self._cursor.pop()
        if received != counted:
            problem = f"sent {received} of {counted} records of {self._collection}"
            raise StoreUnavailable(f"{self._settings.server} {problem}")

    def drain(self) -> None:
        """Fetch the rest now, for whoever is still reading."""
        while self._open:
            self._fetch()

    def close(self) -> None:
        if self._open:
            self._open = False
            with suppress(StoreError), store_errors(self._settings):
                self._cursor.close(ignore_missing=True)

    def _fetch(self) -> None:
        with_retries(self._settings, self._cursor.fetch)
        if not self._cursor.has_more():
            self.close()
