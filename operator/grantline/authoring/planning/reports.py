"""A plan as a terminal's diff, as Markdown for a pull request, or as JSON."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from grantline.authoring.findings import without_repeats
from grantline.authoring.lines import as_json, as_line, expiry, twin_warning
from grantline.authoring.planning.access_reports import (
    MOST_DOMAINS_NAMED,
    access_document,
    access_lines,
    count_people,
)
from grantline.authoring.planning.plan import Plan
from grantline.language.counts import counted
from grantline.language.times import format_time
from grantline.store import Record

# GitHub refuses a comment of more than 65,536 characters. Each of five sections gets this many.
_MAX_SECTION = 12_500
_MAX_SUBJECTS_IN_MARKDOWN = 39


def summary(plan: Plan) -> str:
    retimed = f", {len(plan.retimed):,} with a new expiry" if plan.retimed else ""
    said = [f"{counted(len(plan.added), 'row')} to add, {len(plan.removed):,} to remove{retimed}."]
    if not plan.changes_rows:
        unchanged = "No row changes yet." if plan.access or plan.rights else "No row changes."
        said = ["Only the rows of a target change." if plan.changes_tables else unchanged]
    if plan.changes_rows or plan.access:
        gaining = count_people(change for change in plan.access if change.gains)
        losing = count_people(change for change in plan.access if change.losses)
        said.append(f"Access grows for {counted(gaining, 'subject')} and shrinks for {losing:,}.")
    if plan.rights:
        said.append(f"{counted(len(plan.rights), 'change')} to rights, exports, levels or pruning.")
    return " ".join(said)


def as_text(plan: Plan) -> Iterator[str]:
    """A line that says what comes or goes begins with +, - or ~, and a warning with !."""
    for title, lines in _sections(plan).items():
        if lines:
            yield from (f"{title}:", *lines, "")
    yield summary(plan)


def as_markdown(plan: Plan, printable: Callable[[str], str]) -> Iterator[str]:
    """Users' text stands only inside fences that it cannot close."""
    yield from ("### Access plan", "", summary(plan))
    sections = _sections(plan, _MAX_SUBJECTS_IN_MARKDOWN)
    for title in ("Warnings", "Rights", "Access", "Targets", "Rows"):
        if not (lines := list(_clipped([printable(line) for line in sections[title]]))):
            continue
        fence = "`" * max(3, 1 + max(map(len, re.findall("`+", "\n".join(lines))), default=0))
        block = (f"{fence}diff", *lines, fence)
        if title == "Rows":
            yield from ("", "<details><summary>Rows</summary>", "", *block, "", "</details>")
        else:
            yield from ("", f"#### {title}", "", *block)


def as_document(plan: Plan) -> dict[str, Any]:
    return {
        "revision": plan.revision,
        "added": [as_json(record) for record in plan.added],
        "removed": [as_json(record) for record in plan.removed],
        "retimed": [{**as_json(new), "previousExpiresAt": expiry(old)} for old, new in plan.retimed],
        "twins": [{**as_json(record), "key": record.key} for record in plan.twins],
        "access": list(map(access_document, plan.access)),
        "rights": [change._asdict() for change in plan.rights],
        "upcoming": [{"binding": str(ref), "notBefore": format_time(start)} for ref, start in plan.upcoming],
        "findings": [str(finding) for finding in plan.findings],
        "notes": [str(note) for note in plan.notes],
        **({"targets": [target.as_json() for target in plan.targets]} if plan.targets else {}),
    }


def _sections(plan: Plan, most_subjects: int | None = None) -> dict[str, list[str]]:
    rows = [*_row_lines("-", plan.removed), *_row_lines("+", plan.added)]
    rows += (
        f"~ {as_line(new, with_expiry=False)}: expiry {expiry(old) or 'none'} -> {expiry(new) or 'none'}"
        for old, new in plan.retimed
    )
    rights = [
        f"{sign} {about} {terms}"
        for about, before, after in plan.rights
        for sign, terms in (("-", before), ("+", after))
        if terms
    ]
    warnings = [f"! {twin_warning(record)}" for record in plan.twins]
    warnings += (
        f"! {ref} has no rows until it starts; see them with --now {format_time(start)}"
        for ref, start in plan.upcoming
    )
    warnings += (f"! {problem}" for _, problem in without_repeats([*plan.findings, *plan.notes]))
    access = list(access_lines(plan.access, most_subjects))
    targets = [line for target in plan.targets for line in target.lines()]
    return {"Rows": rows, "Access": access, "Rights": rights, "Targets": targets, "Warnings": warnings}


def _row_lines(sign: str, records: Iterable[Record]) -> Iterator[str]:
    """A row that is the same in many domains is shown once."""
    alike = defaultdict(list)
    for record in records:
        alike[as_line(record, domain="")].append(record)
    for group in alike.values():
        if (domains := len({record.domain for record in group})) > MOST_DOMAINS_NAMED:
            yield f"{sign} {as_line(group[0], domain=f'({domains:,} domains)')}"
        else:
            yield from (f"{sign} {as_line(record)}" for record in group)


def _clipped(lines: list[str]) -> Iterator[str]:
    size = 0
    for position, line in enumerate(lines):
        size += len(line) + 1
        if size > _MAX_SECTION:
            yield f"! {counted(len(lines) - position, 'more line')} not shown; `-o text` shows them all"
            return
        yield line
