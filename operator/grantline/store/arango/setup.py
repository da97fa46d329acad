"""Looks at a database, then creates only what it lacks. Nothing that exists is altered."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import arango.errno as errno
from arango.database import StandardDatabase
from arango.exceptions import ArangoServerError

from grantline.store import layout, revisions
from grantline.store.arango import shards
from grantline.store.arango.reading import get_head
from grantline.store.arango.settings import Settings
from grantline.store.arango.transport import NoAnswer
from grantline.store.errors import StoreError, StoreNotPrepared
from grantline.store.protocol import Flaw
from grantline.store.records import Document

logger = logging.getLogger(__name__)

_EDGE_COLLECTIONS = frozenset(layout.EDGES.values())
# No store works without our keys in these. An application that makes all its own users needs none there.
_ALWAYS_WRITTEN = (layout.HEAD, layout.LOG, layout.ROWS)


class _Survey:
    """What a database has now."""

    def __init__(self, database: StandardDatabase, settings: Settings) -> None:
        self._database, self._options = database, settings.options
        properties = cast(Document, database.properties())
        self.one_shard = properties.get("sharding") == "single"
        # Only a Coordinator reports a database's sharding and replication.
        self.cluster = "replication_factor" in properties
        # name -> properties
        self.collections: dict[str, Document] = {}
        found = {collection["name"] for collection in cast(list[Document], database.collections())}
        for name in filter(found.__contains__, (*layout.COLLECTIONS, layout.LEDGERS)):
            self.look_at(name)

    @property
    def shards(self) -> dict[str, shards.Shards]:
        return {name: shards.Shards.of(found) for name, found in self.collections.items() if self.cluster}

    def look_at(self, name: str) -> None:
        self.collections[name] = cast(Document, self._database.collection(name).properties())

    def layout_flaws(self) -> list[Flaw]:
        unsuited = [flaw for name, found in self.collections.items() for flaw in _unsuited(name, found)]
        return [*unsuited, *shards.atomicity_flaws(self.shards, self._options)]

    def missing_collections(self) -> list[str]:
        return [name for name in layout.COLLECTIONS if name not in self.collections]

    def missing_indexes(self) -> Iterator[tuple[str, str]]:
        for name in filter(self.collections.__contains__, layout.INDEXED_FIELDS):
            served = {index["fields"][0] for index in self._indexes(name) if index["type"] == "persistent"}
            yield from ((name, field) for field in layout.INDEXED_FIELDS[name] if field not in served)

    def constraint_flaws(self) -> Iterator[Flaw]:
        for name in self.collections:
            for index in self._indexes(name):
                if index.get("unique") and index["type"] != "primary":
                    yield Flaw(
                        f"the unique index on {name} {index['fields']} may refuse Grantline's records, and"
                        " with them whole commits; it is safe if sparse and on a field that they lack"
                    )

    def has_head(self) -> bool:
        """Raises if the head is damaged or of a newer format."""
        try:
            get_head(self._database)
        except StoreNotPrepared:
            return False
        return True

    def _indexes(self, name: str) -> list[Document]:
        return cast(list[Document], self._database.collection(name).indexes())


def inspect(database: StandardDatabase, settings: Settings) -> list[Flaw]:
    survey = _Survey(database, settings)
    flaws = [*survey.layout_flaws(), *shards.replication_flaws(survey.shards, settings.options)]
    flaws += survey.constraint_flaws()
    missing = survey.missing_collections()
    missing += [f"the index on {name}.{field}" for name, field in survey.missing_indexes()]
    if not database.has_graph(layout.GRAPH):
        missing.append(f"the graph {layout.GRAPH}")
    if missing:
        flaws.append(Flaw(f"a writer with the Administrate right has yet to create {', '.join(missing)}"))
    return flaws


def prepare(database: StandardDatabase, settings: Settings) -> None:
    survey = _Survey(database, settings)
    has_head = layout.HEAD in survey.collections and survey.has_head()
    _refuse_fatal(survey, settings)
    for name in survey.missing_collections():
        _create_collection(database, settings, survey, name)
    # Again, in case somebody else created some of them meanwhile.
    _refuse_fatal(survey, settings)
    for name, field in survey.missing_indexes():
        with _optional(f"the index on {name}.{field}"):
            database.collection(name).add_index(
                {"type": "persistent", "fields": [field], "inBackground": True}
            )
    if not database.has_graph(layout.GRAPH):
        # The loser of a close race gets past the check for a duplicate, and fails on the graph's key.
        exists = (errno.GRAPH_DUPLICATE, errno.UNIQUE_CONSTRAINT_VIOLATED)
        with _optional(f"the graph {layout.GRAPH}"), _ignoring(*exists):
            database.create_graph(layout.GRAPH, _edge_definitions())
    if not has_head:
        first = {"_key": layout.HEAD_KEY, **revisions.to_document(revisions.first_head())}
        with _ignoring(errno.UNIQUE_CONSTRAINT_VIOLATED):
            database.collection(layout.HEAD).insert(first, sync=True)


def prepare_ledgers(database: StandardDatabase, settings: Settings) -> None:
    survey = _Survey(database, settings)
    if layout.LEDGERS not in survey.collections:
        _create_collection(database, settings, survey, layout.LEDGERS)
    _refuse_fatal(survey, settings)


def _unsuited(name: str, properties: Document) -> Iterator[Flaw]:
    """What is wrong with a collection that only making it anew can mend."""
    remedy = f"recreate it ({shards.BEFORE_RECREATING})"
    if properties["edge"] != (name in _EDGE_COLLECTIONS):
        kind = "edge" if properties["edge"] else "document"
        yield Flaw(f"{name} is of type {kind}, which does not suit its records: {remedy}", fatal=True)
    if cause := _why_keys_are_refused(properties):
        problem = f"{name} refuses Grantline's keys, and with them whole commits, because {cause}"
        yield Flaw(f"{problem}: {remedy}", fatal=name in _ALWAYS_WRITTEN)


def _why_keys_are_refused(properties: Document) -> str | None:
    if not properties.get("key_options", {}).get("user_keys", True):
        return "its allowUserKeys is false"
    # With a colon, a collection is sharded by a part of the key.
    if [field.strip(":") for field in properties.get("shard_fields", ["_key"])] != ["_key"]:
        return f"its shardKeys are {properties['shard_fields']}"
    return None


def _refuse_fatal(survey: _Survey, settings: Settings) -> None:
    for flaw in survey.layout_flaws():
        if flaw.fatal:
            raise StoreError(f"{settings.server}: {flaw.message}")


def _create_collection(database: StandardDatabase, settings: Settings, survey: _Survey, name: str) -> None:
    # A OneShard database places and replicates its collections itself.
    by_hand = survey.cluster and not survey.one_shard
    placement = shards.placement(survey.shards, settings.options) if by_hand else {}
    try:
        with _ignoring(errno.DUPLICATE_NAME):
            database.create_collection(name, edge=name in _EDGE_COLLECTIONS, **placement)
    except ArangoServerError as error:
        if error.error_code != errno.FORBIDDEN:
            raise
        raise StoreError(
            f"{settings.server}: collection {name} is missing or hidden from this account, and creating it"
            f" takes the Administrate right on database {settings.database!r}"
        ) from error
    survey.look_at(name)


def _edge_definitions() -> list[Document]:
    return [
        {"edge_collection": name, "from_vertex_collections": [source], "to_vertex_collections": [target]}
        for (source, target), name in layout.EDGES.items()
    ]


@contextmanager
def _ignoring(*numbers: int) -> Iterator[None]:
    """For "it exists already": two writers may prepare a database at once."""
    try:
        yield
    except ArangoServerError as error:
        if error.error_code not in numbers:
            raise


@contextmanager
def _optional(what: str) -> Iterator[None]:
    """Rows are right without an index or the named graph, so neither may hold up a revocation."""
    try:
        yield
    except NoAnswer:
        logger.warning("going on without %s, which the server is still making", what)
    except ArangoServerError as error:
        if error.http_code not in (400, 403):
            raise
        logger.warning("going on without %s: %r", what, error.error_message)
