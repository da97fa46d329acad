"""The permissions and policies of an Oihana graph, placed in their domains."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from grantline.api import kinds
from grantline.dialect import Dialect
from grantline.dialect.facts import Grant
from grantline.dialect.terms import read_action, read_object
from grantline.importing import spelling
from grantline.importing.catalog import Catalog, Entry, Permission
from grantline.importing.matching import pattern_error
from grantline.importing.source import Remark, Severity
from grantline.language.objects import LABEL_ACTION, label_object


class Definition(NamedTuple):
    """A permission has one action, so `GET|POST` gives two of these. The label goes to the first."""

    source: Permission
    grant: Grant
    label: str | None


@dataclass
class Definitions:
    """Those of one domain. `permissions` is keyed by the id of the graph's vertex."""

    permissions: dict[str, list[Definition]] = field(default_factory=dict)
    policies: list[Entry] = field(default_factory=list)


def place_definitions(
    catalog: Catalog, model: Dialect, main_domain: str, remarks: list[Remark]
) -> dict[str, Definitions]:
    placed: dict[str, Definitions] = defaultdict(Definitions)
    labelled: dict[tuple[str, str], str] = {}
    domain_of = {}
    # Of two permissions with one label, Oihana resolves the later.
    for permission in reversed(catalog.permissions):
        domain = permission.domain or main_domain
        grants, problem = _grants(permission, model)
        if problem := problem or spelling.domain_problem(domain):
            remarks.append(
                Remark(Severity.LOST, f"{permission.id} ({permission.name})", f"left out: {problem}")
            )
            continue
        label = _label(permission, labelled.get((domain, permission.label)), grants, remarks)
        if label:
            labelled[domain, label] = permission.id
        domain_of[permission.id] = domain
        placed[domain].permissions[permission.id] = [
            Definition(permission, grant, None if position else label)
            for position, grant in enumerate(grants)
        ]
    for policy in catalog.policies:
        domains = {domain_of[each] for each in catalog.contents[policy.id] if each in domain_of}
        for domain in domains or {main_domain}:
            placed[domain].policies.append(policy)
    return placed


def _grants(permission: Permission, model: Dialect) -> tuple[list[Grant], str | None]:
    by_object, by_action = model.comparisons["object"], model.comparisons["action"]
    deny = permission.effect == "deny"
    if permission.label and not (permission.object or permission.action):
        only_a_label = Grant(label_object(permission.label), LABEL_ACTION, deny)
        return [only_a_label], spelling.refusal(kinds.PERMISSION, {"label": permission.label}, "its label")
    if not (permission.object and permission.action):
        return [], "it has no object, or no action"
    if error := pattern_error(by_object, permission.object) or pattern_error(by_action, permission.action):
        return [], error
    objects, actions = read_object(model, (permission.object,)), read_action(model, permission.action)
    grants = [Grant(each, action, deny) for each in objects.values for action in actions.values]
    problems = [*map(spelling.object_problem, objects.values), *map(spelling.action_problem, actions.values)]
    return grants, next(filter(None, problems), None) if grants else objects.gap or actions.gap


def _label(
    permission: Permission, rival: str | None, grants: list[Grant], remarks: list[Remark]
) -> str | None:
    label, where = permission.label, f"{permission.id} ({permission.name})"
    if not label:
        return None
    if rival:
        remarks.append(Remark(Severity.NOTE, where, f"its label goes to {rival}, which has the same one"))
        return None
    if problem := spelling.refusal(kinds.PERMISSION, {"label": label, "object": "any", "action": "any"}):
        remarks.append(Remark(Severity.LOST, where, f"its label is left out: {problem}"))
        return None
    if len(grants) > 1:
        message = f"it becomes one permission an action, and its label stands for {grants[0].action}"
        remarks.append(Remark(Severity.NOTE, where, message))
    return label
