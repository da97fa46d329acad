"""Reads the stored graph as an Oihana application would, and shares no code with the compiler."""

import re
from collections import defaultdict

from grantline.store import layout


class StoredGraph:
    def __init__(self, store):
        with store.snapshot() as snapshot:
            self._prefix = snapshot.head.numeric_subject_prefix
            self.rbac = list(snapshot.scan("rbac"))
            self.vertices = {
                f"{name}/{record.key}": record.body
                for name in layout.VERTEX_COLLECTIONS
                for record in snapshot.scan(name)
            }
            self.edges = [record for name in layout.EDGES.values() for record in snapshot.scan(name)]

    def dangling(self):
        return [
            edge for edge in self.edges if not {edge.body["_from"], edge.body["_to"]} <= self.vertices.keys()
        ]

    def rows_of_grants(self):
        """The stored rows but those of bans, and the denies of a user who has lost its name to a role."""
        roles = {self._subject(handle) for handle in self.vertices if _collection(handle) == "roles"}
        from_edges = self.rows_from_edges()

        def has_edges(record, source):
            is_namesake = record.is_deny and record.row[1] in roles and source.startswith("AccessBinding/")
            return not source.startswith("AccessBan/") and (not is_namesake or record.row in from_edges)

        return {r.row for r in self.rbac if any(has_edges(r, chain[0]) for chain in r.sources)}

    def rows_from_edges(self):
        targets = defaultdict(list)
        for edge in self.edges:
            source, target = edge.body["_from"], edge.body["_to"]
            assert layout.EDGES[_collection(source), _collection(target)] == edge.collection
            targets[source, edge.body["domain"]].append(target)
        rows = set()
        for holder, domain in list(targets):
            if _collection(holder) != "policies":
                rows |= set(self._rows_of(holder, domain, targets))
        return rows

    def idle_links(self):
        """Links that the edges give and the rows lack, to a role that adds no grant to those linked by rows.

        A role that several namespaces place has an edge to each one's copy of what it includes.
        """
        rows, from_edges = self.rows_of_grants(), self.rows_from_edges()

        def grants(domain, *subjects):
            return {
                row[3:] for row in from_edges if row[0] == "p" and row[1] in subjects and row[2] == domain
            }

        def is_idle(_, holder, role, domain):
            linked = [row[2] for row in rows if (row[0], row[1], row[3]) == ("g", holder, domain)]
            return linked and grants(domain, role) <= grants(domain, holder, *linked)

        has_copies = any("@" in row[2] for row in rows if row[0] == "g")
        return {row for row in from_edges - rows if has_copies and row[0] == "g" and is_idle(*row)}

    def _rows_of(self, holder, domain, targets):
        subject, seen, queue = self._subject(holder), {holder}, list(targets[holder, domain])
        for target in queue:
            if target in seen:
                continue
            seen.add(target)
            below, vertex = targets[target, domain], self.vertices[target]
            if _collection(target) == "permissions":
                yield "p", subject, vertex["domain"], vertex["object"], vertex["action"], vertex["effect"]
            elif _collection(target) == "policies":
                queue += below
            else:
                yield "g", subject, self._subject(target), domain
                if _collection(holder) == "roles":
                    queue += [role for role in below if _collection(role) == "roles"]

    def _subject(self, handle):
        collection, _, key = handle.partition("/")
        if collection == "services":
            return f"service:{_escaped(self.vertices[handle].get('identifier', key))}"
        name = self.vertices[handle].get("identifier") or self.vertices[handle]["name"]
        if collection == "groups":
            return name if name in ("guest:anonymous", "group:(authenticated)") else f"group:{_escaped(name)}"
        return self._prefix + name if name.isdigit() else _escaped(name)


def _escaped(name):
    return re.sub(r'[,"\\()\[\]]|^ | $', lambda found: f"\\x{ord(found[0]):02X}", name)


def _collection(handle):
    return handle.partition("/")[0]
