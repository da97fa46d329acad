"""Says why a file will not do as a store, and what to do. SQLite's own words name neither."""

import json
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from grantline.store import layout
from grantline.store.errors import StoreError, StoreNotPrepared, StoreUnavailable

logger = logging.getLogger(__name__)

_COLUMNS = ["key", "document"]
_INDEXES = {f"{table}_{field}" for table, fields in layout.INDEXED_FIELDS.items() for field in fields}
_OWN_FILE = "give the store a file of its own; `grantline publish` writes to an application's Casbin table"


@contextmanager
def store_errors(path: Path) -> Iterator[None]:
    try:
        try:
            yield
        except (sqlite3.Error, msgspec.DecodeError, json.JSONDecodeError) as error:
            raise _translate(error, path) from error
    except UnicodeEncodeError:
        raise StoreError("text with a lone surrogate cannot be stored") from None
    except OSError as error:
        raise StoreError(f"SQLite store {path}: {error.strerror}") from error


def require_writable(path: Path) -> None:
    """SQLite would open the file to read, and leave -wal and -shm files that later writers cannot write."""
    if path.is_file() and not _may(path, os.W_OK):
        raise StoreError(
            f"SQLite store {path}: this user may not write to the file; allow that, or use a copy"
        )


def require_own_tables(connection: sqlite3.Connection, path: Path) -> None:
    """A store may share a file with an application, so long as none of its names is taken."""
    found = connection.execute("SELECT type, name FROM sqlite_master WHERE type != 'trigger'").fetchall()
    is_store = ("table", layout.HEAD) in found

    def is_in_the_way(kind: str, name: str) -> bool:
        if name.lower() in _INDEXES:
            return kind != "index"
        if name.lower() not in layout.COLLECTIONS:
            return False
        described = connection.execute("SELECT lower(name) FROM pragma_table_info(?)", (name,))
        columns = [column for (column,) in described]
        # What somebody has added to a store that works is no reason to stop writing it.
        return not set(_COLUMNS) <= set(columns) if is_store else (kind, columns) != ("table", _COLUMNS)

    if taken := sorted(name for kind, name in found if is_in_the_way(kind, name)):
        names = ", ".join(taken)
        raise StoreError(
            f"{path} is another program's database, and uses names that a store needs ({names}): {_OWN_FILE}"
        )
    if not is_store and any(kind == "table" and name not in layout.COLLECTIONS for kind, name in found):
        logger.warning(
            "%s is another program's database, and gets the store's tables too: %s", path, _OWN_FILE
        )


def _translate(error: Exception, path: Path) -> StoreError:
    said = str(error)
    # The low byte is the result code, and the rest a detail of it.
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if said.startswith("no such table: "):
        return StoreNotPrepared(_missing(said.rpartition(" ")[2], path))
    if said.startswith("no such column: "):
        return StoreError(
            f"{path} is another program's database, with a table named like one of ours: {_OWN_FILE}"
        )
    if code == sqlite3.SQLITE_NOTADB:
        return StoreError(f"{path} is not an SQLite database, so it cannot be a store: choose another path")
    if path.is_dir():
        return StoreError(f"{path} is a folder: name a file in it, such as {path / 'rbac.db'}")
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
        said = _missing_permission(path) or said
    passing = isinstance(error, sqlite3.OperationalError)
    return (StoreUnavailable if passing else StoreError)(f"SQLite store {path}: {said}")


def _missing(table: str, path: Path) -> str:
    if path.stat().st_size == 0:
        return f"{path} is empty, and no store yet; check the path, or make one with `grantline materialize`"
    if table == layout.HEAD:
        return f"{path} holds no Grantline store; check the path, or make one with `grantline materialize`"
    return f"SQLite store {path} has no table {table}; the operator or `grantline materialize` creates it"


def _missing_permission(path: Path) -> str | None:
    folder = path.resolve().parent
    if path.exists() and not _may(path, os.R_OK):
        return "this user may not read the file; allow that"
    if not _may(folder, os.W_OK):
        return (
            f"this user may not write to the folder {folder}, where SQLite needs its -wal and -shm files even"
            " to read; allow that, or copy the store to a folder that can be written"
        )
    return None


def _may(path: Path, access: int) -> bool:
    return os.access(path, access, effective_ids=os.access in os.supports_effective_ids)
