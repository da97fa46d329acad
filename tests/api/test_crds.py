"""The CRDs and the other generated files, as their users meet them."""

import json
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml

from grantline.api.crds import SHORT_NAMES
from grantline.api.generate import generated_files
from grantline.api.kinds import KINDS
from grantline.manifests.loader import load_manifests
from tests.api import cases

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def shop(control_plane):
    """The example in a namespace of its own. Yields a kubectl for that namespace, and the manifests."""
    name = "crds-shop"
    text = "---\n".join(path.read_text() for path in sorted((ROOT / "examples/shop").iterdir()))
    text = text.replace(": shop\n", f": {name}\n")
    control_plane.kubectl("apply", "-f", "-", input=text)
    yield lambda *args, **more: control_plane.kubectl("-n", name, *args, **more), text
    for kind in KINDS.values():
        if kind.namespaced:
            control_plane.api.delete_all(kind.name, name)
    control_plane.api.delete("AccessDomain", name)


def test_generated_files_are_current():
    files = generated_files(ROOT)
    assert [path for path, text in files.items() if path.read_text() != text] == [], "run make generate"
    assert set(files) >= {*(ROOT / "crds").iterdir(), *(ROOT / "schemas").iterdir()}


def test_kubectl_diff_is_empty_after_apply(shop):
    kubectl, text = shop
    assert kubectl("diff", "-f", "-", input=text).stdout == ""
    assert "configured" not in kubectl("apply", "-f", "-", input=text).stdout


def test_kubectl_get_access_shows_every_kind_with_its_columns(shop):
    kubectl, _ = shop
    rows = {
        line.split()[0]: line.split()[1:] for line in kubectl("get", "access").stdout.splitlines() if line
    }
    assert {name.split(".")[0] for name in rows} == {"NAME", *map(str.lower, KINDS)}
    assert rows["accesspermission.grantline.io/orders-read"][:3] == ["/orders/:id", "GET", "allow"]
    assert rows["accessban.grantline.io/mallory"][:2] == ["mallory", "Linked"]


def test_what_kubectl_gets_loads_as_what_was_applied(shop, tmp_path):
    kubectl, text = shop
    (tmp_path / "applied").write_text(text)
    (tmp_path / "got").write_text(
        kubectl("get", ",".join(SHORT_NAMES.values()), "-o", "yaml", "--show-managed-fields").stdout
    )
    applied, got = (load_manifests([str(tmp_path / name)]) for name in ("applied", "got"))
    assert got.problems == []
    assert {r.ref: r.spec for r in applied.resources}.items() <= {
        r.ref: r.spec for r in got.resources
    }.items()
    assert all(resource.created.endswith("Z") for resource in got.resources)


def test_what_kustomize_builds_loads_as_its_input(control_plane, tmp_path):
    folder = shutil.copytree(ROOT / "examples/shop", tmp_path / "shop")
    files = sorted(path.name for path in folder.iterdir())
    (folder / "kustomization.yaml").write_text(json.dumps({"namespace": "shop", "resources": files}))
    (tmp_path / "built").write_text(control_plane.kubectl("kustomize", folder).stdout)
    given, built = (load_manifests([str(path)]) for path in (folder, tmp_path / "built"))
    assert given.problems == built.problems == []
    assert set(given.resources) == set(built.resources)


def test_a_new_resource_has_not_been_observed(shop):
    kubectl, _ = shop
    assert json.loads(kubectl("get", "arole", "viewer", "-o", "json").stdout)["status"] == {
        "observedGeneration": -1
    }


def test_kubectl_explain_describes_a_nested_field(shop):
    kubectl, _ = shop
    assert "A CEL expression" in kubectl("explain", "accessrole.spec.rules.condition.anyOf.cel").stdout


@pytest.mark.parametrize("page", sorted((ROOT / "docs/kinds").glob("access*.md")), ids=lambda page: page.stem)
def test_the_example_on_a_kinds_page_is_valid(page, tmp_path):
    (tmp_path / "example.yaml").write_text(page.read_text().split("```yaml\n")[1].split("```")[0])
    manifests = load_manifests([str(tmp_path)], targets_suffice=True)
    assert manifests.problems == []
    assert [*manifests.resources, *manifests.targets][0].ref.kind.lower() == page.stem


def editor_errors(body):
    schema = json.loads((ROOT / f"schemas/{body['kind'].lower()}_v1.json").read_text())
    return [
        error.json_path for error in jsonschema.validators.validator_for(schema)(schema).iter_errors(body)
    ]


def test_an_editor_accepts_the_example():
    bodies = [
        body for path in (ROOT / "examples/shop").iterdir() for body in yaml.safe_load_all(path.read_text())
    ]
    ours = [body for body in bodies if body["kind"] in KINDS]
    assert {body["kind"] for body in ours} == set(KINDS)
    assert [error for body in ours for error in editor_errors(body)] == []


@pytest.mark.parametrize(
    ("body", "place"),
    [
        (cases.subject("bob\n"), "$.spec.subjects[0].name"),
        (cases.binding(domain="shop\u3000"), "$.spec.domain"),
        (cases.permission(object="/orders/{id}"), "$.spec.object"),
        (cases.binding(role=["a"]), "$.spec"),
        (cases.ban(expiresAt="2030-01-31"), "$.spec.expiresAt"),
        (cases.rule(condition={"anyOf": [{"cel": 1}]}), "$.spec.rules[0].condition.anyOf[0].cel"),
    ],
)
def test_an_editor_marks_a_bad_field(body, place):
    assert editor_errors(body) == [place]
