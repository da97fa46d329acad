"""References that find nothing. What is not exported to the referrer looks just like what does not exist."""

from grantline.api.resources import Ref
from grantline.api.specs import NamespacedSpec, ReferringSpec
from grantline.compiler.engine import Stage, rule
from grantline.compiler.findings import REFERENCE_NOT_FOUND
from grantline.compiler.references import as_written, is_tangled, may_refer, references, walk, walk_tangles
from grantline.compiler.world import Context, report


def withholds(step: Context, ref: Ref, spec: ReferringSpec) -> bool:
    """Whether `onMissingReference: GrantNothing` is holding back this resource's allows."""
    return spec.on_missing_reference == "GrantNothing" and any(
        not _finds(step, ref, target) or step.ask(_missing_below, target)
        for _, target in references(ref, spec)
    )


def report_missing(step: Context, ref: Ref, spec: ReferringSpec) -> None:
    strict = spec.on_missing_reference == "GrantNothing"
    consequence = ", so every allow is withheld" if strict else ""
    for field, target in references(ref, spec):
        if not _finds(step, ref, target):
            message = f"there is no {target.kind} {target.name!r} in namespace {target.namespace}"
            if target.namespace == ref.namespace:
                message += consequence
            else:
                cure = f"check the name, or have its owner add {ref.namespace} to its exportTo"
                message += f" that is exported to {ref.namespace}{consequence}; {cure}"
            report(step, ref, REFERENCE_NOT_FOUND, field, message, target)
        elif strict and (missing := step.ask(_missing_below, target)):
            name = as_written(missing, ref.namespace)
            message = f"{target.name!r} leads to a missing {missing.kind}, {name!r}{consequence}"
            report(step, ref, REFERENCE_NOT_FOUND, field, message)


def _finds(step: Context, ref: Ref, target: Ref) -> bool:
    return may_refer(step, ref, target) and step.read(step.world.states, target) is not None


@rule(Stage.CONTENT)
def _missing_below(step: Context, start: Ref) -> Ref | None:
    for ref, spec, _, _ in walk(step, start):
        in_tangle = is_tangled(step, ref)
        if (
            missing := step.ask(_missing_in_tangles, ref.namespace)
            if in_tangle
            else _missing(step, ref, spec)
        ):
            return missing
    return None


@rule(Stage.CONTENT)
def _missing_in_tangles(step: Context, namespace: str) -> Ref | None:
    found = (_missing(step, each.ref, each.spec) for each in walk_tangles(step, namespace))
    return next(filter(None, found), None)


def _missing(step: Context, ref: Ref, spec: NamespacedSpec) -> Ref | None:
    return next((target for _, target in references(ref, spec) if not _finds(step, ref, target)), None)
