"""The DomainMap, as rules read it."""

from functools import partial

from grantline.api.limits import DEFAULT_ROWS_PER_NAMESPACE
from grantline.compiler.domain_map import Listing, Rights, covering, limited_by, scope_under
from grantline.compiler.engine import Stage, rule
from grantline.compiler.scopes import Limited, Scope
from grantline.compiler.world import Context


def rights_of(step: Context, namespace: str) -> Rights:
    return step.read(step.world.rights, namespace) or Rights(namespace)


@rule(Stage.DOMAINS)
def home_of(step: Context, namespace: str) -> str:
    return rights_of(step, namespace).home


@rule(Stage.DOMAINS)
def is_listed(step: Context, namespace: str) -> bool:
    return bool(rights_of(step, namespace).domains)


@rule(Stage.DOMAINS)
def max_level_of(step: Context, namespace: str) -> int:
    return rights_of(step, namespace).max_level


@rule(Stage.DOMAINS)
def most_rows_of(step: Context, namespace: str) -> int:
    return max(rights_of(step, namespace).max_rows, DEFAULT_ROWS_PER_NAMESPACE)


@rule(Stage.DOMAINS)
def scope_of(step: Context, namespace: str, domain: str) -> Scope | str:
    """What the namespace may write in the domain, or else why it may write nothing there."""
    if "*" in domain:
        return f"* may only come last in {domain!r}; name one domain, or a family such as tenant-*"
    listings, limited = step.ask(_governed, domain)
    if not listings and domain == namespace and not step.world.options.require_domain:
        return Scope(domain, namespace)
    scope = scope_under(listings, namespace, domain)
    return scope._replace(limited=limited) if isinstance(scope, Scope) else scope


@rule(Stage.DOMAINS)
def _governed(step: Context, domain: str) -> tuple[tuple[Listing, ...], frozenset[Limited]]:
    listings = covering(domain, partial(step.read, step.world.listings))
    return listings, limited_by(listings, domain)
