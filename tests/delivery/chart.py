"""The Helm chart as tests see it: what a release renders, and who and what it runs."""

import json
import subprocess
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import yaml

from tests.servers.install import binary

ROOT = Path(__file__).parents[2]
CHART = ROOT / "helm" / "grantline"
OPERATOR, SERVE = "grantline", "grantline-serve"  # their app.kubernetes.io/name
IDENTITY_KINDS = {"ServiceAccount", "Role", "RoleBinding", "ClusterRole", "ClusterRoleBinding"}


class HelmError(Exception):
    pass


def helm(*arguments, stdin=None):
    command = [binary("helm"), *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True)
    if done.returncode:
        raise HelmError(done.stderr)
    return done.stdout


@cache
def _template(name, namespace, values):
    return helm("template", name, CHART, "--namespace", namespace, "--values", "-", stdin=values)


@dataclass
class Release:
    name: str = "grantline"
    namespace: str = "grantline-system"
    values: dict = field(default_factory=dict)

    def objects(self, *kinds):
        """What the chart renders; without the CRDs, which are large, unless the values ask for them."""
        values = json.dumps({"crds": {"install": False}} | self.values, sort_keys=True)
        documents = yaml.load_all(_template(self.name, self.namespace, values), yaml.CSafeLoader)
        return [body for body in documents if body and (not kinds or body["kind"] in kinds)]

    def of(self, app, *kinds):
        return [b for b in self.objects(*kinds) if b["metadata"]["labels"]["app.kubernetes.io/name"] == app]

    def one(self, kind, app=OPERATOR):
        (body,) = self.of(app, kind)
        return body

    def identity(self):
        return self.objects(*IDENTITY_KINDS)

    @property
    def pod(self):
        return self.one("Deployment")["spec"]["template"]["spec"]

    @property
    def service_account(self):
        return self.pod["serviceAccountName"]

    def args(self):
        """The operator's arguments."""
        return passed_arguments(self.pod["containers"][0])

    @property
    def serve_template(self):
        """The template of the pods in which the decision service runs."""
        (deployment,) = self.of(SERVE, "Deployment") or self.of(OPERATOR, "Deployment")
        return deployment["spec"]["template"]

    @property
    def serve_container(self):
        (container,) = (c for c in self.serve_template["spec"]["containers"] if c["name"] == "serve")
        return container


def passed_arguments(container):
    """As the kubelet would pass them."""
    return [argument.replace("$$", "$") for argument in container["args"]]


def secret_files(pod, container):
    """For the path of each file that a Secret puts into the container, the Secret's name and the key."""
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    files = {}
    for mount in container["volumeMounts"]:
        assert "subPath" not in mount, "the kubelet never refreshes a subPath"
        if secret := volumes[mount["name"]].get("secret"):
            for item in secret["items"]:
                files[f"{mount['mountPath']}/{item['path']}"] = secret["secretName"], item["key"]
    return files
