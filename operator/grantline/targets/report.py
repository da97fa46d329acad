"""How a target stands after a pass."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from grantline.dialect.facts import Withheld
from grantline.dialect.model import Row
from grantline.dialect.policy import Bypass
from grantline.language.counts import counted


class Report(NamedTuple):
    """`twins` are wanted rows that are the application's. Its `unrevoked` ones give what was revoked."""

    revision: int = 0
    rows: int = 0
    added: int = 0
    removed: int = 0
    foreign: int = 0
    twins: int = 0
    unrevoked: Sequence[Row] = ()
    bypasses: Sequence[Bypass] = ()
    withheld_count: int = 0
    first_withheld: Sequence[Withheld] = ()
    notes: Sequence[str] = ()

    def dangers(self) -> Iterator[str]:
        """Where the application allows what the manifests have taken away."""
        yield from map(str, self.bypasses)
        for row in self.unrevoked:
            yield f"the application's own row `{', '.join(row)}` still gives what was revoked"

    def cautions(self) -> Iterator[str]:
        if not (self.rows or self.withheld_count):
            yield "the manifests allow nothing in its domains; is one misspelt?"
        if self.twins:
            rows = counted(self.twins, "row")
            yield f"{rows} that the application had first cannot be revoked until adopted or pruned"
