"""Unmodified Casbin allows what the Authorizer does, but for conditions and for Authenticated."""

import random
from collections import Counter

import casbin
import pytest

from grantline import Authenticated, User
from grantline.casbin import MODEL_PATH, Adapter, subject
from tests.enforce.site import Site, as_subject, grant, resource, rule, users
from tests.oracle import worlds
from tests.oracle.casbins import LANGUAGES, ask_casbin, export
from tests.oracle.evaluator import AUTHENTICATED, Evaluator
from tests.oracle.questions import ASSERTIONS, Asker, telling_questions

every_language = pytest.mark.parametrize("language", LANGUAGES)


def as_request(question, numeric_prefix):
    return [subject(as_subject(question.asker), numeric_prefix=numeric_prefix), *question[1:4]]


def bearing_on(question, evaluator):
    """What matches a request, of the things that plain Casbin does not see."""
    found = {"condition" for grant, _ in evaluator.matching(question) if grant.condition is not None}
    if question.asker.kind in ("User", "Service"):
        shared = evaluator.matching(question._replace(asker=Asker(*AUTHENTICATED)))
        found |= {"shared deny" if grant.deny else "shared allow" for grant, _ in shared}
    return found


def random_cases(site, seeds):
    for seed in seeds:
        rng, prefix = random.Random(seed), "n_" * (seed % 2)
        world = worlds.random_world(rng)
        site.apply(world, numeric_subject_prefix=prefix)
        evaluator = Evaluator(world, worlds.NOW)
        questions = [
            question
            for question in telling_questions(rng, evaluator, 36, groups=False)
            if question.asker.kind != "User"
            or question.asker.name not in evaluator.identifiers(question.domain)
        ]
        yield evaluator, questions, [as_request(question, prefix) for question in questions]


@pytest.fixture(scope="module")
def exported_worlds(tmp_path_factory):
    """Jobs for Casbin; and for each request our answer, and what Casbin cannot see of it."""
    folder, jobs, expected = tmp_path_factory.mktemp("worlds"), [], []
    with Site(folder) as site:
        for evaluator, questions, requests in random_cases(site, range(5000, 5050)):
            jobs.append((export(site.url, folder / f"{len(jobs)}.csv"), requests))
            authorizer = site.authorizer(assertions=ASSERTIONS)
            for question in questions:
                allowed = authorizer.check(
                    as_subject(question.asker), *question[1:4], context=question.context
                )
                expected.append((allowed, bearing_on(question, evaluator), question, jobs[-1][0]))
    return jobs, expected


@every_language
def test_casbin_never_allows_more_and_differs_only_at_the_documented_edges(language, exported_worlds):
    jobs, expected = exported_worlds
    answers = [answer for answers in ask_casbin(language, jobs) for answer in answers]
    seen = Counter()
    for theirs, (ours, unseen, question, policy) in zip(answers, expected, strict=True):
        assert theirs <= ours or "shared deny" in unseen, (policy, question)
        assert theirs >= ours or unseen & {"condition", "shared allow"}, (policy, question)
        seen[theirs, ours] += 1
        seen["escaped"] += theirs and question.asker.name in worlds.ESCAPED_USERS
        seen.update(unseen if theirs != ours else ())
    kinds = (True, True), (False, False), "escaped", "condition", "shared allow"
    assert min(seen[kind] for kind in kinds) >= 10, seen


@every_language
def test_casbin_misses_a_deny_on_authenticated_unless_it_is_asked_about_that(site, language):
    closed = resource("Role", "closed", rules=[rule("/*"), rule("/a", effect="deny")])
    everyone = resource("Binding", "all", subjects=[{"kind": "Authenticated"}], roles=["closed"])
    site.apply([*grant("alice", rule("/a")), closed, everyone])
    requests = [
        [name, "shop", o, "GET"] for name in ("alice", subject(Authenticated())) for o in ("/a", "/b")
    ]
    [answers] = ask_casbin(language, [(export(site.url, site.path.with_name("policy.csv")), requests)])
    assert answers == [True, False, False, True]
    assert [site.authorizer().check(User("alice"), "shop", o, "GET") for o in ("/a", "/b")] == [False, True]


def test_pycasbin_on_the_adapter_agrees_with_the_evaluator(site):
    seen = Counter()
    for evaluator, questions, requests in random_cases(site, range(6000, 6040)):
        answers = casbin.Enforcer(MODEL_PATH, Adapter(site.store)).batch_enforce(requests)
        assert answers == [evaluator.check(question, plain=True) for question in questions]
        seen.update(answers)
    assert min(seen[True], seen[False]) > 200


def everybody(site, language, requests):
    """Casbin's answers, which have to be the Authorizer's too."""
    [answers] = ask_casbin(language, [(export(site.url, site.path.with_name("policy.csv")), requests)])
    authorizer = site.authorizer()
    assert answers == [authorizer.check(User(name), *rest) for name, *rest in requests]
    return answers


@every_language
def test_a_deny_fifteen_inclusions_deep_is_honoured(site, language):
    roles = [resource("Role", f"r{n}", includes=[f"r{n + 1}"]) for n in range(15)]
    roles[0]["spec"]["rules"] = [rule("/files/*")]
    last = resource("Role", "r15", rules=[rule("/files/secret", effect="deny"), rule("/deep")])
    site.apply([*roles, last, resource("Binding", "b", subjects=users("alice"), roles=["r0"])])
    requests = [["alice", "shop", object, "GET"] for object in ("/files/a", "/files/secret", "/deep")]
    assert everybody(site, language, requests) == [True, False, True]


@every_language
def test_an_object_with_special_characters_matches_only_itself(site, language):
    objects = [
        "doc:read",
        "/jobs:run",
        "/a.json",
        "/c++",
        "/~x",
        "/a(",
        "/a|b",
        "/a?",
        "/$x^",
        "/a b",
        "/a,b",
    ]
    objects += ['/"q"', "/[ab]", "/a\\d", "/x{2}", ":id", "/#", "/é😀"]
    near_misses = [
        "doc:write",
        "doc",
        "/jobs:stop",
        "/jobsrun",
        "/axjson",
        "/c",
        "/cc",
        "/a",
        "b",
        "/",
        "/xx",
        "/a1",
    ]
    site.apply([part for n, object in enumerate(objects) for part in grant(f"u{n}", rule(object))])
    requests = [[f"u{n}", "shop", o, "GET"] for n in range(len(objects)) for o in objects + near_misses]
    expected = [asked == own for own in objects for asked in objects + near_misses]
    assert everybody(site, language, requests) == expected


@every_language
def test_a_last_star_matches_any_rest_but_repeats_a_character_in_a_foreign_row(site, language):
    cases = {
        "invoice:*": (["invoice:", "invoice:7", "invoice:7/a:b"], ["invoice", "invoices:7", "an invoice:7"]),
        "/f/report-*": (["/f/report-", "/f/report-1/a"], ["/f/report", "/f/x/report-1"]),
        "/a/:id/x*": (["/a/7/x", "/a/7/xy/z"], ["/a//x", "/a/7/", "/a/7/8/x"]),
        "/a/.g*": (["/a/.g", "/a/.git/x"], ["/a/", "/a/bg"]),
        "é😀\\*": (["é😀\\", "é😀\\x"], ["é😀", "é😀."]),
    }
    site.apply([part for n, object in enumerate(cases) for part in grant(f"u{n}", rule(object))])
    site.foreign("p", f"u{len(cases)}", "shop", "/a*", "GET", "allow")
    requests, expected = [], []
    for n, (hits, misses) in enumerate([*cases.values(), (["/", "/aaa"], ["/ab", "/a/"])]):
        requests += [[f"u{n}", "shop", object, "GET"] for object in hits + misses]
        expected += [True] * len(hits) + [False] * len(misses)
    assert everybody(site, language, requests) == expected


@every_language
def test_names_from_identity_providers_work(site, language):
    names = ["auth0|5f7", "José", "o'neil@x.org", "#1", "a b", "*", ".*"]
    role = resource("Role", "reader", rules=[rule("/a")])
    site.apply([role, resource("Binding", "b", subjects=users(*names), roles=["reader"])])
    requests = [[name, "shop", "/a", "GET"] for name in [*names, "auth0", "Jose"]]
    assert everybody(site, language, requests) == [True] * len(names) + [False] * 2


@every_language
def test_sound_foreign_rows_mean_what_they_mean_to_casbin(site, language):
    site.apply(grant("alice", rule("/orders/*")))
    site.foreign("p", "alice", "shop", "/orders/[0-9]+/lines", "GET", "deny")
    site.foreign("g", "bob", "legacy", "shop")
    site.foreign("g", "legacy", "role:shop/alice", "shop")
    site.foreign("p", "legacy", "shop", "/a.json", ".*", "allow")
    site.foreign("p", "legacy", "shop", "/v[0-9]/:name", "GET|POST", "allow")
    site.foreign("p", "carol", "*", "/a", "GET", "allow")
    asked = {
        ("alice", "/orders/7/lines", "GET"): False,
        ("alice", "/orders/x/lines", "GET"): True,
        ("bob", "/orders/7/lines", "GET"): True,
        ("bob", "/axjson", "PUT"): True,
        ("legacy", "/a.json", "GET"): True,
        ("bob", "/v2/a", "GET"): False,
        ("bob", "/v2/a", "GET|POST"): True,
        ("carol", "/a", "GET"): False,
    }
    requests = [[name, "shop", object, action] for name, object, action in asked]
    assert everybody(site, language, requests) == list(asked.values())


def test_the_languages_disagree_about_a_last_newline_so_the_authorizer_denies_it(site):
    site.apply(grant("alice", rule("/a")))
    jobs = [(export(site.url, site.path.with_name("policy.csv")), [["alice", "shop", "/a\n", "GET"]])]
    assert [ask_casbin(language, jobs) for language in ("python", "go")] == [[[True]], [[False]]]
    assert not site.authorizer().check(User("alice"), "shop", "/a\n", "GET")
