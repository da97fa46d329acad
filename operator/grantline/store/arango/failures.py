"""Turns the driver's errors into the store's, and tries again where that may help."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import arango.errno as errno
import tenacity
from arango.exceptions import ArangoError, ArangoServerError

from grantline.language.messages import on_one_line
from grantline.store.arango.settings import Settings
from grantline.store.errors import StoreError, StoreNotPrepared, StoreUnavailable

T = TypeVar("T")

ATTEMPTS = 5
FIRST_PAUSE_SECONDS = 0.05
_GIVE_UP_SECONDS = 15

# By number, because an item of a bulk answer has no status and 403 may mean too few replicas.
_PASSING = {
    errno.CONFLICT,
    errno.LOCK_TIMEOUT,
    errno.LOCKED,
    errno.DEADLOCK,
    errno.SHUTTING_DOWN,
    errno.READ_ONLY,
    errno.REPLICATION_WRITE_CONCERN_NOT_FULFILLED,
    errno.CLUSTER_TIMEOUT,
    errno.CLUSTER_CONNECTION_LOST,
    errno.CLUSTER_BACKEND_UNAVAILABLE,
    errno.CLUSTER_SHARD_LEADER_RESIGNED,
    errno.CLUSTER_LEADERSHIP_CHALLENGE_ONGOING,
    errno.CLUSTER_NOT_LEADER,
    errno.TRANSACTION_DISALLOWED_OPERATION,
    errno.TRANSACTION_ABORTED,
    errno.TRANSACTION_NOT_FOUND,
    errno.CURSOR_NOT_FOUND,
    errno.CURSOR_BUSY,
}
_KEYS_REFUSED = "allowUserKeys is false or shardKeys is not _key; `grantline doctor` has the remedy"
_HINTS = {
    errno.CONFLICT: "another transaction is writing the same document",
    errno.READ_ONLY: "too few replicas are in sync, or the server or this account is read-only",
    errno.UNIQUE_CONSTRAINT_VIOLATED: "drop that unique index, or make it sparse if records lack its field",
    errno.DOCUMENT_KEY_UNEXPECTED: _KEYS_REFUSED,
    errno.CLUSTER_MUST_NOT_SPECIFY_KEY: _KEYS_REFUSED,
    errno.VALIDATION_FAILED: "the collection's schema must admit the records of docs/format.md",
    errno.FORBIDDEN: "this account lacks a right; see docs/stores.md",
    errno.RESOURCE_LIMIT: "if this was a commit, lower maxChangeBytes in the store's URL",
}


@contextmanager
def store_errors(settings: Settings) -> Iterator[None]:
    try:
        yield
    except ArangoServerError as error:
        raise _translate(error, settings) from error
    except ConnectionAbortedError:
        # The driver's word for a 503 from a server that is starting or stopping.
        raise StoreUnavailable(f"{settings.server} is not ready (HTTP 503)") from None
    except UnicodeEncodeError:
        raise StoreError("text with a lone surrogate cannot be stored") from None
    except (ArangoError, KeyError) as error:
        raise StoreError(
            f"{settings.server} gave an answer that the driver cannot read: {error!r}"
        ) from error


def with_retries(settings: Settings, action: Callable[[], T]) -> T:
    """`action` must be safe to repeat: a read, or a whole transaction."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(StoreUnavailable),
        wait=tenacity.wait_exponential(FIRST_PAUSE_SECONDS) + tenacity.wait_random(0, FIRST_PAUSE_SECONDS),
        stop=tenacity.stop_after_attempt(ATTEMPTS) | tenacity.stop_after_delay(_GIVE_UP_SECONDS),
        reraise=True,
    )
    return retrying(store_errors(settings)(action))


def _translate(error: ArangoServerError, settings: Settings) -> StoreError:
    number, status = error.error_code or 0, error.http_code
    if number == errno.DATABASE_NOT_FOUND:
        return StoreError(f"{settings.server}: database {settings.database!r} does not exist")
    # The server may quote a document.
    said = on_one_line(str(error.error_message or f"HTTP {status}")[:300])
    collection = re.match(r"/_api/document/(\w+)", error.request.endpoint)
    message = f"{settings.server}: {said} (error {number}{f' in {collection[1]}' if collection else ''})"
    if number == errno.DATA_SOURCE_NOT_FOUND:
        return StoreNotPrepared(f"{message}; the operator or `grantline materialize` creates it")
    if number in _HINTS:
        message += f": {_HINTS[number]}"
    passing = number in _PASSING or status in (408, 410, 429) or (status >= 500 and number not in _HINTS)
    return StoreUnavailable(message) if passing else StoreError(message)
