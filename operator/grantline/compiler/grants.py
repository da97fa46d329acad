"""What a permission or an inline rule grants, before it is multiplied into rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from grantline.api.resources import Ref
from grantline.api.specs import Condition, NamespacedSpec, PermissionSpec, Rule
from grantline.compiler.facts import Chain
from grantline.compiler.scopes import Scope
from grantline.language.conditions import cel_problem
from grantline.language.objects import (
    ANY,
    LABEL_ACTION,
    STORED_ANY,
    label_object,
    parameters_of,
    store_action,
    store_object,
)


class Declaration(NamedTuple):
    """A permission or one inline rule, as its manifest spells it."""

    field: str
    objects: tuple[str, ...]
    actions: tuple[str, ...]
    terms: PermissionSpec | Rule

    def object_field(self, index: int) -> str:
        return f"{self.field}.objects[{index}]" if isinstance(self.terms, Rule) else "spec.object"

    def action_field(self, index: int) -> str:
        return f"{self.field}.actions[{index}]" if isinstance(self.terms, Rule) else "spec.action"


class Grant(NamedTuple):
    """Patterns times actions, as the store spells them. `chain` leads on from whoever holds the grant."""

    patterns: tuple[str, ...]
    actions: tuple[str, ...]
    effect: str
    condition: str | None
    chain: Chain
    permission: Ref | None


def declarations(spec: NamespacedSpec) -> Iterator[Declaration]:
    if isinstance(spec, PermissionSpec):
        object, action = spec.request
        yield Declaration("spec", (object,), (action,), spec)
    for position, inline in enumerate(vars(spec).get("rules", ())):
        yield Declaration(f"spec.rules[{position}]", inline.objects, inline.actions, inline)


def expressions(condition: Condition | None, field: str) -> Iterator[tuple[str, str]]:
    """The field and the text of each CEL expression in a condition."""
    if condition is None:
        return
    if condition.cel is not None:
        yield f"{field}.cel", condition.cel
    for name, parts in (("allOf", condition.all_of), ("anyOf", condition.any_of)):
        for position, part in enumerate(parts or ()):
            yield from expressions(part, f"{field}.{name}[{position}]")


def condition_problems(condition: Condition | None, field: str) -> Iterator[tuple[str, str]]:
    return (
        (place, problem) for place, text in expressions(condition, field) if (problem := cel_problem(text))
    )


def objects_outside(spec: NamespacedSpec, scope: Scope) -> Iterator[tuple[str, str]]:
    """The field of each object that reaches outside the scope's limit, and what becomes of it."""
    if scope.limit is None:
        return
    limit = f"in domain {scope.domain!r} this namespace is limited to {', '.join(scope.limit)}"
    for declaration in declarations(spec):
        for position, text in enumerate(declaration.objects):
            if not scope.admits(text):
                part = scope.denied_parts(text) if declaration.terms.effect == "deny" else ()
                fate = f"is denied only in {', '.join(part)}" if part else "is left out"
                if isinstance(declaration.terms, PermissionSpec) and declaration.terms.object is None:
                    yield "spec.label", f"it is left out: {limit}; add its prefix to the namespace's labels"
                else:
                    yield declaration.object_field(position), f"{text!r} {fate}: {limit}"


def as_deny(declaration: Declaration, scope: Scope, chain: Chain) -> Grant:
    """An allow that reaches outside the limit is left out. A deny is cut down, or the limit would lift it."""
    patterns = tuple(store_object(part) for text in declaration.objects for part in scope.denied_parts(text))
    return Grant(patterns, tuple(map(store_action, declaration.actions)), "deny", None, chain, None)


def declared_grants(
    ref: Ref, spec: NamespacedSpec, scope: Scope, chain: Chain, *, whole: bool = True
) -> Iterator[Grant]:
    """What a resource itself declares, as far as the scope admits it. If not `whole`, only the denies."""
    for declaration in declarations(spec):
        terms = declaration.terms
        if terms.effect == "deny":
            grant = as_deny(declaration, scope, chain)
        elif whole and not any(condition_problems(terms.condition, "")):
            grant = _as_allow(declaration, scope, chain)
        else:
            continue
        # In the graph, only a permission that applies as it is written has a vertex of its own.
        if isinstance(terms, PermissionSpec) and whole and scope.keeps_whole(declaration.objects[0]):
            grant = grant._replace(permission=ref)
        if grant.patterns:
            yield grant


def _as_allow(declaration: Declaration, scope: Scope, chain: Chain) -> Grant:
    condition, stored = declaration.terms.condition, None
    if condition is not None:
        stored = msgspec.json.encode(condition.model_dump(by_alias=True, exclude_none=True)).decode()
    parts = ((part, text) for text in declaration.objects for part in scope.allowed_parts(text))
    patterns = tuple(
        store_object(part) for part, text in parts if part == text or _is_kept(part, text, declaration)
    )
    return Grant(patterns, tuple(map(store_action, declaration.actions)), "allow", stored, chain, None)


def _is_kept(part: str, text: str, allow: Declaration) -> bool:
    """Whether an allow holds in this part of one of its objects, which a referrer's limit has cut out."""
    # Every limit with labels has such a part, and nobody asks for a label by GET.
    if part.startswith(label_object("")) and not {ANY, LABEL_ACTION}.intersection(allow.actions):
        return False
    # With other parameters it would be another condition.
    return allow.terms.condition is None or parameters_of(part) == parameters_of(text)


def deny_everything(scope: Scope) -> Grant:
    return Grant(tuple(map(store_object, scope.denied_parts(ANY))), (STORED_ANY,), "deny", None, (), None)


def count_rows(grants: Iterable[Grant]) -> int:
    return sum(len(grant.patterns) * len(grant.actions) for grant in grants)
