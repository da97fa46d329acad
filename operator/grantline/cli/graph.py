"""`grantline graph`"""

from contextlib import closing
from typing import Annotated, Literal

import typer

from grantline.authoring import diagram
from grantline.cli import options
from grantline.cli.compiling import compile_files
from grantline.cli.terminal import fail, progress, say, say_json, warn
from grantline.compiler import Options
from grantline.language.times import utc_now
from grantline.store import open_store
from grantline.store.layout import CONDITIONAL_ROWS, ROLES, ROWS

Domains = Annotated[
    list[str] | None, typer.Option("--domain", metavar="NAME", help="Only this domain. Repeatable.")
]
Subjects = Annotated[
    list[str] | None,
    typer.Option(
        "--subject",
        metavar="NAME",
        help="Only what this one has: alice, group:ops, service:billing, role:shop/editor. Repeatable.",
    ),
]
Format = Annotated[Literal["mermaid", "dot", "json"], typer.Option("--format", "--output", "-o")]


def command(
    ctx: typer.Context,
    files: options.OptionalFiles = None,
    store_url: options.OptionalStoreUrl = None,
    domains: Domains = None,
    subjects: Subjects = None,
    namespace: options.Namespace = None,
    now: options.Now = None,
    numeric_subject_prefix: options.NumericSubjectPrefix = "",
    require_domain: options.RequireDomain = False,
    output: Format = "mermaid",
) -> None:
    """Draw who has what: subjects, their roles and policies, and what those allow or deny.

    Examples:
      grantline graph -f access/ --subject alice
      grantline graph --store sqlite:///rbac.db --domain shop --format dot | dot -Tsvg > shop.svg
    """
    now = now or utc_now()
    if files:
        options.refuse_store_beside(ctx, "-f")
        settings = Options(numeric_subject_prefix=numeric_subject_prefix, require_domain=require_domain)
        records = compile_files(files, namespace, now, settings)
    elif store_url:
        with closing(open_store(store_url)) as store, store.snapshot() as snapshot, progress("Reading rows"):
            records = [*snapshot.scan(ROWS), *snapshot.scan(CONDITIONAL_ROWS), *snapshot.scan(ROLES)]
    else:
        fail("name what to draw: -f PATH, or --store URL")
    drawn = diagram.draw(records, now, domains or (), subjects or ())
    if output == "json":
        say_json(diagram.as_document(drawn))
    else:
        for line in diagram.as_dot(drawn) if output == "dot" else diagram.as_mermaid(drawn):
            say(line)
    if not drawn.edges:
        warn("The graph is empty: no row in force fits.")
        raise typer.Exit(1)
