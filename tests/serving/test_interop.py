"""The AuthZEN working group's todo and gateway cases, which are read from beside the checkout."""

import json
from pathlib import Path

import pytest
import yaml

from tests.serving.harness import EVALUATION, EVALUATIONS

CASES = Path(__file__).parents[3] / "shared/reference/authzen-interop"


@pytest.mark.skipif(not CASES.exists(), reason="needs ../shared")
@pytest.mark.parametrize(("suite", "singles", "batches"), [("todo", 40, 3), ("gateway", 25, 0)])
def test_every_case_passes(serve, suite, singles, batches):
    service = serve(yaml.safe_load_all((CASES / f"{suite}.yaml").read_text()), domain=suite)
    cases = {"evaluations": []} | json.loads((CASES / f"{suite}.json").read_text())
    assert (len(cases["evaluation"]), len(cases["evaluations"])) == (singles, batches)
    for case in cases["evaluation"]:
        assert service.ask(EVALUATION, case["request"]) == {"decision": case["expected"]}, case
    for case in cases["evaluations"]:
        assert service.ask(EVALUATIONS, case["request"]) == {"evaluations": case["expected"]}, case
