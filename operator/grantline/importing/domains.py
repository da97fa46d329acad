"""Where each row applies: in domains that the policy names, and in families of domains."""

from collections.abc import Iterable
from functools import cache

from grantline.dialect import Dialect
from grantline.dialect.comparisons import Comparison
from grantline.dialect.rows import LinkCells, RuleCells
from grantline.dialect.shapes import Shape
from grantline.importing import spelling
from grantline.importing.matching import examples, matches
from grantline.importing.rows import Rows
from grantline.language.domains import is_family, stands_for

ALL_DOMAINS = "*"

_EQUAL = Comparison(("==",), 0)


class Domains:
    """`link_matcher` is the function that the application has registered for the domains of its links."""

    def __init__(self, rows: Rows, model: Dialect, default: str, link_matcher: str | None) -> None:
        self._has_domains = model.has_domains
        self._of_rules = model.comparisons.get("domain", _EQUAL)
        self._of_links = Comparison((link_matcher,), 0, of_words=True) if link_matcher else _EQUAL
        self._family_of = cache(_family_of)
        names = [self.single(row.cells) for row in rows.everything]
        usable = [name for name in names if name and not spelling.domain_problem(name)]
        self.named = sorted(set(usable)) or [default]
        # A deny that holds only in the named domains would not stop a family's allows in the others.
        denies = [row for row in rows.rules if row.cells.effect == "deny"]
        self._keeps_families = all(
            self._family(row.cells) or not self.reaches_unnamed(row.cells)
            for row in (*denies, *(rows.links if denies else ()))
        )

    def single(self, cells: RuleCells | LinkCells) -> str | None:
        """The one domain that a row names. None if it has a pattern, or no domain."""
        return None if cells.domain is None else self._comparison(cells).read(cells.domain).text

    def family(self, cells: RuleCells | LinkCells) -> str | None:
        """The family that says where a row for many domains applies, if one does."""
        return self._family(cells) if self._keeps_families else None

    def of(self, cells: RuleCells | LinkCells) -> list[str]:
        """The named domains that it applies in."""
        if name := self.single(cells):
            return [name]
        return [name for name in self.named if self.applies(cells, name)]

    def applies(self, cells: RuleCells | LinkCells, domain: str) -> bool:
        return cells.domain in (None, domain) or matches(self._comparison(cells), domain, str(cells.domain))

    def examples(self, cells: RuleCells | LinkCells) -> list[str]:
        """A domain that the row applies in, and one that the policy does not name if it applies there too."""
        unnamed = examples(self._comparison(cells), cells.domain) if cells.domain else ["~other"]
        return self.of(cells)[:1] + (unnamed[:1] if self.reaches_unnamed(cells) else [])

    def reaches_unnamed(self, cells: RuleCells | LinkCells) -> bool:
        return self._has_domains and self.single(cells) is None

    def problem(self, cells: RuleCells | LinkCells) -> str | None:
        name = self.single(cells)
        if name and "*" in name and isinstance(cells, LinkCells):
            return (
                f"the model takes the domain {name} as plain text. If the application matches the domains of "
                "its links by a function, as Go does beside keyMatch(r.dom, p.dom), say so with "
                "--domain-matcher keyMatch"
            )
        return spelling.domain_problem(name) if name else None

    def _family(self, cells: RuleCells | LinkCells) -> str | None:
        if not self.reaches_unnamed(cells):
            return None
        return ALL_DOMAINS if cells.domain is None else self._family_of(self._comparison(cells), cells.domain)

    def _comparison(self, cells: RuleCells | LinkCells) -> Comparison:
        return self._of_links if isinstance(cells, LinkCells) else self._of_rules


def families_over(place: str, places: Iterable[str]) -> list[str]:
    """The other families that hold all of a domain or a family, the widest first."""
    found = (each for each in places if is_family(each) and each != place and stands_for(each, place))
    return sorted(found, key=len)


def later_domain(place: str) -> str:
    """For a family, a domain of it that no policy names. A domain stands for itself."""
    return f"{place[:-1]}~later" if is_family(place) else place


def _family_of(comparison: Comparison, cell: str) -> str | None:
    """Read as a word, `^tenant-.*$` is beyond a list of names. Read as a path, it is a prefix."""
    for reading in (comparison.read(cell), comparison._replace(of_words=False).read(cell)):
        match reading.shapes:
            case (Shape(open=True, stem=str(stem)),) if reading.exact:
                return None if spelling.domain_problem(later_domain(f"{stem}*")) else f"{stem}*"
    return None
