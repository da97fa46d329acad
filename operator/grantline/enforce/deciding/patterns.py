"""Stored objects, prepared for matching.

A pattern's *shape* is which of its segments are literal, and how much text comes before a last `*`. Blank
out all else in a request, and what is left equals the pattern's key exactly if they match. So a request
costs one hash look-up for each shape, however many rows have it.
"""

import re
import sys
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

import msgspec

from grantline.language.objects import ANY, STORED_ANY, is_parameter, read_object, split_object

# A request's parts are the segments of its object, its action, and these two, which no text equals.
BLANK, REST = 0, 1
# What stands for the key of a pattern that only a regular expression can match.
REGEX_KEY = ()
_ACTION_AT, _BLANK_AT, _REST_AT = -3, -2, -1

KeyPicker = Callable[[Sequence[str | int]], Hashable]

_CASBIN_PARAMETER = re.compile(r":[^/]+")


class Shape(msgspec.Struct, frozen=True, cache_hash=True):
    """`length` counts the whole segments. If `open`, `prefix_length` characters and a `*` follow them."""

    length: int
    open: bool
    parameters: tuple[int, ...]
    any_action: bool
    prefix_length: int = 0

    def fits(self, segments: int) -> bool:
        return segments > self.length if self.open else segments == self.length


class Pattern(msgspec.Struct, frozen=True, gc=False):
    """An object and an action, as a manifest writes them. Only a foreign row can need a `regex`."""

    object: str
    action: str
    shape: Shape
    key: Hashable
    regex: re.Pattern[str] | None = None

    def captures(self, object: str) -> dict[str, str]:
        names, values = self.object.split("/"), object.split("/")
        return {names[position][1:]: values[position] for position in self.shape.parameters}

    def matches_every(self, wildcard: str) -> bool:
        """Whether a pattern that matches the text of `/files/*` also matches what lies deeper."""
        return bool(self.regex.match(f"{wildcard}/{ANY}")) if self.regex else self.shape.open

    def stored_action(self) -> str:
        return STORED_ANY if self.shape.any_action else self.action


@lru_cache(maxsize=1 << 16)
def read_pattern(stored_object: str, stored_action: str) -> Pattern | None:
    """None if Casbin could not compile the object either."""
    any_action = stored_action == STORED_ANY
    action = ANY if any_action else sys.intern(stored_action)
    object = ANY if stored_object == ANY else read_object(stored_object)
    if object is None:
        regex = _key_match2(stored_object)
        return regex and Pattern(stored_object, action, _shape(0, True, (), any_action), REGEX_KEY, regex)
    segments, prefix = split_object(object)
    parameters = tuple(position for position, text in enumerate(segments) if is_parameter(text, position))
    shape = _shape(len(segments), prefix is not None, parameters, any_action, len(prefix or ""))
    parts: list[str | int] = [*map(sys.intern, object.split("/")), action, BLANK, REST]
    return Pattern(object, action, shape, key_picker(shape)(parts))


@lru_cache(maxsize=4096)
def key_picker(shape: Shape) -> KeyPicker:
    segments = (_BLANK_AT if position in shape.parameters else position for position in range(shape.length))
    positions = [*segments, *[_REST_AT] * shape.open, _BLANK_AT if shape.any_action else _ACTION_AT]
    pick_whole = itemgetter(*positions)
    if not shape.prefix_length:
        return pick_whole
    at, length = shape.length, shape.prefix_length

    def pick_with_prefix(parts: Sequence[Any]) -> Hashable:
        # Without the length, a short segment would find a shorter prefix's rules a second time.
        return pick_whole(parts), length, parts[at][:length]

    return pick_with_prefix


_shape = lru_cache(maxsize=4096)(Shape)


def _key_match2(pattern: str) -> re.Pattern[str] | None:
    expression = _CASBIN_PARAMETER.sub("[^/]+", pattern.replace("/*", "/.*"))
    try:
        return re.compile(f"^{expression}$")
    except (re.error, OverflowError, RecursionError):
        return None
