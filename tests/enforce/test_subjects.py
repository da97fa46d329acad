"""A directory's names, Authenticated, and the questions about bans and labels."""

import random
from datetime import timedelta

import pytest

from grantline import Access, Authenticated, Ban, Group, Guest, Service, User
from grantline.casbin import Enforcer, subject
from grantline.dialect.cells import cell_problem
from grantline.language.subjects import MAX_SUBJECT_LENGTH, escape_name, unescape_name
from tests.e2e.manifests import ban, binding, permission, policy, resource, rule
from tests.oracle.worlds import NOW

READER = policy("reader", rules=[rule("/a/*")])
EVERYBODY = binding("everybody", {"kind": "Authenticated"}, policies=["reader"])
ODD_NAMES = [
    "CORP\\mal",
    "CN=Mal,OU=x",
    'a"(b)[',
    " mal",
    "mal\u3000",
    "CORP\\x5Cmal",
    "m" * MAX_SUBJECT_LENGTH,
]


def reads(authorizer, who):
    return authorizer.check(who, "shop", "/a/1", "GET")


@pytest.fixture(params=[False, True], ids=["eager", "lazy"])
def ask(request, site):
    def opened(*manifests):
        site.apply(manifests)
        return site.authorizer(lazy=request.param)

    return opened


def test_no_two_names_are_escaped_alike_and_every_loader_takes_the_result():
    rng = random.Random(0)
    for _ in range(5000):
        name = "".join(rng.choices(["\\", "x", "5C", "2C", ",", " ", "\u3000", "(", "]", '"', "é"], k=4))
        assert unescape_name(escape_name(name)) == name and cell_problem(escape_name(name)) is None


@pytest.mark.parametrize("banned", range(len(ODD_NAMES)))
def test_any_name_that_a_group_can_allow_can_be_banned_and_no_other_with_it(ask, banned):
    staff = binding("staff", {"kind": "Group", "name": "CN=Staff,DC=corp"}, policies=["reader"])
    authorizer = ask(READER, staff, ban("ban", ODD_NAMES[banned], scope="All"))
    names = [*ODD_NAMES, "mal", "m" * (MAX_SUBJECT_LENGTH + 1)]
    denied = [name for name in names if not reads(authorizer, User(name, ["CN=Staff,DC=corp"]))]
    assert denied == [ODD_NAMES[banned], names[-1]]


def test_a_foreign_row_with_a_name_that_is_not_escaped_still_counts(ask, site):
    site.apply([])
    site.foreign("p", "CORP\\mal", "shop", "/a/*", "GET", "deny")
    site.foreign("p", "cn=bob,ou=x", "shop", "/a/*", "GET", "allow")
    authorizer = ask(READER, binding("b", "CORP\\mal", policies=["reader"]))
    assert authorizer.who_can("shop", "/a/1", "GET") == [Access(User("cn=bob,ou=x"), False)]
    assert not reads(authorizer, User("CORP\\mal")) and reads(authorizer, User("cn=bob,ou=x"))


def test_plain_casbin_finds_an_escaped_name_through_subject(site):
    service = {"kind": "Service", "name": "a,b"}
    site.apply(
        [READER, binding("b", "CORP\\ann", "7", service, policies=["reader"])], numeric_subject_prefix="n_"
    )
    with Enforcer(site.url) as enforcer:
        for who in ("CORP\\ann", User("7"), Service("a,b")):
            assert enforcer.enforce(subject(who, numeric_prefix="n_"), "shop", "/a/1", "GET")
        assert not enforcer.enforce(subject("CORP\\x5Cann"), "shop", "/a/1", "GET")
    with pytest.raises(ValueError, match="cannot begin with role:"):
        subject("role:shop/admin")


def test_authenticated_is_every_user_and_service_and_nobody_else(ask):
    authorizer = ask(READER, EVERYBODY, ban("ban", "mal", scope="All"))
    everybody = [User("new"), Service("job"), Authenticated()]
    others = [Guest(), Group("ops"), Group("(authenticated)"), User("mal"), User(""), User("role:x")]
    assert [who for who in (*everybody, *others) if reads(authorizer, who)] == everybody
    assert authorizer.who_can("shop", "/a/1", "GET") == [Access(Authenticated(), False)]


def test_a_deny_on_authenticated_beats_a_users_own_allow(ask):
    closed = policy("closed", rules=[rule("/a/1", effect="deny")])
    named = binding("named", "ann", {"kind": "Guest"}, policies=["reader"])
    authorizer = ask(READER, closed, named, binding("all", {"kind": "Authenticated"}, policies=["closed"]))
    assert not reads(authorizer, User("ann"))
    assert authorizer.who_can("shop", "/a/1", "GET") == [Access(Guest(), False)]


def test_bans_lists_each_ban_in_force_with_its_own_end(ask, site):
    end = NOW + timedelta(hours=1)
    marked = permission("post", "/posts", "POST", suspendOnBan=True)
    bans = [ban("short", "mal", expiresAt=end.isoformat()), ban("long", "mal")]
    denied = [permission("no", "/a", effect="deny"), binding("b", "mal", permissions=["no"])]
    authorizer = ask(marked, *bans, *denied)
    lasting = Ban("AccessBan/shop/long", None, (("/posts", "POST"),))
    assert authorizer.bans(User("mal"), "shop") == [lasting, Ban("AccessBan/shop/short", end, lasting.denies)]
    assert authorizer.bans(User("ann"), "shop") == authorizer.bans(User("mal"), "other") == []
    site.now = end
    assert authorizer.bans(User("mal"), "shop") == [lasting]


def bare(*labels, **spec):
    names = [f"p{n}" for n in range(len(labels))]
    specs = (
        resource("AccessPermission", f"p{n}", "shop", {"label": each, **spec})
        for n, each in enumerate(labels)
    )
    return [*specs, binding("b", "ann", permissions=names[:1])]


@pytest.mark.parametrize("held", ["data:*", "data/:id", "data{x}", "data%2A"])
def test_a_bare_label_is_never_a_pattern(ask, held):
    labels = [held, *sorted({"data:*", "data:export", "data/7", "data*", "data%2A"} - {held})]
    authorizer = ask(*bare(*labels))
    assert authorizer.labels("shop") == sorted(labels) and authorizer.labels("other") == []
    assert [label for label in labels if authorizer.can(User("ann"), "shop", label)] == [held]


def test_a_label_that_is_all_prefix_gives_no_value(ask):
    *permissions, _ = bare("topic.", "topic.js", valuePrefix="topic.")
    authorizer = ask(*permissions, binding("b", "ann", permissions=["p0", "p1"]))
    assert authorizer.values(User("ann"), "shop", "topic.") == ["js"]


def test_an_assertion_sees_the_label_and_can_be_detached(ask):
    authorizer, seen = ask(*bare("export", condition={"assertion": "note"})), []
    authorizer.register_assertion("note", lambda request: not seen.append(request.label))
    assert authorizer.can(User("ann"), "shop", "export") and authorizer.explain(
        User("ann"), "shop", label="export"
    )
    assert authorizer.check(User("ann"), "shop", "label:export", "use") and seen == ["export", "export", None]

    first, second = (lambda _: False for _ in range(2))
    for assertion in (first, second):
        authorizer.attach_assertion("export", assertion)
    assert authorizer.detach_assertion("export", first) and not authorizer.detach_assertion("export", first)
    assert not authorizer.can(User("ann"), "shop", "export")
    assert authorizer.detach_assertion("export") and authorizer.can(User("ann"), "shop", "export")
