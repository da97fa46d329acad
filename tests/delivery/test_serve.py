"""The decision service as the chart runs it."""

import json
import re
import shutil

import pytest
import yaml
from typer.testing import CliRunner

from grantline.cli.main import app
from tests.delivery.chart import CHART, OPERATOR, SERVE, HelmError, Release, helm, secret_files
from tests.delivery.stack import QUESTION, SHOP, DecisionService, contents, run_commands, store_url
from tests.servers import issuer

CALLERS, SCRAPERS = ([{"podSelector": {"matchLabels": {"app": name}}}] for name in ("shop", "prometheus"))
EGRESS, OWN_EGRESS = ([{"ports": [{"port": port}]}] for port in (443, 5432))
STORE = {
    "url": "postgresql://db/shop",
    "credentials": {"existingSecret": "writer"},
    "ca": {"existingSecret": "authority"},
}
ON_SQLITE = {
    "podLabels": {"app.kubernetes.io/name": "mine"},
    "serviceMonitor": {"enabled": True},
    "networkPolicy": {"enabled": True, "metricsFrom": SCRAPERS, "egress": EGRESS},
    "serve": {"networkPolicy": {"from": CALLERS}},
}
SIDECAR = Release(values=ON_SQLITE)
APART = Release(values=ON_SQLITE | {"store": STORE, "replicas": 2})
READER = Release(
    values={
        "store": STORE,
        "networkPolicy": {"enabled": True, "egress": EGRESS},
        "serve": {
            "replicas": 1,
            "credentials": {"existingSecret": "reader", "passwordKey": "pass"},
            "tokens": {"existingSecret": "mine", "search": False},
            "networkPolicy": {"egress": OWN_EGRESS},
            "jwt": {
                "issuer": "https://id.example.com",
                "audience": "shop",
                "jwks": {"url": "https://id.example.com/keys"},
                "ca": {"existingSecret": "id", "key": "root.pem"},
            },
        },
    }
)
either_store = pytest.mark.parametrize("release", [SIDECAR, APART], ids=["sidecar", "apart"])

EVALUATION, SEARCH = "/domains/shop/access/v1/evaluation", "/domains/shop/access/v1/search/subject"
WHO = QUESTION | {"subject": {"type": "user"}}


def selects(selector, body):
    return selector.get("matchLabels", selector).items() <= body["metadata"]["labels"].items()


def flags(container):
    return dict(argument.partition("=")[::2] for argument in container["args"])


def test_on_a_shared_store_neither_part_selects_the_others_pods():
    pods = {part: APART.one("Deployment", part)["spec"]["template"] for part in (OPERATOR, SERVE)}
    for part, pod in pods.items():
        kinds = ("Deployment", "Service", "PodDisruptionBudget")
        (spread,) = pod["spec"]["affinity"]["podAntiAffinity"][
            "preferredDuringSchedulingIgnoredDuringExecution"
        ]
        for selector in (
            *(APART.one(kind, part)["spec"]["selector"] for kind in kinds),
            APART.one("NetworkPolicy", part)["spec"]["podSelector"],
            spread["podAffinityTerm"]["labelSelector"],
        ):
            assert [name for name in pods if selects(selector, pods[name])] == [part]
    assert [container["name"] for container in APART.pod["containers"]] == ["operator"]


def test_the_operators_selector_is_still_the_released_one():
    """The API server refuses an upgrade that changes it."""
    released = {"app.kubernetes.io/name": "grantline", "app.kubernetes.io/instance": "grantline"}
    assert APART.one("Deployment")["spec"]["selector"] == {"matchLabels": released}


def test_a_single_replica_gets_no_disruption_budget():
    assert not SIDECAR.objects("PodDisruptionBudget") and not READER.objects("PodDisruptionBudget")


@either_store
def test_callers_and_scrapers_each_reach_their_own_listener(release):
    service, policy = release.one("Service", SERVE)["spec"], release.one("NetworkPolicy", SERVE)["spec"]
    assert selects(service["selector"], release.serve_template)
    assert selects(policy["podSelector"], release.serve_template)
    container = release.serve_container
    addresses = {port["name"]: f":{port['containerPort']}" for port in container["ports"]}
    admitted = {port["port"]: rule["from"] for rule in policy["ingress"] for port in rule["ports"]}

    def behind(key, value):
        (target,) = (port["targetPort"] for port in service["ports"] if port[key] == value)
        return addresses[target], admitted[target]

    (scraped,) = release.one("ServiceMonitor", SERVE)["spec"]["endpoints"]
    assert behind("port", 8181) == (flags(container)["--listen"], CALLERS)
    assert behind("name", scraped["port"]) == (flags(container)["--metrics-listen"], SCRAPERS)


@either_store
def test_each_service_is_scraped_once(release):
    for part in (OPERATOR, SERVE):
        selector = release.one("ServiceMonitor", part)["spec"]["selector"]
        scraped = [service for service in release.objects("Service") if selects(selector, service)]
        assert scraped == [release.one("Service", part)]


def test_in_one_pod_an_unready_container_does_not_hide_the_other():
    assert [each["spec"]["publishNotReadyAddresses"] for each in SIDECAR.objects("Service")] == [True, True]
    assert "publishNotReadyAddresses" not in APART.one("Service", SERVE)["spec"]


def test_its_network_policy_is_as_closed_as_the_operators_unless_it_has_its_own():
    assert APART.one("NetworkPolicy", SERVE)["spec"]["egress"] == EGRESS
    own = READER.one("NetworkPolicy", SERVE)["spec"]
    assert (own["policyTypes"], own["egress"], own.get("ingress")) == (
        ["Ingress", "Egress"],
        OWN_EGRESS,
        None,
    )


def secrets_read(release):
    """The Secret and key behind each flag or variable. No other may be mounted."""
    container = release.serve_container
    files = secret_files(release.serve_template["spec"], container)
    settings = flags(container) | {each["name"]: each["value"] for each in container["env"]}
    paths = {name: value for name, value in settings.items() if value.startswith("/")}
    assert set(paths.values()) == set(files)
    return {name: files[path] for name, path in paths.items()}


def test_it_has_the_operators_account_unless_it_has_its_own():
    assert secrets_read(APART)["GRANTLINE_POSTGRES_PASSWORD_FILE"] == ("writer", "password")
    assert secrets_read(READER) == {
        "GRANTLINE_POSTGRES_USERNAME_FILE": ("reader", "username"),
        "GRANTLINE_POSTGRES_PASSWORD_FILE": ("reader", "pass"),
        "GRANTLINE_POSTGRES_CA_FILE": ("authority", "ca.crt"),
        "--token-file": ("mine", "token"),
        "--jwks-ca-file": ("id", "root.pem"),
    }
    assert ("writer", "password") in secret_files(READER.pod, READER.pod["containers"][0]).values()
    assert not READER.objects("Secret")


@either_store
def test_it_can_be_left_out(release):
    release = Release(values=release.values | {"serve": {"enabled": False}})
    assert not re.search(r"\bserve\b", json.dumps(release.objects()))


def test_the_longest_release_name_still_gives_two_valid_service_names():
    names = {service["metadata"]["name"] for service in Release("a" * 53).objects("Service")}
    assert len(names) == 2 and max(map(len, names)) <= 63


@pytest.fixture
def shop(tmp_path):
    """A folder whose store has the example's rows."""
    filled = CliRunner().invoke(app, ["materialize", "-f", str(SHOP), "--store", store_url(tmp_path)])
    assert filled.exit_code == 0, filled.output
    return tmp_path


@pytest.fixture
def upgrade(control_plane, namespace):
    """Installs or upgrades a release that is named after the namespace, and gives what Helm prints."""
    where = ["--kubeconfig", control_plane.kubeconfig, "--namespace", namespace, "--set=crds.install=false"]
    return lambda *options, chart=CHART: helm("upgrade", "--install", namespace, chart, *where, *options)


def test_a_plain_install_answers_its_notes_curl_and_keeps_its_tokens(control_plane, namespace, upgrade, shop):
    release = Release(namespace, namespace)
    name = release.one("Secret", SERVE)["metadata"]["name"]

    def tokens():
        return contents(control_plane.api.get("Secret", name, namespace))

    upgrade()
    first = tokens()
    assert first != contents(release.one("Secret", SERVE)), "every release must get tokens of its own"
    rotating = {"token": f"{first['token']}\n{'x' * 43}\n"}
    control_plane.api.patch("Secret", name, namespace, {"stringData": rotating})
    notes = upgrade()
    assert tokens() == first | rotating

    # There is no pod to forward to, so the rest goes straight to the process.
    forwarded, commands = re.search(r"port-forward service/(\S+) 8181 &\n(.*?)\n\n", notes, re.S).groups()
    assert forwarded == release.one("Service", SERVE)["metadata"]["name"]
    with DecisionService(release, shop, {name: tokens()}) as service:
        service.wait_ready()
        assert service.probe("startupProbe") == service.probe("livenessProbe") == 200
        printed = run_commands(
            control_plane, commands.replace("127.0.0.1:8181", service.addresses["decisions"])
        )
        assert json.loads(printed)["decision"] is True
        assert service.ask(EVALUATION, None).status_code == 401
        assert service.ask(SEARCH, first["token"], WHO).status_code in (401, 403)
        assert {"type": "user", "id": "bob"} in service.ask(SEARCH, first["search-token"], WHO).json()[
            "results"
        ]


def test_the_other_values_reach_the_command(control_plane, shop):
    key = issuer.SigningKey()
    values = {
        "domain": "shop",
        "maxStalenessSeconds": 1_000_000,
        "decisionLog": True,
        "publicUrl": "https://access.example.com",
        "anonymous": True,
        "tokens": {"search": False},
        "tls": {"existingSecret": "tls"},
        "jwt": {
            "issuer": issuer.NAME,
            "audience": issuer.AUDIENCE,
            "jwks": {"existingSecret": "id", "key": "keys"},
            "nameClaim": "login",
            "groupsClaim": "teams",
        },
    }
    certificate = control_plane.ca_file  # it is for 127.0.0.1
    secrets = {
        "tls": {"tls.crt": certificate.read_text(), "tls.key": certificate.with_suffix(".key").read_text()},
        "id": {"keys": json.dumps({"keys": [key.published()]})},
    }
    with DecisionService(Release(values={"serve": values}), shop, secrets) as service:
        service.wait_ready()
        http, url = service.http, f"https://{service.addresses['decisions']}"
        http.verify = str(certificate)

        def through_gateway(**claims):
            headers = {"X-Forwarded-Method": "GET", "X-Forwarded-Uri": "/orders/7"}
            headers["Authorization"] = f"Bearer {key.token('0042', **claims)}"
            return http.get(f"{url}/forward/traefik", headers=headers, timeout=30).status_code

        assert http.post(f"{url}/access/v1/evaluation", json=QUESTION, timeout=30).json()["decision"] is True
        assert through_gateway(login="bob") == through_gateway(login="eve", teams=["support"]) == 200
        assert through_gateway(login="eve") == 403
        assert values["publicUrl"] in http.get(f"{url}/.well-known/authzen-configuration", timeout=30).text
        service.wait_for(lambda: "/orders/7" in service.tail(), "the decision log")


def test_reused_values_of_a_chart_that_had_no_service(upgrade, tmp_path):
    older = shutil.copytree(CHART, tmp_path / "grantline")
    values = yaml.safe_load((older / "values.yaml").read_text())
    for added in ("serve", "targets", "settleSeconds", "takeOver"):  # since release b63a8f9
        del values[added]
    values["networkPolicy"]["enabled"] = True
    (older / "values.yaml").write_text(json.dumps(values))
    upgrade(chart=older)

    assert "--reset-then-reuse-values" in upgrade("--reuse-values")
    with pytest.raises(HelmError, match="--reset-then-reuse-values"):
        upgrade("--reuse-values", "--set=serve.domain=shop")
    assert "port-forward" in upgrade("--reset-then-reuse-values")
