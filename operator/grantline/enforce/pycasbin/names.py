"""The first argument of plain Casbin's `enforce`."""

from grantline.enforce.deciding.subjects import Subject, User, subject_problem
from grantline.language.subjects import spell_subject


def subject(who: str | Subject, *, numeric_prefix: str = "") -> str:
    """Spell a subject as rows do. A string is a user's name. A user's groups are no part of the spelling.

    Raises ValueError for one that the Authorizer always denies, such as a user named like a role.
    """
    asker = User(who) if isinstance(who, str) else who
    if problem := subject_problem(asker):
        raise ValueError(problem)
    return spell_subject(asker.kind, asker.name, numeric_prefix)
