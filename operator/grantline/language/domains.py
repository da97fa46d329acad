"""What readers must agree on about domains."""

from collections.abc import Iterator

# The domain of a deny that has lost its own. It applies in all of them.
EVERY_DOMAIN = ""


def is_family(name: str) -> bool:
    """A family stands for the domains, or the namespaces, that begin with the text before its `*`."""
    return name.endswith("*") and "*" not in name[:-1]


def stands_for(name: str, other: str) -> bool:
    return other.startswith(name[:-1]) if is_family(name) else name == other


def families_of(domain: str) -> Iterator[str]:
    """Every family that would cover it, the narrowest first."""
    return (f"{domain[:length]}*" for length in range(len(domain), -1, -1))
