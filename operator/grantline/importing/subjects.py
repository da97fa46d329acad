"""Respells the subjects of source rows as Grantline's store would have them."""

from collections.abc import Collection
from functools import lru_cache

from grantline.dialect import Dialect
from grantline.dialect.comparisons import Comparison
from grantline.dialect.shapes import EVERYTHING
from grantline.importing.models import why_it_cannot_read_our_rows
from grantline.importing.rows import LinkRow, Rows, RuleRow
from grantline.importing.source import Remark, Severity, SourceRow
from grantline.language.subjects import AUTHENTICATED, escaped, shown, unescaped


def respell_subjects(rows: Rows, model: Dialect) -> Rows:
    """A name is as the application asks with it. But where the model could read Grantline's own rows, these
    may be an export of them, and a name is read as the Authorizer would read it.
    """
    may_be_ours = why_it_cannot_read_our_rows(model) is None
    result, by_subject = Rows(remarks=list(rows.remarks)), model.comparisons["subject"]
    roles = {link.role for _, link in rows.links}
    written = roles | {link.member for _, link in rows.links} | {rule.subject for _, rule in rows.rules}

    def note(name: str, message: str) -> None:
        result.remarks.append(Remark(Severity.NOTE, f"the subject {name}", message))

    def stored(source: SourceRow, name: str) -> str:
        if not may_be_ours or (name != AUTHENTICATED and unescaped(name) == name):
            if may_be_ours and escaped(name) != name:
                note(name, f"`rbac` will spell it {escaped(name)}, and plain Casbin has to ask with that")
            return escaped(name)
        note(name, f"that is how Grantline's rows spell {shown(name)}, and it is read so")
        if _joins_a_role(name, written, roles):
            message = f"{name} would become one with {unescaped(name)}, and one of them is a role: rename it"
            result.remarks.append(Remark(Severity.FATAL, str(source), message))
        return name

    for source, rule in rows.rules:
        if not has_wildcard_subject(model, source):
            subject = stored(source, rule.subject)
        else:
            subject = AUTHENTICATED if by_subject.read(rule.subject).shapes == (EVERYTHING,) else rule.subject
        result.rules.append(RuleRow(source, rule._replace(subject=subject)))
    for source, link in rows.links:
        member, role = stored(source, link.member), stored(source, link.role)
        if role == AUTHENTICATED:
            message = f"no manifest can make a role of {shown(role)}"
            result.remarks.append(Remark(Severity.FATAL, str(source), message))
        result.links.append(LinkRow(source, link._replace(member=member, role=role)))
    return result


def has_wildcard_subject(model: Dialect, rule: SourceRow) -> bool:
    """Whether its subject is a pattern, for everybody or for some, and not a name."""
    by = model.comparisons["subject"]
    return _is_pattern(by, rule.values[1 + by.column])


@lru_cache(maxsize=4096)
def _is_pattern(by: Comparison, cell: str) -> bool:
    return by.read(cell).shapes[0].text is None


def _joins_a_role(name: str, written: Collection[str], roles: Collection[str]) -> bool:
    plain = unescaped(name)
    return plain != name and plain in written and (name in roles or plain in roles)
