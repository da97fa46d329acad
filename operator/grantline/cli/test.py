"""`grantline test`"""

from pathlib import Path
from typing import Annotated

import typer

from grantline.authoring.suites.cases import load_cases
from grantline.authoring.suites.reports import as_document, as_junit
from grantline.authoring.suites.runner import assertion_names, run_cases
from grantline.cli import options
from grantline.cli.reporting import stopping_on_bad_input
from grantline.cli.terminal import progress, say, say_json, warn
from grantline.compiler import Options
from grantline.language.counts import counted
from grantline.language.times import utc_now

Suites = Annotated[list[str], typer.Argument(metavar="SUITE", help="Files or folders of suites.")]
JUnit = Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Also write JUnit XML here.")]


def command(
    suites: Suites,
    files: options.Files,
    namespace: options.Namespace = None,
    now: options.Now = None,
    numeric_subject_prefix: options.NumericSubjectPrefix = "",
    require_domain: options.RequireDomain = False,
    junit: JUnit = None,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Also fail if a resource has a finding, such as a missing reference."),
    ] = False,
    output: options.Output = "text",
) -> None:
    """Check that the manifests give the decisions that a suite expects.

    A suite is YAML with a list of cases, each a subject, a request and `expect: allow` or `deny`.
    --now is the clock for suites that set none.

    Examples:
      grantline test -f examples/shop examples/shop-tests.yaml
      grantline test -f access/ tests/ --junit report.xml
    """
    manifests = options.load_or_exit(files, namespace)
    with stopping_on_bad_input():
        cases = load_cases(suites, assertion_names(manifests.resources))
    settings = Options(numeric_subject_prefix=numeric_subject_prefix, require_domain=require_domain)
    with progress("Running cases"):
        results, findings = run_cases(cases, manifests, now or utc_now(), settings)
    for finding in findings:
        warn(str(finding), "yellow")
    # One about no resource is about a suite's domain, which may be empty on purpose.
    faults = [finding for finding in findings if strict and finding.ref]
    if junit:
        junit.write_bytes(as_junit(results, faults))
    failed = [result for result in results if result.failure]
    if output == "json":
        say_json(as_document(results, findings))
    else:
        for result in failed:
            say(f"FAIL {result.case.file}:{result.case.line}: {result.case.name}: {result.failure}", "red")
            for line in result.details():
                say(f"  {line}")
        say(f"{len(results) - len(failed)} passed, {len(failed)} failed", "red" if failed else "green")
    if faults:
        warn(
            f"the manifests have {counted(len(faults), 'finding')}, which --strict counts as a failure", "red"
        )
    raise typer.Exit(1 if failed or faults else 0)
