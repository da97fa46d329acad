"""What an Oihana graph knows beyond the rows: names, labels, policies, and who was given which."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from grantline.language.subjects import escaped, spell_name
from grantline.store import Record, layout

_HOLDERS = (layout.USERS, layout.SERVICES, layout.ROLES)
_EDGES = {name for (start, _), name in layout.EDGES.items() if start in (*_HOLDERS, layout.POLICIES)} - {
    "role_has_roles",
    "user_has_policies",
    "service_has_roles",
}
COLLECTIONS = (*_HOLDERS, layout.POLICIES, layout.PERMISSIONS, *sorted(_EDGES))


class Entry(NamedTuple):
    """A role or a policy. `id` is `collection/key`, and `level` a role's rank."""

    id: str
    name: str
    description: str
    level: int | None = None


class Permission(NamedTuple):
    """Its object and action are patterns, as in a row. Its domain is empty if it is the application's."""

    id: str
    name: str
    description: str
    label: str
    domain: str
    object: str
    action: str
    effect: str


@dataclass
class Catalog:
    """`given` maps a subject, spelled as in rows, and `contents` a policy, to the ids of what it has."""

    roles: dict[str, Entry] = field(default_factory=dict)
    policies: list[Entry] = field(default_factory=list)
    permissions: list[Permission] = field(default_factory=list)
    given: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    contents: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))


def read_catalog(records: Iterable[Record]) -> Catalog:
    catalog, subjects, edges = Catalog(), dict[str, str](), []
    for record in sorted(records, key=lambda record: (record.collection, len(record.key), record.key)):
        vertex = f"{record.collection}/{record.key}"
        name, description = _text(record, "name"), _description(record)
        if record.collection in _EDGES:
            edges.append((_text(record, "_from"), _text(record, "_to")))
        elif record.collection == layout.POLICIES:
            catalog.policies.append(Entry(vertex, name or record.key, description))
        elif record.collection == layout.PERMISSIONS:
            label = _text(record, "subject")
            place = (_text(record, key) for key in ("domain", "object", "action"))
            effect = "deny" if record.body.get("effect") == "deny" else "allow"
            catalog.permissions.append(
                Permission._make((vertex, label or name or record.key, description, label, *place, effect))
            )
        elif subject := _subject(record):
            subjects[vertex] = subject
            if record.collection == layout.ROLES:
                level = record.body.get("level")
                catalog.roles[subject] = Entry(
                    vertex, name or subject, description, level if type(level) is int else None
                )
    for start, end in edges:
        if start in subjects:
            catalog.given[subjects[start]].add(end)
        else:
            catalog.contents[start].add(end)
    return catalog


def _subject(record: Record) -> str:
    if record.collection == layout.SERVICES:
        return escaped(f"service:{record.key}")
    fallback = _text(record, "name") if record.collection == layout.ROLES else ""
    return spell_name(escaped(_text(record, "identifier") or fallback), "n_")


def _description(record: Record) -> str:
    """Oihana allows a text for each language."""
    value = record.body.get("description")
    if isinstance(value, dict):
        value = value.get("en") or next(iter(value.values()), "")
    return value if isinstance(value, str) else ""


def _text(record: Record, key: str) -> str:
    value = record.body.get(key)
    return str(value) if isinstance(value, str | int) else ""
