"""What AuthZEN's subjects and resources are to Grantline, and back."""

import re

from grantline.enforce.deciding import subjects
from grantline.serving.authzen.bodies import Evaluation, Subject
from grantline.serving.decider import Question
from grantline.serving.limits import MAX_GROUPS
from grantline.serving.refusals import Refusal

LABEL = "label"
# In any letter case: as `/Route/%2Fadmin`, a request would meet an allow of `/*` and miss a deny of `/admin`.
_AS_THEY_STAND = ("route", "object", LABEL)

# A percent sign is escaped only where it would read as an escape, so a rule can spell most ids as they are.
_NEEDS_ESCAPE = re.compile(r"/|%(?=2F|25)")
_ESCAPE = re.compile(r"%2F|%25")


def question(domain: str, asked: Evaluation) -> Question:
    subject, action, resource = asked.subject, asked.action, asked.resource
    context = {
        **(asked.context or {}),
        "subject": subject.properties or {},
        "action": action.properties or {},
        "resource": resource.properties or {},
    }
    object = object_of(resource.type, resource.id)
    return Question(subject_of(subject), domain, object, action.name, context, resource.type.lower() == LABEL)


def subject_of(subject: Subject) -> subjects.Subject:
    # In any letter case: as a user, a "Guest" would have what every signed-in user has.
    match subject.type.lower():
        case "service":
            return subjects.Service(subject.id)
        case "group":
            return subjects.Group(subject.id)
        case "guest":
            return subjects.Guest()
    groups = subject.properties.get("groups") if subject.properties else None
    if groups is None:
        return subjects.User(subject.id)
    # Passing over groups that cannot be read would pass over their denies.
    if not isinstance(groups, list) or not all(isinstance(group, str) for group in groups):
        raise Refusal("bad_request", "subject.properties.groups is a list of strings")
    if len(groups) > MAX_GROUPS:
        raise Refusal("too_large", f"subject.properties.groups has more than {MAX_GROUPS:,} groups")
    return subjects.User(subject.id, groups)


def object_of(type: str, id: str) -> str:
    """A slash in an id is escaped, or document `7/comments` would be the comments of document 7."""
    return id if type.lower() in _AS_THEY_STAND else f"/{_escaped(type)}/{_escaped(id)}"


def id_of(type: str, object: str) -> str | None:
    """Undo `object_of`. None if no resource of this type is that object."""
    if type.lower() in _AS_THEY_STAND:
        return object if type.lower() != "route" or object.startswith("/") else None
    id = _ESCAPE.sub(lambda found: "/" if found[0] == "%2F" else "%", object.rpartition("/")[2])
    return id if id and object_of(type, id) == object else None


def _escaped(text: str) -> str:
    if "/" not in text and "%" not in text:
        return text
    return _NEEDS_ESCAPE.sub(lambda found: "%2F" if found[0] == "/" else "%25", text)
