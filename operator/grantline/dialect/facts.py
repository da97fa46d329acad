"""What Grantline's own rows say, in the form that a projection takes them."""

from functools import lru_cache
from typing import NamedTuple

from grantline.dialect.shapes import action_shape, object_shape
from grantline.language.objects import ANY
from grantline.language.subjects import shown


class Grant(NamedTuple):
    """`obstacle` says why no model can hold it, as with a condition. The object may then be too wide."""

    object: str
    action: str
    deny: bool = False
    obstacle: str | None = None

    def __str__(self) -> str:
        return f"{self.action} {self.object}"

    @property
    def is_total(self) -> bool:
        return self.object == self.action == ANY


class Rule(NamedTuple):
    domain: str
    subject: str
    grant: Grant


class Link(NamedTuple):
    domain: str
    subject: str
    role: str


Fact = Rule | Link


class Withheld(NamedTuple):
    """An allow that the Authorizer honours, in whole or in part, and the application does not get."""

    domain: str
    subject: str
    grant: Grant
    cause: str

    def __str__(self) -> str:
        return f"{self.grant} for {shown(self.subject)} in {self.domain}: {self.cause}"


@lru_cache(maxsize=1 << 16)
def overlap(one: Grant, other: Grant) -> bool:
    actions_meet = ANY in (one.action, other.action) or one.action == other.action
    return actions_meet and object_shape(one.object).overlaps(object_shape(other.object))


def covers(outer: Grant, inner: Grant) -> bool:
    if outer.obstacle or not action_shape(outer.action).covers(action_shape(inner.action)):
        return False
    return object_shape(outer.object).covers(object_shape(inner.object))
