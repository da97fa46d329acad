"""Which namespace may write where, within what limits, and which domains a family stands for."""

from functools import cache

from tests.oracle.matching import covers, label_object


class Domains:
    def __init__(self, nodes, require_domain):
        self._require_domain = require_domain
        self._bindings = [node for node in nodes if node.kind == "AccessBinding" and node.live]
        self._by_domain = {}
        for node in nodes:
            if node.kind == "AccessDomain":
                self._by_domain.setdefault(node.spec.get("domain", node.name), []).append(node)
        # Of two for the same name or family, the older decides.
        self._deciding = {domain: rivals[0] for domain, rivals in self._by_domain.items()}
        self._listings, self._users_of = cache(self._listings), cache(self._users_of)
        self.home, self.limit = cache(self.home), cache(self.limit)

    def home(self, namespace):
        homes = (domain for domain, node in self._deciding.items() if _entry(node, namespace).get("home"))
        return next(homes, namespace)

    def max_level(self, namespace):
        return max(
            (_entry(node, namespace).get("maxLevel", 1) for node in self._deciding.values()), default=1
        )

    def entry(self, namespace, domain):
        """Empty if the namespace may not even deny there."""
        return next(filter(None, self._listings(namespace, domain)), {})

    def may_allow(self, namespace, domain):
        return bool(self._listings(namespace, domain)[0])

    def limit(self, namespace, domain):
        """The objects that a namespace may touch in a domain, or None for all."""
        entry = self.entry(namespace, domain)
        if "objects" not in entry:
            return None
        return [*entry["objects"], *(label_object(prefix) + "*" for prefix in entry.get("labels", []))]

    def limits(self, namespaces, domain):
        return [limit for name in sorted(namespaces) if (limit := self.limit(name, domain)) is not None]

    def holds_in(self, node, domain):
        """Whether the denies of a binding or ban count in a domain."""
        named = self._named_by(node)
        in_use = not named.endswith("*") or domain in self._by_domain or self._users_of(domain)
        return bool(covers(named, domain) and in_use and self.entry(node.namespace, domain))

    def allows_in(self, binding, domain):
        """Whether its allows count as well."""
        opened = not self._named_by(binding).endswith("*") or domain in self._by_domain
        opened = opened or any(
            self.may_allow(namespace, domain) and self.limit(namespace, domain) is None
            for namespace in self._users_of(domain)
        )
        return opened and self.may_allow(binding.namespace, domain)

    def _named_by(self, node):
        return node.spec.get("domain", self.home(node.namespace))

    def _users_of(self, domain):
        """The namespaces whose bindings bring a domain into use."""
        namespaces = {node.namespace for node in self._bindings if self._named_by(node) == domain}
        return {namespace for namespace in namespaces if self.entry(namespace, domain)}

    def _listings(self, namespace, domain):
        """Its entry, perhaps empty, in each AccessDomain that covers a domain. The first governs."""
        if "*" in domain:
            return [{}]
        names = [name for name in self._by_domain if covers(name, domain)]
        names.sort(key=lambda name: (name != domain, -len(name)))
        namesake = {"name": namespace} if namespace == domain else {}
        listings = [
            _entry(node, namespace) or (namesake if node.spec.get("sameName") else {})
            for name in names
            for node in self._by_domain[name]
        ]
        return listings or [{} if self._require_domain else namesake]


def _entry(node, namespace):
    return next((each for each in node.spec.get("namespaces", []) if each["name"] == namespace), {})
