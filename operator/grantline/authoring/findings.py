"""What would show in the status of resources, placed in the files that they came from."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from grantline.api.resources import Ref
from grantline.compiler import Outcome
from grantline.manifests.loader import Manifests, Problem

_MOST_ALIKE = 5


def located_findings(manifests: Manifests, outcomes: Mapping[Ref, Outcome]) -> list[Problem]:
    problems = (
        manifests.locate(ref, finding.field, f"{finding.reason}: {finding.message}")
        for ref, outcome in outcomes.items()
        for finding in outcome.findings
    )
    return sorted(problems, key=lambda problem: (problem.file, problem.line))


def without_repeats(problems: Sequence[Problem]) -> Iterator[tuple[int, Problem]]:
    """For a terminal, each with its position. One mistake in what tenants share shows in all of them."""
    kinds = list(map(_likeness, problems))
    totals, shown = Counter(kinds), Counter[object]()
    for position, (kind, problem) in enumerate(zip(kinds, problems, strict=True)):
        shown[kind] += 1
        if shown[kind] == _MOST_ALIKE and (more := totals[kind] - _MOST_ALIKE):
            yield position, problem._replace(message=f"{problem.message} (and {more:,} more like it)")
        elif shown[kind] <= _MOST_ALIKE:
            yield position, problem


def _likeness(problem: Problem) -> object:
    """Equal for those that name their namespace or domain, and differ in nothing else."""
    text = re.sub(r"domain '[^']*'", "", problem.message)
    if problem.ref and problem.ref.namespace:
        text = re.sub(rf"\b{re.escape(problem.ref.namespace)}\b", "", text)
    return problem if text == problem.message else (problem.field, text)
