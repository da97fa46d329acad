"""Asks each case of the Authorizer that applications use."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

from grantline.api.refusals import suggestion
from grantline.api.resources import Resource
from grantline.api.specs import Condition
from grantline.authoring.findings import located_findings
from grantline.authoring.suites.cases import Case
from grantline.compiler import Options, compile_resources
from grantline.enforce.authorizer import Authorizer
from grantline.enforce.deciding.answers import Explanation
from grantline.enforce.deciding.conditions import Request
from grantline.manifests.loader import Manifests, Problem
from grantline.store.memory import MemoryStore


class Result(NamedTuple):
    """`failure` is None if the case passed."""

    case: Case
    explanation: Explanation
    failure: str | None

    def details(self) -> Iterator[str]:
        yield f"{self.explanation.reason}: {self.explanation.message}"
        for match in self.explanation.matches:
            held = match.permission
            yield f"  {match.outcome}: {held.action} {held.object}{f' ({match.detail})' * bool(match.detail)}"
            yield from (f"    {' > '.join(chain)}" for chain in held.chains)


def run_cases(
    cases: Sequence[Case], manifests: Manifests, now: datetime, options: Options
) -> tuple[list[Result], list[Problem]]:
    """The result of each case, in order, and what is amiss beside them. `now` is the default clock."""
    by_clock = defaultdict(list)
    for position, case in enumerate(cases):
        by_clock[case.now or now].append(position)
    results, findings = dict[int, Result](), dict[Problem, None]()
    names, domains = assertion_names(manifests.resources), set[str | None]()
    for moment, positions in by_clock.items():
        compiled = compile_resources(manifests.resources, moment, options, graph=False)
        findings |= dict.fromkeys(located_findings(manifests, compiled.outcomes))
        domains.update(record.domain for record in compiled.records)
        store = MemoryStore(compiled.records, options.numeric_subject_prefix)
        authorizer = Authorizer(store, clock=_stopped_at(moment))
        results |= {position: _run(cases[position], authorizer, names) for position in positions}
    return [results[position] for position in range(len(cases))], [
        *findings,
        *_in_unknown_domains(cases, domains),
    ]


def _in_unknown_domains(cases: Sequence[Case], domains: set[str | None]) -> Iterator[Problem]:
    """Everything is denied in a misspelt domain. It may be a test of isolation, so nothing fails."""
    first = {case.domain: case for case in reversed(cases) if case.domain not in domains}
    for domain, case in sorted(first.items()):
        message = f"the manifests put nothing in {domain}, so every request there is denied"
        yield Problem(
            case.file, case.line, None, "domain", message + suggestion(domain, filter(None, domains))
        )


def assertion_names(resources: Iterable[Resource]) -> set[str]:
    holders = [each for r in resources for each in (r.spec, *getattr(r.spec, "rules", ()))]
    conditions: list[Condition] = [c for each in holders if (c := getattr(each, "condition", None))]
    for condition in conditions:
        conditions.extend(condition.all_of or condition.any_of or ())
    return {condition.assertion for condition in conditions if condition.assertion}


def _run(case: Case, authorizer: Authorizer, assertions: set[str]) -> Result:
    unstubbed = []

    def answer(name: str, _: Request) -> bool:
        if name not in case.assertions:
            unstubbed.append(name)
        return case.assertions.get(name, False)

    for name in assertions:
        authorizer.register_assertion(name, partial(answer, name))
    explanation = authorizer.explain(
        case.subject, case.domain, case.object, case.action, label=case.label, context=case.context
    )
    failure = None
    if explanation.reason in ("UnknownLabel", "InvalidRequest"):
        # Such a request is always denied, so a slip of the pen would pass for a test of a deny.
        failure = "the question cannot be asked"
    elif unstubbed and not explanation.allowed:
        failure = f"the answer depends on the assertion {unstubbed[0]}; give it a value under assertions"
    elif explanation.allowed != case.expect_allowed:
        failure = "expected deny, got allow" if explanation.allowed else "expected allow, got deny"
    return Result(case, explanation, failure)


def _stopped_at(moment: datetime) -> Callable[[], datetime]:
    return lambda: moment
