"""A real Prometheus scrapes the running containers, with the chart's rules and the dashboard's queries."""

import itertools
import json
import math
import re
import subprocess
from string import Template

from typer.testing import CliRunner

from grantline.cli.main import app
from tests.delivery.chart import CHART, OPERATOR, ROOT, SERVE, Release
from tests.delivery.stack import (
    SHOP,
    DecisionService,
    resource,
    run_operator,
    store_url,
    stored_rows,
    wait_until_ready,
)
from tests.servers.install import binary
from tests.servers.prometheus import Prometheus

DASHBOARD = (CHART / "files/dashboard.json").read_text()
ALERTS = (CHART / "files/alerts.yaml").read_text()
MATCHES = "Store matches the resources"


def target_labels(release, app=OPERATOR):
    return {"job": release.one("Service", app)["metadata"]["name"], "namespace": release.namespace}


def scrape(operator, release, folder, service=None):
    values = {"prometheusRule": {"enabled": True}, "serve": {"enabled": bool(service)}}
    rules = Release(release.name, release.namespace, values).one("PrometheusRule")["spec"]
    targets = {operator.address: target_labels(release)}
    if service:
        targets[service.addresses["serve-metrics"]] = target_labels(release, SERVE)
    return Prometheus(targets, rules, folder)


def panels(release):
    """Each panel's queries, with Grafana's variables filled in."""
    variables = target_labels(release) | {
        "serve": target_labels(release, SERVE)["job"],
        "__rate_interval": "5m",
    }
    return {
        panel["title"]: [Template(target["expr"]).substitute(variables) for target in panel["targets"]]
        for panel in json.loads(DASHBOARD)["panels"]
        if panel["type"] != "row"
    }


def values(prometheus, query):
    return [value for _, value in prometheus.query(query) if not math.isnan(value)]


def test_every_dashboard_query_returns_data(control_plane, release, tmp_path):
    control_plane.kubectl("apply", "--server-side", "-f", SHOP)
    # The panels of targets have a series for each, whether or not it can be written.
    control_plane.kubectl("apply", "-f", ROOT / "examples/argocd-rbac/target.yaml")
    queries, edits = panels(release), itertools.count()
    with (
        run_operator(control_plane, release, tmp_path) as operator,
        DecisionService(release, tmp_path) as service,
        scrape(operator, release, tmp_path, service) as prometheus,
    ):
        wait_until_ready(control_plane, operator)
        service.wait_ready()
        (tokens,) = service.secrets.values()

        def all_have_data():
            # A latency has a quantile only if something was committed, or asked, between two scrapes.
            rule = {"objects": [f"/{next(edits)}"], "actions": ["GET"]}
            control_plane.api.apply(resource("AccessRole", "busy", "shop", rules=[rule]))
            service.ask("/domains/shop/access/v1/evaluation", tokens["token"])
            assert [q for panel in queries.values() for q in panel if not values(prometheus, q)] == []
            return True

        operator.wait_for(all_have_data, "data in every panel")
        operator.wait_for(lambda: values(prometheus, *queries[MATCHES]) == [1], "the top row to say yes")
        operator.wait_for(lambda: not prometheus.alerts(), "no alert to be pending")

        operator.kill()
        prometheus.wait_for(lambda: "GrantlineNoLeader" in prometheus.alerts(), "the outage to be noticed")
        assert values(prometheus, *queries[MATCHES]) == [], "silence must not read as yes"
        assert not any("Serve" in alert for alert in prometheus.alerts()), "decisions go on"


def test_an_empty_cluster_on_a_full_store_fires_an_alert(control_plane, release, tmp_path):
    subjects = [{"kind": "User", "name": f"user-{number}"} for number in range(150)]
    manifests = [
        resource("AccessRole", "clerk", "shop"),
        resource("AccessBinding", "clerks", "shop", subjects=subjects, roles=["clerk"]),
    ]
    command = ["materialize", "-f", "-", "--store", store_url(tmp_path)]
    filled = CliRunner().invoke(app, command, input="\n---\n".join(map(json.dumps, manifests)))
    assert filled.exit_code == 0, filled.output

    with (
        run_operator(control_plane, release, tmp_path) as operator,
        scrape(operator, release, tmp_path) as prometheus,
    ):
        operator.wait_for(lambda: prometheus.alerts("firing") == {"GrantlineMassPruneHeld"}, "the alert")
        operator.wait_for(lambda: values(prometheus, *panels(release)[MATCHES]) == [0], "the top row's no")
    assert len(stored_rows(tmp_path)) == 150


def test_metrics_pass_promtool_and_are_the_ones_documented_and_used(control_plane, release, tmp_path):
    with (
        run_operator(control_plane, release, tmp_path) as operator,
        DecisionService(release, tmp_path) as service,
    ):
        service.wait_ready()
        addresses = operator.wait_ready().address, service.addresses["serve-metrics"]
        page = "".join(service.http.get(f"http://{each}/metrics", timeout=30).text for each in addresses)
    lint = subprocess.run(
        [binary("promtool"), "check", "metrics"], input=page, capture_output=True, text=True
    )
    assert lint.returncode == 0, lint.stderr

    def names(text):
        return {name.removesuffix("_bucket") for name in re.findall(r"\bgrantline_\w+", text)}

    served = set(re.findall(r"^# TYPE (grantline_\w+)", page, re.M))
    assert names((ROOT / "docs/monitoring.md").read_text()) == served
    assert names(DASHBOARD + ALERTS) == served
    refusals = re.findall(r'refusals_total{[^}]*reason=~?"([\w|]+)', ALERTS)
    assert set("|".join(refusals).split("|")) <= set(re.findall(r'refusals_total{reason="(\w+)', page))
