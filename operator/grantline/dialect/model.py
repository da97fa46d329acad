"""A dialect: the fields of an application's rows and their order, its role links, and its effect."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from grantline.dialect.comparisons import Comparison
from grantline.dialect.shapes import EVERYTHING

Row = tuple[str, ...]  # (ptype, v0, v1, ...)


def reading_order(row: Row) -> tuple[bool, Row]:
    """Rules, and then links."""
    return row[0] != "p", row


@dataclass(frozen=True, eq=False)
class Dialect:
    """The parts of a request are its subject, object and action, and perhaps a domain and a resource.

    With a resource, Grantline's object is `RESOURCE/OBJECT`.
    """

    written: str
    text: str  # without comments, as pycasbin can load it
    functions: Mapping[str, str]  # the built-in that each of the application's own functions is like
    request: tuple[str, ...]  # the parts, in the order that `enforce` takes them
    comparisons: Mapping[str, Comparison]  # a domain that only g compares has none
    width: int  # of a p row
    link_width: int  # of a g row; 0 if the matcher follows no roles
    effect_column: int | None
    honours_denies: bool
    superusers: tuple[str, ...]
    superuser_roles: tuple[str, ...]

    @property
    def has_domains(self) -> bool:
        return "domain" in self.request

    @property
    def only_links_have_domains(self) -> bool:
        return self.has_domains and "domain" not in self.comparisons

    @cached_property
    def wildcard_subjects(self) -> tuple[str, ...]:
        """The subjects of a rule that match whoever asks."""
        by = self.comparisons["subject"]
        return tuple(dict.fromkeys((*by.spell(EVERYTHING), *sorted(by.wildcards))))

    @property
    def object_parts(self) -> tuple[str, ...]:
        return ("resource", "object") if "resource" in self.request else ("object",)

    @property
    def notes(self) -> list[str]:
        """What the matcher grants by itself."""
        granted = [*self.superusers, *(f"whoever has the role {name}" for name in self.superuser_roles)]
        return [
            f"the matcher names a superuser, {who}, and keeps that grant whatever the manifests say"
            for who in granted
        ]

    def ask(self, subject: str, domain: str, object: str, action: str) -> tuple[str, ...] | None:
        """The arguments of `enforce`. None if the object lacks the slash after its resource."""
        values = object.split("/", len(self.object_parts) - 1)
        if len(values) != len(self.object_parts):
            return None
        parts = {"subject": subject, "domain": domain, "action": action}
        parts.update(zip(self.object_parts, values, strict=True))
        return tuple(parts[name] for name in self.request)


class ModelError(Exception):
    """Why a model cannot be honoured, as a sentence that follows the model's name."""
