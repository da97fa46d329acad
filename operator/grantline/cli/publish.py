"""`grantline publish`"""

from contextlib import closing
from typing import Annotated

import typer

from grantline.api.target_spec import DEFAULT_CHANNEL, DEFAULT_TABLE
from grantline.authoring import publishing
from grantline.authoring.export import stored_records
from grantline.authoring.previews import withheld_json
from grantline.cli import dialects, options
from grantline.cli.reporting import stopping_on_bad_input
from grantline.cli.terminal import fail, progress, say, say_json, warn
from grantline.importing.models import load_model
from grantline.language.counts import counted
from grantline.store import open_store
from grantline.store.layout import ROW_COLLECTIONS
from grantline.targets.report import Report
from grantline.targets.table import sql_table
from grantline.targets.target import TargetError
from grantline.targets.waking import wake_through_redis

Model = Annotated[str, typer.Option("--model", metavar="CONF", help="The application's own model file.")]
To = Annotated[
    str,
    typer.Option(
        "--to",
        envvar="GRANTLINE_TO",
        metavar="SQL_URL",
        help="The application's database: postgresql://, mysql://, mariadb:// or sqlite:///.",
    ),
]
Name = Annotated[
    str | None,
    typer.Option(
        "--target",
        metavar="NAME",
        callback=dialects.target_name,
        help="Own the rows under this name, so that an AccessTarget of that name can take them over.",
    ),
]
Prune = Annotated[bool, typer.Option("--prune", help="Delete the application's own rows in these domains.")]
Notify = Annotated[
    str | None,
    typer.Option(
        "--notify",
        envvar="GRANTLINE_NOTIFY",
        metavar="REDIS_URL|postgres",
        help="Wake the application's watcher afterwards, through Redis or the database itself.",
    ),
]
Channel = Annotated[
    str | None, typer.Option(metavar="NAME", help="The watcher's channel. For Redis: /casbin.")
]


def command(
    store_url: options.StoreUrl,
    model_file: Model,
    to: To,
    domains: dialects.Domains = None,
    table_name: dialects.TableName = DEFAULT_TABLE,
    functions: dialects.Functions = None,
    prefixes: dialects.SubjectPrefixes = None,
    name: Name = None,
    instance: options.Instance = "default",
    prune: Prune = False,
    notify: Notify = None,
    channel: Channel = None,
    output: options.Output = "text",
) -> None:
    """Make an application's own Casbin table equal to a store, once and without a cluster.

    Only rows that an earlier run wrote are removed, those of a domain that is no longer named among them.
    The store remembers which they are. The exit status is 1 if an allow is withheld, or if a row of the
    application's own undoes a ban or a revocation.

    Examples:
      grantline publish --store sqlite:///rbac.db --model model.conf --domain shop --to postgresql://db/orders
    """
    if notify == "postgres" and not channel:
        fail("name the watcher's channel with --channel")
    with stopping_on_bad_input(), closing(open_store(store_url)) as store, progress("Publishing"):
        model = load_model(model_file, dialects.pairs(functions))
        with closing(sql_table(to, table_name)) as table:
            ledger = publishing.open_ledger(store, table, instance, name)
            last = ledger.heading.target.domains if ledger.heading else ()
            domains = domains or publishing.default_domains(
                model, stored_records(store, ROW_COLLECTIONS), last
            )
            target = publishing.target_for(
                model, domains, dialects.pairs(functions), dialects.pairs(prefixes)
            )
            report = publishing.publish(store, ledger, target, table, prune=prune)
            _tell(report, as_json=output == "json")
            try:
                # Even with no change: the last run may have failed just here.
                if notify == "postgres":
                    table.notify(str(channel))
                elif notify:
                    wake_through_redis(notify, channel or DEFAULT_CHANNEL)
            except TargetError as error:
                fail(f"the rows are written, but not announced: {error}")
    raise typer.Exit(1 if report.withheld_count or any(report.dangers()) else 0)


def _tell(report: Report, *, as_json: bool) -> None:
    for note in (*report.notes, *report.cautions()):
        warn(f"note: {note}")
    for withheld in report.first_withheld:
        warn(f"withheld: {withheld}", "yellow")
    if more := report.withheld_count - len(report.first_withheld):
        warn(f"withheld: and {more:,} more; `grantline export --model` names them", "yellow")
    for danger in report.dangers():
        warn(f"NOT REVOKED: {danger}", "red")
    if as_json:
        counts = {
            field: getattr(report, field) for field in ("revision", "rows", "added", "removed", "twins")
        }
        withheld_ones = {
            "withheldCount": report.withheld_count,
            "withheld": list(map(withheld_json, report.first_withheld)),
        }
        say_json(
            {**counts, "foreignRows": report.foreign, **withheld_ones, "notRevoked": list(report.dangers())}
        )
        return
    changed = (
        f"{report.added:,} added, {report.removed:,} removed"
        if report.added or report.removed
        else "no changes"
    )
    foreign = f", {counted(report.foreign, 'row')} of the application's left alone" if report.foreign else ""
    say(f"Revision {report.revision}: {changed}{foreign}.")
