"""Where a cluster keeps the collections. A commit is atomic only if one DB-Server leads all of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from grantline.store import layout
from grantline.store.arango.settings import Options
from grantline.store.protocol import Flaw
from grantline.store.records import Document

# The server refuses to drop a collection that a graph uses. The next writer makes ours again.
BEFORE_RECREATING = f"first drop the graph {layout.GRAPH} and any other in the way, keeping their collections"


@dataclass(frozen=True)
class Shards:
    count: int
    # The collection whose placement this one follows, or its own name.
    prototype: str
    replication_factor: int | str
    write_concern: int

    @classmethod
    def of(cls, properties: Document) -> "Shards":
        return cls(
            properties.get("shard_count", 1),
            properties.get("shard_like") or properties["name"],
            properties.get("replication_factor", 1),
            properties.get("write_concern", 1),
        )


def leading(existing: Mapping[str, Shards]) -> Shards | None:
    """What new collections follow. The head and the rows come first: they matter most if not all can."""
    in_order = (existing[name] for name in layout.COLLECTIONS if name in existing)
    return next((shards for shards in in_order if shards.count == 1), None)


def placement(existing: Mapping[str, Shards], options: Options) -> dict[str, Any]:
    """The driver's arguments for creating one more collection."""
    if lead := leading(existing):
        return {"shard_like": lead.prototype, "write_concern": lead.write_concern}
    copies = {"replication_factor": options.replication_factor, "write_concern": options.write_concern}
    return {"shard_count": 1, **copies}


def atomicity_flaws(existing: Mapping[str, Shards], options: Options) -> list[Flaw]:
    lead = leading(existing)
    apart = [
        name
        for name, shards in existing.items()
        if lead is None or shards.count != 1 or shards.prototype != lead.prototype
    ]
    if not apart:
        return []
    like = f" and distributeShardsLike {lead.prototype!r}" if lead else " and one distributeShardsLike"
    problem = f"commits cannot be atomic, because these may be on other DB-Servers: {', '.join(apart)}"
    if options.allow_non_atomic:
        return [Flaw(f"{problem}; allowNonAtomic accepts that")]
    remedy = (
        "restore the data into a OneShard database (in every edition from 3.12.5), or recreate them with"
        f" numberOfShards 1{like} ({BEFORE_RECREATING}),"
        " or accept partial commits with allowNonAtomic=true in the store's URL"
    )
    return [Flaw(f"{problem}; {remedy}", fatal=True)]


def replication_flaws(existing: Mapping[str, Shards], options: Options) -> list[Flaw]:
    """Existing collections are never altered, so a setting that they fall short of is reported."""
    factor, concern = options.replication_factor or 2, options.write_concern or 2
    short = [
        name
        for name, shards in existing.items()
        if isinstance(shards.replication_factor, int)
        and (shards.replication_factor < factor or shards.write_concern < concern)
    ]
    if not short:
        return []
    names = "every collection" if len(short) == len(existing) else ", ".join(short)
    wanted = f"replicationFactor {factor} and writeConcern {concern}"
    return [Flaw(f"a lost DB-Server may take commits with it: raise {names} to {wanted}")]
