"""Limits on rows, for each resource and for each namespace. Rows are counted before any is made."""

from collections.abc import Collection, Iterable
from itertools import groupby
from operator import attrgetter

from grantline.api.limits import MAX_ROWS_PER_RESOURCE
from grantline.api.resources import Ref
from grantline.compiler.engine import Stage, rule
from grantline.compiler.findings import LIMIT_EXCEEDED
from grantline.compiler.rights import most_rows_of
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Allowance, Context, Demand, created, report_in

# A namespace has one allowance for each of these. So no allow crowds out a ban.
ROWS, DENY_ROWS, EDGES, DEFINITIONS = "rows", "deny rows", "edges", "definitions"

_CONSEQUENCES = {
    ROWS: "it allows nothing",
    DENY_ROWS: "it denies everything instead",
    EDGES: "the graph leaves out what it holds",
}
_ROWS_OF = attrgetter("rows")


def surplus(demands: Collection[Demand], limit: int) -> list[Demand]:
    """Those that have to go for the rest to fit.

    A namespace that has crept past its limit loses the newest. Twice the limit is no growth but a mistake,
    such as one huge policy in many roles. There the largest go, and equals go together.
    """
    total = sum(map(_ROWS_OF, demands))
    refused: list[Demand] = []
    if total > 2 * limit:
        for rows, equals in groupby(sorted(demands, key=_ROWS_OF, reverse=True), _ROWS_OF):
            if total <= limit:
                break
            group = list(equals)
            refused += group
            total -= rows * len(group)
    elif total > limit:
        for demand in sorted(demands):
            if demand.rows <= limit:
                limit -= demand.rows
            else:
                refused.append(demand)
    return refused


def fits_one_resource(step: Context, purpose: str, ref: Ref, scope: Scope, rows: int) -> bool:
    """If not, this says so in the findings."""
    if rows > MAX_ROWS_PER_RESOURCE:
        cause = f"it would make {rows:,} {purpose} and the limit is {MAX_ROWS_PER_RESOURCE:,}"
        report_in(step, ref, scope, LIMIT_EXCEEDED, "spec", f"{cause}, so {_CONSEQUENCES[purpose]}; split it")
    return rows <= MAX_ROWS_PER_RESOURCE


def fits(
    step: Context, purpose: str, ref: Ref, scope: Scope, rows: int, sources: Iterable[tuple[Ref, int]]
) -> bool:
    """Ask for rows of the writer's allowance. If they are refused, this says so in the findings.

    `sources` are the definitions that they come from, each with what it gives one holder.
    """
    if not rows or not fits_one_resource(step, purpose, ref, scope, rows):
        return not rows
    allowance = Allowance(purpose, scope.namespace, scope.governor, scope.max_rows, bool(scope.only_denies))
    if not is_granted(step, allowance, Demand(created(step, ref), ref, scope.domain, rows, scope.cut or ())):
        need = f"the {rows:,} that this needs in domain {scope.domain!r}"
        cause = (
            f"namespace {scope.namespace} may make {scope.max_rows:,} {purpose} in all, too few for {need}"
        )
        cure = f"make fewer, or raise maxRows in {scope.governor or 'an AccessDomain'}"
    elif lender := overdrawn_lender(step, purpose, scope, sources):
        cause = (
            f"namespace {lender} may lend {step.ask(most_rows_of, lender):,} {purpose} to all others together"
        )
        cure = "it should export less, or have its maxRows raised"
    else:
        return True
    report_in(step, ref, scope, LIMIT_EXCEEDED, "spec", f"{cause}, so {_CONSEQUENCES[purpose]}; {cure}")
    return False


def overdrawn_lender(
    step: Context, purpose: str, scope: Scope, sources: Iterable[tuple[Ref, int]]
) -> str | None:
    """One edit of an export is multiplied by all who borrow it, though each stays within its own allowance.

    A definition counts once in a domain, however often it is held, so no tenant can use up the others' share.
    """
    refused = []
    for source, rows in sources:
        if rows and source.namespace != scope.namespace:
            allowance = Allowance(
                f"lent {purpose}", source.namespace, "", step.ask(most_rows_of, source.namespace)
            )
            demand = Demand(
                step.ask(first_reached, scope.namespace, scope.domain), source, scope.domain, rows
            )
            if not is_granted(step, allowance, demand):
                refused.append(source.namespace)
    return min(refused, default=None)


@rule(Stage.REACH_SIZES)
def first_reached(step: Context, namespace: str, domain: str) -> str:
    """What a namespace brings into a domain is as old as the oldest resource that brings some."""
    return min((since for since, _ in step.gather(step.world.reached, (namespace, domain))), default="")


def is_granted(step: Context, allowance: Allowance, demand: Demand) -> bool:
    """The first answer is always yes, since the tally runs later. So the asking rule must make no rows."""
    step.post(step.world.demands, allowance, demand)
    step.require(_tally, allowance)
    return not step.gather(step.world.refused, (allowance, demand))


@rule(Stage.TALLIES)
def _tally(step: Context, allowance: Allowance) -> None:
    for demand in surplus(step.gather(step.world.demands, allowance), allowance.rows):
        step.post(step.world.refused, (allowance, demand), True)
