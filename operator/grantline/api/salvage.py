"""Reads the denies out of a spec that breaks the schema, so that a bad field lifts none of them.

The API server refuses such a spec, unless its CRD is not the operator's own. Each bad field is given the
value that denies the most, or is left out. Nothing that comes from here may be used to allow.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from grantline.api.limits import MAX_SUBJECTS_OF_A_FAMILY
from grantline.api.model import Broken
from grantline.api.specs import Spec

Place = tuple[str | int, ...]

LEFT_OUT = object()

_DENY_EVERYTHING = {"objects": ["*"], "actions": ["*"], "effect": "deny"}
_WIDEST = {
    "object": "*",
    "action": "*",
    "objects": ["*"],
    "actions": ["*"],
    "effect": "deny",
    "rules": [_DENY_EVERYTHING],
    "scope": "All",
    "suspendOnBan": True,
    "home": True,
    "sameName": True,
    "exportTo": ["*"],
}
# To leave out a field can break the mapping around it, and that the next one.
_ROUNDS = 6


def salvage(model: type[Spec], given: object) -> Spec | None:
    """None if it cannot be told whom the spec is about, or in which domain."""
    for _ in range(_ROUNDS):
        try:
            return model.model_validate(given)
        except ValidationError as error:
            repairs = dict(repair for details in error.errors() for repair in _repairs(details))
        if any(repairs.get(place) is LEFT_OUT for place in ((), ("domain",), ("subject",))):
            return None
        given = edited(given, repairs)
    return None


def edited(value: object, edits: Mapping[Place, object], place: Place = ()) -> object:
    """A copy with other values in some places. LEFT_OUT removes a field or an item."""
    if place in edits:
        return edits[place]
    if isinstance(value, dict):
        fields = ((name, edited(item, edits, (*place, name))) for name, item in value.items())
        return {name: item for name, item in fields if item is not LEFT_OUT}
    if isinstance(value, list):
        items = (edited(item, edits, (*place, index)) for index, item in enumerate(value))
        return [item for item in items if item is not LEFT_OUT]
    return value


def is_field(place: Place) -> bool:
    """As against an item of a list, or the whole spec."""
    return bool(place) and isinstance(place[-1], str)


def _repairs(details: ErrorDetails) -> Iterator[tuple[Place, object]]:
    place, kind, value = details["loc"], details["type"], details["input"]
    cause = details.get("ctx", {}).get("error")
    if "condition" in place:
        yield place[: place.index("condition") + 1], LEFT_OUT
    elif isinstance(cause, Broken) and "namespaces" in value:
        yield ("namespaces",), _members(value)
    elif isinstance(cause, Broken):
        fields = [constraint.field for constraint in cause.constraints]
        if lacking := {"object", "action"}.intersection(fields):
            yield place, {**value, **dict.fromkeys(lacking, "*")}
        elif "subjects" in fields:
            yield (*place, "subjects"), value["subjects"][:MAX_SUBJECTS_OF_A_FAMILY]
        else:
            yield from (((*place, field) if field in value else place, LEFT_OUT) for field in fields)
    elif not place or kind == "extra_forbidden" or (value is None and is_field(place)):
        yield place, LEFT_OUT
    elif kind == "missing":
        is_known = place[-1] in _WIDEST
        yield place[:-1], {**value, place[-1]: _WIDEST[str(place[-1])]} if is_known else LEFT_OUT
    elif place[-1] in _WIDEST:
        yield place, _WIDEST[str(place[-1])]
    elif len(place) > 1 and place[-2] in _WIDEST:
        yield place[:-1], _WIDEST[str(place[-2])]
    elif kind == "too_long":
        yield place, value[: details["ctx"]["max_length"]]
    else:
        yield place, LEFT_OUT


def _members(domain: Mapping[str, Any]) -> list[object]:
    """Each namespace once, and none at home in a family."""
    merged: dict[str, dict[str, object]] = {}
    for member in domain["namespaces"]:
        merged[member["name"]] = member | merged.get(member["name"], {})
    is_family = (domain.get("domain") or "").endswith("*")
    return [member | {"home": False} if is_family else member for member in merged.values()]
