"""A SQLite store that tests write to as the operator would, and by hand as another writer would."""

import json
import sqlite3
from collections import Counter
from contextlib import ExitStack, closing, contextmanager

from grantline import Authenticated, Authorizer, Group, Guest, Service, User
from grantline.api.resources import parse_resource
from grantline.compiler import Options
from grantline.store import StoreUnavailable, open_store
from grantline.sync import materialize
from tests.oracle.worlds import NOW


def resource(kind, name, namespace="shop", **spec):
    metadata = {"name": name, "namespace": namespace}
    return {"apiVersion": "grantline.io/v1", "kind": f"Access{kind}", "metadata": metadata, "spec": spec}


def rule(object, action="GET", **more):
    return {"objects": [object], "actions": [action], **more}


def users(*names):
    return [{"kind": "User", "name": name} for name in names]


def grant(user, *rules, namespace="shop", **binding):
    """A role with these rules, named after the one user who is bound to it."""
    return [
        resource("Role", user, namespace, rules=list(rules)),
        resource("Binding", user, namespace, subjects=users(user), roles=[user], **binding),
    ]


def as_subject(asker):
    if asker.kind == "User":
        return User(asker.name, asker.groups)
    if asker.kind in ("Guest", "Authenticated"):
        return Guest() if asker.kind == "Guest" else Authenticated()
    return {"Service": Service, "Group": Group}[asker.kind](asker.name)


class ObservedStore:
    """Counts reads, fails them while `down`, and calls `after_snapshot` as each snapshot is closed."""

    def __init__(self, store):
        self._store = store
        self.reads, self.scans = Counter(), []
        self.down = False
        self.after_snapshot = lambda: None

    def head(self):
        self._count("head")
        return self._store.head()

    def changes(self, since, until):
        self._count("changes")
        return self._store.changes(since, until)

    @contextmanager
    def snapshot(self):
        self._count("snapshot")
        with self._store.snapshot() as snapshot:
            scan = snapshot.scan
            snapshot.scan = lambda collection, **among: self.scans.append(among) or scan(collection, **among)
            yield snapshot
        self.after_snapshot()

    def _count(self, kind):
        self.reads[kind] += 1
        if self.down:
            raise StoreUnavailable("the store is down")


class Site(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.path = folder / "rbac.db"
        self.url = f"sqlite:///{self.path}"
        self.store = self.enter_context(closing(open_store(self.url)))
        self.now = NOW

    def apply(self, manifests, **options):
        """Make the store equal to these manifests, and give its revision."""
        resources = [parse_resource(manifest) for manifest in manifests]
        assert [each.refusals for each in resources if each.refusals] == []
        return materialize(self.store, resources, self.now, Options(**options)).revision

    def authorizer(self, store=None, **options):
        """It does not poll unless asked to, so `wait_for` is what moves it on."""
        options = {"poll_interval": None, "clock": lambda: self.now, **options}
        return self.enter_context(Authorizer(store or self.url, **options))

    def observed(self):
        return ObservedStore(self.store)

    def foreign(self, *values, key=None, collection="rbac", **fields):
        """Write a row by hand. None leaves a field out."""
        named = zip(("ptype", "v0", "v1", "v2", "v3", "v4", "v5"), values, strict=False)
        document = json.dumps({name: value for name, value in named if value is not None} | fields)
        self.sql(f"INSERT OR REPLACE INTO {collection} VALUES (?, ?)", key or document, document)

    def sql(self, statement, *values):
        with closing(sqlite3.connect(self.path, timeout=30)) as connection, connection:
            return connection.execute(statement, values).fetchall()

    def backup(self):
        copy = self.enter_context(closing(sqlite3.connect(":memory:")))
        with closing(sqlite3.connect(self.path)) as live:
            live.backup(copy)
        return copy

    def restore(self, copy):
        with closing(sqlite3.connect(self.path, timeout=30)) as live:
            copy.backup(live)
