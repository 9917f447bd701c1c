"""The beam: its copies are true copies, and it finds what brute force does."""

import json
import re
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

import rlmsa
from rlmsa.agents.assembly import offline_simulator
from rlmsa.agents.beam import beam_plays, search_beam
from rlmsa.agents.general.offline.fleet_features import FLEET_SET, look_at
from rlmsa.agents.general.offline.fleet_value import with_fleet_value, without_fleet_value
from rlmsa.agents.policy import SHIPPED, Policy, untrained_like
from rlmsa.generator.networks import generate_mix
from rlmsa.sim.parts import Rows
from rlmsa.solvers.beam import solve_beam
from tests.batteries import random_electric_day, shuttle
from tests.fleets import random_fleet_day
from tests.instances import greedy_trap, random_timetable, rank, with_next_trips

VALUED = Policy.load(SHIPPED / "fleet_value")
ALONE = without_fleet_value(VALUED)
DAY = rlmsa.generate(3, trips=120, control_points=5, depots=2, electric="terminals")


def play_at_random(simulator, rng, steps):
    for _ in range(steps):
        simulator.step((rng.random(simulator.masks.shape) * simulator.masks).argmax(axis=1))


@pytest.mark.parametrize("seed", range(3))
def test_a_copied_row_ends_as_its_source_does(seed):
    simulator, rng = (
        offline_simulator([DAY], ALONE.agent, rewards=False),
        np.random.default_rng(seed),
    )
    simulator.reset([0], rng)
    simulator.make_room(4)
    simulator.copy_rows(np.zeros(3, int), np.arange(1, 4))
    simulator.observe()
    play_at_random(simulator, rng, 40)
    simulator.copy_rows(np.array([0, 1]), np.array([2, 3]))
    while not simulator.done.all():
        simulator.step(np.zeros(4, int))
    blocks = [simulator.schedule(copy).blocks for copy in range(4)]
    assert blocks[:2] == blocks[2:] and blocks[0] != blocks[1]
    assert simulator.costs()[2] == pytest.approx(rlmsa.check(simulator.schedule(2)).figures.cost)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("make", [random_timetable, random_fleet_day, random_electric_day])
def test_any_kind_of_day_gets_a_valid_schedule_that_is_no_better_than_the_optimum(make, seed):
    table = make(seed, 12)
    table = with_next_trips(table, seed) if make is random_timetable and seed % 2 else table
    found, best = rlmsa.solve(table, "beam", width=16, seed=seed), rlmsa.solve(table, "exact")
    assert not best.optimal or rank(found) >= rank(best) or found.cost == pytest.approx(best.cost)


@pytest.mark.slow
def test_a_wide_beam_finds_the_optimum_of_a_small_day_with_no_exchanges():
    for table in (greedy_trap(), shuttle(plugs=1, buses=2)):
        found = search_beam(table, VALUED, width=256).schedule
        assert found.cost == pytest.approx(rlmsa.solve(table, "exact").cost)


def test_a_width_and_a_seed_give_one_schedule_on_any_number_of_cores():
    found = [
        search_beam(DAY, VALUED, width=120, seed=seed, cores=cores).schedule.blocks
        for seed, cores in ((0, 1), (0, 3), (1, 1))
    ]
    assert found[0] == found[1] != found[2]


def test_a_beam_of_one_is_the_policys_own_rollout():
    own = rlmsa.solve(DAY, policy=ALONE, samples=1)
    assert search_beam(DAY, ALONE, width=1).schedule.cost == pytest.approx(own.cost)


@pytest.mark.slow
def test_both_networks_earn_their_place():
    days = generate_mix(5, seed=7, least_trips=450, most_trips=600, electric="terminals")
    policies = VALUED, with_fleet_value(ALONE, VALUED.agent), untrained_like(VALUED)
    trained, no_value, untrained = (
        sum(search_beam(day, policy, width=32).schedule.cost for day in days) for policy in policies
    )
    assert trained < no_value < untrained


def test_the_value_is_of_the_fleet_in_any_order_and_with_any_padding():
    simulator, rng = offline_simulator([DAY], ALONE.agent, rewards=False), np.random.default_rng(0)
    simulator.reset([0], rng)
    play_at_random(simulator, rng, 50)
    fleet = simulator.state.episodes["fleet"][0]
    tight, padded = (look_at(simulator, np.zeros(1, int), fleet + more) for more in (0, 9))
    spent = simulator.state.buses["spent"][0, :fleet] / DAY.vehicles[0].usable_kwh
    assert tight["fleet"].values[0, :, FLEET_SET.names.index("spent")] == pytest.approx(2 * spent)
    padded["fleet"] = Rows(*(own[:, ::-1].copy() for own in padded["fleet"]))
    one, other = (
        VALUED.network.value({name: Rows(*map(torch.tensor, own)) for name, own in sets.items()})
        for sets in (tight, padded)
    )
    assert one.item() == pytest.approx(other.item(), abs=1e-4)


def test_an_interrupt_ends_the_day_with_the_best_copy():
    said = []

    def interrupt_once(detail):
        said.append(detail)
        if len(said) == 5:
            signal.raise_signal(signal.SIGINT)

    found = solve_beam(DAY, time_limit=3600, progress=interrupt_once)
    assert found.interrupted and rlmsa.check(found.schedule).valid and not found.schedule.uncovered


def test_the_command_reports_the_beam_before_and_after_its_exchanges(cli):
    rlmsa.write(shuttle(), "city")
    summary = json.loads(cli("schedule", "city", "--method", "beam", "--width", 8, "--json").out)
    assert summary["method"] == "beam" and summary["cost"] <= summary["before_exchanges"]["cost"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 0}, "the width"),
        ({"width": 10**9}, "would take over"),
        ({"samples": 2}, "is for the method policy"),
        ({"policy": SHIPPED / "offline"}, "needs a policy of the general agent"),
    ],
)
def test_what_the_beam_cannot_use_is_refused(options, message):
    with pytest.raises(rlmsa.InputError, match=message):
        rlmsa.solve(greedy_trap(), "beam", **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_copys_actions_drive_the_beams_own_schedule(seed):
    ((actions,),) = beam_plays(DAY, VALUED, 16, [1.0], np.random.default_rng(seed))
    simulator = offline_simulator([DAY], ALONE.agent, rewards=False)
    simulator.reset([0], np.random.default_rng(0))
    for action in actions:
        simulator.step(action[None].astype(int))
    assert simulator.done.all() and not simulator.masked_actions
    found = search_beam(DAY, VALUED, width=16, seed=seed).schedule
    assert simulator.schedule(0).blocks == found.blocks


@pytest.mark.parametrize("sees_fleet", [False, True])
def test_the_path_for_a_gpu_equals_the_cpus(monkeypatch, sees_fleet):
    options = {"kind": "valued", "sees_fleet": sees_fleet}
    agent = replace(VALUED.agent, features={"kind": "valued", "every": 2}, network=options)
    network = untrained_like(with_fleet_value(ALONE, agent)).network
    for own in network.parameters():
        torch.nn.init.normal_(own, std=0.2)
    simulator, rng = offline_simulator([DAY], agent, rewards=False), np.random.default_rng(0)
    simulator.reset([0], rng)
    seen = []
    for _ in range(30):
        play_at_random(simulator, rng, 1)
        seen.append((simulator.observations.copy(), simulator.masks > 0))
    given = [torch.tensor(np.concatenate(own)) for own in zip(*seen, strict=True)]
    sparse = network(*given)
    monkeypatch.setattr(torch.jit, "is_tracing", lambda: True)
    assert 0 < sparse[1].count_nonzero() < 30
    for one, other in zip(sparse, network(*given), strict=True):
        assert torch.allclose(one, other, atol=1e-3)


def test_with_few_plugs_the_default_runs_the_beam_and_exact_never_does(cli):
    rlmsa.write(rlmsa.generate(3, trips=210, control_points=5, electric="terminals"), "city")
    ran = cli("schedule", "city", "--time-limit", 1, "--out", "both")
    said = re.search(r"blocks cost ([\d.]+)", " ".join((ran.out + ran.err).split()))
    summary = json.loads(Path("both/summary.json").read_text())
    assert 0 < summary["bound"] <= summary["cost"] <= float(said[1]) + 0.05
    ran = cli("schedule", "city", "--time-limit", 0, "--method", "exact", "--out", "exact")
    assert ran.code == 0 and "beam" not in ran.out + ran.err


def test_a_day_that_is_proved_at_once_needs_no_beam(monkeypatch):
    monkeypatch.setattr("rlmsa.solvers.beam.solve_beam", None)
    found = rlmsa.solve(shuttle(plugs=1))
    assert found.optimal and found.cost == pytest.approx(6)
