"""Facts and their supports: records in their compact form.

A fact says which record exists. It is a tuple that begins with the collection, so equal facts from
different resources are one record. A support is one reason why it exists.
"""

from datetime import UTC, datetime
from functools import cache
from typing import Any, NamedTuple

from grantline.api.resources import Ref
from grantline.api.specs import Subject
from grantline.language.subjects import spell_subject
from grantline.store import layout

Fact = tuple[Any, ...]
Chain = tuple[str, ...]

# Where times are compared, the end of a support that has none.
FOR_EVER = datetime.max.replace(tzinfo=UTC)

_SUBJECT_COLLECTIONS = {"User": layout.USERS, "Service": layout.SERVICES, "Group": layout.GROUPS}
# Vertices that all domains share, and that an application may have made already.
SHARED_COLLECTIONS = (*_SUBJECT_COLLECTIONS.values(), layout.ROLES)


class Support(NamedTuple):
    """`fields` are what the record holds beyond what its fact says."""

    chain: Chain = ()
    expires_at: datetime | None = None
    fields: tuple[tuple[str, str | int | None], ...] = ()


def grant_row(
    subject: str, domain: str, pattern: str, action: str, effect: str, condition: str | None
) -> Fact:
    if condition is None:
        return (layout.ROWS, "p", subject, domain, pattern, action, effect)
    return (layout.CONDITIONAL_ROWS, "p", subject, domain, pattern, action, effect, condition)


def link_row(subject: str, role: str, domain: str) -> Fact:
    return (layout.ROWS, "g", subject, role, domain)


def domain_of_row(row: Fact) -> str:
    return str(row[4] if row[1] == "g" else row[3])


def label(domain: str, text: str) -> Fact:
    return (layout.LABELS, domain, text)


def subject_vertex(subject: Subject) -> Fact:
    if subject.name is None:
        # The third value keeps it apart from a group that takes this spelling as its name.
        return (layout.GROUPS, spell_subject(subject.kind, None), subject.kind)
    return (_SUBJECT_COLLECTIONS[subject.kind], subject.name)


@cache
def subject_support(level: int) -> Support:
    """It names no source, or every new binding of a user would rewrite that user's vertex."""
    return Support(fields=(("maxLevel", level),))


def role_vertex(identifier: str) -> Fact:
    return (layout.ROLES, identifier)


def policy_vertex(ref: Ref, domain: str) -> Fact:
    return (layout.POLICIES, domain, ref.namespace, ref.name)


def permission_vertex(ref: Ref, domain: str) -> Fact:
    return (layout.PERMISSIONS, domain, ref.namespace, ref.name)


def rule_vertex(domain: str, pattern: str, action: str, effect: str) -> Fact:
    return (layout.PERMISSIONS, domain, pattern, action, effect)


def edge(source: Fact, target: Fact, domain: str) -> Fact:
    return (layout.EDGES[source[0], target[0]], source, target, domain)
