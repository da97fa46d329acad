"""Whether a value from a row can be written in a manifest, and how. The kinds' own models decide."""

from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from grantline.api import kinds
from grantline.api.resources import parse_resource
from grantline.dialect.facts import Grant
from grantline.language.objects import LABEL_ACTION, label_object
from grantline.language.subjects import AUTHENTICATED, GUEST, shown, spell_name, spell_subject, unescaped


def subject_entry(stored: str, numeric_prefix: str) -> dict[str, str]:
    """The entry of a binding's `subjects` that is stored as `stored`."""
    if stored in (GUEST, AUTHENTICATED):
        return {"kind": "Guest" if stored == GUEST else "Authenticated"}
    prefix, colon, name = unescaped(stored).partition(":")
    if colon and prefix in ("service", "group"):
        return {"kind": prefix.title(), "name": name}
    return {"kind": "User", "name": _bare(unescaped(stored), numeric_prefix)}


@lru_cache(maxsize=4096)
def subject_problem(stored: str, numeric_prefix: str) -> str | None:
    entry = subject_entry(stored, numeric_prefix)
    if (spelled := spell_subject(entry["kind"], entry.get("name"), numeric_prefix)) != stored:
        return f"the user {stored} would be stored as {spelled}"
    return refusal(kinds.BINDING, {"subjects": [entry], "roles": ["any"]}, f"the subject {shown(stored)}")


def identifier(stored: str, numeric_prefix: str) -> str | None:
    """The `identifier` of a role that is stored as `stored`, if there is one."""
    bare = _bare(stored, numeric_prefix)
    usable = spell_name(bare, numeric_prefix) == stored and not refusal(kinds.ROLE, {"identifier": bare})
    return bare if usable else None


@lru_cache(maxsize=4096)
def domain_problem(domain: str) -> str | None:
    if "*" in domain:
        return f"the domain {domain} holds a *, and a row lies in one domain"
    return refusal(kinds.DOMAIN, {"domain": domain, "namespaces": [{"name": "any"}]}, f"the domain {domain}")


@lru_cache(maxsize=4096)
def object_problem(text: str) -> str | None:
    return refusal(kinds.PERMISSION, {"object": text, "action": "any"}, f"the object {text}")


@lru_cache(maxsize=4096)
def action_problem(text: str) -> str | None:
    return refusal(kinds.PERMISSION, {"object": "any", "action": text}, f"the action {text}")


@lru_cache(maxsize=4096)
def bare_label(grant: Grant) -> str | None:
    """The label, if the grant is that of a permission which is only a label."""
    label = unquote(grant.object.removeprefix(label_object("")))
    is_label = grant.action == LABEL_ACTION and label_object(label) == grant.object
    return label if is_label and not refusal(kinds.PERMISSION, {"label": label}) else None


def refusal(kind: str, spec: dict[str, Any], what: str = "it") -> str | None:
    resource = parse_resource({"kind": kind, "metadata": {"name": "any", "namespace": "any"}, "spec": spec})
    return f"{what} is refused: {resource.refusals[0].message}" if resource.refusals else None


def _bare(stored: str, numeric_prefix: str) -> str:
    bare = stored.removeprefix(numeric_prefix)
    return bare if spell_name(bare, numeric_prefix) == stored else stored
