"""Oihana's rank of a role. A role has one vertex for all domains, so its limit is its namespace's too."""

from grantline.api.resources import Ref
from grantline.api.specs import RoleSpec
from grantline.compiler.findings import FORBIDDEN
from grantline.compiler.rights import max_level_of
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Context, is_valid, report

LOWEST_LEVEL = 1


def exceeds_max_level(step: Context, ref: Ref, spec: RoleSpec) -> bool:
    """If so, this says why in the role's findings."""
    if spec.level is None or spec.level <= (most := step.ask(max_level_of, ref.namespace)):
        return False
    cause = f"{spec.level} is above {most}, the maxLevel of namespace {ref.namespace}"
    cure = "lower it, or raise maxLevel where an AccessDomain lists the namespace"
    report(step, ref, FORBIDDEN, "spec.level", f"{cause}, so this role allows nothing; {cure}")
    return True


def level_of(step: Context, ref: Ref, spec: RoleSpec, scope: Scope, *, is_copy: bool) -> int:
    """A copy is the referrer's role, and ranks no higher than the referrer's own may."""
    if spec.level is None or not is_valid(step, ref) or exceeds_max_level(step, ref, spec):
        return LOWEST_LEVEL
    return min(spec.level, step.ask(max_level_of, scope.namespace)) if is_copy else spec.level
