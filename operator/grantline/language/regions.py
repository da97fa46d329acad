"""Sets of requests, each given by an object and an action, and how they contain and cut one another."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from itertools import product
from typing import NamedTuple

from grantline.language.objects import ANY, is_parameter, split_object

# What `/a/:id` and `/a/x*` share is beyond the grammar. It is written `/a/x{rest}`, as no object can be.
_REST_OF_SEGMENT = "{rest}"


class Region(NamedTuple):
    """An `opaque` object is a foreign row's regular expression: it is known only to cover itself.

    `parameters` are the places and names that a condition may read: with others, it is another condition.
    """

    object: str
    action: str
    condition: str = ""
    opaque: bool = False
    parameters: tuple[tuple[int, str], ...] = ()

    def covers(self, other: "Region") -> bool:
        if self.action not in (ANY, other.action):
            return False
        if self.condition and (self.condition, self.parameters) != (other.condition, other.parameters):
            return False
        if self.opaque or other.opaque:
            return self.object == ANY or (self.object, self.opaque) == (other.object, other.opaque)
        return _common_object(other.object, self.object) == other.object

    def within(self, other: "Region") -> "Region | None":
        """The part of this region that lies in the other. Where that cannot be told, it errs to more."""
        if ANY not in (self.action, other.action) and self.action != other.action:
            return None
        action = other.action if self.action == ANY else self.action
        if self.opaque or other.opaque:
            narrower = other if other.opaque else self
            return self._replace(object=narrower.object, action=action, opaque=True)
        common = _common_object(self.object, other.object)
        return None if common is None else self._replace(object=common, action=action)


class _Node:
    """`children` are by the next whole segment, and under None for one that varies."""

    __slots__ = ("children", "ending", "open")

    def __init__(self) -> None:
        self.children: dict[str | None, _Node] = {}
        self.ending: list[Region] = []
        self.open: list[Region] = []


class Regions:
    """Filed in a tree by the segments of their objects, so that few are compared with any one."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self.all = frozenset(regions)
        self._root = _Node()
        for region in self.all:
            node, (path, is_open) = self._root, _path(region)
            for segment in path:
                node = node.children.get(segment) or node.children.setdefault(segment, _Node())
            (node.open if is_open else node.ending).append(region)

    def covering(self, region: Region) -> Iterator[Region]:
        return (each for each in self._near(region, narrower_too=False) if each.covers(region))

    def covers(self, region: Region) -> bool:
        return any(self.covering(region))

    def inside(self, region: Region) -> list[Region]:
        return [each for each in self._near(region, narrower_too=True) if region.covers(each)]

    def meeting(self, region: Region) -> list[Region]:
        return [each for each in self._near(region, narrower_too=True) if each.within(region)]

    def widest(self) -> Iterator[Region]:
        """Of two that cover each other, as /a/:id and /a/:key do, the first is kept."""
        for region in self.all:
            if not any(wider < region or not region.covers(wider) for wider in self.covering(region)):
                yield region

    def _near(self, region: Region, *, narrower_too: bool) -> Iterator[Region]:
        nodes, (path, is_open) = [self._root], _path(region)
        for segment in path:
            yield from (each for node in nodes for each in node.open)
            if segment is None and narrower_too:
                nodes = [child for node in nodes for child in node.children.values()]
            else:
                nodes = [
                    child for node in nodes for key in {segment, None} if (child := node.children.get(key))
                ]
        for node in nodes:
            yield from node.open if is_open and not narrower_too else (*node.open, *node.ending)
            if is_open and narrower_too:
                nodes += node.children.values()


def cut_down(text: str, limit: str) -> str | None:
    """The part of an object that lies inside another. If no object says just that, more of the limit."""
    common = _common_object(text, limit)
    if common is None or _REST_OF_SEGMENT not in common:
        return common
    segments = common.split("/")
    at = next(at for at, segment in enumerate(segments) if segment.endswith(_REST_OF_SEGMENT))
    wider = limit.split("/")[at]
    wider = ":segment" if wider.endswith(_REST_OF_SEGMENT) else wider
    rest = () if wider.endswith(ANY) else segments[at + 1 :]
    return "/".join([*segments[:at], wider, *rest])


def exact_part(text: str, limit: str) -> str | None:
    """The same, but None if no object says just that."""
    common = _common_object(text, limit)
    return None if common is None or _REST_OF_SEGMENT in common else common


def common_limit(first: Iterable[str], second: Iterable[str]) -> tuple[str, ...]:
    """Exactly what two lists of objects both match. It may be beyond the grammar, and only serves to cut."""
    shared = Regions(Region(each, ANY) for pair in product(first, second) if (each := _common_object(*pair)))
    return tuple(sorted(region.object for region in shared.widest()))


def lies_inside(texts: Iterable[str], limit: Iterable[str]) -> bool:
    return all(any(_common_object(text, outer) == text for outer in limit) for text in texts)


def _path(region: Region) -> tuple[list[str | None], bool]:
    """The whole segments of its object, and whether any rest may follow them."""
    if region.opaque:
        return [], True
    segments, prefix = split_object(region.object)
    varies = (is_parameter(text, at) or text.endswith(_REST_OF_SEGMENT) for at, text in enumerate(segments))
    return [None if each else text for each, text in zip(varies, segments, strict=True)], prefix is not None


class _Reach(IntEnum):
    """How far a segment matches beyond its literal text."""

    NOWHERE = 0
    SEGMENT = 1
    EVERYTHING = 2


class _Segment(NamedTuple):
    spelling: str
    text: str
    reach: _Reach


def _read_segment(spelling: str, position: int) -> _Segment:
    if is_parameter(spelling, position):
        return _Segment(spelling, "", _Reach.SEGMENT)
    if spelling.endswith(_REST_OF_SEGMENT):
        return _Segment(spelling, spelling.removesuffix(_REST_OF_SEGMENT), _Reach.SEGMENT)
    if spelling.endswith(ANY):
        return _Segment(spelling, spelling.removesuffix(ANY), _Reach.EVERYTHING)
    return _Segment(spelling, spelling, _Reach.NOWHERE)


def _common_object(first: str, second: str) -> str | None:
    """Exactly what both match. Parameters keep the names of `first`, so it comes back if it is covered."""
    left, right = first.split("/"), second.split("/")
    common: list[str] = []
    for position, spellings in enumerate(zip(left, right, strict=False)):
        one, other = _read_segment(spellings[0], position), _read_segment(spellings[1], position)
        narrow, wide, onward = (one, other, left) if one.reach <= other.reach else (other, one, right)
        if (segment := _common_segment(narrow, wide)) is None:
            return None
        common.append(segment)
        if wide.reach is _Reach.EVERYTHING:
            return "/".join(common + onward[position + 1 :])
    return "/".join(common) if len(left) == len(right) else None


def _common_segment(narrow: _Segment, wide: _Segment) -> str | None:
    if wide.reach is _Reach.NOWHERE:
        return narrow.spelling if narrow == wide else None
    if wide.reach is _Reach.SEGMENT and not narrow.spelling:
        return None  # a parameter is never empty
    if narrow.text.startswith(wide.text):
        return narrow.spelling
    if narrow.reach is _Reach.NOWHERE or not wide.text.startswith(narrow.text):
        return None
    return wide.spelling if narrow.reach is wide.reach else wide.text + _REST_OF_SEGMENT
