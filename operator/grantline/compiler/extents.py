"""How much of a role, binding or ban applies in a domain. Every fault that stops its allows is met here."""

from typing import NamedTuple

from grantline.api.resources import Ref
from grantline.api.specs import BindingSpec, NamespacedSpec, ReferringSpec, RoleSpec, Subject
from grantline.compiler.allowances import DENY_ROWS, ROWS, fits
from grantline.compiler.away import too_many_definitions
from grantline.compiler.bundles import Bundle, deny_bundle, total_ban, whole_bundle
from grantline.compiler.clashes import is_contested, loses_identifier
from grantline.compiler.engine import Stage, rule
from grantline.compiler.findings import LIMIT_EXCEEDED
from grantline.compiler.levels import exceeds_max_level
from grantline.compiler.missing import withholds
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Context, Inclusion, is_valid, live_spec, placed_spec, report_in


class Extent(NamedTuple):
    """One that is not `whole` passes on no allow and no role, and has rows of its own for all its denies.

    The `contested` subjects of a binding are named like roles, and get only the denies in any case.
    """

    whole: bool
    denies_fit: bool = True
    contested: frozenset[Subject] = frozenset()


_WHOLE = Extent(whole=True)


@rule(Stage.SIZES)
def extent(step: Context, ref: Ref, scope: Scope) -> Extent:
    spec = live_spec(step, ref, NamespacedSpec)
    if spec is None:
        return Extent(whole=False)
    subjects = spec.subjects if isinstance(spec, BindingSpec) else ()
    holders = len(subjects) if isinstance(spec, BindingSpec) else 1
    whole = isinstance(spec, ReferringSpec) and _may_allow(step, ref, spec, scope, holders)
    contested = frozenset(each for each in subjects if is_contested(step, each, scope.domain))
    needing_denies = len(contested) if whole and not step.read(step.world.unlinked, ref) else holders
    if whole and not needing_denies:
        return _WHOLE
    denies = deny_bundle(step, ref, spec, scope)
    # To deny everything instead would then take no fewer rows.
    is_small = denies.rows <= total_ban(ref, scope).rows
    do_fit = is_small or fits(step, DENY_ROWS, ref, scope, needing_denies * denies.rows, denies.sources)
    return Extent(whole, do_fit, contested)


def kept_denies(step: Context, ref: Ref, scope: Scope) -> Bundle:
    """For a holder that does not get the whole. Too wide a deny is the safer mistake than none."""
    if step.ask(extent, ref, scope).denies_fit:
        return deny_bundle(step, ref, placed_spec(step, ref, NamespacedSpec), scope)
    return total_ban(ref, scope)


def bundle_of(step: Context, ref: Ref, spec: ReferringSpec, scope: Scope) -> Bundle:
    if not step.ask(extent, ref, scope).whole:
        return kept_denies(step, ref, scope)
    bundle = whole_bundle(step, ref, spec, scope)
    if step.read(step.world.unlinked, ref):
        return bundle._replace(parts=bundle.parts + kept_denies(step, ref, scope).parts)
    return bundle


def _may_allow(step: Context, ref: Ref, spec: ReferringSpec, scope: Scope, holders: int) -> bool:
    if isinstance(spec, RoleSpec) and loses_identifier(step, ref, spec, scope):
        return False
    if isinstance(spec, RoleSpec) and exceeds_max_level(step, ref, spec):
        return False
    if scope.only_denies or not is_valid(step, ref) or withholds(step, ref, spec):
        return False
    links = _links(step, ref, spec, scope)
    if links is None:
        return False
    bundle = whole_bundle(step, ref, spec, scope)
    if not fits(step, ROWS, ref, scope, holders * (links + bundle.rows), [(ref, links), *bundle.sources]):
        return False
    allows = any(grant.effect == "allow" for part in bundle.all_parts for grant in part.grants)
    # A role that nobody is bound to lets nobody in, unless another writer's links use its identifier.
    is_held = isinstance(spec, BindingSpec) or vars(spec).get("identifier")
    if is_held and (allows or links):
        step.post(step.world.allowing, scope.domain, True)
    return True


def _links(step: Context, ref: Ref, spec: ReferringSpec, scope: Scope) -> int | None:
    """How many roles each holder is linked to. None if what lies below it is too much to follow."""
    if cause := step.ask(too_many_definitions, scope.namespace, scope.domain):
        field = "spec.domain" if isinstance(spec, BindingSpec) else "spec"
    elif isinstance(spec, BindingSpec):
        return len(spec.roles)
    elif (inclusion := step.read(step.world.inclusions, ref) or Inclusion()).tangled:
        field = "spec.includes"
        cause = f"it reaches {inclusion.links:,} roles, and its namespace's roles reach too many in all"
    else:
        return inclusion.links
    message = f"{cause}, so it allows nothing; refer to fewer, or raise maxRows"
    report_in(step, ref, scope, LIMIT_EXCEEDED, field, message)
    return None
