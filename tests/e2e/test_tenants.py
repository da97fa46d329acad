"""Many tenants and many teams, on the real API server."""

import pytest

from grantline import Authorizer, User
from tests.authoring.tools import ROOT
from tests.compiler.test_families import PLATFORM, TENANTS, tenant
from tests.compiler.tools import deny
from tests.e2e.manifests import allow, ban, binding, link, role


def test_a_new_tenants_first_grant_comes_in_one_commit_with_the_platforms_ban(stack):
    for namespace in ("platform", *(f"tenant-{number}" for number in range(201))):
        stack.api.create_namespace(namespace)
    stack.apply(TENANTS, *PLATFORM, *map(tenant, range(200)))
    stack.start()
    stack.converge()
    assert [stack.get(each)["status"]["rows"] for each in PLATFORM[2:]] == [200, 200]
    before = stack.store.revision()

    first = binding("first", "ann", "mal", namespace="tenant-200", roles=["platform/editor"])
    stack.apply(first)
    stack.converge()

    [(removed, added)] = stack.store.steps(before)
    assert not removed and set(added) == {
        *(link(user, "role:platform/editor", "tenant-200") for user in ("ann", "mal")),
        allow("role:platform/editor", "/docs/*", domain="tenant-200"),
        link("sam", "role:platform/support", "tenant-200"),
        allow("role:platform/support", "/audit", domain="tenant-200"),
        deny("mal", ".*", ".*", "tenant-200"),
    }
    with Authorizer.open(stack.store.url) as authz:
        assert [authz.check(User(name), "tenant-200", "/docs/1", "GET") for name in ("ann", "mal")] == [
            True,
            False,
        ]

    faulty = {
        "add tenant-1 to its exportTo": binding("b", "eve", namespace="tenant-1", roles=["platform/support"]),
        "raise maxLevel": role("boss", "tenant-1", level=900),
        "check its spelling": ban("typo", "eve", "platform", domain="tennant-*"),
    }
    stack.delete(first)
    stack.apply(*faulty.values())
    assert not [row for row in stack.settle() if {"eve", "tenant-200"}.intersection(row)]
    for cure, body in faulty.items():
        assert stack.ready(body)["status"] == "False" and cure in stack.ready(body)["message"]


@pytest.mark.parametrize("example", ["saas", "company"])
def test_an_example_applies_with_kubectl_and_is_ready(stack, example):
    stack.start()
    stack.plane.kubectl("apply", "-f", ROOT / "examples" / example)
    stack.converge()
    assert {stack.ready(body)["reason"] for body in stack.api.access_resources()} == {"Committed"}
