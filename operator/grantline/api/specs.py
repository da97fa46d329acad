"""The `spec` of each kind. The CRDs, the JSON Schemas and the manual's field tables are made from these."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, StrictBool, StrictInt

from grantline.api import limits, text
from grantline.api.model import Constraint, Model
from grantline.language.objects import LABEL_ACTION, label_object
from grantline.language.subjects import RESERVED_PREFIXES

References = Annotated[tuple[text.Reference, ...], Field(max_length=limits.MAX_REFERENCES)]
Objects = Annotated[tuple[text.Object, ...], Field(min_length=1, max_length=limits.MAX_OBJECTS)]

_OBJECT_GRAMMAR = (
    "A last `*` is any rest, as in `/files/*` or `invoice:*`, and alone it is everything. "
    "In a path, `:name` is one segment. Every other character means itself."
)

_WHERE = " in this namespace, or `NAMESPACE/NAME` for one that is exported to it."
_OR_A_FAMILY = "A last `*` covers a family, as in `tenant-*`. Default: the namespace's home domain."

TOO_DEEP = (
    f"conditions nest at most {limits.MAX_CONDITION_DEPTH} deep; join the innermost with && or || in one cel"
)


def _depth(condition: "Condition") -> int:
    inner = condition.any_of if condition.all_of is None else condition.all_of
    return 1 if inner is None else 1 + max(map(_depth, inner), default=1)


class Condition(Model):
    cel: text.Expression | None = Field(
        None,
        description="A CEL expression over `subject`, `domain`, `object`, `action`, `params`, `context` and "
        "`now`. Only `true` passes.",
    )
    assertion: text.Word | None = Field(
        None, description="The name of a function that the application registers. An unknown one fails."
    )
    all_of: tuple["Condition", ...] | None = Field(
        None,
        max_length=limits.MAX_CONDITIONS,
        description="Conditions that must all hold, tried in order. An empty list fails.",
    )
    any_of: tuple["Condition", ...] | None = Field(
        None,
        max_length=limits.MAX_CONDITIONS,
        description="Conditions of which one must hold, tried in order. An empty list fails.",
    )

    constraints = (
        Constraint(
            "",
            "set exactly one of cel, assertion, allOf and anyOf; list several under allOf or anyOf",
            " + ".join(f"(has(self.{key}) ? 1 : 0)" for key in ("cel", "assertion", "allOf", "anyOf"))
            + " == 1",
            lambda self: [self.cel, self.assertion, self.all_of, self.any_of].count(None) == 3,
        ),
        Constraint("", TOO_DEEP, "", lambda self: _depth(self) <= limits.MAX_CONDITION_DEPTH),
    )


Effect = Annotated[
    Literal["allow", "deny"], Field(description="Whether a match allows or denies. A deny beats every allow.")
]
AllowCondition = Annotated[
    Condition | None,
    Field(
        description="What must hold for this allow to count: one of `cel`, `assertion`, `allOf` and `anyOf`, "
        f"nested up to {limits.MAX_CONDITION_DEPTH} deep. Plain Casbin never sees a conditional allow."
    ),
]
SuspendOnBan = Annotated[
    StrictBool,
    Field(
        description="Deny this to every subject under an AccessBan of this namespace, or of one that refers "
        "to it. Allow only."
    ),
]

_NOT_A_DENY = "!has(self.effect) || self.effect != 'deny'"
_ALLOW_ONLY = (
    Constraint(
        "condition",
        "a deny takes no condition, since plain Casbin would miss it; put its opposite on the allow",
        f"{_NOT_A_DENY} || !has(self.condition)",
        lambda self: self.effect != "deny" or self.condition is None,
    ),
    Constraint(
        "suspendOnBan",
        "a ban suspends only allows; remove suspendOnBan from this deny",
        f"{_NOT_A_DENY} || !has(self.suspendOnBan) || !self.suspendOnBan",
        lambda self: self.effect != "deny" or not self.suspend_on_ban,
    ),
)


class Rule(Model):
    objects: Objects = Field(description=f"What the rule is about. {_OBJECT_GRAMMAR}")
    actions: tuple[text.Action, ...] = Field(
        min_length=1,
        max_length=limits.MAX_ACTIONS,
        description="Each is exact text, or `*` for every action.",
    )
    effect: Effect = "allow"
    condition: AllowCondition = None
    suspend_on_ban: SuspendOnBan = False

    constraints = _ALLOW_ONLY


Rules = Annotated[
    tuple[Rule, ...],
    Field(
        max_length=limits.MAX_RULES,
        description="Permissions written in place, with no label: each covers its objects times its actions.",
    ),
]


_USER_IS_NO_OTHER_KIND = Constraint(
    "name",
    "a user's name cannot begin role:, service:, group: or guest:; use that kind and the bare name",
    f"self.kind != 'User' || !has(self.name) || !self.name.matches('^({'|'.join(RESERVED_PREFIXES)})')",
    lambda self: self.kind != "User" or not (self.name or "").startswith(RESERVED_PREFIXES),
)


class Subject(Model):
    kind: Literal["User", "Service", "Group", "Guest", "Authenticated"] = Field(
        description="What the subject is. Guest is whoever has not signed in, and Authenticated is every "
        "user and service."
    )
    name: text.BoundName | None = Field(
        None,
        description="The name that the application checks, compared byte for byte. Guest and Authenticated "
        "have none.",
    )

    constraints: ClassVar[tuple[Constraint, ...]] = (
        Constraint(
            "name",
            "a User, Service or Group needs a name, and Guest and Authenticated take none",
            "has(self.name) != (self.kind in ['Guest', 'Authenticated'])",
            lambda self: (self.name is None) == (self.kind in ("Guest", "Authenticated")),
        ),
        _USER_IS_NO_OTHER_KIND,
    )


class BannedSubject(Subject):
    kind: Literal["User", "Service"] = Field(description="What the subject is.")
    name: text.BannedName = Field(description="The name that the application checks, compared byte for byte.")

    constraints = (_USER_IS_NO_OTHER_KIND,)


class Spec(Model):
    description: text.Prose | None = Field(None, description="What this is for. It changes no decision.")


class NamespacedSpec(Spec):
    suspend: StrictBool = Field(
        False,
        description="Contribute nothing for now. References to this resource stay valid, and what is "
        "reached only through it is cut off.",
    )


ExportTo = Annotated[
    tuple[text.NamespaceOrFamily, ...],
    Field(
        max_length=limits.MAX_NAMESPACES,
        description="The other namespaces that may refer to this as `NAMESPACE/NAME`. A last `*` covers "
        "many, as in `tenant-*`.",
    ),
]
Level = Annotated[StrictInt, Field(ge=1, le=limits.MAX_LEVEL)]


class PermissionSpec(NamespacedSpec):
    """A named object and action, or only a name, which policies, roles and bindings can hold."""

    label: text.Name | None = Field(
        None,
        description="What code asks for, such as `orders:refund`. Unique in a domain. Default: the name.",
    )
    object: text.Object | None = Field(
        None,
        description=f"What the permission is about. {_OBJECT_GRAMMAR} With neither this nor `action`, the "
        "permission is only its `label`.",
    )
    action: text.Action | None = Field(None, description="Exact text, or `*` for every action.")
    effect: Effect = "allow"
    condition: AllowCondition = None
    suspend_on_ban: SuspendOnBan = False
    value_prefix: text.Word | None = Field(
        None,
        description="The start of the label. Asking for the values of this prefix gives the label's rest.",
    )
    export_to: ExportTo = ()

    constraints = (
        *_ALLOW_ONLY,
        Constraint(
            "object",
            "set an object and an action, or else a label and neither of them",
            "has(self.object) || (has(self.label) && !has(self.action))",
            lambda self: self.object is not None or (self.label is not None and self.action is None),
        ),
        Constraint(
            "action",
            'an object needs an action; write "*" for every action',
            "has(self.action) || !has(self.object)",
            lambda self: self.action is not None or self.object is None,
        ),
    )

    @property
    def request(self) -> tuple[str, str]:
        """Its object and action. One that is only a label has them too, so that its rows are ordinary."""
        return self.object or label_object(self.label or ""), self.action or LABEL_ACTION


class ReferringSpec(NamespacedSpec):
    permissions: References = Field((), description=f"Names of AccessPermissions{_WHERE}")
    on_missing_reference: Literal["Skip", "GrantNothing"] = Field(
        "Skip",
        description="What happens while a reference here or further down is missing. Skip applies the rest. "
        "GrantNothing withholds every allow that passes through this resource, and keeps the denies.",
    )


Policies = Annotated[References, Field(description=f"Names of AccessPolicies{_WHERE}")]


class PolicySpec(ReferringSpec):
    """A reusable bundle of permissions and rules. It has rows only on those who hold it."""

    rules: Rules = ()
    export_to: ExportTo = ()


class RoleSpec(ReferringSpec):
    """A Casbin role: it holds permissions, policies and other roles, and bindings give it to subjects."""

    includes: References = Field(
        (), description=f"Names of AccessRoles{_WHERE} This role gets all that they have."
    )
    policies: Policies = ()
    rules: Rules = ()
    identifier: text.Identifier | None = Field(
        None, description="The role's Casbin subject, to match existing data. Default: `role:NAMESPACE/NAME`."
    )
    level: Level | None = Field(
        None,
        description="Oihana's rank of the role, up to the `maxLevel` that an AccessDomain gives this "
        "namespace. It changes no decision. Default: 1.",
    )
    export_to: ExportTo = ()


class BindingSpec(ReferringSpec):
    """Gives roles, policies and permissions to subjects in a domain or family, for a time or for good."""

    subjects: tuple[Subject, ...] = Field(
        max_length=limits.MAX_SUBJECTS,
        description=f"Who gets the access: in a family, at most {limits.MAX_SUBJECTS_OF_A_FAMILY}.",
    )
    roles: References = Field((), description=f"Names of AccessRoles{_WHERE}")
    policies: Policies = ()
    domain: text.Name | None = Field(
        None, description=f"The domain in which the access holds. {_OR_A_FAMILY}"
    )
    not_before: text.Instant | None = Field(
        None, description="When the binding comes into force, as in `2030-01-31T09:00:00Z`. Default: at once."
    )
    expires_at: text.Instant | None = Field(
        None, description="The first instant at which the binding is no longer in force. Default: never."
    )

    constraints = (
        Constraint(
            "expiresAt",
            "must be later than notBefore, or the binding is never in force",
            "!has(self.notBefore) || !has(self.expiresAt) || "
            "timestamp(self.notBefore) < timestamp(self.expiresAt)",
            lambda self: not self.not_before or not self.expires_at or self.not_before < self.expires_at,
        ),
        Constraint(
            "subjects",
            f"a family of domains takes at most {limits.MAX_SUBJECTS_OF_A_FAMILY} subjects, since each has "
            "rows in every domain; bind a group",
            "!has(self.domain) || !self.domain.endsWith('*') || "
            f"size(self.subjects) <= {limits.MAX_SUBJECTS_OF_A_FAMILY}",
            lambda self: (
                not (self.domain or "").endswith("*") or len(self.subjects) <= limits.MAX_SUBJECTS_OF_A_FAMILY
            ),
        ),
    )


class BanSpec(NamespacedSpec):
    """Denies one user or service some or all access in a domain or family, whatever it holds."""

    subject: BannedSubject = Field(description="Who is banned.")
    domain: text.Name | None = Field(None, description=f"The domain in which the ban holds. {_OR_A_FAMILY}")
    scope: Literal["Linked", "All"] = Field(
        "Linked",
        description="Linked denies every permission and rule with `suspendOnBan` that this namespace has or "
        "refers to, held or not. All denies everything.",
    )
    expires_at: text.Instant | None = Field(
        None, description="When the ban ends, as in `2030-01-31T09:00:00Z`. Default: when it is deleted."
    )
    reason: text.Prose | None = Field(None, description="Why the subject is banned. It changes no decision.")


class DomainMember(Model):
    name: text.NamespaceName = Field(description="The namespace.")
    home: StrictBool = Field(
        False,
        description="Make this the namespace's home domain, where its roles and bindings go by default.",
    )
    objects: Objects | None = Field(
        None,
        description="The namespace may allow only inside these objects, and its denies are cut down to them. "
        "Default: no limit.",
    )
    labels: tuple[text.Word, ...] | None = Field(
        None,
        max_length=limits.MAX_LABEL_PREFIXES,
        description="Each label and `valuePrefix` of the namespace must begin with one of these, as in "
        "`billing.`. Default: no limit.",
    )
    max_rows: StrictInt | None = Field(
        None,
        ge=0,
        le=limits.MAX_ROWS_PER_NAMESPACE,
        description="How many rows the namespace may make in all the domains that this resource governs. "
        f"Default: {limits.DEFAULT_ROWS_PER_NAMESPACE:,}.",
    )
    max_level: Level | None = Field(
        None, description="The highest `level` of the namespace's roles, in any domain. Default: 1."
    )

    @property
    def row_limit(self) -> int:
        return limits.DEFAULT_ROWS_PER_NAMESPACE if self.max_rows is None else self.max_rows


class DomainSpec(Spec):
    """Says which namespaces may write rules for a Casbin domain, or for a family of domains."""

    domain: text.DomainOrFamily | None = Field(
        None, description="The domain. A last `*` covers a family, as in `tenant-*`. Default: the name."
    )
    namespaces: tuple[DomainMember, ...] = Field(
        (),
        max_length=limits.MAX_NAMESPACES,
        description="The namespaces that may write here, in a family to every domain of it.",
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]},
    )
    same_name: StrictBool = Field(
        False,
        description="Let each namespace write to the one domain here that has its name: `tenant-7` to "
        "`tenant-7`.",
    )
    foreign_rows: Literal["Report", "Prune"] = Field(
        "Report", description="Whether rows that another writer made in this domain are counted or deleted."
    )

    constraints = (
        Constraint(
            "namespaces",
            "a family of domains cannot be a home; remove home, or name one domain",
            "!has(self.domain) || !self.domain.endsWith('*') || !has(self.namespaces) || "
            "self.namespaces.all(member, !has(member.home) || !member.home)",
            lambda self: not (self.domain or "").endswith("*") or not any(m.home for m in self.namespaces),
        ),
        Constraint(
            "namespaces",
            "a namespace is listed twice; merge the two entries",
            "",
            lambda self: len({member.name for member in self.namespaces}) == len(self.namespaces),
        ),
    )


# The label's default is the name, so this rule needs the whole resource. `holds` takes a Resource.
VALUE_PREFIX_BEGINS_LABEL = Constraint(
    "spec.valuePrefix",
    "must be the start of the label, which is the name unless spec.label is set",
    "!has(self.spec.valuePrefix) || "
    "(has(self.spec.label) ? self.spec.label.startsWith(self.spec.valuePrefix) "
    ": self.metadata.name.startsWith(self.spec.valuePrefix))",
    lambda self: (self.spec.label or self.ref.name).startswith(self.spec.value_prefix or ""),
)
