"""helm install, upgrade and uninstall on a real API server. No kubelet runs, so no pod does."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from grantline.api.kinds import KINDS
from tests.delivery.chart import CHART, ROOT, Release, helm
from tests.delivery.stack import SHOP, resource, run_commands, run_operator, stored_rows, wait_until_ready
from tests.servers.install import binary
from tests.servers.kubernetes import ControlPlane
from tests.servers.processes import wait_for

NAMESPACE = "grantline-system"
PRODUCTION = {
    "replicas": 2,
    "store": {
        "url": "arangodbs://arangodb.databases:8529/shop",
        "credentials": {"existingSecret": "login"},
        "ca": {"existingSecret": "tls"},
    },
    "namespaces": ["default", NAMESPACE],
    "serve": {
        "credentials": {"existingSecret": "reader"},
        "tls": {"existingSecret": "certificate"},
        "networkPolicy": {"from": [{"namespaceSelector": {}}]},
    },
    "dashboard": {"enabled": True},
    "networkPolicy": {
        "enabled": True,
        "metricsFrom": [{"podSelector": {"matchLabels": {"app": "prometheus"}}}],
        "egress": [{"ports": [{"port": 8529}]}],
    },
    "imagePullSecrets": [{"name": "pull"}],
    "nodeSelector": {"pool": "system"},
    "tolerations": [{"operator": "Exists"}],
}


class PlaneThatMountsTokens(ControlPlane):
    """Admission gives pods their ServiceAccount's token, as on any real cluster."""

    def _server_flags(self):
        return [flag for flag in super()._server_flags() if not flag.startswith("--disable-admission")]


@pytest.fixture
def plane():
    """A cluster that has never seen Grantline."""
    with PlaneThatMountsTokens() as plane:
        plane.api.create_namespace(NAMESPACE)
        plane.kubectl("label", "namespace", NAMESPACE, "pod-security.kubernetes.io/enforce=restricted")
        yield plane


def deploy(plane, values, chart=CHART):
    where = ["--kubeconfig", plane.kubeconfig, "--namespace", NAMESPACE]
    upgrade = ["upgrade", "--install", "--reset-values", "grantline", chart]
    helm(*upgrade, *where, "--values", "-", stdin=json.dumps(values))
    wait_for(lambda: all(map(plane.api.serves, KINDS)), "the CRDs to be served")


def admit_pod(plane, name, **changes):
    """Ask admission about the pod that the live Deployment would make."""
    deployment = plane.api.request("GET", f"/apis/apps/v1/namespaces/{NAMESPACE}/deployments/{name}")
    pod = {"metadata": {"name": "probe"}, "spec": deployment["spec"]["template"]["spec"] | changes}
    return plane.api.send("POST", f"/api/v1/namespaces/{NAMESPACE}/pods?dryRun=All", pod)


def token_holders(pod):
    tokens = {v["name"] for v in pod["volumes"] if "serviceAccountToken" in json.dumps(v)}
    return {c["name"] for c in pod["containers"] if tokens & {mount["name"] for mount in c["volumeMounts"]}}


def installed_kinds(plane):
    kinds = "deploy,svc,sa,cm,secret,pvc,pdb,netpol,role,rolebinding,clusterrole,clusterrolebinding,crd"
    ours = "app.kubernetes.io/instance=grantline"
    found = plane.kubectl("get", kinds, "-A", "-l", ours, "-o", "name").stdout
    return {re.split("[./]", line)[0] for line in found.split()}


def older_chart(folder):
    """The chart, as if AccessRole had no `description` yet."""
    chart = shutil.copytree(CHART, folder / "grantline")
    (path,) = (chart / "files/crds").glob("*accessrole*")
    crd = yaml.safe_load(path.read_text())
    del crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"]["properties"][
        "description"
    ]
    path.write_text(json.dumps(crd))
    return chart


def test_crds_upgrade_with_the_chart_and_outlive_it(plane, tmp_path):
    role = json.dumps(resource("AccessRole", "clerk", "default", description="A new field."))
    deploy(plane, {}, older_chart(tmp_path))
    assert "unknown field" in plane.kubectl("create", "-f", "-", input=role, check=False).stderr

    deploy(plane, {})
    wait_for(lambda: plane.kubectl("create", "-f", "-", input=role), "the upgraded CRD")

    helm("uninstall", "grantline", "--kubeconfig", plane.kubeconfig, "--namespace", NAMESPACE)
    assert installed_kinds(plane) == {"customresourcedefinition", "persistentvolumeclaim"}

    deploy(plane, {})
    assert plane.api.get("AccessRole", "clerk", "default")["spec"]["description"] == "A new field."


def test_pods_are_restricted_and_only_the_operator_gets_a_token_on_either_store(plane):
    for values in ({}, PRODUCTION, {}):
        deploy(plane, values)
        has_token = {}
        for name in ("grantline", "grantline-serve") if values else ("grantline",):
            answer = admit_pod(plane, name)
            assert answer.ok, answer.text
            pod = answer.json()["spec"]
            has_token |= {each["name"]: each["name"] in token_holders(pod) for each in pod["containers"]}
        assert has_token == {"operator": True, "serve": False}
        assert ("poddisruptionbudget" in installed_kinds(plane)) == bool(values)
    assert "violates PodSecurity" in admit_pod(plane, "grantline", securityContext={}).text


def follow_the_manual(plane, heading):
    """Run the commands under a heading of docs/install.md."""
    section = (ROOT / "docs/install.md").read_text().partition(f"\n### {heading}\n")[2]
    run_commands(plane, re.search(r"```sh\n(.*?)```", section, re.S)[1])


def test_uninstalling_and_removing_the_rows_leaves_nothing(plane, tmp_path):
    deploy(plane, {})
    plane.kubectl("apply", "-f", SHOP)
    with run_operator(plane, Release(), tmp_path) as operator:
        wait_until_ready(plane, operator)
        assert stored_rows(tmp_path)
        follow_the_manual(plane, "Remove the rows")
    assert stored_rows(tmp_path) == []
    assert plane.api.access_resources() == []

    follow_the_manual(plane, "Remove what is left")
    assert plane.api.list("CustomResourceDefinition") == []
    assert plane.api.list("Lease", NAMESPACE) == []


def test_uninstalling_and_keeping_the_rows_leaves_no_finalizer_of_ours(plane, tmp_path):
    deploy(plane, {})
    plane.kubectl("apply", "-f", SHOP)
    plane.api.patch("AccessRole", "viewer", "shop", {"metadata": {"finalizers": ["example.com/backup"]}})
    with run_operator(plane, Release(), tmp_path) as operator:
        wait_until_ready(plane, operator)
        plane.kubectl("apply", "-f", ROOT / "examples/argocd-rbac/target.yaml")
        wait_for(lambda: "finalizers" in plane.api.get("AccessTarget", "argocd")["metadata"], "its finalizer")
        assert operator.terminate() == 0
    rows, count = stored_rows(tmp_path), len(plane.api.access_resources())
    plane.api.delete("AccessBinding", "editors", "shop")
    assert plane.api.get("AccessBinding", "editors", "shop"), "it waits for an operator that is gone"

    follow_the_manual(plane, "Keep the rows")

    assert "finalizers" not in plane.api.get("AccessTarget", "argocd")["metadata"]
    left = plane.api.access_resources()
    assert len(left) == count - 1
    assert [name for body in left for name in body["metadata"].get("finalizers", [])] == [
        "example.com/backup"
    ]
    assert rows and stored_rows(tmp_path) == rows


def test_releasing_one_instance_leaves_the_others_finalizers(control_plane, release):
    ours, theirs = (
        resource("AccessRole", "clerk", namespace) for namespace in (release.namespace, "default")
    )
    domain = resource("AccessDomain", "shared", "")
    ours["metadata"]["finalizers"] = theirs["metadata"]["finalizers"] = ["grantline.io/cleanup"]
    domain["metadata"]["finalizers"] = ["grantline.io/cleanup", "grantline.io/cleanup-eu"]
    control_plane.api.apply(ours, theirs, domain)

    path = f"{Path(binary('kubectl')).parent}{os.pathsep}{os.environ['PATH']}"
    env = {"PATH": path, "HOME": str(control_plane.folder), "KUBECONFIG": str(control_plane.kubeconfig)}
    subprocess.run([ROOT / "helm/release-finalizers.sh", "eu", release.namespace], env=env, check=True)

    found = (body["metadata"] for body in control_plane.api.access_resources())
    assert {each.get("namespace"): each.get("finalizers") for each in found} == {
        release.namespace: None,
        "default": ["grantline.io/cleanup"],
        None: ["grantline.io/cleanup"],
    }
