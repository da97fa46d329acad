"""The CustomResourceDefinitions of the kinds."""

import math
from typing import Any

import yaml

from grantline.api.kinds import (
    ALL_KINDS,
    BAN,
    BINDING,
    DOMAIN,
    GROUP,
    PERMISSION,
    POLICY,
    ROLE,
    TARGET,
    VERSION,
    Kind,
)
from grantline.api.schemas import Schema, needs_spec, spec_schema, structural_schema

CATEGORY = "access"
SHORT_NAMES = {
    DOMAIN: "adom",
    PERMISSION: "aperm",
    POLICY: "apol",
    ROLE: "arole",
    BINDING: "abind",
    BAN: "aban",
    TARGET: "atarget",
}

# Fields of the spec that `kubectl get` shows, and those that `-o wide` adds.
_COLUMNS = {
    DOMAIN: (("domain", "foreignRows"), ()),
    PERMISSION: (("object", "action", "effect"), ("label",)),
    POLICY: ((), ("permissions",)),
    ROLE: (("includes",), ("identifier", "policies")),
    BINDING: (("roles", "domain", "expiresAt"), ("notBefore",)),
    BAN: (("subject.name", "scope", "expiresAt"), ("domain",)),
    TARGET: (("domains",), ("sql.table", "configMap.name")),
}
_HEADINGS = {
    "foreignRows": "Foreign",
    "expiresAt": "Expires",
    "notBefore": "Starts",
    "subject.name": "Subject",
    "sql.table": "Table",
    "configMap.name": "ConfigMap",
}
_READY = '.status.conditions[?(@.type=="Ready")]'


def _field(type_: str, description: str, **more: Any) -> Schema:
    return {"description": description, "type": type_, **more}


# What an AccessTarget's status has besides, or means otherwise.
TARGET_STATUS = {
    "rows": _field("integer", "How many rows the manifests need in the table.", format="int64"),
    "revision": _field("integer", "The store's revision that the table has.", format="int64"),
    "foreignRows": _field("integer", "How many rows are the application's own.", format="int64"),
    "twins": _field(
        "integer", "How many of those the manifests need too, and cannot revoke.", format="int64"
    ),
    "withheldCount": _field("integer", "How many allows cannot be said to the application.", format="int64"),
    "withheld": _field("array", "The first of those, each with its cause.", items={"type": "string"}),
}


def _status_schema(kind: Kind) -> Schema:
    condition = {
        "type": _field("string", "Ready, Reconciling or Stalled.", maxLength=316),
        "status": _field("string", "Whether the condition holds.", enum=["True", "False", "Unknown"]),
        "reason": _field("string", "Why, in one word for programs.", maxLength=1024),
        "message": _field("string", "Why, for people.", maxLength=4096),
        "lastTransitionTime": _field("string", "When the status last changed.", format="date-time"),
        "observedGeneration": _field("integer", "The generation that this describes.", format="int64"),
    }
    return _field(
        "object",
        "What the operator last did with this resource.",
        # Without it, kstatus would take a resource that the operator has never seen for a current one.
        default={"observedGeneration": -1},
        properties={
            "observedGeneration": _field(
                "integer",
                "The generation that this describes; -1 before the first.",
                format="int64",
                default=-1,
            ),
            "rows": _field("integer", "How many rows this resource derives.", format="int64"),
            "revision": _field("integer", "The store's revision that made this status true.", format="int64"),
            **(TARGET_STATUS if kind.name == TARGET else {}),
            "conditions": {
                "description": "Ready=True means committed. Reconciling and Stalled show only while true.",
                "type": "array",
                "maxItems": 8,
                "x-kubernetes-list-type": "map",
                "x-kubernetes-list-map-keys": ["type"],
                "items": {"type": "object", "required": ["type", "status"], "properties": condition},
            },
        },
    )


def _resource_schema(kind: Kind) -> Schema:
    described = spec_schema(kind)
    spec = structural_schema(described)
    # The server fills in only the defaults that `kubectl get` shows.
    for name in _COLUMNS[kind.name][0]:
        if "default" in (field := described["properties"].get(name, {})):
            spec["properties"][name]["default"] = field["default"]
    schema = _field("object", spec["description"])
    if needs_spec(kind):
        schema["required"] = ["spec"]
    else:
        spec["default"] = {}
    if kind.constraints:
        schema["x-kubernetes-validations"] = [constraint.as_validation() for constraint in kind.constraints]
    schema["properties"] = {
        "apiVersion": {"type": "string"},
        "kind": {"type": "string"},
        "metadata": {"type": "object"},
        "spec": spec,
        "status": _status_schema(kind),
    }
    return schema


def _columns(kind: Kind) -> list[Schema]:
    shown, wide = (
        [{"name": _HEADINGS.get(f, f.title()), "type": "string", "jsonPath": f".spec.{f}"} for f in fields]
        for fields in _COLUMNS[kind.name]
    )
    wide.append({"name": "Message", "type": "string", "jsonPath": f"{_READY}.message"})
    counts = {DOMAIN: {}, TARGET: {"Rows": "rows", "Withheld": "withheldCount", "Revision": "revision"}}
    return [
        *shown,
        {"name": "Ready", "type": "string", "jsonPath": f"{_READY}.status"},
        {"name": "Reason", "type": "string", "jsonPath": f"{_READY}.reason"},
        *(
            {"name": heading, "type": "integer", "jsonPath": f".status.{field}"}
            for heading, field in counts.get(kind.name, {"Rows": "rows"}).items()
        ),
        {"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"},
        *(column | {"priority": 1} for column in wide),
    ]


def _crd(kind: Kind) -> Schema:
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{kind.plural}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced" if kind.namespaced else "Cluster",
            "names": {
                "kind": kind.name,
                "listKind": f"{kind.name}List",
                "singular": kind.name.lower(),
                "plural": kind.plural,
                "shortNames": [SHORT_NAMES[kind.name]],
                # Or `kubectl -n shop delete access --all` would empty every application's table.
                **({} if kind.name == TARGET else {"categories": [CATEGORY]}),
            },
            "versions": [
                {
                    "name": VERSION,
                    "served": True,
                    "storage": True,
                    "subresources": {"status": {}},
                    "additionalPrinterColumns": _columns(kind),
                    "schema": {"openAPIV3Schema": _resource_schema(kind)},
                }
            ],
        },
    }


def crds() -> list[dict[str, Any]]:
    return [_crd(kind) for kind in ALL_KINDS.values()]


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def crd_yaml(crd: dict[str, Any]) -> str:
    return yaml.dump(crd, Dumper=_Dumper, sort_keys=False, explicit_start=True, width=math.inf)
