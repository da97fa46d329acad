"""What each AccessTarget among some manifests would publish. The table's own limits are not known here."""

from collections.abc import Collection
from datetime import datetime
from typing import Any, NamedTuple

from grantline.api.resources import Ref, Resource
from grantline.api.target_spec import TargetSpec
from grantline.dialect import ModelError
from grantline.dialect.facts import Withheld
from grantline.dialect.model import Row
from grantline.language.counts import counted
from grantline.store import Record
from grantline.targets.feed import project
from grantline.targets.target import Target


class Preview(NamedTuple):
    """`fault` says why its model cannot be honoured."""

    ref: Ref
    rows: Collection[Row] = ()
    withheld: Collection[Withheld] = ()
    notes: Collection[str] = ()
    fault: str | None = None

    def __str__(self) -> str:
        counts = f"{counted(len(self.rows), 'row')}, {counted(len(self.withheld), 'allow')} withheld"
        return "; ".join((f"{self.ref}: {counts}", *self.notes))

    def as_json(self) -> dict[str, Any]:
        withheld = list(map(withheld_json, self.withheld))
        return {
            "target": self.ref.name,
            "rows": len(self.rows),
            "withheld": withheld,
            "notes": list(self.notes),
        }


def preview_targets(
    targets: Collection[Resource], records: Collection[Record], now: datetime
) -> list[Preview]:
    previews = []
    for resource in targets:
        if not isinstance(resource.spec, TargetSpec):
            continue
        try:
            projection = project(records, Target.of(resource.spec), now)
        except ModelError as error:
            previews.append(Preview(resource.ref, fault=str(error)))
        else:
            notes = projection.notes
            previews.append(Preview(resource.ref, projection.rows.keys(), list(projection.withheld()), notes))
    return previews


def withheld_json(withheld: Withheld) -> dict[str, str]:
    domain, subject, grant, cause = withheld
    return {
        "domain": domain,
        "subject": subject,
        "object": grant.object,
        "action": grant.action,
        "cause": cause,
    }
