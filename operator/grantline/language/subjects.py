"""How users, services, groups, guests and roles are spelled in rows."""

import re

GUEST = "guest:anonymous"
# Parentheses in a name are escaped, so no group is spelled like this.
AUTHENTICATED = "group:(authenticated)"
RESERVED_PREFIXES = ("role:", "service:", "group:", "guest:")
# A longer name could not be banned, so it is always denied.
MAX_SUBJECT_LENGTH = 4096

# What Casbin's line loaders split at, and the spaces that they trim.
_BREAKS_A_LOADER = re.compile(r'[,"\\()\[\]]|^[\s\ufeff]|[\s\ufeff]\Z')
_ESCAPES = re.compile(r"(?:\\x[0-9A-F]{2})+")


def escape_name(name: str) -> str:
    """`CORP\\mal` is `CORP\\x5Cmal`. Each escape is one byte of UTF-8."""
    return _BREAKS_A_LOADER.sub(lambda found: "".join(f"\\x{byte:02X}" for byte in found[0].encode()), name)


def unescape_name(text: str) -> str:
    """Text that `escape_name` could not have made is another writer's, and means itself."""
    if "\\" not in text:
        return text
    name = _ESCAPES.sub(
        lambda found: bytes.fromhex(found[0].replace("\\x", "")).decode(errors="replace"), text
    )
    return name if escape_name(name) == text else text


def spell_name(name: str, numeric_prefix: str) -> str:
    """Spell a user's name or a role's identifier. PHP readers turn bare digits into integers."""
    return numeric_prefix + name if numeric_prefix and name.isascii() and name.isdigit() else name


def spell_subject(kind: str, name: str | None, numeric_prefix: str = "") -> str:
    """Spell a subject of kind User, Service, Group, Guest or Authenticated."""
    if kind in ("Guest", "Authenticated"):
        return GUEST if kind == "Guest" else AUTHENTICATED
    escaped = escape_name(name or "")
    return spell_name(escaped, numeric_prefix) if kind == "User" else f"{kind.lower()}:{escaped}"


def escaped(spelling: str) -> str:
    """A subject as people and applications write it, spelled for a row."""
    prefix = _kind_prefix(spelling)
    return prefix + escape_name(spelling.removeprefix(prefix))


def unescaped(spelling: str) -> str:
    """A row's subject as people and applications write it."""
    if "\\" not in spelling:
        return spelling
    prefix = _kind_prefix(spelling)
    return prefix + unescape_name(spelling.removeprefix(prefix))


def _kind_prefix(spelling: str) -> str:
    return spelling[: spelling.index(":") + 1] if spelling.startswith(("service:", "group:")) else ""


def shown(spelling: str) -> str:
    """For people. A name that had to be escaped is quoted, since it may hold a comma or end in a space."""
    if spelling == AUTHENTICATED:
        return "(every user and service)"
    return spelling if (plain := unescaped(spelling)) == spelling else f"'{plain}'"


def spell_role(namespace: str, name: str) -> str:
    """Spell a role that has no identifier."""
    return f"role:{namespace}/{name}"


def borrower_of(role: str) -> str | None:
    """The namespace whose copy of a role this is, if it is one."""
    found = re.fullmatch(r"role:[^/]+/[^@]+@([^+]+).*", role)
    return found[1] if found else None
