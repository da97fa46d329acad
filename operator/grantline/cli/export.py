"""`grantline export`"""

import sys
from collections.abc import Iterable
from contextlib import closing
from typing import Annotated, Literal

import typer

from grantline.authoring.export import plain_rows, policy_file, stored_records
from grantline.authoring.lines import as_json
from grantline.authoring.previews import withheld_json
from grantline.authoring.publishing import default_domains, target_for
from grantline.cli import dialects, options
from grantline.cli.compiling import compile_files
from grantline.cli.reporting import stopping_on_bad_input
from grantline.cli.terminal import fail, printable, progress, say_json, warn
from grantline.compiler import Options
from grantline.dialect.model import reading_order
from grantline.dialect.projection import Projection
from grantline.enforce.pycasbin.model import MODEL
from grantline.importing.models import load_model
from grantline.language.times import utc_now
from grantline.store import Record, open_store
from grantline.store.layout import ROW_COLLECTIONS, ROWS
from grantline.targets.feed import project

Format = Annotated[
    Literal["csv", "model", "json"],
    typer.Option("--format", "--output", "-o", help="A policy file, the model that reads it, or every row."),
]
Model = Annotated[
    str | None,
    typer.Option("--model", metavar="CONF", help="Write the rows for this model, not Grantline's."),
]


def command(
    ctx: typer.Context,
    store_url: options.OptionalStoreUrl = None,
    files: options.OptionalFiles = None,
    model_file: Model = None,
    domains: dialects.Domains = None,
    functions: dialects.Functions = None,
    prefixes: dialects.SubjectPrefixes = None,
    namespace: options.Namespace = None,
    now: options.Now = None,
    numeric_subject_prefix: options.NumericSubjectPrefix = "",
    require_domain: options.RequireDomain = False,
    output: Format = "csv",
) -> None:
    """Print the rows of a store, or of manifests, as a Casbin policy file.

    Foreign rows are included, and allows that have a condition are not. A row that no line can hold is
    named, and the exit status is 1; if it may carry a deny, nothing is printed.

    With --model, the rows are those that an application with that model needs. Each allow that cannot be
    said to it is named, and the exit status is 1.

    Examples:
      grantline export --store sqlite:///rbac.db > policy.csv
      grantline export --format model > model.conf
      grantline export -f access/ --model app/model.conf --domain shop > app/policy.csv
    """
    if not model_file and (domains or functions or prefixes):
        fail("--domain, --function and --prefix go with --model")
    if output == "model":
        if model_file:
            fail("--format model prints Grantline's own model, and takes no --model")
        sys.stdout.write(MODEL)
        return
    now = now or utc_now()
    with stopping_on_bad_input():
        model = load_model(model_file, dialects.pairs(functions)) if model_file else None
        if files:
            options.refuse_store_beside(ctx, "-f")
            records = compile_files(
                files, namespace, now, Options("default", numeric_subject_prefix, require_domain)
            )
        elif store_url:
            with closing(open_store(store_url)) as store, progress("Reading rows"):
                records = list(stored_records(store, ROW_COLLECTIONS if model else [ROWS]))
        else:
            fail("name a store with --store or GRANTLINE_STORE, or manifests with -f")
        if model is None:
            raise typer.Exit(_print_our_rows(plain_rows(records), as_document=output == "json"))
        chosen = domains or default_domains(model, records)
        target = target_for(model, chosen, dialects.pairs(functions), dialects.pairs(prefixes))
    raise typer.Exit(_print_their_rows(project(records, target, now), as_document=output == "json"))


def _print_our_rows(records: list[Record], *, as_document: bool) -> int:
    if as_document:
        say_json([{**as_json(record), "key": record.key, "instance": record.owner} for record in records])
        return 0
    policy = policy_file(records)
    _print_lines(policy.lines)
    for row in policy.left_out:
        warn(f"left out: {row}", "yellow")
    return 1 if policy.left_out else 0


def _print_their_rows(projection: Projection, *, as_document: bool) -> int:
    rows, withheld = sorted(projection.rows, key=reading_order), list(projection.withheld())
    if as_document:
        say_json({"rows": rows, "withheld": list(map(withheld_json, withheld))})
    else:
        _print_lines(map(", ".join, rows))
    for note in projection.notes:
        warn(f"note: {note}")
    if not (rows or withheld):
        warn("note: nobody is allowed anything in those domains")
    for each in withheld:
        warn(f"withheld: {each}", "yellow")
    return 1 if withheld else 0


def _print_lines(lines: Iterable[str]) -> None:
    sys.stdout.writelines(f"{line}\n" for line in (map(printable, lines) if sys.stdout.isatty() else lines))
