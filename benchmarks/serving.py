"""Measures `grantline serve` beside OPA, and its subject search: `python -m benchmarks.serving`."""

import json
import os
import re
import statistics
import subprocess
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

import requests as http

from benchmarks.decisions_world import DOMAIN, ROWS_A_ROLE, GeneratedStore, fill, records, requests, row
from benchmarks.results import at_most, faster, table
from grantline import Authorizer, User
from grantline.language.subjects import AUTHENTICATED
from grantline.store import Change, open_store
from tests.servers.install import binary
from tests.servers.processes import Process, free_port
from tests.servers.service import Service

HERE = Path(__file__).parent
ROWS, USERS = 10_000, 10_000
ROUNDS, SECONDS, DISTINCT_REQUESTS, COMPARED = 5, 4, 50_000, 500
TOKEN = "a-caller-of-the-benchmark"


class Contender(NamedTuple):
    process: Process
    url: str
    bodies: Path
    answer_field: str


class Load(NamedTuple):
    cpu_microseconds: float
    p50: float
    p99: float


def measure():
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        asked = [_evaluation(*each) for each in requests(ROWS, USERS, DISTINCT_REQUESTS, seed=2)]
        store = fill(folder / "rbac.db", ROWS, USERS)
        ours, opa = _start_service(stack, folder, store, asked), _start_opa(stack, folder, asked)
        return [*_beside_opa(ours, opa), _during_searches(ours, store), *_subject_search()]


def _evaluation(name, object, action):
    subject, resource = {"type": "user", "id": name}, {"type": "route", "id": object}
    return {"subject": subject, "action": {"name": action}, "resource": resource}


def _lines(path, documents):
    path.write_text("".join(json.dumps(document) + "\n" for document in documents))
    return path


def _start_service(stack, folder, store, asked):
    (folder / "tokens").write_text(TOKEN)
    arguments = ["--store", store, "--domain", DOMAIN]
    service = Service([*arguments, "--search-token-file", str(folder / "tokens")], folder / "serve.log")
    stack.enter_context(service).wait_ready()
    url = f"http://{service.address}/access/v1/evaluation"
    return Contender(service, url, _lines(folder / "ours.jsonl", asked), "decision")


def _start_opa(stack, folder, asked):
    users, roles = defaultdict(list), defaultdict(dict)
    for record in records(ROWS, USERS):
        if record.row[0] == "g":
            users[record.row[1]].append(record.row[2])
        else:
            _, role, _, object, action, effect = record.row
            glob = re.sub(r":\w+", "*", object.replace("*", "**"))
            roles[role][object.split("/")[2]] = {"glob": glob, "action": action, "effect": effect}
    data, address = (
        _lines(folder / "data.json", [{"users": users, "roles": roles}]),
        f"127.0.0.1:{free_port()}",
    )
    options = ["--skip-version-check", "--log-level=error", "--addr", address]
    opa = Process([binary("opa"), "run", "--server", *options, HERE / "opa.rego", data], folder / "opa.log")
    stack.callback(opa.kill)

    def healthy():
        with suppress(http.ConnectionError), _session() as session:
            return session.get(f"http://{address}/health").ok

    opa.wait_for(healthy, "OPA")
    bodies = _lines(folder / "opa.jsonl", ({"input": each} for each in asked))
    return Contender(opa, f"http://{address}/v1/data/shop/allow", bodies, "result")


def _session():
    session = http.Session()
    session.trust_env = False
    session.headers.update({"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"})
    return session


def _answers(contender):
    with _session() as session:
        bodies = contender.bodies.read_text().splitlines()[:COMPARED]
        return [session.post(contender.url, body).json()[contender.answer_field] for body in bodies]


def _cpu_seconds(process):
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _load(contender, connections):
    options = ["-t1", f"-c{connections}", f"-d{SECONDS}s", "-H", f"Authorization: Bearer {TOKEN}"]
    command = [binary("wrk"), *options, "-s", HERE / "requests.lua", contender.url, "--", contender.bodies]
    before = _cpu_seconds(contender.process)
    count, failed, p50, p99 = map(float, subprocess.check_output(command).splitlines()[-1].split())
    if failed:
        raise RuntimeError(f"{failed:.0f} requests to {contender.url} failed")
    return Load((_cpu_seconds(contender.process) - before) / count * 1e6, p50, p99)


def _beside_opa(ours, opa):
    answers = _answers(ours)
    if answers != _answers(opa) or len(set(answers)) != 2:
        raise RuntimeError("OPA and the service must give the same mix of answers")

    def medians(connections, figure):
        # They take turns, so that a busy moment falls on both. The first round only warms them.
        rounds = [[_load(each, connections) for each in (ours, opa)] for _ in range(ROUNDS + 1)][1:]
        return [statistics.median(getattr(load, figure) for load in own) for own in zip(*rounds, strict=True)]

    cpu, opa_cpu = medians(32, "cpu_microseconds")
    p50, opa_p50 = medians(1, "p50")
    return [
        faster("The service's CPU for a decision, at 32 connections", cpu, "us", "OPA", opa_cpu, 1.5),
        at_most("A decision over HTTP at one connection, p50", p50, "us", "OPA", opa_p50, 1.2),
    ]


def _during_searches(ours, store_url):
    """The search finds every user, and is asked again as soon as it is answered."""
    with closing(open_store(store_url)) as store:
        for_all = row("for-all", "p", AUTHENTICATED, DOMAIN, "/any", "GET", "allow")
        store.commit(Change(instance="default", epoch=0, put=[for_all]), store.head())
        body = _evaluation("", "/any", "GET") | {"revision": store.head().revision}
    url, done, times = ours.url.replace("evaluation", "search/subject"), threading.Event(), []

    def search():
        with _session() as session:
            while not done.is_set():
                answer = session.post(url, json=body)
                if answer.json()["page"]["count"] == USERS:
                    times.append(answer.elapsed.total_seconds() * 1000)

    searcher = threading.Thread(target=search)
    searcher.start()
    try:
        p99 = _load(ours, 1).p99 / 1000
    finally:
        done.set()
        searcher.join()
    work = "A decision while searches for 10,000 users run without a break, p99"
    return at_most(work, p99, "ms", "one such search", statistics.median(times), 0.2)


def _subject_search():
    """A role has about 200 users at either size, so the answers are as long."""
    small, large = (Authorizer(GeneratedStore(scale * ROWS, scale * USERS)) for scale in (1, 10))
    objects = [f"/api/thing{number}/7" for number in range(1, ROWS, 12 * ROWS_A_ROLE)]

    def milliseconds(find):
        began = time.process_time()
        if not all(map(find, objects)):
            raise RuntimeError("a search found nobody")
        return (time.process_time() - began) / len(objects) * 1000

    def asking_about_each(object):
        return [user for user in range(USERS) if small.check(User(f"user{user}"), DOMAIN, object, "POST")]

    finders = [lambda object, each=each: each.who_can(DOMAIN, object, "POST") for each in (small, large)]
    rounds = [[milliseconds(find) for find in (*finders, asking_about_each)] for _ in range(ROUNDS + 1)][1:]
    few, many, each = map(statistics.median, zip(*rounds, strict=True))
    work = "`who_can` with an answer of 200, among"
    return [
        faster(f"{work} 10,000 users", few, "ms", "a check for each user", each, 5),
        at_most(f"{work} 100,000 users and rows", many, "ms", "among a tenth of each", few, 2),
    ]


if __name__ == "__main__":
    print(table(measure()), end="")
