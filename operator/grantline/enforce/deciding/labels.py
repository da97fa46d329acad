"""The labels of one domain."""

from collections.abc import Iterable

from grantline.enforce.deciding.rows import Label


class Labels:
    def __init__(self, rows: Iterable[Label] = ()) -> None:
        self.rows = tuple(rows)
        self._by_name: dict[str, list[Label]] = {}
        self._by_prefix: dict[str, set[str]] = {}
        for row in self.rows:
            self._by_name.setdefault(row.label, []).append(row)
            if row.value_prefix:
                self._by_prefix.setdefault(row.value_prefix, set()).add(row.label)

    def resolve(self, name: str, now: float) -> Label | None:
        """Two instances can give one label two meanings. It then has none."""
        found = None
        for row in self._by_name.get(name, ()):
            if now < row.expires:
                if found and (found.object, found.action) != (row.object, row.action):
                    return None
                found = row
        return found

    def names(self, now: float) -> list[str]:
        return sorted(name for name in self._by_name if self.resolve(name, now))

    def with_prefix(self, prefix: str) -> list[str]:
        """A label that is all prefix has no value."""
        return sorted(self._by_prefix.get(prefix, set()) - {prefix})


NO_LABELS = Labels()
