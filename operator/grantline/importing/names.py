"""Kubernetes names for things that were named with no such rules."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

_MAX_LENGTH = 63


def slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", plain).strip("-")[:_MAX_LENGTH].rstrip("-")


class Names:
    """Hands out distinct DNS labels. A clash gets a digest of its text, not a number that would shift."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)

    def take(self, text: str) -> str:
        name, attempt = slug(text), 0
        while not name or name in self._taken:
            digest = hashlib.sha256(f"{attempt}:{text}".encode(errors="replace")).hexdigest()[:6]
            name = f"{slug(text)[: _MAX_LENGTH - 7].rstrip('-') or 'x'}-{digest}"
            attempt += 1
        self._taken.add(name)
        return name

    def take_all(self, wishes: Iterable[tuple[str, str]]) -> dict[str, str]:
        """Name each `(key, text)`. A text that is a valid name already gets to keep it."""
        ordered = sorted(wishes, key=lambda wish: (slug(wish[1]) != wish[1], wish))
        return {key: self.take(text) for key, text in ordered}
