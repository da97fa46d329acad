"""The three searches. Each gathers candidates from the rows, and keeps those that evaluate to true.

So only what a row names can be found: not the members of a group, nor the ids that a pattern covers.
"""

from msgspec.structs import replace

from grantline.language.objects import ANY, LABEL_ACTION
from grantline.serving.authzen import mapping
from grantline.serving.authzen.bodies import (
    Action,
    ActionSearch,
    Evaluation,
    Resource,
    ResourceSearch,
    Subject,
    SubjectSearch,
)
from grantline.serving.authzen.paging import Candidates, Result
from grantline.serving.decider import Decider

_GUEST_ID = "anonymous"
# An evaluation takes any other type for a user, but a search for an unknown type must find nothing.
_SUBJECT_TYPES = ("user", "identity", "service", "group", "guest")


def search_subjects(decider: Decider, domain: str, search: SubjectSearch) -> Candidates:
    anybody = Subject(search.subject.type, "", search.subject.properties)
    asked = mapping.question(domain, Evaluation(anybody, search.action, search.resource, search.context))

    def result_of(name: str) -> Result | None:
        found = decider.subject_named(name)
        if found is None or found.kind != asked.subject.kind:
            return None
        subject = replace(anybody, id=found.name or _GUEST_ID)
        allowed = decider.decide(replace(asked, subject=mapping.subject_of(subject)))
        return {"type": subject.type, "id": subject.id} if allowed else None

    known = search.subject.type.lower() in _SUBJECT_TYPES
    return Candidates(decider.candidates(asked) if known else (), result_of)


def search_resources(decider: Decider, domain: str, search: ResourceSearch) -> Candidates:
    type = search.resource.type
    anything = Resource(type, "", search.resource.properties)
    asked = mapping.question(domain, Evaluation(search.subject, search.action, anything, search.context))
    if asked.by_label:
        objects = set(decider.labels(domain))
    else:
        objects = {p.object for p in decider.patterns(domain) if not (p.shape.open or p.shape.parameters)}

    def result_of(object: str) -> Result | None:
        id = mapping.id_of(type, object)
        return {"type": type, "id": id} if id and decider.decide(replace(asked, object=object)) else None

    return Candidates(objects, result_of)


def search_actions(decider: Decider, domain: str, search: ActionSearch) -> Candidates:
    asked = mapping.question(domain, Evaluation(search.subject, Action(""), search.resource, search.context))
    actions = {LABEL_ACTION} if asked.by_label else {p.action for p in decider.patterns(domain)} - {ANY}

    def result_of(action: str) -> Result | None:
        return {"name": action} if decider.decide(replace(asked, action=action)) else None

    return Candidates(actions, result_of)
