"""`grantline test`"""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.authoring.tools import ROOT, SHOP, binding, grantline, resource, rule, write

READS = "{user: bob, object: /orders/7, action: GET, expect: allow}"


def run(suite, *arguments, files=SHOP, expect):
    Path("suite.yaml").write_text(suite)
    return grantline("test", "-f", files, "suite.yaml", *arguments, expect=expect)


def cases(*lines):
    return "domain: shop\ncases:\n" + "".join(f"  - {line}\n" for line in lines)


@pytest.mark.parametrize("example", ["shop", "saas", "company"])
def test_the_example_suite_passes(example):
    suite = ROOT / "examples" / f"{example}-tests.yaml"
    assert (
        grantline("test", "--strict", "-f", ROOT / "examples" / example, suite).stdout
        == f"{suite.read_text().count('expect:')} passed, 0 failed\n"
    )


def test_a_failure_names_its_line_and_explains_the_decision():
    result = run(cases(READS, "{user: alice, object: /orders/7, action: DELETE, expect: allow}"), expect=1)
    assert "FAIL suite.yaml:4: alice may DELETE /orders/7: expected allow, got deny" in result.stdout
    assert "AccessRole/shop/manager > AccessPermission/shop/orders-never-delete" in result.stdout
    assert result.stdout.endswith("1 passed, 1 failed\n")


def test_each_case_may_have_its_own_clock():
    window = {"notBefore": "2030-01-01T00:00:00Z", "expiresAt": "2031-01-01T00:00:00Z"}
    role = resource("Role", "r", rules=[rule("/a")])
    files = write("access.json", role, binding("ann", "ann", roles=["r"], **window))
    asked = "user: ann, object: /a, action: GET"
    suite = cases(
        f"{{{asked}, expect: allow}}",
        f"{{{asked}, now: 2029-12-31T23:59:59Z, expect: deny}}",
        f"{{{asked}, now: 2031-01-01T00:00:00Z, expect: deny}}",
    )
    run(f"now: 2030-01-01T00:00:00Z\n{suite}", "--now", "2020-01-01T00:00:00Z", files=files, expect=0)
    run(suite, "--now", "2030-06-01T00:00:00Z", files=files, expect=0)
    run(suite, "--now", "2020-01-01T00:00:00Z", files=files, expect=1)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("{user: carol, label: 'orders:raed', expect: deny}", "no label orders:raed"),
        ("{user: 'role:shop/editor', label: 'orders:read', expect: deny}", "InvalidRequest"),
        (
            "{user: bob, label: 'orders:refund', context: {amount: 500}, expect: deny}",
            "assertion is-supervisor",
        ),
    ],
)
def test_a_deny_for_the_wrong_reason_does_not_pass(case, message):
    assert message in run(cases(case), expect=1).stdout


@pytest.mark.parametrize(
    ("suite", "message"),
    [
        ("", "holds no cases"),
        ("cases: []", "suite.yaml:1: cases: needs at least one item"),
        ("domain: shop", "cases: is required"),
        (f"cases: [{READS}]", "cases[0].domain: is required"),
        (
            cases(READS.replace("user", "usr")),
            "suite.yaml:3: cases[0].usr: unknown field; did you mean user?",
        ),
        (cases(READS.replace(", expect: allow", "")), "cases[0].expect: is required"),
        (cases(READS.replace("bob", "007")), "put it in quotes"),
        (cases(READS.replace("bob", "bob, guest: true")), "give one of user"),
        (cases(READS.replace("GET", "GET, label: x")), "or a label"),
        (cases(READS.replace("allow", "allow, expect: deny")), "duplicate key expect"),
        (f"assertions: {{is-supervsor: true}}\n{cases(READS)}", "did you mean is-supervisor?"),
        ((SHOP / "bans.yaml").read_text(), "expected a suite"),
    ],
)
def test_a_suite_that_could_test_less_than_it_seems_to_is_an_error(suite, message):
    result = run(suite, expect=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_a_folder_without_suites_is_an_error():
    Path("none").mkdir()
    assert "holds no suite" in grantline("test", "-f", SHOP, "none", expect=2).stderr


def test_junit_and_json_carry_every_case():
    failing = READS.replace("expect: allow", r'expect: deny, name: "<a> & \e[2J"')
    result = run(cases(READS, failing), "--junit", "report.xml", "-o", "json", expect=1)
    report = ElementTree.parse("report.xml").getroot()
    assert (report.get("tests"), report.get("failures")) == ("2", "1")
    failed = report.find(".//testcase[failure]")
    assert (failed.get("name"), failed.get("line")) == (r"<a> & \x1b[2J", "4")
    assert "AccessPermission/shop/orders-read" in failed.find("failure").text
    assert [case["failure"] for case in json.loads(result.stdout)["cases"]] == [
        None,
        "expected deny, got allow",
    ]


def test_a_domain_with_nothing_in_it_is_named_once():
    denied = "{user: bob, domain: shopp, object: /orders/7, action: GET, expect: deny}"
    assert run(cases(READS, denied, denied), expect=0).stderr == (
        "suite.yaml:4: domain: the manifests put nothing in shopp, so every request there is denied; "
        "did you mean shop?\n"
    )
