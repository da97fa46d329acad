"""Runs the condition of a grant: CEL, the application's assertions, and sets of both."""

import inspect
import logging
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, NoReturn

import msgspec

from grantline.enforce.deciding.subjects import Subject
from grantline.language.conditions import ConditionError, cel_program

log = logging.getLogger("grantline")

_MAX_DEPTH = 8
_LABEL_HAS_NO_PARAMS = "a label names no single object, so params has no values; ask with the object"


class Request(msgspec.Struct, frozen=True):
    """What a condition sees. `params` holds what the grant's `:name` segments matched.

    `label` is the one that was asked for, and None for a request by object and action.
    """

    subject: Subject
    domain: str
    object: str
    action: str
    params: Mapping[str, str]
    context: Mapping[str, Any]
    now: datetime
    label: str | None = None


class _NoValues(Mapping[str, str]):
    """The `params` of a label check. Read as empty, they would pass `params.get("id") != subject.name`."""

    def __getitem__(self, name: str) -> NoReturn:
        raise ConditionError(_LABEL_HAS_NO_PARAMS)

    def __iter__(self) -> NoReturn:
        raise ConditionError(_LABEL_HAS_NO_PARAMS)

    def __len__(self) -> NoReturn:
        raise ConditionError(_LABEL_HAS_NO_PARAMS)


NO_VALUES = _NoValues()

Assertion = Callable[[Request], bool]


def why_not(condition: object, request: Request, assertions: Mapping[str, Assertion]) -> str | None:
    """Say what stopped a condition, or None if it holds. An error anywhere stops all of it."""
    try:
        return _unmet(condition, request, assertions, 0)
    except ConditionError as error:
        return str(error)


def why_not_asserted(name: str, assertion: Assertion, request: Request) -> str | None:
    return why_not({"assertion": name}, request, {name: assertion})


def _unmet(
    condition: object, request: Request, assertions: Mapping[str, Assertion], depth: int
) -> str | None:
    if not isinstance(condition, dict) or len(condition) != 1 or depth > _MAX_DEPTH:
        raise ConditionError("the stored condition is malformed")
    match condition:
        case {"cel": str(expression)}:
            return None if _cel_holds(expression, request) else f"`{expression}` is false"
        case {"assertion": str(name)}:
            return None if _assertion_holds(name, request, assertions) else f"assertion {name} is false"
        case {"allOf": []} | {"anyOf": []}:
            raise ConditionError(f"{next(iter(condition))} is empty")
        case {"allOf": list(parts)}:
            return next(filter(None, (_unmet(part, request, assertions, depth + 1) for part in parts)), None)
        case {"anyOf": list(parts)}:
            reasons = []
            for part in parts:
                if (reason := _unmet(part, request, assertions, depth + 1)) is None:
                    return None
                reasons.append(reason)
            return " and ".join(reasons)
    raise ConditionError("the stored condition is malformed")


def _cel_holds(expression: str, request: Request) -> bool:
    subject = request.subject
    variables = msgspec.structs.asdict(request)
    variables["subject"] = {"kind": subject.kind, "name": subject.name, "groups": subject.groups}
    if request.params is NO_VALUES:
        del variables["params"]
    try:
        return cel_program(expression).holds(variables)
    except ConditionError as error:
        cause = _LABEL_HAS_NO_PARAMS if "params" not in variables and '"params"' in str(error) else error
        raise ConditionError(f"`{expression}` failed: {cause}") from None


def _assertion_holds(name: str, request: Request, assertions: Mapping[str, Assertion]) -> bool:
    if name not in assertions:
        raise ConditionError(f"assertion {name} is not registered")
    try:
        answer: object = assertions[name](request)
    except ConditionError as error:
        raise ConditionError(f"assertion {name} failed: {error}") from None
    except Exception as error:
        log.exception("assertion %r raised, so its grant does not apply", name)
        raise ConditionError(f"assertion {name} raised {type(error).__name__}") from None
    if isinstance(answer, bool):
        return answer
    if inspect.iscoroutine(answer):
        answer.close()
    raise ConditionError(f"assertion {name} gave {type(answer).__name__}, not True or False")
