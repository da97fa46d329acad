"""What check, explain, who-can and values share: who asks, about what, and where the rules come from."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Annotated, Any

import msgspec
import typer

from grantline.api.refusals import suggestion
from grantline.cli.compiling import compile_files
from grantline.cli.options import refuse_store_beside
from grantline.cli.terminal import fail, warn
from grantline.compiler import Options
from grantline.enforce.authorizer import Authorizer
from grantline.enforce.deciding.answers import Explanation
from grantline.enforce.deciding.subjects import Guest, Service, Subject, User, is_name
from grantline.enforce.following.reading import scan_domains
from grantline.language.domains import is_family
from grantline.language.times import utc_now
from grantline.store import Store, open_store
from grantline.store.memory import MemoryStore

_MOST_ROWS_FOR_A_HINT = 100_000

UserName = Annotated[str | None, typer.Option("--user", metavar="NAME", help="Ask as this user.")]
Groups = Annotated[
    list[str] | None, typer.Option("--group", metavar="NAME", help="A group of the user. Repeatable.")
]
ServiceName = Annotated[str | None, typer.Option("--service", metavar="NAME", help="Ask as this service.")]
AsGuest = Annotated[bool, typer.Option("--guest", help="Ask as somebody who has not signed in.")]

_DOMAIN = typer.Option("--domain", metavar="NAME", help="The domain of the request.")
Domain = Annotated[str, _DOMAIN]
OptionalDomain = Annotated[str | None, _DOMAIN]
Object = Annotated[str | None, typer.Argument(metavar="OBJECT", help="Such as /orders/7.")]
Action = Annotated[str | None, typer.Argument(metavar="ACTION", help="Such as GET.")]
Label = Annotated[
    str | None, typer.Option("--label", metavar="LABEL", help="A permission's label, for OBJECT and ACTION.")
]
ContextJson = Annotated[
    str | None, typer.Option("--context", metavar="JSON", help="What conditions see as `context`.")
]


class Question(msgspec.Struct, forbid_unknown_fields=True):
    """One request, from flags or from a line of JSON."""

    user: str | None = None
    groups: list[str] | None = None
    service: str | None = None
    guest: bool | None = None
    domain: str | None = None
    object: str | None = None
    action: str | None = None
    label: str | None = None
    context: dict[str, Any] | None = None

    def problem(self) -> str | None:
        if self.domain is None:
            return "give a domain"
        return self.subject_problem() or self.target_problem()

    def subject_problem(self) -> str | None:
        if [self.user is not None, self.service is not None, bool(self.guest)].count(True) != 1:
            return "give exactly one of user, service and guest"
        return "only a user has groups" if self.groups and self.user is None else None

    def target_problem(self) -> str | None:
        given = (self.object is not None, self.action is not None, self.label is not None)
        if given in ((True, True, False), (False, False, True)):
            return None
        return "give an object and an action, or else a label"

    def subject(self) -> Subject:
        if self.user is not None:
            return User(self.user, self.groups or ())
        return Guest() if self.service is None else Service(self.service)

    def explain(self, authorizer: Authorizer) -> Explanation:
        """Ends the command if the store failed, which must not pass for a denial."""
        explanation = authorizer.explain(
            self.subject(),
            self.domain or "",
            self.object,
            self.action,
            label=self.label,
            context=self.context,
        )
        if explanation.reason == "Unavailable":
            fail(explanation.message)
        return explanation


def parse_context(text: str | None) -> dict[str, Any] | None:
    try:
        return None if text is None else msgspec.json.decode(text, type=dict[str, Any])
    except (ValueError, msgspec.MsgspecError, RecursionError) as error:
        fail(f"--context is a JSON object, such as '{{\"amount\": 20}}': {error}")


@contextmanager
def open_authorizer(ctx: typer.Context, **options: Any) -> Iterator[Authorizer]:
    """Over the command's `files` or its `store`. A store knows its own numeric prefix."""
    given = ctx.params
    now = given["now"]
    clock = (lambda: now) if now else utc_now
    if not (given["files"] or given["store"]):
        fail("say where the rules are: -f PATH, or --store URL")
    if given["files"]:
        refuse_store_beside(ctx, "-f")
        prefix, options = given["numeric_subject_prefix"], {}
        settings = Options(numeric_subject_prefix=prefix, require_domain=given["require_domain"])
        records = compile_files(list(given["files"]), given["namespace"], clock(), settings, graph=False)
        store: Store = MemoryStore(records, prefix)
    else:
        store = open_store(given["store"])
    with closing(store), Authorizer(store, clock=clock, **options) as authorizer:
        if given["domain"] is not None:
            _warn_if_empty(store, given["domain"])
        yield authorizer


def _warn_if_empty(store: Store, domain: str) -> None:
    """In a misspelt domain every answer is no, which is just what a deny looks like."""
    with store.snapshot() as snapshot:
        if is_name(domain) and next(scan_domains(snapshot, [domain]), None):
            return
        known = {record.domain for record in islice(scan_domains(snapshot, None), _MOST_ROWS_FOR_A_HINT)}
    cure = (
        "; a request is in one domain, not a family"
        if is_family(domain)
        else suggestion(domain, filter(None, known))
    )
    warn(f"there is no row in domain {domain}{cure}", "yellow")
