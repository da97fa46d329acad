"""Tells a revocation from one half of a move.

A rename deletes one resource and creates another. If the deletion went ahead of its batch, it would lock
out somebody whom both revisions allow. So what a waiting change may give back is not sent ahead. This is a
guess, and may be: whether a change is safe is for the compiler to say.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from grantline.api.kinds import DOMAIN
from grantline.api.resources import Ref, Resource
from grantline.api.specs import BindingSpec, NamespacedSpec, Subject
from grantline.compiler.references import references
from grantline.controller.passes.changes import Change


def revocations(due: Sequence[Change], waiting: Sequence[Change]) -> Iterator[Change]:
    """Each change that no waiting one makes up for. Of a binding, then just the loss of its subjects.

    That may be safe where the whole is not: a tenant's last binding takes the bans of its family with it.
    """
    if not due:
        return
    moves = _Moves(due, waiting)
    for change in due:
        if not moves.include(change):
            yield change
        if (part := _with_fewer_subjects(change, moves.subjects[change.ref])) is not None:
            yield change._replace(after=part)


def relies_on_new(changes: Sequence[Change], waiting: Sequence[Change]) -> bool:
    """Whether one of these would lock somebody out if it went in before the new resources."""
    edits = [change for change in changes if change.before and change.before is not change.after]
    return bool(edits) and any(map(_Moves(edits, waiting).include, edits))


class _Moves:
    def __init__(self, changes: Sequence[Change], waiting: Sequence[Change]) -> None:
        self._new = {change.ref for change in waiting if change.after and not change.before}
        self._new_domain = any(change.after and change.ref.kind == DOMAIN for change in waiting)
        self._new_identifiers = {_identifier(change.after) for change in waiting} - {None}
        self.subjects = self._moved_subjects(changes, waiting)
        # What a move lets go of is a part of it: the old binding's role, that role's policy, and so on down.
        self._dropped: set[Ref] = set()
        edits = {change.ref: change for change in waiting if change.before}
        judged = {change.ref for change in changes}
        moving = [change for change in edits.values() if change.ref not in judged or self.include(change)]
        while moving:
            change = moving.pop()
            dropped = _references(change.before) - _references(change.after) - self._dropped
            self._dropped |= dropped
            moving += (edits[ref] for ref in dropped if ref in edits)

    def include(self, change: Change) -> bool:
        if change.ref.kind == DOMAIN:
            return change.after is None and self._new_domain
        if change.after is None and _identifier(change.before) in self._new_identifiers:
            return True
        points_elsewhere = _references(change.after) - _references(change.before)
        return bool(points_elsewhere or self.subjects[change.ref]) or change.ref in self._dropped

    def _moved_subjects(
        self, changes: Sequence[Change], waiting: Sequence[Change]
    ) -> dict[Ref, set[Subject]]:
        """For each binding, those whom a waiting one gives some of the same, or something that is new."""
        holders: dict[str | None, list[tuple[Change, Subject]]] = defaultdict(list)
        for change in changes:
            for subject in _subjects(change.before):
                holders[subject.name].append((change, subject))
        moved: dict[Ref, set[Subject]] = defaultdict(set)
        for other in waiting if holders else ():
            for subject in (subject for subject in _subjects(other.after) if subject.name in holders):
                given = _references(other.after)
                for change, held in holders[subject.name]:
                    alike = given & self._new or given & _references(change.before)
                    if change.ref != other.ref and held == subject and alike:
                        moved[change.ref].add(subject)
        return moved


def _with_fewer_subjects(change: Change, moved: set[Subject]) -> Resource | None:
    if change.before is None or not isinstance(spec := change.before.spec, BindingSpec):
        return None
    staying = moved.union(_subjects(change.after))
    kept = tuple(subject for subject in spec.subjects if subject in staying)
    if len(kept) == len(spec.subjects):
        return None
    return replace(change.before, spec=spec.model_copy(update={"subjects": kept}))


def _subjects(resource: Resource | None) -> tuple[Subject, ...]:
    return resource.spec.subjects if resource and isinstance(resource.spec, BindingSpec) else ()


def _identifier(resource: Resource | None) -> str | None:
    return getattr(resource.spec, "identifier", None) if resource else None


def _references(resource: Resource | None) -> set[Ref]:
    if resource is None or not isinstance(resource.spec, NamespacedSpec):
        return set()
    return {target for _, target in references(resource.ref, resource.spec)}
