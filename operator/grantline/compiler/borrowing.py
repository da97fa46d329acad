"""References to other namespaces.

What is borrowed is placed under the referrer's limits, and counts against its rows. So what goes wrong there
shows in the referrer's status: one tenant must not be able to stall a role that all of them share.
"""

from collections.abc import Iterator

from grantline.api.resources import Ref
from grantline.api.specs import NamespacedSpec
from grantline.compiler.engine import Stage, rule
from grantline.compiler.findings import Finding
from grantline.compiler.grants import declared_grants
from grantline.compiler.references import targets, walk
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Context, report

CUT_AWAY = "CutAway"


def note_borrowings(step: Context, ref: Ref, spec: NamespacedSpec) -> list[Ref]:
    borrowed = [target for _, target in _borrowings(step, ref, spec)]
    for target in borrowed:
        step.post(step.world.borrowings, ref.namespace, target)
    return borrowed


def answer_for(step: Context, ref: Ref, spec: NamespacedSpec, scope: Scope) -> None:
    for field, target in _borrowings(step, ref, spec):
        step.require(_pass_on_fault, ref, field, target, scope.across(ref.namespace, target.namespace))


def _borrowings(step: Context, ref: Ref, spec: NamespacedSpec) -> Iterator[tuple[str, Ref]]:
    return (each for each in targets(step, ref, spec) if each[1].namespace != ref.namespace)


@rule(Stage.REMARKS)
def _pass_on_fault(step: Context, ref: Ref, field: str, target: Ref, scope: Scope) -> None:
    for reason, message in step.ask(_faults_below, target, scope).items():
        report(step, ref, reason, field, message)
    if scope.cut is not None and step.ask(_is_cut_away, target, scope.anywhere):
        cause = (
            f"all that it allows lies outside {', '.join(scope.cut)}, the limit of namespace {ref.namespace}"
        )
        cure = "check that limit, or refer to something else"
        step.post(step.world.warnings, ref, Finding(CUT_AWAY, field, f"{cause}; {cure}"))


@rule(Stage.CONTENT)
def _is_cut_away(step: Context, start: Ref, scope: Scope) -> bool:
    def allows(limits: Scope) -> bool:
        below = walk(step, start, scope=limits)
        grants = (grant for each in below for grant in declared_grants(each.ref, each.spec, each.scope, ()))
        return any(grant.effect == "allow" for grant in grants)

    return not allows(scope) and allows(scope._replace(cut=None))


@rule(Stage.REMARKS)
def _faults_below(step: Context, start: Ref, scope: Scope) -> dict[str, str]:
    """One for each reason."""
    faults: dict[str, str] = {}
    for ref, _, _, within in walk(step, start, scope=scope):
        for finding in sorted(step.gather(step.world.borrowed_findings, (ref, within))):
            faults.setdefault(finding.reason, f"{ref}: {finding.message}")
    return faults
