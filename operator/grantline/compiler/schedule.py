"""The instants at which bindings and bans start and end."""

from bisect import bisect_left, bisect_right, insort
from datetime import datetime
from operator import itemgetter

from grantline.api.kinds import BAN, BINDING
from grantline.api.resources import Ref, Resource
from grantline.compiler.findings import State

_INSTANT = itemgetter(0)


def state_at(resource: Resource, now: datetime) -> State | None:
    """None for an invalid definition: to those who refer to it, it is missing."""
    if resource.spec is None and resource.ref.kind not in (BINDING, BAN):
        return None
    if getattr(resource.readable, "suspend", False):
        return "Suspended"
    start, end = _bounds(resource)
    if end and now >= end:
        return "Expired"
    return "NotYetValid" if start and now < start else "Committed"


class Schedule:
    def __init__(self) -> None:
        self._boundaries: list[tuple[datetime, Ref]] = []

    def add(self, resource: Resource) -> None:
        for instant in filter(None, _bounds(resource)):
            insort(self._boundaries, (instant, resource.ref))

    def remove(self, resource: Resource) -> None:
        for instant in filter(None, _bounds(resource)):
            del self._boundaries[bisect_left(self._boundaries, (instant, resource.ref))]

    def crossed(self, one: datetime, other: datetime) -> list[Ref]:
        """The resources with a boundary between two instants. Clocks also go back, so either may be first."""
        first, last = sorted(bisect_right(self._boundaries, moment, key=_INSTANT) for moment in (one, other))
        return [ref for _, ref in self._boundaries[first:last]]

    def next_after(self, now: datetime) -> datetime | None:
        position = bisect_right(self._boundaries, now, key=_INSTANT)
        return self._boundaries[position][0] if position < len(self._boundaries) else None


def _bounds(resource: Resource) -> tuple[datetime | None, datetime | None]:
    return getattr(resource.readable, "not_before", None), getattr(resource.readable, "expires_at", None)
