"""Permissions, policies and roles: checking them, and placing them in domains."""

from grantline.api.kinds import PERMISSION
from grantline.api.resources import Ref
from grantline.api.specs import NamespacedSpec, PermissionSpec, PolicySpec, ReferringSpec, RoleSpec
from grantline.compiler.away import too_many_definitions
from grantline.compiler.borrowing import answer_for, note_borrowings
from grantline.compiler.bundles import linked_to_bans
from grantline.compiler.clashes import claim_identifier
from grantline.compiler.engine import Stage, rule
from grantline.compiler.extents import extent
from grantline.compiler.findings import FORBIDDEN, INVALID_CONDITION
from grantline.compiler.grants import condition_problems, declarations, objects_outside
from grantline.compiler.labels import claim_label
from grantline.compiler.levels import exceeds_max_level
from grantline.compiler.missing import report_missing
from grantline.compiler.references import targets, walk
from grantline.compiler.rights import home_of, is_listed, scope_of
from grantline.compiler.roles import role_records
from grantline.compiler.scopes import Scope
from grantline.compiler.vertices import edges_fit, permission_records, policy_records
from grantline.compiler.world import Context, any_spec, created, is_valid, live_spec, report


@rule(Stage.PLACE)
def definition(step: Context, ref: Ref) -> None:
    scope = step.ask(scope_of, ref.namespace, step.ask(home_of, ref.namespace))
    home = scope if isinstance(scope, Scope) and not scope.only_denies else None
    if home:
        _claim_label(step, ref, home)
    spec = live_spec(step, ref, NamespacedSpec)
    if spec is None:
        return
    _check(step, ref, spec)
    if linked_to_bans(step, ref, spec):
        step.post(step.world.bannable, ref.namespace, ref)
    borrowed = note_borrowings(step, ref, spec)
    if home:
        _place(step, ref, spec, home)
        for target in borrowed:
            bring(step, ref, target, home)
    elif isinstance(scope, str) and not step.ask(is_listed, ref.namespace):
        # A listed namespace needs no home: its bindings can place definitions where it is listed.
        report(step, ref, FORBIDDEN, "metadata.namespace", scope)


def bring(step: Context, ref: Ref, target: Ref, scope: Scope) -> None:
    """Place what `ref` refers to, and all below that, in a domain that need not be their home."""
    step.post(step.world.reached, (ref.namespace, scope.domain), (created(step, ref), target))
    step.require(too_many_definitions, ref.namespace, scope.domain)
    step.require(_reach, target, scope.across(ref.namespace, target.namespace))


@rule(Stage.CONTENT)
def outside_below(step: Context, start: Ref, scope: Scope) -> str | None:
    """What becomes of an object outside the limit, if the namespace declares one at or below `start`."""
    own = (each.spec for each in walk(step, start, scope=scope) if not each.scope.borrowed)
    return next((fate for spec in own for _, fate in objects_outside(spec, scope)), None)


def _check(step: Context, ref: Ref, spec: NamespacedSpec) -> None:
    """The faults that it has wherever it is placed."""
    if isinstance(spec, ReferringSpec):
        report_missing(step, ref, spec)
    if isinstance(spec, RoleSpec):
        exceeds_max_level(step, ref, spec)
    for field, _, _, terms in declarations(spec):
        for place, problem in condition_problems(terms.condition, f"{field}.condition"):
            report(step, ref, INVALID_CONDITION, place, f"{problem}; it grants nothing")


@rule(Stage.REACH)
def _reach(step: Context, start: Ref, scope: Scope) -> None:
    if step.ask(too_many_definitions, scope.namespace, scope.domain):
        return
    _claim_label(step, start, scope)
    for ref, spec, _, within in walk(step, start, scope=scope):
        step.post(step.world.away, (ref, scope.domain), True)
        _place(step, ref, spec, within)
        for _, target in targets(step, ref, spec):
            _claim_label(step, target, within.across(ref.namespace, target.namespace))


def _claim_label(step: Context, ref: Ref, scope: Scope) -> None:
    if ref.kind == PERMISSION and (spec := any_spec(step, ref, PermissionSpec)):
        claim_label(step, ref, spec, scope)


def _place(step: Context, ref: Ref, spec: NamespacedSpec, scope: Scope) -> None:
    if not scope.borrowed:
        for field, fate in objects_outside(spec, scope):
            report(step, ref, FORBIDDEN, field, fate)
        answer_for(step, ref, spec, scope)
    if isinstance(spec, RoleSpec):
        claim_identifier(step, ref, spec, scope)
        step.require(extent, ref, scope)
        step.require(role_records, ref, scope)
    elif isinstance(spec, PolicySpec):
        step.require(edges_fit, ref, scope)
        step.require(policy_records, ref, scope)
    elif isinstance(spec, PermissionSpec) and scope.keeps_whole(spec.request[0]) and is_valid(step, ref):
        step.require(permission_records, ref, scope)
