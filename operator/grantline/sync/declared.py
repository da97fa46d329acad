"""Whether the resources that are known still ask for a stored record, though they cannot derive it."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from grantline.api.resources import Ref
from grantline.api.specs import BindingSpec, NamespacedSpec
from grantline.compiler import Compiler
from grantline.compiler.references import LONGEST_CHAIN, references
from grantline.language.domains import stands_for
from grantline.language.subjects import spell_subject
from grantline.store.layout import ROW_COLLECTIONS
from grantline.store.records import Record


def is_still_declared(record: Record, compiler: Compiler, is_unknown: Callable[[Ref], bool]) -> bool:
    """Each of its chains is followed as far as the first resource that `is_unknown`."""
    chains = (list(map(Ref.parse, chain[: LONGEST_CHAIN - 1])) for chain in record.sources if chain)
    return any(_holds(chain, record, compiler, is_unknown) for chain in chains)


def _holds(
    chain: Sequence[Ref], record: Record, compiler: Compiler, is_unknown: Callable[[Ref], bool]
) -> bool:
    for holder, target in pairwise(chain):
        if is_unknown(holder):
            return True
        resource = compiler.resource(holder)
        if resource is None or not isinstance(spec := resource.spec, NamespacedSpec) or spec.suspend:
            return False
        if isinstance(spec, BindingSpec) and not _gives(
            spec, record, compiler.options.numeric_subject_prefix
        ):
            return False
        if all(each != target for _, each in references(holder, spec)):
            return False
    return len(chain) > 1 or is_unknown(chain[0])


def _gives(binding: BindingSpec, record: Record, numeric_prefix: str) -> bool:
    if binding.expires_at and not record.has_expired(binding.expires_at):
        return False
    subjects = (spell_subject(each.kind, each.name, numeric_prefix) for each in binding.subjects)
    is_for_a_subject = record.collection not in ROW_COLLECTIONS or str(record.body.get("v0")) in subjects
    return is_for_a_subject and stands_for(binding.domain or "*", record.domain or "")
