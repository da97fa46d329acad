"""The results of a run as JUnit XML or as JSON."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import msgspec

from grantline.authoring.suites.runner import Result
from grantline.manifests.loader import Problem

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def as_junit(results: Sequence[Result], faults: Sequence[Problem] = ()) -> bytes:
    """`faults` are findings that fail the run. Each is a failed case, so that no report of it is green."""
    by_file = defaultdict(list)
    for result in results:
        by_file[result.case.file].append(result)
    root = ElementTree.Element("testsuites", _counts(results, len(faults)), name="grantline")
    if faults:
        suite = ElementTree.SubElement(root, "testsuite", _counts((), len(faults)), name="manifests")
        for fault in faults:
            place = {"classname": "manifests", "file": _xml_text(fault.file), "line": str(fault.line)}
            case = ElementTree.SubElement(
                suite, "testcase", place, name=_xml_text(f"{fault.ref} {fault.field}")
            )
            ElementTree.SubElement(case, "failure", message=_xml_text(fault.message))
    for file, group in by_file.items():
        name = _xml_text(file)
        suite = ElementTree.SubElement(root, "testsuite", _counts(group), name=name)
        for result in group:
            place = {"classname": name, "file": name, "line": str(result.case.line)}
            case = ElementTree.SubElement(suite, "testcase", place, name=_xml_text(result.case.name))
            if result.failure:
                failure = ElementTree.SubElement(case, "failure", message=_xml_text(result.failure))
                failure.text = _xml_text("\n".join(result.details()))
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document + b"\n"


def as_document(results: Sequence[Result], findings: Sequence[Problem]) -> dict[str, Any]:
    failed = sum(result.failure is not None for result in results)
    cases = [
        {
            "file": case.file,
            "line": case.line,
            "name": case.name,
            "failure": failure,
            "explanation": msgspec.to_builtins(explanation),
        }
        for case, explanation, failure in results
    ]
    return {
        "passed": len(results) - failed,
        "failed": failed,
        "cases": cases,
        "findings": list(map(str, findings)),
    }


def _counts(results: Sequence[Result], faults: int = 0) -> dict[str, str]:
    failures = faults + sum(result.failure is not None for result in results)
    return {"tests": str(len(results) + faults), "failures": str(failures)}


def _xml_text(text: str) -> str:
    return _NOT_IN_XML.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
