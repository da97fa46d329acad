"""What an application calls each subject. It asks with a name as it has it, without the store's escapes."""

from collections.abc import Mapping

from grantline.language.subjects import AUTHENTICATED, escaped, shown, unescaped


class Names:
    """`prefixes` replace `group:` and `service:`."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self._prefixes = {f"{kind}:": prefix for kind, prefix in prefixes.items()}

    def of(self, subject: str) -> str:
        if subject == AUTHENTICATED:
            return shown(subject)
        plain = unescaped(subject)
        for ours, theirs in self._prefixes.items():
            if plain.startswith(ours):
                return theirs + plain.removeprefix(ours)
        return plain

    def subjects_named(self, name: str) -> list[str]:
        """Every spelling in the store that the application would know by this name."""
        plain = [name, *(ours + name.removeprefix(theirs) for ours, theirs in self._prefixes.items())]
        spellings = dict.fromkeys((*map(escaped, plain), *plain))
        return [subject for subject in spellings if self.of(subject) == name]

    def namesakes(self, subject: str) -> list[str]:
        """It is among them. Of one subject's two spellings, the escaped comes before another writer's."""
        if subject == AUTHENTICATED or not (self._prefixes or escaped(subject) != subject):
            return [subject]
        return self.subjects_named(self.of(subject))
