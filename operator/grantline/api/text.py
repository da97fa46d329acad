"""The kinds of string in a spec. Each rule is written once, for the models, the API server and editors."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, WithJsonSchema
from pydantic_core import core_schema

from grantline.api import limits
from grantline.language.subjects import MAX_SUBJECT_LENGTH

# The server's RE2 has these classes and Python has not. Spelled out, they would cost too much in CEL.
_SPELLED_OUT = {
    r"\p{Cc}": r"\u0000-\u001f\u007f-\u009f",
    r"\p{Zl}": r"\u2028",
    r"\p{Zp}": r"\u2029",
    r"\pZ": r" \u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000",
    r"\x{FEFF}": r"\ufeff",
    r"\w": "A-Za-z0-9_",
}


class Forbid(NamedTuple):
    """Text in which the RE2 `pattern` is found is refused with `message`."""

    pattern: str
    message: str

    @property
    def portable_pattern(self) -> str:
        """The same pattern, for Python and JavaScript."""
        pattern = self.pattern
        for short, long in _SPELLED_OUT.items():
            pattern = pattern.replace(short, long)
        return pattern


class Text:
    """Annotates `str` with a length and with what it must not hold."""

    def __init__(self, max_length: int, *forbidden: Forbid, min_length: int = 1) -> None:
        self._lengths = min_length, max_length
        self._forbidden = forbidden
        self._find_any = re.compile("|".join(rule.portable_pattern for rule in forbidden)).search

    def _check(self, text: str) -> str:
        if self._find_any(text):
            raise ValueError(next(f.message for f in self._forbidden if re.search(f.portable_pattern, text)))
        return text

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        plain = core_schema.str_schema(min_length=self._lengths[0], max_length=self._lengths[1], strict=True)
        return core_schema.no_info_after_validator_function(self._check, plain) if self._forbidden else plain

    def __get_pydantic_json_schema__(self, schema: core_schema.CoreSchema, handler: Any) -> dict[str, Any]:
        described: dict[str, Any] = handler(schema)
        if self._forbidden:
            described["x-kubernetes-validations"] = [
                {"rule": f"!self.matches(r'{rule.pattern}')", "message": rule.message}
                for rule in self._forbidden
            ]
            described["allOf"] = [
                {"pattern": rf"^(?![\s\S]*(?:{rule.portable_pattern}))", "patternErrorMessage": rule.message}
                for rule in self._forbidden
            ]
        return described


_CONTROL = Forbid(r"[\p{Cc}\p{Zl}\p{Zp}]", "remove the line break, tab or other control character")
_ONE_LINE = (
    _CONTROL,
    Forbid(r"^[\pZ\x{FEFF}]|[\pZ\x{FEFF}]$", "remove the space at the start or the end"),
)
_NAME = (
    *_ONE_LINE,
    Forbid(
        r'[,"\\()\[\]]',
        "must not hold a comma, double quote, backslash, bracket or parenthesis, which break Casbin's "
        "policy loaders; use a name without them",
    ),
)

Name = Annotated[str, Text(limits.MAX_NAME_LENGTH, *_NAME)]
_IN_A_SUBJECT = _CONTROL._replace(message=f"{_CONTROL.message}; in YAML, a backslash needs single quotes")
BoundName = Annotated[str, Text(limits.MAX_BOUND_NAME_LENGTH, _IN_A_SUBJECT)]
BannedName = Annotated[str, Text(MAX_SUBJECT_LENGTH, _IN_A_SUBJECT)]
Word = Annotated[str, Text(limits.MAX_NAME_LENGTH)]
Prose = Annotated[str, Text(limits.MAX_PROSE_LENGTH, min_length=0)]
Expression = Annotated[str, Text(limits.MAX_CEL_LENGTH)]
Action = Annotated[
    str, Text(limits.MAX_ACTION_LENGTH, *_NAME, Forbid(r"^\.\*$", 'write "*" for every action, not .*'))
]
Object = Annotated[
    str,
    Text(
        limits.MAX_OBJECT_LENGTH,
        *_ONE_LINE,
        Forbid(r"\*.", "* may only come last (/files/*, invoice:*); write :name for one segment"),
        # As a deny it would quietly stop far less than its author meant.
        Forbid(r"(^|/)\.\*$", "an object is no regular expression; write * for any rest, not .*"),
        Forbid(r"\{[A-Za-z_][^/{}]*\}", "write a parameter as :id, not {id}"),
        Forbid(
            r"/:([\w-]*[^\w/-]|/|$)",
            "a :name parameter fills its whole segment, and holds only letters, digits, _ and -",
        ),
    ),
]
Identifier = Annotated[
    str,
    Text(
        limits.MAX_NAME_LENGTH,
        *_NAME,
        Forbid(
            r"^(service|group|guest):",
            "service:, group: and guest: name other subjects; choose another identifier",
        ),
    ),
]
DomainOrFamily = Annotated[
    str, Text(limits.MAX_NAME_LENGTH, *_NAME, Forbid(r"\*.", "* may only come last, as in tenant-*"))
]

_NOT_A_SUBDOMAIN = r"[^a-z0-9.-]|^[.-]|[.-]$|\.[.-]|-\."
_SUBDOMAIN = "lower-case letters, digits, - and ., with a letter or digit at each end and beside each dot"
ResourceName = Annotated[str, Text(limits.MAX_NAME_LENGTH, Forbid(_NOT_A_SUBDOMAIN, f"use {_SUBDOMAIN}"))]
Reference = Annotated[
    str,
    Text(
        limits.MAX_NAMESPACE_LENGTH + 1 + limits.MAX_NAME_LENGTH,
        Forbid(
            r"[^a-z0-9./-]|(^|[./])[./-]|-[./]|[./-]$|[./].*/",
            f"write the metadata.name of a resource, or NAMESPACE/NAME in another namespace: {_SUBDOMAIN}",
        ),
    ),
]
NamespaceOrFamily = Annotated[
    str,
    Text(
        limits.MAX_NAMESPACE_LENGTH,
        Forbid(
            r"[^a-z0-9*-]|^-|-$|\*.",
            'write a namespace\'s name, or its start and a last *, as in tenant-*; "*" is every namespace',
        ),
    ),
]
NamespaceName = Annotated[
    str,
    Text(
        limits.MAX_NAMESPACE_LENGTH,
        Forbid(
            r"[^a-z0-9-]|^-|-$",
            "write a namespace's name: lower-case letters, digits and -, with no - at either end",
        ),
    ),
]

_INSTANT = (
    r"^[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?"
    r"(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$"
)
_INSTANT_ADVICE = (
    "write a real date, a time and a zone, as in 2030-01-31T09:00:00Z or 2030-01-31T10:00:00+01:00"
)


def _instant(value: object) -> datetime:
    text = value.isoformat() if isinstance(value, datetime) else value
    try:
        if isinstance(text, str) and re.fullmatch(_INSTANT, text):
            return datetime.fromisoformat(text).astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise ValueError(_INSTANT_ADVICE)


# Not `format: date-time`, which lets through text that no reader can parse and gives no advice.
Instant = Annotated[
    datetime,
    BeforeValidator(_instant),
    WithJsonSchema(
        {
            "type": "string",
            "maxLength": 40,
            "allOf": [{"pattern": _INSTANT, "patternErrorMessage": _INSTANT_ADVICE}],
            "x-kubernetes-validations": [
                {
                    "rule": f"self.matches(r'{_INSTANT}') && timestamp(self).getFullYear() <= 9999",
                    "message": _INSTANT_ADVICE,
                }
            ],
        }
    ),
]
