"""The object grammar, and how it is spelled for Casbin's keyMatch2.

An object is segments split by `/`, each literal text or `:name`. A last `*`, alone or after literal text,
matches any rest: slashes and the empty rest too.
"""

import re

ANY = "*"
STORED_ANY = ".*"
# The action of a permission that is only a label.
LABEL_ACTION = "use"

_PARAMETER = re.compile(r":[A-Za-z0-9_-]+")
_BRACED_PARAMETER = re.compile(r"\{[A-Za-z_][^/{}]*\}")
_NEEDS_ESCAPE = re.compile(r"[^A-Za-z0-9/_@=%\-\x80-\U0010ffff]")
_ESCAPE = re.compile(r"\\\.|\\x([0-7][0-9A-Fa-f])")


def is_parameter(segment: str, position: int) -> bool:
    """A colon starts a parameter only after a slash, so `:x` and `doc:read` are plain text."""
    return position > 0 and segment.startswith(":")


def parameters_of(text: str) -> tuple[tuple[int, str], ...]:
    """Each `:name` of an object, with its place."""
    return tuple((at, segment) for at, segment in enumerate(text.split("/")) if is_parameter(segment, at))


def split_object(text: str) -> tuple[list[str], str | None]:
    """The whole segments, and the text between them and a last `*`, which is None without one."""
    segments = text.split("/")
    return (segments[:-1], segments[-1][:-1]) if text.endswith(ANY) else (segments, None)


def object_problem(text: str) -> str | None:
    """Say why `text` is outside the grammar, and how to mend it."""
    if ANY in text[:-1]:
        return "* may only come last (/files/*, invoice:*); write :name for one segment"
    if text.rpartition("/")[2] == STORED_ANY:
        return "an object is no regular expression; write * for any rest, not .*"
    if _BRACED_PARAMETER.search(text):
        return "write a parameter as :id, not {id}"
    for position, segment in enumerate(text.split("/")):
        if is_parameter(segment, position) and not _PARAMETER.fullmatch(segment):
            return "a :name parameter fills its whole segment, and holds only letters, digits, _ and -"
    return None


def label_object(label: str) -> str:
    """The object of a permission that is only a label. No character of the label becomes a pattern."""
    return "label:" + re.sub(r"[%*/{]", lambda found: f"%{ord(found[0]):02X}", label)


def store_object(text: str) -> str:
    """Spell a valid object so that keyMatch2 reads it alike in every language."""
    segments, prefix = split_object(text)
    stored = [
        segment if is_parameter(segment, position) else _NEEDS_ESCAPE.sub(_escape, segment)
        for position, segment in enumerate(segments)
    ]
    if prefix is not None:
        # keyMatch2 turns `/*` into `/.*` itself. Any other star would repeat the character before it.
        stored.append(ANY if segments and not prefix else _NEEDS_ESCAPE.sub(_escape, prefix) + STORED_ANY)
    return "/".join(stored)


def read_object(pattern: str) -> str | None:
    """Undo `store_object`. None means that the pattern is a regular expression beyond the grammar."""
    starred = pattern.removesuffix(STORED_ANY) + ANY if pattern.endswith(STORED_ANY) else pattern
    text = _ESCAPE.sub(_unescape, starred)
    return text if text and object_problem(text) is None and store_object(text) == pattern else None


def store_action(action: str) -> str:
    return STORED_ANY if action == ANY else action


def covers(outer: str, inner: str) -> bool:
    """Whether every request that matches the object `inner` also matches `outer`."""
    (wide, prefix), narrow = split_object(outer), inner.split("/")
    if prefix is None:
        if len(narrow) != len(wide) or inner.endswith(ANY):
            return False
    elif len(narrow) <= len(wide) or not narrow[len(wide)].startswith(prefix):
        return False
    return all(
        given != "" if is_parameter(wanted, position) else given == wanted
        for position, (wanted, given) in enumerate(zip(wide, narrow, strict=False))
    )


def _escape(match: re.Match[str]) -> str:
    return r"\." if match[0] == "." else rf"\x{ord(match[0]):02X}"


def _unescape(match: re.Match[str]) -> str:
    return chr(int(match[1], 16)) if match[1] else "."
