"""Answers that would mislead if they said less: about ends, parts of labels, and what is unknown."""

from datetime import timedelta

import pytest

from grantline import User
from tests.e2e.manifests import ban, binding, permission, role, rule
from tests.enforce.test_commands import SHOP, run

ANN = User("ann")
SOON, LATER = "2030-01-01T01:00:00Z", "2030-01-01T03:00:00Z"


def test_of_two_bans_or_bindings_the_one_that_lasts_is_credited(site, mode):
    ends = {f"a{n}": SOON for n in range(11)} | {"z": LATER}
    bans = [ban(name, "mal", scope="All", expiresAt=end) for name, end in ends.items()]
    bindings = [binding(name, "ann", roles=["r"], expiresAt=end) for name, end in ends.items()]
    site.apply([role("r", rules=[rule("/a")]), *bans, *bindings])
    authorizer = site.authorizer(**mode)
    for hours, chains in ((0, 10), (2, 1)):
        site.now += timedelta(hours=hours)
        banned, allowed = (authorizer.explain(User(name), "shop", "/a", "GET") for name in ("mal", "ann"))
        assert banned.message == f"banned by AccessBan/shop/z until {LATER}"
        assert allowed.message == "allowed by AccessBinding/shop/z > AccessRole/shop/r"
        assert [len(each.matches[0].permission.chains) for each in (banned, allowed)] == [chains, chains]


def test_a_deny_that_cuts_part_of_a_label_is_told(site, mode):
    denies = [rule("/orders/7", effect="deny"), rule("/other", effect="deny")]
    held = role("r", permissions=["read"], rules=denies)
    site.apply([permission("read", "/orders/:id"), held, binding("b", "ann", roles=["r"])])
    found = site.authorizer(**mode).explain(ANN, "shop", label="read")
    assert found.allowed and found.message.endswith("a request that matches GET /orders/7 is still denied")
    assert [match.outcome for match in found.matches] == ["Allows", "DeniesPart"]


@pytest.mark.parametrize(
    "condition", [{"cel": "params.id != subject.name"}, {"cel": "!has(params.x)"}, {"assertion": "other"}]
)
def test_a_condition_that_reads_params_fails_by_label_and_works_by_object(site, condition):
    guarded = permission("v.a", "/users/:id", valuePrefix="v.", condition=condition)
    site.apply([guarded, binding("b", "ann", permissions=["v.a"])])
    authorizer = site.authorizer(assertions={"other": lambda r: r.params.get("id") != r.subject.name})
    assert authorizer.check(ANN, "shop", "/users/bob", "GET")
    assert (authorizer.can(ANN, "shop", "v.a"), authorizer.values(ANN, "shop", "v.")) == (False, [])
    assert "params has no values" in authorizer.explain(ANN, "shop", label="v.a").message


@pytest.mark.parametrize("lazy", [False, True])
def test_a_domain_that_is_not_loaded_is_not_called_empty(site, lazy, caplog):
    site.apply([permission("read", "/a"), binding("b", "ann", permissions=["read"])])
    authorizer = site.authorizer(domains=["billing"], lazy=lazy)
    assert "has not loaded domain shop" in authorizer.explain(ANN, "shop", "/a", "GET").message
    assert authorizer.who_can("shop", "/a", "GET") == []
    assert "has not loaded domain shop" in caplog.text


@pytest.mark.parametrize(
    "command", ["who-can /a GET", "explain --guest /a GET", "check --guest /a GET", "values --guest x"]
)
def test_a_misspelt_domain_is_named(site, command):
    run(f"materialize -f {SHOP} --store {site.url}")
    for source in (f"-f {SHOP}", f"--store {site.url}"):
        result = run(f"{command} {source} --domain shopp")
        assert result.exit_code == 1
        assert result.stderr.startswith("there is no row in domain shopp; did you mean shop?\n")
    assert "no row in domain shopp" in site.authorizer().explain(ANN, "shopp", "/a", "GET").message


def test_an_assertion_on_an_unknown_label_is_logged(site, mode, caplog):
    site.apply([permission("orders-read", "/a")])
    authorizer = site.authorizer(**mode)
    authorizer.attach_assertion("orders-read", lambda _: True)
    assert not caplog.text
    authorizer.attach_assertion("order-read", lambda _: True)
    assert "guards nothing; did you mean 'orders-read'?" in caplog.text
