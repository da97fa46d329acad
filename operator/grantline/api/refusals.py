"""Words what the models refuse, for the author of a manifest."""

from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from grantline.api.model import Broken

_MESSAGES = {
    "missing": "is required",
    "string_too_short": "must not be empty",
    "string_too_long": "is longer than {max_length} characters; shorten it",
    "string_unicode": "holds half of a surrogate pair, which is no character",
    "too_short": "needs at least one item",
    "too_long": "has more than {max_length} items; split them up",
    "literal_error": "must be {expected}",
    "tuple_type": "must be a list, as in [a, b]",
    "model_type": "must be a mapping of fields",
    "dict_type": "must be a mapping",
    "bool_type": "must be true or false, without quotes",
    "int_type": "must be a whole number, without quotes",
    "greater_than_equal": "must be {ge} or more",
    "less_than_equal": "must be {le} or less",
    "string_type": "must be text",
    "recursion_loop": "nests too deep",
}


class Refusal(NamedTuple):
    """One thing that the schema forbids. `field` reads like `spec.rules[0].objects[1]`."""

    field: str
    message: str


def refusals_of(error: ValidationError, model: type[BaseModel], root: str) -> Iterator[Refusal]:
    """`root` is where `model` stands in the manifest."""
    errors = error.errors(include_url=False)
    for details in errors:
        field = root + "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in details["loc"])
        cause = details.get("ctx", {}).get("error")
        if isinstance(cause, Broken):
            yield from (Refusal(f"{field}.{c.field}".strip("."), c.message) for c in cause.constraints)
        # Pydantic counts only the items that passed, and so calls a list of one bad item empty.
        elif details["type"] != "too_short" or not details["input"]:
            yield Refusal(field.lstrip("."), str(cause) if cause else _message(details, model))


def nearest(word: str, choices: Iterable[str], likeness: float = 0.7) -> str | None:
    """The choice that `word` is most likely a misspelling of, if any."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=likeness)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message that names the nearest choice, or nothing."""
    choice = nearest(word, choices)
    return f"; did you mean {choice}?" if choice else ""


def _message(details: ErrorDetails, model: type[BaseModel]) -> str:
    kind, value = details["type"], details["input"]
    if kind == "extra_forbidden":
        *parents, key = details["loc"]
        if "=" in str(key):
            return "unknown field; if it is the rest of a name with a comma, put that in single quotes"
        known = _fields_at(model, parents)
        return "unknown field" + (suggestion(str(key), known) or f"; the fields here are {', '.join(known)}")
    if kind == "string_type" and isinstance(value, int | float):
        read_as = str(value).lower() if isinstance(value, bool) else f"the number {value}"
        return f"must be text, but kubectl reads this as {read_as}; put it in quotes"
    if kind in _MESSAGES:
        return _MESSAGES[kind].format_map(details.get("ctx", {}))
    return details["msg"]


def _fields_at(model: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    fields = {field.alias or name: field.annotation for name, field in model.model_fields.items()}
    for position, step in enumerate(path):
        if isinstance(step, str):
            return _fields_at(next(_models_in(fields[step])), path[position + 1 :])
    return sorted(fields)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
