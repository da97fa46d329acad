"""Which values survive Casbin's loaders. Most SQL adapters join a row's cells with commas and parse that."""

import re

_BREAKS_A_LINE = re.compile(r'[,"\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]')


def cell_problem(value: str) -> str | None:
    if not value:
        return "Casbin's loaders skip an empty value"
    if found := _BREAKS_A_LINE.search(value):
        return f"Casbin's loaders disagree on a value that holds {found[0]!r}"
    # Node takes U+FEFF for a space.
    if value != value.strip().strip("\ufeff"):
        return "Casbin's loaders strip the space at the end of a value"
    if not _brackets_close(value) or value.count("(") != value.count(")"):
        return "Casbin's loaders read past a bracket that is not closed"
    return None


def _brackets_close(value: str) -> bool:
    depth = 0
    for bracket in re.findall(r"[()\[\]]", value):
        depth += 1 if bracket in "([" else -1
        if depth < 0:
            return False
    return depth == 0
