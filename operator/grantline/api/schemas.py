"""Turns the models into schemas: a structural one for the API server, and a JSON Schema for editors."""

from typing import Any

from pydantic import ValidationError

from grantline.api.kinds import API_VERSION, Kind
from grantline.api.limits import MAX_CONDITION_DEPTH
from grantline.api.specs import TOO_DEEP

Schema = dict[str, Any]

_CONDITION = "#/$defs/Condition"
_FOR_EDITORS_ONLY = ("additionalProperties", "allOf", "default")


def spec_schema(kind: Kind) -> Schema:
    """The spec with every model written in place. Only a condition still refers to itself, by an anchor."""
    schema = kind.spec.model_json_schema()
    return _simplify(schema, schema.pop("$defs", {}), in_condition=False)


def needs_spec(kind: Kind) -> bool:
    try:
        kind.spec.model_validate({})
    except ValidationError:
        return True
    return False


def describe(field: Schema) -> str:
    """A field's description, with its default."""
    default = field.get("default")
    spelled = str(default).lower() if isinstance(default, bool) else default
    return str(field["description"]) + (f" Default: `{spelled}`." if spelled else "")


def structural_schema(schema: Schema, condition: Schema | None = None, depth: int = 0) -> Schema:
    """A CRD may hold no reference, so conditions are written out level by level.

    Defaults become words. One that the server filled into a list would differ from Git for ever.
    """
    if "$ref" in schema:
        assert condition is not None
        schema = {key: value for key, value in condition.items() if key != "description"}
    if schema.get("$anchor") == "condition":
        condition, depth = schema, depth + 1
    result = {k: v for k, v in schema.items() if k not in _FOR_EDITORS_ONLY and k != "$anchor"}
    if isinstance(values := schema.get("additionalProperties"), dict):
        result["additionalProperties"] = values
    if "default" in schema:
        result["description"] = describe(schema)
    if "items" in schema and depth == MAX_CONDITION_DEPTH:
        # Declared only to be refused with advice. Left out, it would be dropped unnoticed by a lax client.
        result["items"] = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
        result["description"] = "Not allowed at this depth."
        result["x-kubernetes-validations"] = [{"rule": "false", "message": TOO_DEEP}]
    elif "items" in schema:
        result["items"] = structural_schema(schema["items"], condition, depth)
    if "properties" in schema:
        fields = schema["properties"].items()
        result["properties"] = {name: structural_schema(field, condition, depth) for name, field in fields}
    return result


def editor_schema(kind: Kind) -> Schema:
    """A whole manifest. Rules that span several fields are left to `grantline validate`."""
    spec = _for_editors(spec_schema(kind), "#/properties/spec")
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": kind.name,
        "description": spec["description"],
        "type": "object",
        "required": ["apiVersion", "kind", "metadata", *(["spec"] if needs_spec(kind) else [])],
        "additionalProperties": False,
        "properties": {
            "apiVersion": {"const": API_VERSION},
            "kind": {"const": kind.name},
            "metadata": {"type": "object", "required": ["name"]},
            "spec": spec,
            "status": {"type": "object"},
        },
    }


def _simplify(schema: Schema, definitions: Schema, in_condition: bool) -> Schema:
    schema = {key: value for key, value in schema.items() if key != "title"}
    if "anyOf" in schema:
        schema |= next(choice for choice in schema.pop("anyOf") if choice.get("type") != "null")
    if reference := schema.pop("$ref", None):
        if reference == _CONDITION and in_condition:
            return {"$ref": "#condition"}
        if reference == _CONDITION:
            schema["$anchor"], in_condition = "condition", True
        schema = definitions[reference.rpartition("/")[2]] | schema
        del schema["title"]
    if schema.get("default", "") in (None, []):
        del schema["default"]
    if "items" in schema:
        schema["items"] = _simplify(schema["items"], definitions, in_condition)
    if "properties" in schema:
        fields = schema["properties"].items()
        schema["properties"] = {name: _simplify(field, definitions, in_condition) for name, field in fields}
    return dict(sorted(schema.items(), key=lambda item: _reading_order(item[0])))


def _reading_order(keyword: str) -> tuple[bool, bool, str]:
    return keyword not in ("description", "type"), keyword in ("items", "properties"), keyword


def _for_editors(schema: Schema, pointer: str, condition: str = "") -> Schema:
    """Editors know draft 7, which has pointers but no `$anchor`."""
    result = {k: v for k, v in schema.items() if not k.startswith(("x-kubernetes-", "$anchor"))}
    if "$anchor" in schema:
        condition = pointer
    if "$ref" in schema:
        result["$ref"] = condition
    if "items" in schema:
        result["items"] = _for_editors(schema["items"], f"{pointer}/items", condition)
    if "properties" in schema:
        result["properties"] = {
            name: _for_editors(field, f"{pointer}/properties/{name}", condition)
            for name, field in schema["properties"].items()
        }
    return result
