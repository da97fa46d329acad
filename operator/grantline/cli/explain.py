"""`grantline explain`: the answer, and the resources behind it."""

import msgspec
import typer

from grantline.cli import asking, options
from grantline.cli.terminal import fail, say, say_json
from grantline.enforce.deciding.answers import Match
from grantline.language.subjects import shown
from grantline.language.times import format_time

_OUTCOMES = {
    "Allows": "",
    "Denies": "",
    "ConditionFailed": "does not apply",
    "Expired": "does not apply",
    "NotEvaluated": "its condition was not needed",
    "DeniesPart": "stops some requests, but not the label",
}


def command(
    ctx: typer.Context,
    domain: asking.Domain,
    object: asking.Object = None,
    action: asking.Action = None,
    user: asking.UserName = None,
    groups: asking.Groups = None,
    service: asking.ServiceName = None,
    guest: asking.AsGuest = False,
    label: asking.Label = None,
    context: asking.ContextJson = None,
    files: options.OptionalFiles = None,
    store: options.OptionalStoreUrl = None,
    namespace: options.Namespace = None,
    numeric_subject_prefix: options.NumericSubjectPrefix = "",
    require_domain: options.RequireDomain = False,
    now: options.Now = None,
    output: options.Output = "text",
) -> None:
    """Say why a request is allowed or denied: exit status 0 if it is allowed, and 1 if not.

    Examples:
        grantline explain -f access/ --user alice --domain shop /orders/7 DELETE
        grantline explain --store sqlite:///rbac.db --user bob --domain shop --label orders:refund
    """
    question = asking.Question(
        user, groups, service, guest, domain, object, action, label, asking.parse_context(context)
    )
    if problem := question.problem():
        fail(f"{problem}; see `grantline explain --help`")
    with asking.open_authorizer(ctx, lazy=True, poll_interval=None) as authorizer:
        explanation = question.explain(authorizer)
    if output == "json":
        say_json(msgspec.to_builtins(explanation))
    else:
        verdict = "allowed" if explanation else "denied"
        said = explanation.message.startswith(f"{verdict} by")
        say(
            explanation.message if said else f"{verdict}: {explanation.message}",
            "green" if explanation else "red",
        )
        for match in explanation.matches:
            _show(match)
    raise typer.Exit(0 if explanation else 1)


def _show(match: Match) -> None:
    permission = match.permission
    say()
    say(f"{permission.effect} {permission.object} {permission.action}")
    say(f"  held by  {' > '.join(map(shown, permission.via))}")
    for chain in permission.chains or (("a foreign row",),):
        say(f"  from     {' > '.join(chain)}")
    if permission.expires_at and match.outcome != "Expired":
        say(f"  until    {format_time(permission.expires_at)}")
    if note := ": ".join(filter(None, (_OUTCOMES[match.outcome], match.detail))):
        say(f"  {note}", "yellow")
