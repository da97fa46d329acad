"""Answers requests straight from manifests. It imports nothing of Grantline and knows nothing of rows.

It is slow on purpose: each answer walks from the bindings down, the way that the manual describes it.
"""

from datetime import datetime
from functools import cache

from tests.oracle.conditions import compiles, passes
from tests.oracle.domains import Domains
from tests.oracle.labels import labels_of
from tests.oracle.matching import allowed_parts, captures, denied_parts, inside, parameters
from tests.oracle.questions import Question
from tests.oracle.references import Grant, Node, Reached, References

AUTHENTICATED = ("Authenticated", "")


class Evaluator:
    def __init__(self, manifests, now, *, require_domain=False):
        self.now = now
        self._nodes = sorted(map(Node, manifests), key=lambda node: node.age)
        self._references, self._domains = References(self._nodes), Domains(self._nodes, require_domain)
        for name in ("held", "labels", "_given", "_open", "_losers", "_in_force", "_placed"):
            setattr(self, name, cache(getattr(self, name)))

    # Questions

    def check(self, question, *, plain=False, by_label=False):
        """`plain` is what unmodified Casbin sees: no conditional allow, and nothing of Authenticated's."""
        grants = self.matching(question, by_label=by_label, alone=plain)
        return not any(grant.deny for grant, _ in grants) and any(
            grant.condition is None
            or (not plain and passes(grant.condition, question, None if by_label else params, self.now))
            for grant, params in grants
        )

    def can(self, asker, domain, label, context):
        spec = self.labels(domain).get(label)
        if spec is None:
            return False
        return self.check(Question(asker, domain, spec["object"], spec["action"], context), by_label=True)

    def values(self, asker, domain, prefix, context):
        labels = [label for label, spec in self.labels(domain).items() if spec.get("valuePrefix") == prefix]
        usable = (label for label in labels if label != prefix and self.can(asker, domain, label, context))
        return sorted(label[len(prefix) :] for label in usable)

    def matching(self, question, *, by_label=False, alone=False):
        asker, domain = question[:2]
        return [
            (grant, params)
            for grant in (self.held(asker[:2], domain) if alone else self.permissions(asker, domain))
            if grant.action in ("*", question.action)
            and (params := captures(grant.object, question.object, text_is_pattern=by_label)) is not None
        ]

    def permissions(self, asker, domain):
        subjects = [asker[:2], *(("Group", group) for group in asker.groups)]
        if asker.kind in ("User", "Service"):
            subjects.append(AUTHENTICATED)
        return [grant for subject in subjects for grant in self.held(subject, domain)]

    def held(self, subject, domain):
        grants = []
        for node in self._in_force(domain):
            if subject in node.subjects:
                grants += self._given(node, domain, allows=(node, subject) not in self._losers(domain))
        # The denies on a user who is named like a role reach that role's members.
        for role in self._roles_of(subject, domain):
            namesake = ("User", role.spec.get("identifier"))
            for node in self._in_force(domain):
                if role not in self._losers(domain) and (node, namesake) in self._losers(domain):
                    grants += self._given(node, domain, allows=False)
        return grants

    def bans(self, subject, domain):
        """What each ban on a subject denies."""
        bans = [node for node in self._in_force(domain) if node.kind == "AccessBan"]
        found = {ban: self._given(ban, domain, allows=False) for ban in bans if subject in ban.subjects}
        return {f"AccessBan/{ban.namespace}/{ban.name}": denies for ban, denies in found.items() if denies}

    def labels(self, domain):
        permissions = [each for each in self._placed(domain) if each.node.kind == "AccessPermission"]
        return labels_of(permissions, self._domains, domain)

    def identifiers(self, domain):
        """Users of these names are the ones that plain Casbin takes for roles."""
        return {r.spec["identifier"] for r in self._named_roles(domain) - self._losers(domain)}

    # What a binding or ban gives

    def _given(self, node, domain, *, allows):
        if node.kind == "AccessBan":
            return self._banned(node, domain)
        passed = self._open(node, domain) if allows else ()
        denies = [grant for each in self._references.below(node) for grant in self._denies(each, domain)]
        return denies + [grant for each in passed for grant in self._allows(each, domain)]

    def _denies(self, reached, domain):
        limits = self._domains.limits(reached.way, domain)
        denies = (grant for grant in reached.node.grants if grant.deny)
        return [
            grant._replace(object=part) for grant in denies for part in denied_parts(limits, grant.object)
        ]

    def _allows(self, reached, domain):
        own, limits = (
            self._domains.limit(reached.node.namespace, domain),
            self._domains.limits(reached.way, domain),
        )
        return [
            grant._replace(object=part)
            for grant in reached.node.grants
            if not grant.deny and inside(own, grant.object)
            for part in allowed_parts(limits, grant.object)
            if part == grant.object or not part.startswith("label:") or {"use", "*"} & {*grant.rule_actions}
            if grant.condition is None
            or (compiles(grant.condition) and parameters(part) == parameters(grant.object))
        ]

    def _banned(self, ban, domain):
        if ban.spec.get("scope") == "All":
            found = [(Grant("*", "*"), [ban.namespace])]
        else:
            own = [node for node in self._nodes if node.namespace == ban.namespace]
            reached = set().union(*map(self._references.below, own))
            found = [(grant, way) for node, way in reached for grant in node.grants if grant.linked_to_bans]
        return [
            Grant(part, grant.action, deny=True)
            for grant, way in found
            for part in denied_parts(self._domains.limits(way, domain), grant.object)
        ]

    def _open(self, binding, domain):
        """The resources whose allows a binding passes on."""
        if binding.kind == "AccessBan" or not self._domains.allows_in(binding, domain):
            return set()
        return self._references.below(binding, lambda each: not self._withholds(each, domain))

    def _withholds(self, reached, domain):
        lost_its_name = reached.node in self._losers(domain) and not self._is_cut(reached, domain)
        return lost_its_name or self._is_faulty(reached.node, domain)

    def _is_faulty(self, node, domain):
        return (
            (node.spec.get("onMissingReference") == "GrantNothing" and self._references.misses_any(node))
            or node.spec.get("level", 1) > self._domains.max_level(node.namespace)
            or ("identifier" in node.spec and self._domains.limit(node.namespace, domain) is not None)
        )

    def _is_cut(self, reached, domain):
        """Whether the limit of a referrer applies, which makes a role a copy."""
        own = self._domains.limit(reached.node.namespace, domain)
        limits = self._domains.limits(reached.way, domain)
        return not all(own is not None and all(inside(limit, each) for each in own) for limit in limits)

    def _is_copy(self, reached, domain):
        return self._is_cut(reached, domain) or (
            len(reached.way) > 1 and self._is_faulty(reached.node, domain)
        )

    def _roles_of(self, subject, domain):
        """Those that rows link the subject to. One that allows nothing is linked to only for its denies."""
        linked = set()
        for node in self._in_force(domain):
            if subject in node.subjects and (node, subject) not in self._losers(domain):
                passed = self._open(node, domain)
                linked |= passed
                for end in (end for each in passed for end in self._references.named_by(each)):
                    below = self._references.below(end.node)
                    if any(self._denies(Reached(each, way | end.way), domain) for each, way in below):
                        linked.add(end)
        return {
            each.node for each in linked if each.node.kind == "AccessRole" and not self._is_copy(each, domain)
        }

    # What is in a domain

    def _in_force(self, domain):
        """The bindings and bans that count in a domain now."""
        return [
            node
            for node in self._nodes
            if node.kind in ("AccessBinding", "AccessBan")
            and node.live
            and self._domains.holds_in(node, domain)
            and ("notBefore" not in node.spec or datetime.fromisoformat(node.spec["notBefore"]) <= self.now)
            and ("expiresAt" not in node.spec or self.now < datetime.fromisoformat(node.spec["expiresAt"]))
        ]

    def _placed(self, domain):
        """The definitions at home in a domain, and all that they or its bindings name, suspended or not."""
        at_home = [
            node
            for node in self._nodes
            if node.kind in ("AccessPermission", "AccessPolicy", "AccessRole")
            and self._domains.home(node.namespace) == domain
            and self._domains.may_allow(node.namespace, domain)
        ]
        bindings = [node for node in self._in_force(domain) if self._domains.allows_in(node, domain)]
        reached = set().union(*map(self._references.below, at_home + bindings))
        named = {target for each in reached for target in self._references.named_by(each)}
        return named | {Reached(node, frozenset([node.namespace])) for node in at_home}

    # Clashes of names

    def _named_roles(self, domain):
        """One that allows nothing keeps its claim, or its fault would let a rival allow."""
        placed = (each for each in self._placed(domain) if each.node.live and "identifier" in each.node.spec)
        return {each.node for each in placed if not self._is_cut(each, domain)}

    def _rank(self, node, domain):
        """In a clash of names, unlimited namespaces come first, then bans, and then the older resource."""
        return self._domains.limit(node.namespace, domain) is not None, node.kind != "AccessBan", node.age

    def _losers(self, domain):
        """The roles that cannot have their identifier, and the (resource, user) pairs that lose a name."""
        roles = self._named_roles(domain)
        losers = {role for role in roles if self._domains.limit(role.namespace, domain) is not None}
        claims = [(role, role.spec["identifier"]) for role in roles - losers]
        claims += [(n, name) for n in self._in_force(domain) for kind, name in n.subjects if kind == "User"]
        owners = {}
        for node, name in sorted(claims, key=lambda claim: self._rank(claim[0], domain)):
            owner = owners.setdefault(name, node)
            if node.kind == "AccessRole" and owner is not node:
                losers.add(node)
            elif node.kind != "AccessRole" and owner.kind == "AccessRole":
                losers.add((node, ("User", name)))
        return losers
