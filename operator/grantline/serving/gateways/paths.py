"""A path as a back end will read it. Back ends differ, so what they disagree on is refused or asked twice."""

import re
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

from grantline.enforce.deciding.subjects import CONTROL_CHARACTER
from grantline.serving.refusals import Refusal

_AS_SENT = {
    "a space or a #": re.compile(r"[ #]"),
    "a % that is no escape": re.compile(r"%(?![0-9A-Fa-f]{2})"),
    "an encoded slash": re.compile(r"%2[Ff]"),
}
_DECODED = {
    "a control character": CONTROL_CHARACTER,
    "a backslash": re.compile(r"\\"),
    # Servlet containers drop `;...` from a segment first, and so read `/..;/` as `/../`.
    "an empty segment": re.compile(r"/[/;]"),
    "a dot segment": re.compile(r"/\.\.?(?:[/;?#]|$)"),
    "an escape that is encoded twice": re.compile(r"%[0-9A-Fa-f]{2}"),
}
_PARAMETERS = re.compile(r";[^/]*")


class Path(NamedTuple):
    """Each of `readings` must be allowed. To some, `/users/1;/avatar` is `/users/1`, and no avatar."""

    decoded: str
    readings: set[str]

    def lookalikes(self, method: str) -> list[tuple[str, str]]:
        """What some back end takes for the same request, but for letter case. None may meet a deny."""
        stems = {each.removesuffix("/") for each in self.readings}
        methods = (method, "GET") if method == "HEAD" else (method,)
        return [(stem + slash, each) for stem in stems for slash in ("", "/") for each in methods]


def read_path(target: str) -> Path:
    """`target` is as in a request line, with its query."""
    sent = target.partition("?")[0]
    if not sent.startswith("/"):
        raise Refusal("ambiguous", "the path does not begin with a slash")
    _refuse_any(_AS_SENT, sent)
    decoded = _decode(sent)
    _refuse_any(_DECODED, decoded)
    # Parameters may be kept, or dropped after decoding, or dropped before it.
    whole = {decoded, _PARAMETERS.sub("", decoded), _decode(_PARAMETERS.sub("", sent))}
    return Path(decoded, whole | {each.partition(end)[0] for each in whole for end in ";?#"})


def _decode(sent: str) -> str:
    try:
        return unquote_to_bytes(sent.encode(errors="surrogateescape")).decode()
    except UnicodeError:
        raise Refusal("ambiguous", "the path is not UTF-8") from None


def _refuse_any(faults: dict[str, re.Pattern[str]], path: str) -> None:
    for fault, pattern in faults.items():
        if pattern.search(path):
            raise Refusal("ambiguous", f"the path holds {fault}")
