"""Finds out what one change would do to access, by compiling it and taking it back.

The spec cannot tell. Deleting a binding lifts the denies of its roles, deleting a permission hands its
label to a rival, and one subject fewer can bring a binding under the row limit. The rows show all of that.
"""

from collections.abc import Collection
from datetime import UTC, datetime
from enum import Flag, auto
from typing import NamedTuple

from grantline.api.kinds import ROLE
from grantline.api.resources import Ref, Resource
from grantline.compiler.compiler import Compiler
from grantline.compiler.denies import Denies
from grantline.compiler.facts import FOR_EVER, Fact, Support
from grantline.store import layout

_NEVER_HELD = datetime.min.replace(tzinfo=UTC)


class Effect(Flag):
    NONE = 0
    DENIES = auto()
    REVOKES = auto()
    # Somebody may be allowed what they were not.
    WIDENS = auto()


class _Held(NamedTuple):
    """Until when a fact holds, what its record says beyond the fact, and the last resource of its chain."""

    until: datetime = _NEVER_HELD
    says: object = None
    source: str = ""


def effect_of(compiler: Compiler, ref: Ref, resource: Resource | None, now: datetime) -> Effect:
    """None stands for a deletion. The compiler must have advanced to `now`, and is left as it was."""
    original = compiler.resource(ref)
    facts = [fact for fact in _swap(compiler, ref, resource, now) if fact[0] in layout.DECISION_COLLECTIONS]
    after = [_held(compiler.supports(fact)) for fact in facts]
    _swap(compiler, ref, original, now)
    effect, denies = Effect.NONE, Denies(compiler.resource)
    for fact, new in zip(facts, after, strict=True):
        effect |= _effect(fact, _held(compiler.supports(fact)), new, denies)
    return effect


def _swap(compiler: Compiler, ref: Ref, resource: Resource | None, now: datetime) -> Collection[Fact]:
    if resource:
        compiler.put(resource)
    else:
        compiler.remove(ref)
    return compiler.advance(now).facts


def _held(supports: Collection[Support]) -> _Held:
    if not supports:
        return _Held()
    first = min(supports, key=lambda support: support.chain)
    until = max(support.expires_at or FOR_EVER for support in supports)
    return _Held(until, (first.fields, first.chain[0].startswith(ROLE)), first.chain[-1])


def _effect(fact: Fact, old: _Held, new: _Held, denies: Denies) -> Effect:
    if old.says and new.says and old.says != new.says:
        return Effect.WIDENS
    if old.until == new.until:
        return Effect.NONE
    grows = new.until > old.until
    if fact[0] == layout.ROWS and fact[1] == "p" and fact[-1] == "deny":
        return Effect.DENIES if grows else Effect.WIDENS
    is_link = fact[0] == layout.ROWS and fact[1] == "g"
    if grows or (is_link and denies.lie_below([Ref.parse(old.source)])):
        return Effect.WIDENS
    return Effect.REVOKES
