"""Counts the definitions that a namespace would place away from their home.

Each gets a vertex in every such domain, and perhaps a label, though it may make no row there.
"""

from collections import Counter

from grantline.api.limits import DEFAULT_ROWS_PER_NAMESPACE
from grantline.api.resources import Ref
from grantline.compiler.allowances import DEFINITIONS, first_reached, is_granted, overdrawn_lender
from grantline.compiler.engine import Stage, rule
from grantline.compiler.references import walk
from grantline.compiler.rights import most_rows_of, scope_of
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Allowance, Context, Demand


@rule(Stage.REACH_SIZES)
def too_many_definitions(step: Context, namespace: str, domain: str) -> str | None:
    """Why the namespace may bring none into the domain, if that is so."""
    reached = step.gather(step.world.reached, (namespace, domain))
    if not reached or not isinstance(scope := step.ask(scope_of, namespace, domain), Scope):
        return None
    counts = step.ask(_count_below, frozenset(target for _, target in reached))
    # A small maxRows is meant for rows, and must not refuse the few definitions behind them.
    most = max(scope.max_rows, DEFAULT_ROWS_PER_NAMESPACE)
    demand = Demand(
        step.ask(first_reached, namespace, domain), Ref("", namespace, ""), domain, counts.total()
    )
    if not is_granted(step, Allowance(DEFINITIONS, namespace, scope.governor, most), demand):
        return f"its namespace would place more than {most:,} definitions in other domains"
    by_lender = ((Ref("", name, ""), count) for name, count in counts.items())
    lender = overdrawn_lender(step, DEFINITIONS, scope, by_lender)
    return (
        lender and f"namespace {lender} would lend more than {step.ask(most_rows_of, lender):,} definitions"
    )


@rule(Stage.CONTENT)
def _count_below(step: Context, starts: frozenset[Ref]) -> Counter[str]:
    return Counter(each.ref.namespace for each in walk(step, *starts))
