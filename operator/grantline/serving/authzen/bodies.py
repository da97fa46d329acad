"""The bodies of AuthZEN 1.0's requests. Unknown fields are ignored, and an optional one may be null.

The OpenAPI document is made from these, docstrings included.
"""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from grantline.serving.limits import MAX_ID_LENGTH

Text = Annotated[str, Meta(max_length=MAX_ID_LENGTH)]
Name = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
Count = Annotated[int, Meta(ge=0)]
Properties = dict[str, Any] | None


class Subject(Struct, gc=False):
    """The types service, group and guest are those. Any other is a user, with `properties.groups`."""

    type: Name
    id: Text
    properties: Properties = None


class Resource(Struct, gc=False):
    """Of type route or object, the id is the object; of type label, a label. Any other is /TYPE/ID."""

    type: Name
    id: Name
    properties: Properties = None


class Action(Struct, gc=False):
    name: Name
    properties: Properties = None


class Sought(Struct):
    """The type to search for. An id is ignored."""

    type: Name
    properties: Properties = None


class Evaluation(Struct, gc=False):
    """`revision` is one to wait for, as found in a resource's status."""

    subject: Subject
    action: Action
    resource: Resource
    context: Properties = None
    revision: Count | None = None


class Item(Struct):
    """What it lacks is taken from the batch."""

    subject: Subject | None = None
    action: Action | None = None
    resource: Resource | None = None
    context: Properties = None


class Options(Struct):
    evaluations_semantic: Literal["execute_all", "deny_on_first_deny", "permit_on_first_permit"] | None = None


class Evaluations(Item):
    """Each of `evaluations` may have a subject, an action, a resource and a context. A bad one is false."""

    evaluations: list[Any] | None = None
    options: Options | None = None
    revision: Count | None = None


class Page(Struct):
    token: str | None = None
    limit: Count | None = None


class Search(Struct, kw_only=True):
    context: Properties = None
    page: Page | None = None
    revision: Count | None = None


class SubjectSearch(Search, kw_only=True):
    subject: Sought
    action: Action
    resource: Resource


class ResourceSearch(Search, kw_only=True):
    subject: Subject
    action: Action
    resource: Sought


class ActionSearch(Search, kw_only=True):
    subject: Subject
    resource: Resource
