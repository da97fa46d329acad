"""Two random worlds, and the creates, edits and deletes between them in a random order."""

import os
import random
from functools import partial

import pytest

from grantline.api.resources import parse_resource
from grantline.compiler import compile_resources
from tests.controller.simulation import TICK, Simulation
from tests.e2e.manifests import policy
from tests.enforce.site import as_subject
from tests.oracle import questions, worlds
from tests.oracle.transitions import Judge, state_of

SEEDS = range(int(os.environ.get("GRANTLINE_TEST_SYNCS", "25")))
JUDGE = Judge(
    map(as_subject, [*questions.LONE_ASKERS, questions.Asker("User", "alice", ("ops", "dev"))]),
    worlds.DOMAINS[:3],
    questions.REQUESTED_OBJECTS[::2],
    ["GET", "POST"],
    [*worlds.LABELS, *worlds.NAMES["AccessPermission"]],
    worlds.NOW,
    questions.CONTEXTS[1],
    questions.ASSERTIONS,
)


def sync(simulation, seed):
    """Brings the store to a random world. Returns the steps to a second, which shares some of it."""
    rng = random.Random(seed)
    old = {worlds.identity(body): body for body in worlds.random_world(rng, 45)}
    simulation.apply(*old.values())
    simulation.run(1.5)
    written = worlds.random_world(rng, rng.randint(3, 16))
    untouched = sorted(old.keys() - set(map(worlds.identity, written)))
    deleted = rng.sample(untouched, rng.randint(1, 6))
    # A rename is where both ends agree, and either half alone does not.
    renamed = [key for key in untouched if key[0] in ("AccessBinding", "AccessBan") and key not in deleted][
        ::3
    ]
    for key in renamed:
        written.append(old[key] | {"metadata": old[key]["metadata"] | {"name": f"{key[2]}-renamed"}})
    steps = [partial(simulation.apply, body) for body in written]
    steps += [partial(simulation.delete, old[key]) for key in deleted + renamed]
    rng.shuffle(steps)
    return steps


def faults(simulation, states):
    simulation.run(2.5)
    compiled = compile_resources(map(parse_resource, simulation.bodies.values()), worlds.NOW)
    assert simulation.state() == state_of(compiled.records)
    return JUDGE.faults([*states(), simulation.state()])


def run_short(simulation, steps):
    for number, step in enumerate(steps):
        step()
        simulation.run(TICK * (number % 2))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_commit_of_a_short_sync_differs_from_both_of_its_ends(simulation, seed):
    steps, states = sync(simulation, seed), simulation.record()
    run_short(simulation, steps)
    assert faults(simulation, states) == (set(), set())


@pytest.mark.parametrize("seed", SEEDS)
def test_nor_does_a_new_leader_that_starts_in_the_middle_of_it(simulation, seed):
    steps, states = sync(simulation, seed), simulation.record()
    third = len(steps) // 3
    run_short(simulation, steps[:third])
    simulation.restart(*steps[third : 2 * third])
    run_short(simulation, steps[2 * third :])
    assert faults(simulation, states) == (set(), set())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("finalizer_seconds", [0.02, 1.5])
def test_no_commit_of_a_long_sync_allows_what_both_ends_deny(simulation, seed, finalizer_seconds):
    steps, states = sync(simulation, seed), simulation.record()
    simulation.finalizer_seconds = finalizer_seconds
    for step in steps:
        step()
        simulation.apply(policy("busy"), policy("busy", "billing"))
        simulation.run(0.35)
    gained, _ = faults(simulation, states)
    assert gained == set()


def test_with_no_settling_the_same_syncs_do_both(simulation, monkeypatch):
    gained, lost = set(), set()
    for seed in range(25):
        hasty = Simulation(simulation.store, monkeypatch, settle=0)
        steps, states = sync(hasty, seed), hasty.record()
        run_short(hasty, steps)
        more_gained, more_lost = faults(hasty, states)
        gained, lost = gained | more_gained, lost | more_lost
        hasty.delete(*hasty.bodies.values())
        hasty.run(TICK)
        if gained and lost:
            break
    assert gained and lost
