import copy

import gymnasium
import numpy as np
import pytest

import rlmsa
from rlmsa.parts import Screening
from tests.batteries import random_electric_day, shuttle
from tests.instances import greedy_trap


def play(env, rng):
    while True:
        mask = env.unwrapped.action_masks()
        _, _, done, _, info = env.step(rng.choice(np.flatnonzero(mask)))
        if done:
            return info


@pytest.mark.parametrize(
    "agent", ["paper", "electric", "lookahead", "fleet", {"screening": "none"}], ids=str
)
def test_random_play_strands_no_bus_and_takes_no_plug_twice(agent):
    rng, charges = np.random.default_rng(0), 0
    for seed in range(25):
        table = random_electric_day(seed, 20, odd=True)
        env = gymnasium.make("rlmsa/Offline-v0", timetable=table, agent=agent)
        for _ in range(3):
            env.reset(seed=seed)
            info, schedule = play(env, rng), env.unwrapped.schedule()
            verdict = rlmsa.check(schedule)
            assert not verdict.violations
            assert verdict.figures.cost == pytest.approx(info["cost"])
            charges += sum(leg.kind == "charge" for one in schedule.blocks for leg in one.legs)
    assert charges > 100


def test_a_copied_environment_goes_on_alike():
    env = gymnasium.make(
        "rlmsa/Offline-v0", timetable=random_electric_day(1, 30, odd=True), agent="electric"
    )
    env.reset(seed=0)
    for _ in range(3):
        env.step(0)
    twin = copy.deepcopy(env)
    assert (
        play(twin, np.random.default_rng(0))["cost"] == play(env, np.random.default_rng(0))["cost"]
    )


class Reckless(Screening):
    """Offers the first bus whatever its charge, and sets the flag that the release asked for."""

    knows_batteries = True

    def slots(self, timetables):
        return 1

    def screen(self, simulator):
        slots, used = simulator.state.slots, simulator.state.episodes["fleet"][0] > 0
        slots["open"], slots["used"], slots["bus"] = True, used, 0 if used else -1
        slots["point"] = simulator.state.buses["point"][0, 0] if used else 2


@pytest.mark.parametrize(("kw", "uncovered"), [(120, 0), (0, 2)])
def test_a_users_screening_cannot_run_a_battery_flat(kw, uncovered, monkeypatch):
    monkeypatch.setattr("tests.batteries.Reckless", Reckless, raising=False)
    agent = {"screening": "tests.batteries:Reckless"}
    env = gymnasium.make("rlmsa/Offline-v0", timetable=shuttle(kw), agent=agent)
    env.reset(seed=0)
    assert play(env, np.random.default_rng(0))["uncovered"] == uncovered
    assert rlmsa.check(env.unwrapped.schedule()).valid


def test_days_with_batteries_mix_with_plain_ones():
    tables = [shuttle(), greedy_trap()]
    env, seen = gymnasium.make("rlmsa/Offline-v0", timetable=tables), set()
    for seed in range(8):
        seen.add(env.reset(seed=seed)[1]["instance"])
        cost = play(env, np.random.default_rng(seed))["cost"]
        verdict = rlmsa.check(env.unwrapped.schedule())
        assert verdict.valid and verdict.figures.cost == pytest.approx(cost)
    assert seen == {0, 1}
