"""Which permission each label of a domain stands for."""

from tests.oracle.matching import inside


def labels_of(permissions, domains, domain):
    claims = []
    for node, way in permissions:
        entries, label = [domains.entry(name, domain) for name in way], node.spec.get("label", node.name)
        allowed = [tuple(entry["labels"]) for entry in entries if "labels" in entry]
        texts = label, node.spec.get("valuePrefix", label)
        limits = domains.limits(way, domain)
        listed = all(text.startswith(prefixes) for prefixes in allowed for text in texts)
        if listed and all(inside(limit, node.spec["object"]) for limit in limits):
            claims.append((1 if allowed else 2 if limits else 0, node.age, label, node))
    owners, value_ranks = {}, {}
    for rank, _, label, node in sorted(claims, key=lambda claim: claim[:2]):
        prefix = node.spec.get("valuePrefix")
        outranked = value_ranks.setdefault(prefix, rank) < rank and prefix
        owners.setdefault(label, node.spec if node.live and not outranked else None)
    return {label: spec for label, spec in owners.items() if spec}
