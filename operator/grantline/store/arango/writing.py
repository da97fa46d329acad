"""The writes of one commit, inside its stream transaction."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import arango.errno as errno
from arango.database import TransactionDatabase
from arango.exceptions import ArangoServerError

from grantline.store import layout, revisions
from grantline.store.errors import StoreUnavailable
from grantline.store.records import Document, Record, by_collection
from grantline.store.revisions import Change, Head, LogEntry

CHUNK_SIZE = 5000


def swap_head(transaction: TransactionDatabase, head: Head, old_rev: str) -> str:
    """Must be the first write: it takes the key lock that orders all writers. Gives the new `_rev`."""
    document = {"_key": layout.HEAD_KEY, "_rev": old_rev, **revisions.to_document(head)}
    answer = cast(Document, transaction.collection(layout.HEAD).replace(document, check_rev=True))
    return str(answer["_rev"])


def write_change(
    transaction: TransactionDatabase, change: Change, entry: LogEntry | None, before_chunk: Callable[[], None]
) -> None:
    for collection, chunk in _chunks(change.delete):
        before_chunk()
        keys = [{"_key": record.key} for record in chunk]
        answers = transaction.collection(collection).delete_many(keys, check_rev=False)
        _check(answers, len(chunk), harmless=errno.DOCUMENT_NOT_FOUND)
    logged = (
        [Record(layout.LOG, revisions.log_key(entry.revision), revisions.to_document(entry))] if entry else []
    )
    for collection, chunk in _chunks([*change.put, *logged]):
        before_chunk()
        # Whole documents, because an update might reorder the attributes and Oihana reads rows by position.
        documents = [{"_key": record.key, **record.body} for record in chunk]
        _check(
            transaction.collection(collection).insert_many(documents, overwrite_mode="replace"), len(chunk)
        )


def _chunks(records: Sequence[Record]) -> Iterator[tuple[str, list[Record]]]:
    for collection, group in by_collection(records).items():
        for start in range(0, len(group), CHUNK_SIZE):
            yield collection, group[start : start + CHUNK_SIZE]


def _check(answers: Any, expected: int, harmless: int | None = None) -> None:
    """A bulk call answers 2xx whatever became of its items, and a commit would store the rest of them."""
    if len(answers) != expected:
        raise StoreUnavailable(f"ArangoDB answered for {len(answers)} of {expected} documents")
    for answer in answers:
        if isinstance(answer, ArangoServerError):
            if answer.error_code != harmless:
                raise answer
        elif answer.get("error"):
            # The driver takes any item that has an `_id` for a success.
            raise StoreUnavailable(f"ArangoDB refused a document with error {answer.get('errorNum')}")
