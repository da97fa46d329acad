"""A resource as the compiler sees it, whether it came from a cluster or a file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pydantic import ValidationError

from grantline.api.kinds import ALL_KINDS, GROUP, KINDS
from grantline.api.refusals import Refusal, refusals_of
from grantline.api.salvage import LEFT_OUT, edited, is_field, salvage
from grantline.api.specs import Spec

__all__ = ["Ref", "Refusal", "Resource", "parse_from_cluster", "parse_resource"]

# The annotation that silences warnings on one resource: their names, split by commas.
IGNORE_WARNINGS = f"{GROUP}/ignore-warnings"

_TOO_NEW = (
    "the CRD has this field and the operator does not; upgrade the operator."
    " Until then this resource's denies hold, and it gets no new row that allows"
)


class Ref(NamedTuple):
    """Names a resource. The namespace of an AccessDomain or AccessTarget is empty."""

    kind: str
    namespace: str
    name: str

    def __str__(self) -> str:
        return "/".join(filter(None, self))

    @classmethod
    def parse(cls, text: str) -> "Ref":
        kind, _, rest = text.partition("/")
        namespace, _, name = rest.rpartition("/")
        return cls(kind, namespace, name)


@dataclass(frozen=True, slots=True)
class Resource:
    """`spec` is None if it cannot be read. `created` is RFC 3339 in UTC, and settles clashes."""

    ref: Ref
    spec: Spec | None
    created: str = ""
    refusals: tuple[Refusal, ...] = ()
    ignored_warnings: tuple[str, ...] = ()
    salvaged: Spec | None = None

    @property
    def readable(self) -> Spec | None:
        """The spec, or else what could be read of it for the sake of its denies."""
        return self.spec or self.salvaged

    @property
    def export_to(self) -> tuple[str, ...]:
        # Not getattr, which is slow on a model that lacks the field.
        found: tuple[str, ...] = vars(spec).get("export_to", ()) if (spec := self.readable) else ()
        return found

    @property
    def has_unknown_fields(self) -> bool:
        """Then `spec` has the known fields, and the refusals name the others."""
        return self.spec is not None and bool(self.refusals)


def parse_resource(body: Mapping[str, Any]) -> Resource:
    """Read a body whose kind, name and namespace are known to be sound."""
    kind, metadata = ALL_KINDS[body["kind"]], body["metadata"]
    ref = Ref(kind.name, metadata["namespace"] if kind.namespaced else "", metadata["name"])
    created = metadata.get("creationTimestamp") or ""
    given = {} if body.get("spec") is None else body["spec"]
    try:
        resource = Resource(ref, _parse_spec(kind.spec, given), created, (), ignored_warnings(metadata))
    except ValidationError as error:
        refusals = tuple(refusals_of(error, kind.spec, "spec"))
        return Resource(ref, None, created, refusals, salvaged=salvage(kind.spec, given))
    refusals = tuple(Refusal(c.field, c.message) for c in kind.constraints if not c.holds(resource))
    return Resource(ref, None, created, refusals, salvaged=resource.spec) if refusals else resource


def ignored_warnings(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    annotations = metadata.get("annotations")
    names = annotations.get(IGNORE_WARNINGS) if isinstance(annotations, dict) else None
    return tuple(names.replace(",", " ").split()) if isinstance(names, str) else ()


def parse_from_cluster(body: Mapping[str, Any]) -> Resource:
    """An API server keeps only its CRD's fields, so an unknown one is no typo: the CRD is newer."""
    resource = parse_resource(body)
    if resource.spec is not None or body["kind"] not in KINDS:
        return resource
    try:
        KINDS[body["kind"]].spec.model_validate(body.get("spec") or {})
    except ValidationError as error:
        unknown = {each["loc"]: LEFT_OUT for each in error.errors() if each["type"] == "extra_forbidden"}
        known = parse_resource({**body, "spec": _closed(edited(body.get("spec"), unknown))})
        if known.spec is not None:
            return replace(known, refusals=tuple(Refusal(field, _TOO_NEW) for field, _ in resource.refusals))
    return resource


def _closed(value: object, key: str = "") -> object:
    """A condition of a kind that is not known never holds."""
    if isinstance(value, list):
        return [_closed(item, key) for item in value]
    if value == {} and key in ("condition", "allOf", "anyOf"):
        return {"anyOf": []}
    return {name: _closed(item, name) for name, item in value.items()} if isinstance(value, dict) else value


def _parse_spec(model: type[Spec], given: object) -> Spec:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        # The API server drops a known field that is null. Only files hold any, so this path is rare.
        nulls = {
            details["loc"]: LEFT_OUT
            for details in error.errors()
            if details["input"] is None and details["type"] != "extra_forbidden" and is_field(details["loc"])
        }
        if not nulls:
            raise
    return model.model_validate(edited(given, nulls))
