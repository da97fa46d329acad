"""Whether one rule or link can be said to an application, and in which rows."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import product

from grantline.dialect.cells import cell_problem
from grantline.dialect.facts import Grant
from grantline.dialect.model import Dialect, Row
from grantline.dialect.names import Names
from grantline.dialect.rows import RuleCells, write_link, write_rule
from grantline.dialect.shapes import action_shape, literal
from grantline.dialect.terms import spell_object

# The rows, or else why there are none.
Spelling = tuple[Row, ...] | str

_REMEMBERED = 1 << 14


class Speller:
    """`prefixes` replace `group:` and `service:`. `lengths` are those of the table's columns, v0 first.

    `refused` holds rows that the table would not take, each with the cause.
    """

    def __init__(
        self,
        dialect: Dialect,
        prefixes: Mapping[str, str],
        lengths: Sequence[int | None] = (),
        refused: Mapping[Row, str] | None = None,
    ) -> None:
        self.dialect = dialect
        self.names = Names(prefixes)
        self._lengths = lengths
        self._refused = refused or {}
        self._subject_at = dialect.comparisons["subject"].column + 1
        self._templates = lru_cache(_REMEMBERED)(self._spell_grant)
        self._name_problem = lru_cache(_REMEMBERED)(self._check_name)

    def grant_problem(self, domain: str, grant: Grant) -> str | None:
        """Why it cannot be said of any subject."""
        templates = self._templates(domain, grant)
        return templates if isinstance(templates, str) else None

    def rule(self, domain: str, subject: str, grant: Grant) -> Spelling:
        templates, name = self._templates(domain, grant), self.names.of(subject)
        if isinstance(templates, str):
            return templates
        if problem := self._name_problem(name):
            return problem
        if not self.dialect.only_links_have_domains:
            return self._fitted(self._on(name, templates))
        # A rule would hold in every domain, so it goes on a role that is held in only this one.
        role = f"{name}({domain})"
        return self._fitted([write_link(self.dialect, name, role, domain), *self._on(role, templates)])

    def wildcard_rule(self, domain: str, grant: Grant) -> Spelling:
        """The rule for whoever asks."""
        templates, wildcards = self._templates(domain, grant), self.dialect.wildcard_subjects
        if isinstance(templates, str):
            return templates
        if not wildcards or cell_problem(wildcards[0]):
            return "the model has no wildcard subject"
        if self.dialect.only_links_have_domains:
            return "a rule for the wildcard subject would hold in every domain"
        return self._fitted(self._on(wildcards[0], templates))

    def link(self, domain: str, subject: str, role: str) -> Row | None:
        """None if the role's rules have to be written on the subject instead."""
        names = self.names.of(subject), self.names.of(role)
        # A link with no domain would give the role in all of them.
        if self.dialect.link_width != 2 + self.dialect.has_domains or any(map(self._name_problem, names)):
            return None
        row = write_link(self.dialect, *names, domain)
        return None if self._domain_problem(domain) or isinstance(self._fitted([row]), str) else row

    def _on(self, name: str, templates: tuple[Row, ...]) -> list[Row]:
        at = self._subject_at
        return [(*row[:at], name, *row[at + 1 :]) for row in templates]

    def _spell_grant(self, domain: str, grant: Grant) -> Spelling:
        dialect, by = self.dialect, self.dialect.comparisons
        if grant.deny and not dialect.honours_denies:
            return "the model has no denies"
        if grant.deny and (dialect.superusers or dialect.superuser_roles):
            return "a deny row would match the model's superuser too"
        if problem := grant.obstacle or self._domain_problem(domain):
            return problem
        objects, actions = spell_object(dialect, grant.object), by["action"].spell(action_shape(grant.action))
        if objects is None:
            return f"{by['object']} cannot say the object {grant.object}"
        if not actions:
            return f"{by['action']} cannot say the action {grant.action}"
        if not (objects or grant.deny):
            return "the model's objects are RESOURCE/OBJECT, and this has no slash"
        domains = by["domain"].spell(literal(domain)) if "domain" in by else (None,)
        effect = "deny" if grant.deny else "allow"
        return tuple(
            write_rule(dialect, RuleCells("", each, object, action, effect))
            for each, object, action in product(domains, objects, actions)
        )

    def _check_name(self, name: str) -> str | None:
        if problem := cell_problem(name):
            return problem
        if self.dialect.comparisons["subject"].spell(literal(name)) != (name,):
            return f"the model would take the name {name} for a wildcard"
        if self.dialect.only_links_have_domains and name.endswith(")"):
            return f"the name {name} looks like the role that holds another subject's rules in one domain"
        return None

    def _domain_problem(self, domain: str) -> str | None:
        by = self.dialect.comparisons.get("domain")
        if self.dialect.has_domains and (cell_problem(domain) or (by and not by.spell(literal(domain)))):
            return f"the model cannot name the domain {domain} alone"
        return None

    def _fitted(self, rows: Collection[Row]) -> Spelling:
        for row in rows:
            if row in self._refused:
                return self._refused[row]
            for position, (value, length) in enumerate(zip(row[1:], self._lengths, strict=False)):
                if length is not None and len(value) > length:
                    return f"the column v{position} holds {length} characters, and this takes {len(value)}"
        return tuple(rows)
