"""An application's table as the source of an import, and the AccessTarget that goes on writing it."""

from collections.abc import Iterable, Mapping
from contextlib import closing

from grantline.api import kinds
from grantline.api.target_spec import DEFAULT_TABLE
from grantline.dialect import Dialect
from grantline.importing import spelling
from grantline.importing.arrangement import Manifest, manifest
from grantline.importing.domains import ALL_DOMAINS
from grantline.importing.source import SourceRow
from grantline.manifests.errors import InputError
from grantline.targets.table import sql_table


def read_table(url: str, name: str) -> list[SourceRow]:
    with closing(sql_table(url, name)) as table:
        return [SourceRow(name if key is None else f"{name}:{key}", row) for key, row in table.read() if row]


def target_manifest(
    name: str, model: Dialect, domains: Iterable[str], functions: Mapping[str, str], table: str, instance: str
) -> Manifest:
    """It names a Secret, and never holds the URL. The family `*` would publish other applications' rows."""
    sql = {"urlFrom": {"name": secret_for(name), "key": "url"}}
    spec = {
        "domains": sorted(set(domains) - {ALL_DOMAINS}),
        # A block of YAML cannot hold a space at the end of a line.
        "model": "".join(f"{line.rstrip()}\n" for line in model.written.expandtabs(4).strip().splitlines()),
        "functions": dict(functions),
        "sql": sql if table == DEFAULT_TABLE else {**sql, "table": table},
        "instance": instance if instance != "default" else None,
    }
    body = manifest(kinds.TARGET, "", name, spec)
    if problem := spelling.refusal(kinds.TARGET, body["spec"], "the AccessTarget"):
        raise InputError(problem)
    return body


def secret_for(target: str) -> str:
    return f"{target}-db"
