"""The loader refuses exactly what the real API server refuses."""

import copy
import json
import random
import re
import sys
import unicodedata

import pytest

from grantline.api.kinds import KINDS
from grantline.manifests.loader import load_manifests
from tests.api import cases

PIECES = [
    *'aZ0/:/:**{}._-,(\\" é\t\n\x85\xa0\u2028\u200b\u3000\ufeff😀',
    *("id", "/a", "/:id", "/*", "role:", "group:", "shop/", "it", "tenant-"),
]
VALUES = [None, True, False, 0, 1.5, "", [], {}, ["a"], "deny", "Guest", "Group", "All", {"cel": "true"}]
TIMES = ["2030-01-31T09:00:00Z", "2032-02-29T23:59:59.5-08:00"]


@pytest.fixture
def verdicts(control_plane, tmp_path):
    """What the server says in a dry run, and what the loader says. Nothing means accepted."""

    def judge(body):
        kind = KINDS[body["kind"]]
        scope = "namespaces/default/" if kind.namespaced else ""
        path = f"/apis/grantline.io/v1/{scope}{kind.plural}?dryRun=All&fieldValidation=Strict"
        answer = control_plane.api.send("POST", path, body)
        assert answer.status_code in (201, 400, 422), answer.text
        file = tmp_path / "manifest.json"
        file.write_text(json.dumps(body))
        return "" if answer.ok else answer.json()["message"], load_manifests([str(file)]).problems

    return judge


@pytest.mark.parametrize("body", cases.ACCEPTED)
def test_both_accept(verdicts, body):
    assert verdicts(body) == ("", [])


@pytest.mark.parametrize(("body", "field", "advice"), cases.REFUSED)
def test_both_refuse_and_blame_the_same_field(verdicts, body, field, advice):
    server, problems = verdicts(body)
    assert field in server
    assert advice in server
    assert problems
    assert all(problem.field.startswith(field) and advice in problem.message for problem in problems)


def full_manifests():
    condition = {"anyOf": [{"cel": "true"}, {"allOf": [{"assertion": "a"}]}]}
    rules = [{"objects": ["/a/:id"], "actions": ["GET"], "effect": "allow", "suspendOnBan": True}]
    return [
        cases.permission(label="it:x", valuePrefix="it", effect="allow", condition=condition, suspend=False),
        cases.role(identifier="admin", includes=["a"], rules=rules, onMissingReference="Skip"),
        cases.binding(subjects=cases.users(1, 2), domain="a", notBefore=TIMES[0], expiresAt=TIMES[1]),
        cases.ban(scope="All", reason="a", domain="a", expiresAt=TIMES[0]),
        cases.domain(
            domain="a", namespaces=[{"name": "a", "home": True, "objects": ["/a/*"]}, {"name": "it"}]
        ),
        cases.named(labels={"a": "b"}, annotations={"a": "b"}),
    ]


def places(value):
    for key in range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ():
        if key not in ("apiVersion", "metadata") and value[key] not in list(KINDS):
            yield value, key
        yield from places(value[key])


def damage(body, dice):
    container, key = dice.choice(list(places(body)))
    old = container[key]
    if old in TIMES and dice.random() < 0.9:
        at = dice.randrange(len(old))
        container[key] = old[:at] + dice.choice("01239") + old[at + 1 :]
    elif isinstance(old, str) and dice.random() < 0.8:
        container[key] = "".join(dice.choices([*PIECES, old], k=dice.randint(1, 3)))
    elif dice.random() < 0.3:
        del container[key]
    else:
        container[key] = copy.deepcopy(dice.choice(VALUES))


def test_both_agree_on_randomly_damaged_manifests(verdicts):
    dice, refused, runs = random.Random(1), 0, 800
    for _ in range(runs):
        body = dice.choice(full_manifests())
        damage(body, dice)
        server, problems = verdicts(body)
        assert bool(server) == bool(problems), (body, server, problems)
        refused += bool(server)
    assert runs / 5 < refused < runs * 4 / 5


def test_both_agree_on_every_control_space_and_invisible_character(verdicts):
    categories = ("Cc", "Cf", "Zs", "Zl", "Zp")
    characters = [c for c in map(chr, range(sys.maxunicode + 1)) if unicodedata.category(c) in categories]
    names = [name for c in characters for name in (f"{c}a", f"a{c}a", f"a{c}")]
    spaced = [name for name in names if re.search(r"[\s\u180e\u200b\ufeff]", name)]
    server, problems = verdicts(cases.binding(subjects=[{"kind": "User", "name": name} for name in names]))
    by_server = {name for index, name in enumerate(names) if f"spec.subjects[{index}].name" in server}
    assert by_server == {names[int(re.sub(r"\D", "", problem.field))] for problem in problems}
    assert "a\u2028a" in by_server and "a\u3000" not in by_server
    server, problems = verdicts(
        cases.role(rules=[{"objects": [name], "actions": ["GET"]} for name in spaced])
    )
    by_server = {name for index, name in enumerate(spaced) if f"spec.rules[{index}].objects[0]" in server}
    assert by_server == {spaced[int(re.findall(r"\d+", problem.field)[0])] for problem in problems}
    assert "a\u3000" in by_server and "a\u3000a" not in by_server


@pytest.mark.parametrize("name", ["shop", "7", "a-b", "a" * 63, "a" * 64, "a.b", "Shop", "a_b", "-a", "a-"])
def test_both_agree_on_which_namespaces_can_exist(control_plane, tmp_path, name):
    namespace = {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name}}
    answer = control_plane.api.send("POST", "/api/v1/namespaces?dryRun=All", namespace)
    (tmp_path / "role.json").write_text(json.dumps(cases.named(namespace=name)))
    fields = [problem.field for problem in load_manifests([str(tmp_path)]).problems]
    assert fields == (["metadata.namespace"] if answer.status_code == 422 else [])
