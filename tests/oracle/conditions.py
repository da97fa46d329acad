"""Conditions, written a second time in the plainest way."""

from tests.oracle.questions import ASSERTIONS, MEANINGS
from tests.oracle.worlds import BROKEN_CEL


def compiles(condition):
    parts = condition.get("allOf", []) + condition.get("anyOf", [])
    return condition.get("cel") != BROKEN_CEL and all(map(compiles, parts))


def passes(condition, question, params, now):
    try:
        return _evaluate(condition, question, params, now)
    except (KeyError, TypeError, ValueError):
        return False


def _evaluate(condition, question, params, now):
    [(kind, value)] = condition.items()
    if kind in ("allOf", "anyOf"):
        if not value:
            raise ValueError("an empty set")
        return (all if kind == "allOf" else any)(_evaluate(part, question, params, now) for part in value)
    answer = MEANINGS[value](question, params, now) if kind == "cel" else ASSERTIONS[value](question)
    if not isinstance(answer, bool):
        raise TypeError("not true or false")
    return answer
