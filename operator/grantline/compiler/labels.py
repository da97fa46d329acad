"""Which permission a label stands for in a domain.

The less a namespace is trusted, the later it comes, whatever the ages. Otherwise it could edit an old
permission to take a label from the domain's owner.
"""

from grantline.api.resources import Ref
from grantline.api.specs import PermissionSpec
from grantline.compiler.findings import CONFLICT, FORBIDDEN
from grantline.compiler.scopes import Scope
from grantline.compiler.world import Claim, Context, any_spec, created, report, report_in

_UNLIMITED, _GIVEN_PREFIXES, _LIMITED_TO_OBJECTS = range(3)


def claim_label(step: Context, ref: Ref, spec: PermissionSpec, scope: Scope) -> None:
    """A suspended or invalid permission claims its label too, so that no rival gets it meanwhile."""
    if scope.keeps_whole(spec.request[0]) and not _outside_prefixes(ref, spec, scope):
        claim = Claim(_rank(scope), created(step, ref), ref)
        step.post(step.world.labels, (scope.domain, spec.label or ref.name), claim)
        if spec.value_prefix:
            step.post(
                step.world.value_prefixes, (scope.domain, spec.value_prefix), (claim.rank, ref.namespace)
            )


def owns_label(step: Context, ref: Ref, spec: PermissionSpec, scope: Scope) -> bool:
    """If not, this says why in the findings, unless nothing is lost or a referrer's limit is the cause."""
    label, prefix, where = spec.label or ref.name, spec.value_prefix, f"in domain {scope.domain!r}"
    if field := _outside_prefixes(ref, spec, scope):
        listed = f"labels that begin with {', '.join(scope.labels)}" if scope.labels else "no label"
        message = f"{where} this namespace may use {listed}, so the label {label!r} is left out; set {field}"
        if not scope.borrowed:
            report(step, ref, FORBIDDEN, field, message)
        return False
    if (owner := min(step.gather(step.world.labels, (scope.domain, label))).ref) != ref:
        if _meaning(any_spec(step, owner, PermissionSpec)) != _meaning(spec):
            message = f"{owner} has the prior claim to the label {label!r} {where}"
            report_in(step, ref, scope, CONFLICT, "spec.label", message)
        return False
    if prefix and _rank(scope) != _UNLIMITED:
        rank, namespace = min(step.gather(step.world.value_prefixes, (scope.domain, prefix)))
        if rank < _rank(scope):
            cause = f"namespace {namespace} has the values of {prefix!r} {where}"
            message = f"{cause}, so the label {label!r} is left out; use a prefix of your own"
            report_in(step, ref, scope, CONFLICT, "spec.valuePrefix", message)
            return False
    return True


def _meaning(spec: PermissionSpec | None) -> object:
    return spec and (spec.request, spec.value_prefix)


def _rank(scope: Scope) -> int:
    if scope.labels is not None:
        return _GIVEN_PREFIXES
    return _UNLIMITED if scope.limit is None and scope.cut is None else _LIMITED_TO_OBJECTS


def _outside_prefixes(ref: Ref, spec: PermissionSpec, scope: Scope) -> str | None:
    """The field at fault."""
    if not scope.admits_label(spec.label or ref.name):
        return "spec.label"
    return "spec.valuePrefix" if spec.value_prefix and not scope.admits_label(spec.value_prefix) else None
