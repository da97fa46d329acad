"""The alert rules, under promtool."""

import re
import subprocess
from pathlib import Path

import yaml

from grantline.compiler.findings import REASONS
from tests.delivery.chart import CHART, OPERATOR, ROOT, SERVE, Release
from tests.servers.install import binary

SCENARIOS = Path(__file__).with_name("alerts.test.yaml")


def rules_of(spec):
    return {rule["alert"]: rule for group in spec["groups"] for rule in group["rules"]}


NAMES = list(rules_of(yaml.safe_load((CHART / "files/alerts.yaml").read_text())))


def test_alerts_fire_when_they_should_and_not_before():
    done = subprocess.run([binary("promtool"), "test", "rules", SCENARIOS], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_scenario_in_which_it_fires():
    scenarios = yaml.safe_load(SCENARIOS.read_text())["tests"]
    checks = [check for scenario in scenarios for check in scenario.get("alert_rule_test", [])]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == set(NAMES)


def test_every_alert_has_a_runbook_entry():
    assert re.findall(r"^## (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.M) == NAMES


def test_the_rules_and_the_dashboard_know_every_reason_for_stalling():
    for file in ("alerts.yaml", "dashboard.json"):
        (reasons,) = re.findall(
            r'grantline_resources{[^}]*reason=~\\?"([\w|]+)', (CHART / "files" / file).read_text()
        )
        assert set(reasons.split("|")) == set(REASONS)


def test_a_release_alerts_on_its_own_pods_and_links_to_the_runbook():
    values = {"prometheusRule": {"enabled": True, "runbookUrl": "https://example.com/runbook"}}
    release = Release(SERVE, "ops", values | {"resyncSeconds": 300})  # a name that the file uses too
    rules = rules_of(release.one("PrometheusRule")["spec"])
    assert list(rules) == NAMES
    for name, rule in rules.items():
        service = release.one("Service", SERVE if name.startswith("GrantlineServe") else OPERATOR)
        ours = f'{{namespace="ops", job="{service["metadata"]["name"]}"'
        selectors = re.findall(r"(?:grantline|process)_\w+(\{[^}]*)?", rule["expr"])
        assert selectors and all(selector.startswith(ours) for selector in selectors)
        assert rule["annotations"]["runbook_url"] == f"https://example.com/runbook#{name.lower()}"
    assert rules["GrantlineResyncOverdue"]["expr"].endswith("> 1500\n")


def test_a_release_without_the_decision_service_does_not_miss_it():
    release = Release(values={"prometheusRule": {"enabled": True}, "serve": {"enabled": False}})
    kept = list(rules_of(release.one("PrometheusRule")["spec"]))
    assert kept == [name for name in NAMES if not name.startswith("GrantlineServe")]
