"""What a policy, role, binding or ban holds: all that it declares, or only the denies at and below it."""

from collections.abc import Iterable
from typing import NamedTuple

from grantline.api.kinds import BAN, PERMISSION, POLICY, ROLE
from grantline.api.resources import Ref
from grantline.api.specs import BanSpec, NamespacedSpec, PermissionSpec, PolicySpec, ReferringSpec
from grantline.compiler.allowances import DENY_ROWS, ROWS, fits_one_resource
from grantline.compiler.engine import Stage, rule
from grantline.compiler.facts import Chain
from grantline.compiler.grants import (
    Declaration,
    Grant,
    as_deny,
    count_rows,
    declarations,
    declared_grants,
    deny_everything,
)
from grantline.compiler.missing import withholds
from grantline.compiler.references import is_tangled, targets, walk, walk_tangles
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Context, is_valid, live_spec, placed_spec

# What declares some denies, and the limits that they are cut down to.
_Source = tuple[Ref, Scope]


class Part(NamedTuple):
    """Grants of `source` that many holders share, and the chain by which one of them comes to these."""

    source: Ref
    grants: tuple[Grant, ...]
    rows: int
    through: Chain = ()


class Bundle(NamedTuple):
    """Grants, and policies: the graph has one edge to a policy in place of one to each of its grants."""

    parts: tuple[Part, ...] = ()
    policies: tuple[tuple[Ref, Part], ...] = ()

    @property
    def all_parts(self) -> tuple[Part, ...]:
        return (*self.parts, *(part for _, part in self.policies))

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.all_parts)

    @property
    def sources(self) -> list[tuple[Ref, int]]:
        return [(part.source, part.rows) for part in self.all_parts]


def as_part(source: Ref, grants: Iterable[Grant]) -> Part:
    held = tuple(grants)
    return Part(source, held, count_rows(held))


def as_placed(policy: Ref, scope: Scope) -> Ref:
    """A policy that is cut down needs a vertex of its own, or its holders would seem to have all of it."""
    return policy if scope.cut is None else policy._replace(name=policy.name + scope.copy_suffix)


def whole_bundle(step: Context, ref: Ref, spec: ReferringSpec, scope: Scope) -> Bundle:
    """All but what comes from roles, which is not copied but linked to."""
    grants = list(declared_grants(ref, spec, scope, ()))
    policies = []
    for _, target in targets(step, ref, spec):
        onward, chain = scope.across(ref.namespace, target.namespace), (str(target),)
        if target.kind == PERMISSION and (permission := live_spec(step, target, PermissionSpec)):
            grants += declared_grants(target, permission, onward, chain, whole=is_valid(step, target))
        elif target.kind == POLICY and (part := step.ask(policy_grants, target, onward.anywhere)) is not None:
            policies.append((as_placed(target, onward), part._replace(through=chain)))
    return Bundle((as_part(ref, grants),) if grants else (), tuple(policies))


def deny_bundle(step: Context, ref: Ref, spec: NamespacedSpec, scope: Scope) -> Bundle:
    """Withholding an allow must not lift a deny that came by the same road."""
    scope = scope.anywhere
    if isinstance(spec, BanSpec):
        is_linked = spec.scope == "Linked"
        return (
            Bundle((step.ask(linked_denies, ref.namespace, scope),)) if is_linked else total_ban(ref, scope)
        )
    if is_tangled(step, ref):
        return Bundle((step.ask(_tangled_denies, ref.namespace, scope),))
    # By what declares them, so that a deny which comes by many roads is counted once.
    parts: dict[_Source, Part] = {(ref, scope): step.ask(_own_denies, ref, scope)}
    for _, target in targets(step, ref, spec):
        onward = scope.across(ref.namespace, target.namespace).anywhere
        for source, part in step.ask(_denies_from, target, onward).items():
            if source not in parts:
                parts[source] = part._replace(through=(str(target), *part.through))
    return Bundle(tuple(part for part in parts.values() if part.rows))


def total_ban(ref: Ref, scope: Scope) -> Bundle:
    return Bundle((as_part(ref, [deny_everything(scope)]),))


@rule(Stage.CONTENT)
def policy_grants(step: Context, ref: Ref, scope: Scope) -> Part | None:
    spec = live_spec(step, ref, PolicySpec)
    if spec is None:
        return None
    bundle = whole_bundle(step, ref, spec, scope)
    if (
        not is_valid(step, ref)
        or withholds(step, ref, spec)
        or not fits_one_resource(step, ROWS, ref, scope, bundle.rows)
    ):
        bundle = deny_bundle(step, ref, spec, scope)
        if not fits_one_resource(step, DENY_ROWS, ref, scope, bundle.rows):
            bundle = total_ban(ref, scope)
    return as_part(ref, (_by_way_of(part.through, grant) for part in bundle.parts for grant in part.grants))


def linked_to_bans(step: Context, ref: Ref, spec: NamespacedSpec) -> list[Declaration]:
    """What is read as a deny in an invalid resource may have been written as an allow with suspendOnBan."""
    in_doubt = not is_valid(step, ref)
    return [
        each
        for each in declarations(spec)
        if each.terms.suspend_on_ban or (in_doubt and each.terms.effect == "deny")
    ]


@rule(Stage.SIZES)
def linked_denies(step: Context, namespace: str, scope: Scope) -> Part:
    """What a Linked ban denies: what its namespace marks, and what is marked in all that it borrows."""
    marked = {(ref, scope) for ref in step.gather(step.world.bannable, namespace)}
    for target in step.gather(step.world.borrowings, namespace):
        marked |= step.ask(_marked_below, target, scope.across(namespace, target.namespace).anywhere)
    denies = (
        as_deny(declaration, limits, (str(ref),))
        for ref, limits in sorted(marked, key=lambda each: (each[0], each[1].cut or ()))
        for declaration in linked_to_bans(step, ref, placed_spec(step, ref, NamespacedSpec))
    )
    return as_part(Ref(BAN, namespace, ""), denies)


@rule(Stage.CONTENT)
def _marked_below(step: Context, start: Ref, scope: Scope) -> set[tuple[Ref, Scope]]:
    below = walk(step, start, scope=scope, into_tangles=True)
    return {(each.ref, each.scope.anywhere) for each in below if linked_to_bans(step, each.ref, each.spec)}


@rule(Stage.CONTENT)
def _own_denies(step: Context, ref: Ref, scope: Scope) -> Part:
    spec = live_spec(step, ref, NamespacedSpec)
    grants = declared_grants(ref, spec, scope, (), whole=False) if spec else ()
    return as_part(ref, grants)


@rule(Stage.CONTENT)
def _denies_from(step: Context, start: Ref, scope: Scope) -> dict[_Source, Part]:
    parts: dict[_Source, Part] = {}
    for ref, _, chain, onward in walk(step, start, scope=scope):
        limits = onward.anywhere
        if is_tangled(step, ref):
            part = step.ask(_tangled_denies, ref.namespace, limits)
            parts.setdefault((part.source, limits), part)
        elif (part := step.ask(_own_denies, ref, limits)).rows:
            parts.setdefault((ref, limits), part._replace(through=chain))
    return parts


@rule(Stage.CONTENT)
def _tangled_denies(step: Context, namespace: str, scope: Scope) -> Part:
    """Each tangled role gets the denies below any of them. To tell them apart is the work being refused."""
    denies = (
        _by_way_of((str(ref),), grant)
        for ref, _, _, onward in walk_tangles(step, namespace, scope)
        for grant in step.ask(_own_denies, ref, onward.anywhere).grants
    )
    return as_part(Ref(ROLE, namespace, ""), denies)


def _by_way_of(chain: Chain, grant: Grant) -> Grant:
    return grant._replace(chain=chain + grant.chain) if chain else grant
