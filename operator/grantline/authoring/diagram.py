"""Who has what, drawn from the rows as Mermaid or DOT."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from grantline.api.kinds import BAN, POLICY
from grantline.authoring.lines import condition_text, role_levels
from grantline.enforce.deciding.rows import Link, Rule, read_row
from grantline.enforce.deciding.subjects import Service, User, read_subject
from grantline.language.reach import distances
from grantline.language.subjects import AUTHENTICATED, shown, unescaped
from grantline.language.times import format_time
from grantline.store import Record
from grantline.store.layout import ROW_COLLECTIONS

_MERMAID_SHAPES = {"subject": "([{}])", "role": "[{}]", "policy": "[[{}]]", "allow": "({})", "deny": "({})"}
_DOT_SHAPES = {
    "subject": "shape=ellipse",
    "role": "shape=box",
    "policy": "shape=folder",
    "allow": "shape=note",
    "deny": "shape=note, color=red",
}


class Node(NamedTuple):
    domain: str
    kind: str
    name: str


class Edge(NamedTuple):
    start: Node
    end: Node
    note: str


@dataclass
class Diagram:
    nodes: dict[Node, str]  # each with an id that holds none of the users' text
    edges: list[Edge]
    levels: dict[str, int]

    def title(self, node: Node) -> str:
        if node.kind == "role" and node.name in self.levels:
            return f"{node.name} (level {self.levels[node.name]})"
        return shown(node.name) if node.kind == "subject" else node.name


def draw(
    records: Collection[Record], now: datetime, domains: Collection[str], subjects: Collection[str]
) -> Diagram:
    """Everything in force, or only what lies in `domains` and what `subjects` reach."""
    rows = [
        row
        for row, _ in (read_row(record) for record in records if record.collection in ROW_COLLECTIONS)
        if isinstance(row, Link | Rule) and now.timestamp() < row.expires
        if not domains or row.domain in domains
    ]
    roles = {(row.domain, row.role) for row in rows if isinstance(row, Link)}
    roles |= {(row.domain, row.subject) for row in rows if row.of_role}
    edges = set[Edge]()
    for row in rows:
        holder = Node(row.domain, "role" if (row.domain, row.subject) in roles else "subject", row.subject)
        edges.update(_edges(holder, row))
    if subjects:
        onward = defaultdict(list)
        for edge in edges:
            onward[edge.start].append(edge.end)
        reached = distances(_starts(onward, subjects, {role for _, role in roles}), onward)
        edges = {edge for edge in edges if edge.start in reached}
    nodes = sorted({node for edge in edges for node in (edge.start, edge.end)})
    return Diagram(
        {node: f"n{number}" for number, node in enumerate(nodes)}, sorted(edges), role_levels(records)
    )


def _starts(nodes: Iterable[Node], subjects: Collection[str], roles: Collection[str]) -> Iterator[Node]:
    """A user or service also has what Authenticated has."""
    wanted = {*subjects}
    if any(isinstance(read_subject(name), User | Service) and name not in roles for name in subjects):
        wanted.add(AUTHENTICATED)
    return (node for node in nodes if node.kind != "policy" and wanted & {node.name, unescaped(node.name)})


def _edges(holder: Node, row: Link | Rule) -> Iterator[Edge]:
    until = f"until {format_time(row.expires_at)}" if row.expires_at else ""
    if isinstance(row, Link):
        # A role has a row for every role in its reach. Only those that it names are drawn.
        if not (row.of_role and row.sources and all(len(chain) > 2 for chain in row.sources)):
            yield Edge(holder, Node(row.domain, "role", row.role), until)
        return
    condition = f" if {condition_text(row.condition)}" if row.condition else ""
    text = f"{'deny ' * row.deny}{row.pattern.action} {row.pattern.object}{condition}"
    grant = Node(row.domain, "deny" if row.deny else "allow", text)
    for chain in row.sources or [()]:
        policies = [name for name in chain if name.startswith(f"{POLICY}/")]
        if chain and chain[0].startswith(f"{BAN}/"):
            yield Edge(holder, grant, f"banned {until}".strip())
        elif policies:
            policy = Node(row.domain, "policy", policies[-1].removeprefix(f"{POLICY}/"))
            yield from (Edge(holder, policy, until), Edge(policy, grant, ""))
        else:
            yield Edge(holder, grant, until)


def as_mermaid(diagram: Diagram) -> Iterator[str]:
    yield "flowchart LR"
    for number, (domain, nodes) in enumerate(_by_domain(diagram).items()):
        yield f"  subgraph d{number}[{_mermaid_text(domain)}]"
        for node in nodes:
            shape = _MERMAID_SHAPES[node.kind].format(_mermaid_text(diagram.title(node)))
            yield f"    {diagram.nodes[node]}{shape}{':::deny' * (node.kind == 'deny')}"
        yield "  end"
    for start, end, note in diagram.edges:
        yield f"  {diagram.nodes[start]} -->{f'|{_mermaid_text(note)}|' if note else ''} {diagram.nodes[end]}"
    yield "  classDef deny stroke:#c00,stroke-width:2px"


def as_dot(diagram: Diagram) -> Iterator[str]:
    yield from ("digraph access {", "  rankdir=LR;")
    for number, (domain, nodes) in enumerate(_by_domain(diagram).items()):
        yield from (f"  subgraph cluster_{number} {{", f"    label={_dot_text(domain)};")
        for node in nodes:
            label = _dot_text(diagram.title(node))
            yield f"    {diagram.nodes[node]} [label={label}, {_DOT_SHAPES[node.kind]}];"
        yield "  }"
    for start, end, note in diagram.edges:
        label = f" [label={_dot_text(note)}]" if note else ""
        yield f"  {diagram.nodes[start]} -> {diagram.nodes[end]}{label};"
    yield "}"


def as_document(diagram: Diagram) -> dict[str, Any]:
    ids = diagram.nodes
    return {
        "levels": diagram.levels,
        "nodes": [{"id": name, **node._asdict()} for node, name in ids.items()],
        "edges": [{"from": ids[start], "to": ids[end], "note": note} for start, end, note in diagram.edges],
    }


def _by_domain(diagram: Diagram) -> dict[str, list[Node]]:
    found = defaultdict(list)
    for node in diagram.nodes:
        found[node.domain].append(node)
    return found


def _mermaid_text(text: str) -> str:
    """Mermaid reads HTML, Markdown and its own marks even inside quotes, but not behind a character code."""
    safe = (c if c.isalnum() or c in " /:.,-@=()" else f"#{ord(c)};" for c in text or " ")
    return f'"{"".join(safe)}"'


def _dot_text(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return f'"{escaped}"'
