"""Changes of access as lines and as JSON. What is the same in many domains is said once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from grantline.authoring.planning.access import AccessChange
from grantline.authoring.planning.domains import Holder
from grantline.authoring.planning.gains import Access
from grantline.language.regions import Region
from grantline.language.subjects import shown
from grantline.language.times import format_time

MOST_DOMAINS_NAMED = 3

_NAMES_A_LINE = 8


def count_people(changes: Iterable[AccessChange]) -> int:
    """Users, services, groups and the guest. A role is nobody."""
    return len({holder.name for change in changes for holder in change.holders if not holder.is_role})


def access_lines(changes: Iterable[AccessChange], most_subjects: int | None = None) -> Iterator[str]:
    alike = defaultdict(list)
    for change in changes:
        alike[change.gains, change.losses].append(change)
    for (gains, losses), group in alike.items():
        yield from (f"  {line}" for line in _who(group, most_subjects))
        yield from (f"+   {line}" for line in _what(gains, is_loss=False))
        yield from (f"-   {line}" for line in _what(losses, is_loss=True))


def lifted_denies(changes: Iterable[AccessChange]) -> list[AccessChange]:
    """Only the denies that people are freed of."""
    found = (
        change._replace(
            holders=[holder for holder in change.holders if not holder.is_role],
            gains=tuple(access for access in change.gains if access.kind == "deny"),
            losses=(),
        )
        for change in changes
    )
    return [change for change in found if change.holders and change.gains]


def access_document(change: AccessChange) -> dict[str, Any]:
    def of(side: Iterable[Access], *kinds: str) -> list[dict[str, Any]]:
        return [_document(access) for access in side if access.kind in kinds]

    return {
        "domain": change.domain,
        "subjects": sorted({holder.name for holder in change.holders}),
        "roles": [holder.name for holder in change.holders if holder.is_role],
        "gains": of(change.gains, "request"),
        "losses": of(change.losses, "request"),
        "labelsGained": of(change.gains, "label"),
        "labelsLost": of(change.losses, "label"),
        "valuesGained": of(change.gains, "value"),
        "valuesLost": of(change.losses, "value"),
        "noLongerDenied": of(change.gains, "deny", "denied label"),
        "nowDenied": of(change.losses, "deny", "denied label"),
    }


def _who(changes: Sequence[AccessChange], most_subjects: int | None) -> Iterator[str]:
    domains_of, holders_in = defaultdict(list), defaultdict(list)
    for change in changes:
        for holder in change.holders:
            domains_of[holder].append(change.domain)
    for holder, domains in sorted(domains_of.items())[:most_subjects]:
        holders_in[tuple(domains)].append(holder)
    names: list[str] = []
    for shared, holders in holders_in.items():
        names += (*(f"{_name(each)}," for each in holders[:-1]), f"{_name(holders[-1])} in {_where(shared)};")
    if others := len(domains_of) - len(names):
        names.append(f"and {others:,} more;")
    names[-1] = names[-1].removesuffix(";")
    yield from (" ".join(names[at : at + _NAMES_A_LINE]) for at in range(0, len(names), _NAMES_A_LINE))


def _name(holder: Holder) -> str:
    if holder.is_role and not holder.name.startswith("role:"):
        return f"{holder.name} (role)"
    return shown(holder.name)


def _where(domains: Sequence[str]) -> str:
    named = ", ".join(domains[:MOST_DOMAINS_NAMED])
    return f"{len(domains):,} domains ({named}, ...)" if len(domains) > MOST_DOMAINS_NAMED else named


def _what(side: Sequence[Access], *, is_loss: bool) -> Iterator[str]:
    """Labels and values that have the same clauses share their lines."""
    denied = "now denied" if is_loss else "no longer denied"
    beginnings = {"request": "", "label": "label ", "deny": f"{denied} ", "denied label": f"{denied} label "}
    lines: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for access in side:
        text, action = access.region[:2]
        if access.kind in ("request", "deny"):
            lines[f"{beginnings[access.kind]}{action} ", _clauses(access, is_loss), text].append(text)
        else:
            lines[beginnings.get(access.kind, f"value ({action}) "), _clauses(access, is_loss), ""].append(
                text
            )
    for (beginning, clauses, _), names in lines.items():
        for at in range(0, len(names), _NAMES_A_LINE):
            yield f"{beginning}{', '.join(names[at : at + _NAMES_A_LINE])}{clauses}"


def _clauses(access: Access, is_loss: bool) -> str:
    # What a new deny excepts was denied already. To list it would read as if that were allowed.
    excepting = () if is_loss and access.kind == "deny" else access.excepting
    clauses = {
        "except": " and ".join(f"{other.action} {other.object}" for other in excepting),
        "if": access.region.condition,
        "by": access.by,
        "from": access.start and format_time(access.start),
        "until": access.end and format_time(access.end),
        "but keeps": is_loss and " and ".join(_kept(access, each) for each in access.conditionally),
    }
    return "".join(f" {word} {text}" for word, text in clauses.items() if text)


def _kept(lost: Access, kept: Region) -> str:
    return f"{'it' if kept[:2] == lost.region[:2] else f'{kept.action} {kept.object}'} if {kept.condition}"


def _document(access: Access) -> dict[str, Any]:
    region = access.region
    conditional = sorted({each.condition for each in access.conditionally})
    what: dict[str, Any] = {"value": region.object, "prefix": region.action}
    if access.kind in ("request", "deny"):
        excepting = [{"object": other.object, "action": other.action} for other in access.excepting]
        what = {"object": region.object, "action": region.action, "except": excepting}
    elif access.kind != "value":
        what = {"label": region.object}
    return {
        **what,
        **({"by": access.by} if access.by else {}),
        **({"otherwiseIf": conditional} if conditional else {}),
        "condition": region.condition or None,
        "from": access.start and format_time(access.start),
        "until": access.end and format_time(access.end),
    }
