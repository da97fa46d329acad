"""Reads a body as I-JSON (RFC 7493): what two parsers could read differently is refused."""

import json
import math
from collections import Counter
from typing import Any, NoReturn, TypeVar

import msgspec

from grantline.serving.limits import MAX_DEPTH, MAX_VALUES
from grantline.serving.refusals import Refusal

T = TypeVar("T")

_TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep"


def read_document(body: bytearray) -> Any:
    # Counted before it is parsed: a megabyte of `[],` would take a fifth of a second and 25 MB.
    openings = body.count(b"{") + body.count(b"[")
    if openings + body.count(b",") > MAX_VALUES:
        raise Refusal("too_large", f"the body has more than {MAX_VALUES:,} commas and opening brackets")
    try:
        text = body.decode().removeprefix("\ufeff")
        document = _DECODER.decode(text)
        if openings > MAX_DEPTH:
            _check_depth(document)
        if "\\u" in text:
            msgspec.json.encode(document)  # fails on half of a surrogate pair
    except UnicodeError:
        problem = "it is not UTF-8, or holds half of a surrogate pair"
    except RecursionError:
        problem = _TOO_DEEP
    except ValueError as error:
        problem = str(error)
    else:
        return document
    raise Refusal("bad_request", f"the body cannot be read as JSON: {problem}")


def shaped(document: object, shape: type[T]) -> T:
    try:
        return msgspec.convert(document, shape)
    except msgspec.ValidationError as error:
        raise Refusal("bad_request", str(error)) from None


def _check_depth(document: object) -> None:
    level = [document]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for each in level
            if isinstance(each, dict | list)
            for child in (each.values() if isinstance(each, dict) else each)
        ]
    if any(isinstance(each, dict | list) for each in level):
        raise ValueError(_TOO_DEEP)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {repeated[:100]!a} is repeated")
    return found


def _no_number(text: str) -> NoReturn:
    raise ValueError(f"{text[:20]} is not a number that a double can hold")


def _float(text: str) -> float:
    return number if math.isfinite(number := float(text)) else _no_number(text)


def _integer(text: str) -> int:
    _float(text)
    return int(text)


_DECODER = json.JSONDecoder(
    object_pairs_hook=_object, parse_float=_float, parse_int=_integer, parse_constant=_no_number
)
