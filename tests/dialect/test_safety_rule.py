"""On random worlds and models, an application's own Casbin never allows more than the Authorizer.

It allows the same wherever nothing that bears on a request is reported as withheld.
"""

import random
from collections import Counter

import pytest

from grantline import Authorizer, Group, Guest, Service, User
from grantline.api.resources import parse_resource
from grantline.compiler import compile_resources
from grantline.dialect.facts import Grant, overlap
from grantline.dialect.model import reading_order
from grantline.dialect.projection import Projection
from grantline.dialect.spelling import Speller
from grantline.language.subjects import AUTHENTICATED, GUEST, spell_subject
from grantline.store import Record
from grantline.store.memory import MemoryStore
from grantline.targets.feed import project
from grantline.targets.target import Target
from tests.authoring.tools import resource, row_document
from tests.dialect.models import FUNCTIONS, random_model
from tests.oracle import worlds
from tests.oracle.casbins import LANGUAGES, ask_casbin
from tests.oracle.questions import ASSERTIONS, REQUESTED_OBJECTS

SEEDS = range(7000, 7150)
# Some that Casbin's loaders can hold, some that they cannot, and some that are like another subject.
ODD_NAMES = ["CORP\\mal", "CORP\\x5Cmal", "a(1)[2]", "CN=a,DC=b", "a(b]", "\ufeffbob", "bob(shop)", "*"]
USERS = [*(User(name) for name in ["alice", "bob", "José", "42", *ODD_NAMES]), User("stranger")]
GROUPS = [Group(name) for name in [*worlds.GROUPS, "(authenticated)", "CORP\\ops"]]
ASKERS = {
    spell_subject(each.kind, each.name): each
    for each in (*USERS, *map(Service, worlds.SERVICES), *GROUPS, Guest())
}
OBJECTS = [*filter(None, REQUESTED_OBJECTS), r"/a\.json", "^/orders$", "/orders/.7", "*"]


def plainer(value, rng, *, relative):
    """Most worlds lose their conditions, or nearly every subject would have something withheld."""
    if isinstance(value, list):
        return [plainer(each, rng, relative=relative) for each in value]
    if isinstance(value, dict):
        kept = (key for key in value if key != "condition" or rng.random() < 0.1)
        return {key: plainer(value[key], rng, relative=relative) for key in kept}
    return f"app{value}" if relative and isinstance(value, str) and value.startswith("/") else value


def with_odd_subjects(world, rng):
    """Adds bindings to Authenticated, and bindings and bans of names that the store escapes."""
    names = [{"kind": each.kind, "name": each.name} for each in (*rng.sample(USERS[4:-1], 3), *GROUPS[-2:])]
    subjects = [*[{"kind": "Authenticated"}] * 3, *names]
    for body in world:
        if body["kind"] == "AccessBinding" and rng.random() < 0.6:
            given = [*body["spec"]["subjects"], rng.choice(subjects)]
            body["spec"]["subjects"] = list({str(each): each for each in given}.values())
    ban = resource("Ban", "odd", subject=names[0], scope=rng.choice(["All", "Linked"]))
    return [*world, *[ban] * (rng.random() < 0.5)]


def foreign_rows(rng, *, relative):
    """Another writer does not escape, and may leave a deny without its domain."""
    object = plainer("/orders/*", rng, relative=relative)
    rows = [
        ("p", "CORP\\mal", "shop", object, "GET", rng.choice(["allow", "deny"])),
        ("g", rng.choice(["alice", "CORP\\mal"]), rng.choice(["a(1)[2]", "role:shop/viewer"]), "shop"),
        ("p", rng.choice(["stranger", AUTHENTICATED]), "", object, "POST", "deny"),
    ]
    return [Record("rbac", f"old{n}", row_document(*row)) for n, row in enumerate(rows) if rng.random() < 0.2]


def random_case(seed):
    rng = random.Random(seed)
    model = random_model(rng)
    relative = "res" in model.fields
    world = plainer(worlds.random_world(rng), rng, relative=relative)
    compiled = compile_resources(map(parse_resource, with_odd_subjects(world, rng)), worlds.NOW)
    records = [*compiled.records, *foreign_rows(rng, relative=relative)]
    domains = rng.choice([("*",), ("shop", "tenant-*")]) if "dom" in model.fields else ("shop",)
    # With no prefix, the service alice and the user alice have one name.
    prefixes = rng.choice([{}, {}, {"group": "team-", "service": ""}])
    return rng, model, records, Target(domains, model.text, FUNCTIONS, prefixes), relative


def bounds(authorizer, asker, *request):
    """The least and the most that the application may say. It asks about a group on a member's behalf."""
    alone = authorizer.check(asker, *request)
    if not isinstance(asker, Group):
        return alone, alone
    as_member = authorizer.check(User("a member", [asker.name]), *request)
    return alone and as_member, as_member


def is_an_edge(subject, name, domain, projection, with_rows):
    """Those of docs/targets.md: a guest with no rows meets the wildcard, or a user is spelled like a role."""
    dialect = projection.speller.dialect
    if subject == GUEST and dialect.wildcard_subjects and (GUEST, domain) not in with_rows:
        return True
    return dialect.only_links_have_domains and name == "bob(shop)"


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder, jobs, expected = tmp_path_factory.mktemp("models"), [], []
    for seed in SEEDS:
        rng, model, records, target, relative = random_case(seed)
        projection = project(records, target, worlds.NOW)
        if not projection.rows:
            continue
        (folder / f"{seed}.conf").write_text(model.text)
        (folder / f"{seed}.csv").write_text(
            "".join(", ".join(row) + "\n" for row in sorted(projection.rows, key=reading_order))
        )
        authorizer = Authorizer.open(MemoryStore(records), assertions=ASSERTIONS, clock=lambda: worlds.NOW)
        withheld, requests = list(projection.withheld()), []
        with_rows = {(r.row[1], r.domain) for r in records if r.collection == "rbac"}
        held = sorted((name, domain) for name, domain in with_rows if name in ASKERS and domain)
        for domain in sorted(domain for name, domain in with_rows if name == AUTHENTICATED and domain):
            held += ((name, domain) for name in ("stranger", *rng.sample(list(ASKERS), 2)))
        for _ in range(90 if held else 0):
            (subject, domain), action = rng.choice(held), rng.choice(["GET", "GET", "POST", "PUT"])
            domain = (
                rng.choice([domain, domain, domain, *worlds.DOMAINS]) if "dom" in model.fields else "shop"
            )
            object = plainer(rng.choice(OBJECTS), rng, relative=relative)
            name = projection.speller.names.of(subject)
            namesakes = [each for each in projection.speller.names.subjects_named(name) if each in ASKERS]
            request = model.request(name, domain, object, action)
            if not request or is_an_edge(subject, name, domain, projection, with_rows):
                continue
            # Where only one of two namesakes has rows, the application cannot tell the other from it.
            answers = [bounds(authorizer, ASKERS[each], domain, object, action) for each in namesakes]
            least, most = all(low for low, _ in answers), any(high for _, high in answers)
            asked = Grant(object.replace("*", "~").replace("/:", "/~"), action)
            excused = any(each.domain == domain and overlap(each.grant, asked) for each in withheld)
            covered = target.covers(domain)
            expected.append((least and covered and not excused, most and covered, subject, (seed, request)))
            requests.append(request)
        jobs.append((str(folder / f"{seed}.csv"), requests, str(folder / f"{seed}.conf")))
    return jobs, expected


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_application_never_allows_more_and_differs_only_over_what_is_withheld(language, cases):
    jobs, expected = cases
    answers = [answer for answers in ask_casbin(language, jobs) for answer in answers]
    seen = Counter()
    for theirs, (least, most, subject, case) in zip(answers, expected, strict=True):
        assert least <= theirs <= most, case
        seen[theirs, most] += 1
        seen["escaped" if "\\" in subject else subject] += theirs
    assert min(seen[True, True], seen[False, False], seen[False, True]) >= 200, seen
    assert min(seen["escaped"], seen["stranger"]) >= 5, seen


@pytest.mark.parametrize("seed", SEEDS[:40])
def test_a_projection_that_follows_changes_equals_a_new_one(seed):
    rng, _, records, target, _ = random_case(seed)
    facts = []
    for _ in range(2):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Projection, "change", lambda _, gone, come: facts.extend(come))
            project(records, target, worlds.NOW)
        records = random_case(rng.random())[2]

    following, present, seen = Projection(Speller(target.dialect(), target.prefixes)), [], set()
    for _ in range(15):
        gone = [present.pop(rng.randrange(len(present))) for _ in range(rng.randint(0, len(present) // 3))]
        come = rng.sample(facts, min(len(facts), rng.randint(1, 25)))
        present += come
        following.change(gone, come)
        changed = following.update()

        fresh = Projection(following.speller)
        fresh.change((), present)
        fresh.update()
        assert following.rows == fresh.rows
        assert list(following.withheld()) == list(fresh.withheld())
        assert following.unsaid_denies == fresh.unsaid_denies
        assert changed >= seen ^ following.rows.keys()
        seen = set(following.rows)
