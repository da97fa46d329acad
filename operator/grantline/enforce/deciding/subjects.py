"""Who is asking."""

import re
from collections.abc import Iterable, Sequence
from typing import ClassVar

import msgspec

from grantline.language.subjects import (
    AUTHENTICATED,
    GUEST,
    MAX_SUBJECT_LENGTH,
    RESERVED_PREFIXES,
    spell_name,
    spell_subject,
    unescape_name,
    unescaped,
)

# Casbin's languages disagree on whether `.` and `$` treat these as the end of a line.
CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_UNSTORABLE = re.compile(rf"{CONTROL_CHARACTER.pattern}|[\ud800-\udfff]")


class _Named(msgspec.Struct, frozen=True):
    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"a subject's name is a string, not {type(self.name).__name__}")


class User(_Named, frozen=True):
    """A person, with the groups that your identity provider vouches for."""

    kind: ClassVar[str] = "User"
    groups: Sequence[str] = ()

    def __post_init__(self) -> None:
        _Named.__post_init__(self)
        if self.groups != ():
            groups = tuple(self.groups) if isinstance(self.groups, Iterable) else None
            if groups is None or isinstance(self.groups, str) or not all(isinstance(g, str) for g in groups):
                raise TypeError("groups is a list of strings")
            msgspec.structs.force_setattr(self, "groups", groups)


class Service(_Named, frozen=True):
    """A machine client."""

    kind: ClassVar[str] = "Service"
    groups: ClassVar[tuple[()]] = ()


class Group(_Named, frozen=True):
    """What a group has by itself. For a member's request, pass `User(name, groups=[...])`."""

    kind: ClassVar[str] = "Group"
    groups: ClassVar[tuple[()]] = ()


class Guest(msgspec.Struct, frozen=True):
    """Somebody who has not signed in. What guests have does not pass to anybody else."""

    kind: ClassVar[str] = "Guest"
    name: ClassVar[str] = ""
    groups: ClassVar[tuple[()]] = ()


class Authenticated(msgspec.Struct, frozen=True):
    """What every user and service has, by itself. For a request, pass the User or the Service."""

    kind: ClassVar[str] = "Authenticated"
    name: ClassVar[str] = ""
    groups: ClassVar[tuple[()]] = ()


Subject = User | Service | Group | Guest | Authenticated


def subject_problem(subject: Subject) -> str | None:
    """Say why a subject is denied whatever the rows hold."""
    if not isinstance(subject, Subject):
        raise TypeError(
            f"a subject is a User, Service, Group, Guest or Authenticated, not {type(subject).__name__}"
        )
    if isinstance(subject, User) and subject.name.startswith(RESERVED_PREFIXES):
        return f"a user's name cannot begin with {subject.name.partition(':')[0]}:"
    if not (subject.name or isinstance(subject, Guest | Authenticated)):
        return "the subject has no name"
    if len(subject.name) > MAX_SUBJECT_LENGTH:
        return f"the subject's name is longer than {MAX_SUBJECT_LENGTH:,} characters"
    if not is_name("".join((subject.name, *subject.groups))):
        return "a name holds a control character"
    return None


def is_name(text: str) -> bool:
    return text.isprintable() or not _UNSTORABLE.search(text)


def spellings(subject: Subject, numeric_prefix: str) -> list[str]:
    """The subject and then all that it is one of, as rows spell them. None for a subject with a problem."""
    if subject_problem(subject):
        return []
    names = own_spellings(subject.kind, subject.name, numeric_prefix)
    for group in subject.groups:
        names += own_spellings("Group", group)
    return [*names, AUTHENTICATED] if isinstance(subject, User | Service) else names


def own_spellings(kind: str, name: str, numeric_prefix: str = "") -> list[str]:
    """Other writers do not escape. Their spelling counts too, unless it is ours for somebody else."""
    ours = spell_subject(kind, name, numeric_prefix)
    if "\\" not in ours or unescape_name(name) != name or (theirs := unescaped(ours)) == AUTHENTICATED:
        return [ours]
    return [ours, theirs]


def read_subject(spelling: str, numeric_prefix: str = "") -> Subject | None:
    """The subject that a row's first value names, or None if nobody can ask under that spelling."""
    if spelling in (GUEST, AUTHENTICATED):
        return Guest() if spelling == GUEST else Authenticated()
    plain = unescaped(spelling)
    prefix, _, name = plain.partition(":")
    digits = plain.removeprefix(numeric_prefix)
    subject: Subject
    if name and prefix in ("service", "group"):
        subject = Service(name) if prefix == "service" else Group(name)
    else:
        subject = User(digits if spell_name(digits, numeric_prefix) == plain else plain)
    return subject if spelling in spellings(subject, numeric_prefix) else None
