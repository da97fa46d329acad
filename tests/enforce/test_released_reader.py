"""An application that still has a released library reads today's rows, and allows no more for that."""

import json
import os
import random
import subprocess
import sys
from collections import Counter
from pathlib import Path
from zipfile import ZipFile

from tests.enforce.site import Site
from tests.oracle import worlds
from tests.oracle.evaluator import AUTHENTICATED, Evaluator
from tests.oracle.questions import Asker, Question, telling_questions
from tests.releases import reader

RELEASES = Path(reader.__file__).parent
SEEDS = range(8000, 8030)


def ask_release(release, folder, jobs):
    with ZipFile(RELEASES / f"{release}.zip") as archive:
        archive.extractall(folder)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [folder, RELEASES.parents[1]]))}
    command = [sys.executable, "-m", reader.__name__]
    output = json.loads(subprocess.check_output(command, input=json.dumps(jobs), text=True, env=environment))
    assert Path(output["package"]).is_relative_to(folder)
    return output["answers"]


def calls_about(question, evaluator, rng):
    asker, domain, object, action, context = question
    yield "check", asker, [domain, object, action], context
    yield "can", asker, [domain, rng.choice([*evaluator.labels(domain), "unknown"])], context
    yield "values", asker, [domain, rng.choice(worlds.VALUE_PREFIXES)], context


def allowed_by(call, answer):
    """As the arguments of `check` or of `can`."""
    name, _, arguments, _ = call
    if name == "values":
        return {(arguments[0], arguments[1] + value) for value in answer}
    return {tuple(arguments)} if answer else set()


def is_at_a_documented_edge(evaluator, call, asked):
    name, asker, arguments, context = call
    if worlds.ESCAPED_NAMES & {asker.name, *asker.groups}:
        return True
    if name == "values" and asked[1] == arguments[1]:
        return True
    if by_label := name != "check":
        spec = evaluator.labels(asked[0])[asked[1]]
        asked = asked[0], spec["object"], spec["action"]
    question = Question(asker, *asked, context)
    shared = evaluator.matching(question._replace(asker=Asker(*AUTHENTICATED)), by_label=by_label)
    if asker.kind in ("User", "Service") and any(grant.deny for grant, _ in shared):
        return True
    grants = [grant for grant, _ in evaluator.matching(question, by_label=by_label)]
    reads_params = any("params" in json.dumps(grant.condition) for grant in grants)
    return by_label and reads_params and not any(grant.deny for grant in grants)


def test_release_b63a8f9_allows_no_more_but_at_the_documented_edges(tmp_path):
    jobs, evaluators, spellings = [], [], ""
    for seed in SEEDS:
        rng, folder = random.Random(seed), tmp_path / str(seed)
        folder.mkdir()
        world = worlds.random_world(rng, 70)
        with Site(folder) as site:
            site.apply(world, numeric_subject_prefix="n_" * (seed % 2))
            spellings += str(site.sql("SELECT document FROM rbac"))
        evaluators.append(evaluator := Evaluator(world, worlds.NOW))
        questions = [q for q in telling_questions(rng, evaluator, 60) if q.asker.kind != "Authenticated"]
        jobs.append((site.url, [call for each in questions for call in calls_about(each, evaluator, rng)]))
    assert all(text in spellings for text in ("@billing", "(authenticated)", "x5Cmal", '"use"', "tenant-2"))

    allowed, released = Counter(), ask_release("b63a8f9", tmp_path / "release", jobs)
    for seed, evaluator, job, answers in zip(SEEDS, evaluators, jobs, released, strict=True):
        for call, theirs, ours in zip(job[1], answers, reader.answers(*job), strict=True):
            for asked in allowed_by(call, theirs) - allowed_by(call, ours):
                assert is_at_a_documented_edge(evaluator, call, asked), (seed, call, asked)
            allowed[call[0]] += len(allowed_by(call, theirs) & allowed_by(call, ours))
    assert allowed["check"] > 250 and allowed["can"] > 100 and allowed["values"] > 15, allowed
