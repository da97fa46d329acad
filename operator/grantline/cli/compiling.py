"""Compiling manifests for a command, with no store."""

from datetime import datetime

from grantline.authoring.findings import located_findings, without_repeats
from grantline.cli.options import load_or_exit
from grantline.cli.terminal import progress, warn
from grantline.compiler import Options, compile_resources
from grantline.manifests.loader import Manifests, Problem
from grantline.store import Record


def compile_files(
    files: list[str], namespace: str | None, now: datetime, options: Options, *, graph: bool = True
) -> list[Record]:
    """What a store would hold."""
    return compile_aloud(load_or_exit(files, namespace), now, options, graph=graph)[0]


def compile_aloud(
    manifests: Manifests, now: datetime, options: Options, *, graph: bool
) -> tuple[list[Record], list[Problem]]:
    """The records and the findings, which go to standard error too."""
    with progress("Compiling"):
        records, outcomes = compile_resources(manifests.resources, now, options, graph=graph)
    findings = located_findings(manifests, outcomes)
    for _, finding in without_repeats(findings):
        warn(str(finding), "yellow")
    return records, findings
