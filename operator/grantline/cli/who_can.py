"""`grantline who-can`: the reverse question."""

import typer

from grantline.cli import asking, options
from grantline.cli.terminal import fail, say, say_json, warn


def command(
    ctx: typer.Context,
    domain: asking.Domain,
    object: asking.Object = None,
    action: asking.Action = None,
    label: asking.Label = None,
    files: options.OptionalFiles = None,
    store: options.OptionalStoreUrl = None,
    namespace: options.Namespace = None,
    numeric_subject_prefix: options.NumericSubjectPrefix = "",
    require_domain: options.RequireDomain = False,
    now: options.Now = None,
    output: options.Output = "text",
) -> None:
    """List the users, services, groups and guests that may do something: exit status 1 if none may.

    Examples:
        grantline who-can -f access/ --domain shop /orders/7 GET
        grantline who-can --store sqlite:///rbac.db --domain shop --label orders:refund -o json
    """
    if problem := asking.Question(object=object, action=action, label=label).target_problem():
        fail(f"{problem}; see `grantline who-can --help`")
    with asking.open_authorizer(ctx, domains=[domain], poll_interval=None) as authorizer:
        found = authorizer.who_can(domain, object, action, label=label)
        if label is not None and not authorizer.resolve(domain, label):
            warn(f"{domain} has no label {label}")
        elif not found:
            warn(f"nobody may do that in domain {domain}")
    if output == "json":
        say_json(
            [{"kind": a.subject.kind, "name": a.subject.name, "conditional": a.conditional} for a in found]
        )
    else:
        for access in found:
            note = " (if a condition holds)" if access.conditional else ""
            say(f"{access.subject.kind:<7} {access.subject.name}".rstrip() + note)
    raise typer.Exit(0 if found else 1)
