"""Frees the head from a writer that has died, frozen or been cut off inside a commit.

Its transaction would hold the head, and so every revocation, until it has idled for a minute. The server
lists running transactions by id alone, and an application may run its own under our account. So each writer
leaves a note beside the head, outside its transaction, before it takes the lock. Only a transaction that
such a note names is ever aborted. That cannot do harm: a writer that was alive after all starts over.

A holder with no note, or under another account, is left to the server's time-out.
"""

import logging
import secrets
import time
from contextlib import closing, suppress
from typing import NamedTuple

from arango.database import StandardDatabase
from arango.request import Request

from grantline.store import layout
from grantline.store.arango.failures import store_errors
from grantline.store.arango.queries import Query
from grantline.store.arango.settings import Settings
from grantline.store.errors import StoreError

SILENT_SECONDS: float = 5
_RENEW_SECONDS = 1
_POLL_SECONDS = 0.1
_KEY_PREFIX = "writer-"

logger = logging.getLogger(__name__)


class _Note(NamedTuple):
    key: str
    rev: str
    transaction: str


class Holders:
    """One writer's own note, and what it does about those of others. For one commit at a time."""

    def __init__(self, settings: Settings, database: StandardDatabase) -> None:
        self._settings, self._database = settings, database
        self._key = _new_key()
        self._note: dict[str, str] = {}
        self._noted_at = 0.0
        # Our last transaction that could not be aborted. There is no need to wait for that one.
        self._abandoned = ""
        self._is_tidy = False

    def announce(self, transaction: str, head_rev: str) -> None:
        """`head_rev` outdates the note with the next commit: a restarted server may use the id again."""
        self._note = {"_key": self._key, "transaction": transaction, "replaces": head_rev}
        self._write_note()

    def renew(self) -> None:
        """Show that a long commit is still going on."""
        if time.monotonic() - self._noted_at >= _RENEW_SECONDS:
            self._write_note()

    def give_up(self, transaction: str) -> None:
        """Abort our own transaction, or else leave its note for whoever finds the head locked."""
        if not self._abort(transaction):
            self._key, self._abandoned, self._is_tidy = _new_key(), transaction, False

    def free_head(self) -> None:
        """Wait for the head's holder to commit or to renew its note, and abort it if it does neither."""
        deadline = time.monotonic() + SILENT_SECONDS
        silent = self._read_notes()[0]
        abandoned, self._abandoned = self._abandoned, ""
        if any(note.transaction == abandoned for note in silent) and self._abort(abandoned):
            return
        while silent:
            time.sleep(_POLL_SECONDS)
            is_overdue = time.monotonic() >= deadline
            silent &= self._read_notes()[0]
            if is_overdue:
                break
        # Those that only lost the race for the head have ended already, and aborting them does nothing.
        for note in silent:
            if self._abort(note.transaction):
                logger.warning("ended a silent writer's transaction", extra={"transaction": note.transaction})

    def tidy(self) -> None:
        """Remove the notes that earlier processes have left. Once is enough, since each leaves one."""
        if self._is_tidy:
            return
        with suppress(StoreError), store_errors(self._settings):
            if outdated := [{"_key": note.key, "_rev": note.rev} for note in self._read_notes()[1]]:
                self._database.collection(layout.HEAD).delete_many(outdated, check_rev=True)
            self._is_tidy = True

    def _write_note(self) -> None:
        self._noted_at = time.monotonic()
        self._database.collection(layout.HEAD).insert(self._note, overwrite_mode="replace")

    def _read_notes(self) -> tuple[set[_Note], set[_Note]]:
        """The others' notes: those that are about the head as it is now, and the outdated ones."""
        with closing(Query(self._settings, self._database, layout.HEAD, {})) as found:
            documents = {document["_key"]: document for document in found}
        head_rev = documents.get(layout.HEAD_KEY, {}).get("_rev")
        current, outdated = set[_Note](), set[_Note]()
        for key, document in documents.items():
            if key.startswith(_KEY_PREFIX) and key != self._key:
                note = _Note(key, document["_rev"], str(document.get("transaction")))
                (current if document.get("replaces") == head_rev else outdated).add(note)
        return current, outdated

    def _abort(self, transaction: str) -> bool:
        """Best effort: for up to an hour after a Coordinator dies, the others still forward this to it."""
        # A word in place of an id is another call: "write" aborts every write of the account.
        if transaction.isdecimal():
            with suppress(StoreError), store_errors(self._settings):
                request = Request("delete", f"/_api/transaction/{transaction}")
                return bool(self._database.conn.send_request(request).is_success)
        return False


def _new_key() -> str:
    return _KEY_PREFIX + secrets.token_hex(8)
