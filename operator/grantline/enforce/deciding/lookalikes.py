"""Denies, made blind to letter case and to Unicode composition, as many routers and file systems are."""

import re
import unicodedata
from urllib.parse import unquote

from msgspec.structs import replace

from grantline.enforce.deciding.holders import Holder, compile_holder
from grantline.enforce.deciding.patterns import Pattern, read_pattern
from grantline.language.objects import store_object


def fold(text: str) -> str:
    """One spelling for all that differ only in case or composition."""
    if text.isascii():
        return text.lower()
    # Java takes both Turkish letters for an i, which case folding alone does not.
    return unicodedata.normalize("NFD", text.replace("\u0130", "i").upper().casefold())


def folded_denies(holder: Holder) -> Holder:
    """Ask it with an object and an action that are folded too."""
    return compile_holder(replace(rule, pattern=_folded(rule.pattern)) for rule in holder.rules if rule.deny)


def _folded(pattern: Pattern) -> Pattern:
    action = fold(pattern.action)
    if pattern.regex:
        return replace(pattern, action=action, regex=re.compile(pattern.regex.pattern, re.IGNORECASE))
    # A path is asked about decoded, so a deny that was copied from a URL would otherwise stop nothing.
    object = store_object(fold(unquote(pattern.object)))
    return read_pattern(object, fold(pattern.stored_action())) or pattern
