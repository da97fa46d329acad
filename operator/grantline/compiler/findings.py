"""What the compiler has to say about one resource."""

from typing import Literal, NamedTuple

from grantline.api.resources import Ref

INVALID = "Invalid"
FORBIDDEN = "Forbidden"
LIMIT_EXCEEDED = "LimitExceeded"
CONFLICT = "Conflict"
INVALID_CONDITION = "InvalidCondition"
REFERENCE_NOT_FOUND = "ReferenceNotFound"
# The gravest first: a status has room for one reason.
REASONS = (INVALID, FORBIDDEN, LIMIT_EXCEEDED, CONFLICT, INVALID_CONDITION, REFERENCE_NOT_FOUND)

State = Literal["Committed", "Suspended", "NotYetValid", "Expired"]


class Finding(NamedTuple):
    """One fault. `field` reads like `spec.roles[0]`; `missing` is what a reference failed to find."""

    reason: str
    field: str
    message: str
    missing: Ref | None = None


class Outcome(NamedTuple):
    """`rows` counts a role's rows in its home domain, and what a policy or permission gives each holder.

    `warnings` are legal but seldom meant, and leave the resource Ready.
    """

    findings: tuple[Finding, ...]
    rows: int
    state: State
    warnings: tuple[Finding, ...] = ()
