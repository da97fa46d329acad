"""Where a binding or ban applies: in one domain, or in each domain in use that its family covers.

A family does not look for its domains. Each domain looks for the families that cover it, so that one more
tenant costs the same however many there are.
"""

from grantline.api.kinds import BAN
from grantline.api.resources import Ref
from grantline.compiler.engine import Rule, Stage, rule
from grantline.compiler.findings import FORBIDDEN, Finding
from grantline.compiler.rights import home_of, rights_of, scope_of
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Context, report
from grantline.language.domains import families_of, is_family, stands_for

EMPTY_FAMILY = "EmptyFamily"

_ONLY_LIMITED_USERS = "no AccessDomain names the domain, and no namespace without a limit uses it"


def single_scope(step: Context, ref: Ref, domain: str | None) -> Scope | None:
    """Where a binding or ban that names no family writes. If it may not, this says so in its findings."""
    scope = step.ask(scope_of, ref.namespace, domain or step.ask(home_of, ref.namespace))
    if isinstance(scope, Scope):
        return scope
    if domain is None and (listed_for := rights_of(step, ref.namespace).domains):
        scope += (
            f"; it is listed for {', '.join(listed_for[:3])}, so set `domain`, or `home` in the AccessDomain"
        )
    report(step, ref, FORBIDDEN, "spec.domain", scope)
    return None


def use_domain(step: Context, domain: str, *, trusted: bool) -> None:
    """Whoever may not allow everything in a domain must not be able to draw a family's allows into it."""
    step.post(step.world.in_use, domain, trusted)
    step.require(_find_families, domain)


def place_in_family(step: Context, ref: Ref, family: str, place: Rule[[Ref, Scope], None]) -> None:
    step.post(step.world.families, family, (ref, place))
    step.require(_remark_if_empty, ref, family)


@rule(Stage.FAMILIES)
def _find_families(step: Context, domain: str) -> None:
    world = step.world
    for ref, place in (
        each for family in families_of(domain) for each in step.gather(world.families, family)
    ):
        if isinstance(scope := step.ask(scope_of, ref.namespace, domain), Scope):
            if not scope.only_denies and True not in step.gather(world.in_use, domain):
                scope = scope._replace(only_denies=_ONLY_LIMITED_USERS)
            step.post(world.family_allows, ref, not scope.only_denies)
            step.require(place, ref, scope)


@rule(Stage.REMARKS)
def _remark_if_empty(step: Context, ref: Ref, family: str) -> None:
    """To wait for the first tenant is no fault: a sync would never get past it to create one."""
    allows = step.gather(step.world.family_allows, ref)
    if True in allows or (allows and ref.kind == BAN):
        return
    listed_for = rights_of(step, ref.namespace).domains
    if any(
        is_family(name) and (stands_for(name, family[:-1]) or stands_for(family, name)) for name in listed_for
    ):
        cause = f"{family} covers no domain in which this applies yet"
        cure = "check its spelling, or wait for a binding or an AccessDomain that names one"
        step.post(step.world.warnings, ref, Finding(EMPTY_FAMILY, "spec.domain", f"{cause}; {cure}"))
    else:
        cause = f"{family} covers no domain that namespace {ref.namespace} may write"
        cure = f"check its spelling, and that an AccessDomain with `domain: {family}` lists the namespace"
        report(step, ref, FORBIDDEN, "spec.domain", f"{cause}; {cure}")
