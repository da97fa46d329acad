"""`grantline import`"""

import sys
from contextlib import closing
from typing import Annotated, Literal

import typer

from grantline.api.target_spec import DEFAULT_TABLE
from grantline.authoring import publishing
from grantline.cli import dialects, options
from grantline.cli.reporting import stopping_on_bad_input
from grantline.cli.terminal import fail, progress, say, say_json, warn
from grantline.compiler import Options
from grantline.dialect import Dialect
from grantline.importing import foreign
from grantline.importing.catalog import Catalog
from grantline.importing.conversion import Conversion, Placement, convert
from grantline.importing.models import load_model, why_it_cannot_read_our_rows
from grantline.importing.policy_file import read_policy
from grantline.importing.rendering import render
from grantline.importing.source import Severity, SourceRow
from grantline.importing.targets import read_table, secret_for, target_manifest
from grantline.language.counts import counted
from grantline.language.domains import is_family
from grantline.manifests.errors import read_input
from grantline.store import open_store
from grantline.targets.table import sql_table

_COLOURS = {Severity.NOTE: None, Severity.LOST: "yellow", Severity.FATAL: "red"}

Source = Annotated[
    str | None,
    typer.Argument(metavar="FILE|SQL_URL", help="A Casbin policy file, -, or the application's database."),
]
ModelFile = Annotated[
    str | None,
    typer.Option("--model", metavar="CONF", help="The model that reads the rows. For a store: Oihana's."),
]
Domain = Annotated[
    str | None,
    typer.Option(
        "--domain", metavar="NAME", help="The domain of rules that name none; otherwise the namespace."
    ),
]
CreateNamespaces = Annotated[bool, typer.Option("--create-namespaces", help="Print the Namespaces too.")]
ReplayAll = Annotated[bool, typer.Option("--replay-all", help="Replay every request, however long it takes.")]
Adopt = Annotated[
    bool, typer.Option("--adopt", help="Take over the old rows that the applied manifests now replace.")
]
DomainMatcher = Annotated[
    Literal["keyMatch", "keyMatch2", "regexMatch", "globMatch"] | None,
    typer.Option(help="The function that the application's code registers for the domains of its g rows."),
]
TargetName = Annotated[
    str | None,
    typer.Option(
        "--target",
        metavar="NAME",
        callback=dialects.target_name,
        help="Also print an AccessTarget of this name. With --adopt: the target that is meant.",
    ),
]
Format = Annotated[Literal["yaml", "json"], typer.Option("--output", "-o", help="How to print the result.")]


def command(
    ctx: typer.Context,
    source: Source = None,
    model_file: ModelFile = None,
    table: dialects.TableName = DEFAULT_TABLE,
    functions: dialects.Functions = None,
    domain_matcher: DomainMatcher = None,
    target: TargetName = None,
    store_url: options.OptionalStoreUrl = None,
    namespace: options.Namespace = None,
    domain: Domain = None,
    create_namespaces: CreateNamespaces = False,
    replay_all: ReplayAll = False,
    adopt: Adopt = False,
    instance: options.Instance = "default",
    numeric_subject_prefix: options.NumericSubjectPrefix = "",
    require_domain: options.RequireDomain = False,
    output: Format = "yaml",
) -> None:
    """Print existing Casbin rows as manifests, and replay requests to see that they decide alike.

    Every row whose meaning cannot be kept is named. The exit status is 1 if somebody could lose access.
    If somebody could gain it, as when a deny cannot be kept, nothing is printed and the status is 2.
    Each domain gets a namespace: -n names it or, if there are several, says how their names begin.
    The rows for a family of domains, such as * or tenant-*, get one more.

    Examples:
      grantline import policy.csv --model model.conf -n shop > access.yaml
      grantline import postgresql://db/orders --model model.conf -n shop --target orders-api > access.yaml
      grantline import postgresql://db/orders --adopt --store sqlite:///rbac.db    # once they are Ready
      grantline import --store arangodb://db:8529/app --numeric-subject-prefix n_ > access.yaml
      grantline import --store arangodb://db:8529/app --adopt
    """
    sql_url, as_json = source if source and "://" in source else None, output == "json"
    with stopping_on_bad_input():
        if adopt and sql_url:
            if not store_url:
                fail("name the operator's store with --store: it remembers which rows are Grantline's")
            raise typer.Exit(_adopt_table(store_url, sql_url, table, instance, target, as_json=as_json))
        if source and adopt:
            fail("--adopt works on a store or a table, not a file. For a ConfigMap, set foreignRows: Prune")
        if source and not model_file:
            fail("name its model with --model CONF")
        if source:
            options.refuse_store_beside(ctx, "a table" if sql_url else "a file")
        model, catalog = load_model(model_file, dialects.pairs(functions)), None
        if source:
            rows = read_table(sql_url, table) if sql_url else read_policy(*read_input(source), model)
        elif not store_url:
            fail("name what to import: a policy file, a database's URL, or --store URL")
        elif adopt:
            raise typer.Exit(_adopt_store(store_url, instance, model, as_json=as_json))
        else:
            rows, catalog = _read_store(store_url)
        settings = Options(instance, numeric_subject_prefix, require_domain)
        placement = Placement(namespace, domain, settings, create_namespaces)
        with progress(f"Converting and replaying {counted(len(rows), 'row')}"):
            conversion = convert(
                rows, model, placement, catalog, replay_all=replay_all, domain_matcher=domain_matcher
            )
        if target and not conversion.failed:
            body = target_manifest(
                target, model, conversion.namespaces, dialects.pairs(functions), table, instance
            )
            conversion.manifests.append(body)
    status = _report(conversion, len(rows), as_json=as_json)
    if target:
        warn(
            f"The AccessTarget takes the database's URL from the key url of the Secret {secret_for(target)}."
        )
        if not sql_url:
            warn("For a ConfigMap, write `configMap: {namespace, name, key}` in place of its `sql`.")
    elif cause := why_it_cannot_read_our_rows(model):
        warn(f"note: this model must not be given the rows of `rbac`: {cause}", "yellow")
        warn(
            "note: --target NAME prints an AccessTarget, which writes the rows that this model needs",
            "yellow",
        )
    raise typer.Exit(status)


def _read_store(store_url: str) -> tuple[list[SourceRow], Catalog]:
    with closing(open_store(store_url)) as store, progress("Reading the store"):
        rows, catalog, managed = foreign.read_foreign(store)
    if not (catalog.roles or catalog.permissions):
        warn("note: this account sees no Oihana graph, so there will be no labels or named policies")
    if managed:
        warn(f"note: left out {counted(managed, 'row')} that Grantline wrote, from manifests")
    return rows, catalog


def _report(conversion: Conversion, rows: int, *, as_json: bool) -> int:
    for severity, colour in _COLOURS.items():
        for remark in dict.fromkeys(each for each in conversion.remarks if each.severity == severity):
            warn(str(remark), colour)
    if conversion.failed or conversion.replay is None:
        fail("nothing was imported; mend or remove what is marked fatal")
    if as_json:
        say_json({"apiVersion": "v1", "kind": "List", "items": conversion.manifests})
    else:
        with progress("Writing manifests"):
            text = render(conversion.manifests)
        sys.stdout.write(text)
    replay = conversion.replay
    warn(f"{counted(rows, 'row')} became {counted(len(conversion.manifests), 'resource')}.")
    for place, namespace in conversion.namespaces.items():
        kind = "family" if is_family(place) else "domain"
        warn(f"The {kind} {place} is written from the namespace {namespace}.")
    sample = "" if replay.complete else ", a sample (see --replay-all)"
    # A sample can miss a loss, and no request may reach one. The line must not read as if there were none.
    losses = (
        f", and {counted(conversion.lost_rows, 'row')} lost in whole or part" if conversion.lost_rows else ""
    )
    requests = counted(replay.requests, "request")
    warn(f"Replayed {requests} with pycasbin{sample}: {len(replay.lost):,} differ{losses}.")
    return 0 if conversion.lossless else 1


def _adopt_store(store_url: str, instance: str, model: Dialect, *, as_json: bool) -> int:
    with closing(open_store(store_url)) as store, progress("Retiring foreign rows"):
        adoption = foreign.adopt(store, instance, model)
    summary = f"Retired {counted(len(adoption.retired), 'foreign row')}"
    return _report_adoption(adoption._asdict(), summary, as_json=as_json)


def _adopt_table(
    store_url: str, url: str, name: str, instance: str, target: str | None, *, as_json: bool
) -> int:
    with (
        closing(open_store(store_url)) as store,
        closing(sql_table(url, name)) as table,
        progress("Adopting"),
    ):
        adopted = publishing.adopt(store, table, read_table(url, name), instance, target)
    summary = f"Adopted {counted(len(adopted.kept), 'row')} and retired {len(adopted.retired):,}"
    return _report_adoption(adopted._asdict(), summary, as_json=as_json)


def _report_adoption(rows: dict[str, list[SourceRow]], summary: str, *, as_json: bool) -> int:
    if as_json:
        say_json({name: [row._asdict() for row in some] for name, some in rows.items()})
    else:
        for row in rows["retired"]:
            say(f"retired {row}")
        for row in rows["remaining"]:
            say(f"still foreign {row}", "yellow")
        say(f"{summary}; {len(rows['remaining']):,} left.")
    return 1 if rows["remaining"] else 0
