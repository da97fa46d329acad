"""What can be reached along role links, which may form cycles."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)

# pycasbin follows no longer a chain. Ours are never longer than two, but a foreign one may be, and beyond
# this it counts only for its denies.
MAX_LINKS_TO_AN_ALLOW = 9


def distances(starts: Iterable[Node], links: Mapping[Node, Iterable[Node]]) -> dict[Node, int]:
    """Every node that `starts` reach, themselves included, with the fewest links it takes."""
    found = dict.fromkeys(starts, 0)
    queue = list(found)
    for node in queue:
        for neighbour in links.get(node, ()):
            if neighbour not in found:
                found[neighbour] = found[node] + 1
                queue.append(neighbour)
    return found


def count_reached(links: Mapping[Node, Iterable[Node]]) -> dict[Node, int]:
    """How many others each node reaches. A walk from each would take the square of their number."""
    reached: dict[Node, int] = {}
    for knot in knots(links):
        # One bit for each node. All that a knot leads to has been seen before it.
        bits = ((1 << len(knot)) - 1) << len(reached)
        for node in knot:
            for neighbour in links.get(node, ()):
                bits |= reached.get(neighbour, 0)
        reached.update(dict.fromkeys(knot, bits))
    return {node: reached[node].bit_count() - 1 for node in links}


def knots(links: Mapping[Node, Iterable[Node]]) -> Iterator[list[Node]]:
    """The sets of nodes that all reach one another, each after those that it leads to (Gabow's method)."""
    finished: set[Node] = set()
    places: dict[Node, int] = {}
    unfinished: list[Node] = []
    starts: list[int] = []
    path: list[tuple[int, Iterator[Node]]] = [(-1, iter(links))]
    while path:
        place, neighbours = path[-1]
        for node in neighbours:
            if node not in places:
                places[node] = len(unfinished)
                unfinished.append(node)
                starts.append(places[node])
                path.append((places[node], iter(links.get(node, ()))))
                break
            while node not in finished and starts[-1] > places[node]:
                starts.pop()
        else:
            path.pop()
            if starts and starts[-1] == place:
                knot = unfinished[starts.pop() :]
                del unfinished[place:]
                finished.update(knot)
                yield knot
