"""Names, sets, explanations, demonstrations, and policies from networks of one's own."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

import rlmsa
from rlmsa.agents.policy import SHIPPED
from tests.batteries import random_electric_day
from tests.instances import at, random_timetable, timetable
from tests.own_parts import WithDropout

TOWN = rlmsa.thin(rlmsa.generate(4, trips=80, control_points=4), 0.3)


def make(phase="Offline", name="general", table=TOWN, sets=(), **options):
    agent = {"name": name, "features": {"kind": name, "sets": list(sets)}} if sets else name
    return gymnasium.make(f"rlmsa/{phase}-v0", timetable=table, agent=agent, **options).unwrapped


@pytest.mark.parametrize("phase", ["Offline", "Online"])
@pytest.mark.parametrize("name", ["general", "paper"])
def test_every_number_has_a_name_of_its_own_and_sets_change_no_other(phase, name):
    plain, env = make(phase, name), make(phase, name, sets=["buses", "trips"])
    given = env.batch.simulator.features.names(len(TOWN.points))
    assert tuple(map(len, given)) == env.layout[:2]
    before, seen = (one.reset(seed=1)[0] for one in (plain, env))
    assert len(set(env.names)) == len(seen["observations"]) and seen in env.observation_space
    assert np.array_equal(seen["observations"][: len(plain.names)], before["observations"])
    assert seen["observations"][env.names.index("trips[2].takes")] == seen["trips"][2, 1] > 0
    check_env(env, skip_render_check=True)


def test_named_numbers_and_sets_by_hand():
    trips = [
        "a 1 A B 06:00 06:30",
        "b 2 A B 06:10 06:40",
        "c 1 A B 07:00 07:20",
        "d 1 B A 07:40 08:00",
    ]
    env = make(table=timetable(trips, {"AB": 10}), sets=["buses", "trips"])
    env.reset(seed=0)
    # The second trip can only take a new bus, so the next question is about the third.
    seen = dict(zip(env.names, env.step(0)[0]["observations"], strict=True))
    scaled = {minutes: pytest.approx(np.log1p(minutes / 10)) for minutes in (10, 25, 40)}
    assert (seen["progress"], seen["trip_takes"]) == (0.5, scaled[25])
    assert (seen["slots[0].deadhead"], seen["slots[0].is_new"]) == (pytest.approx(1 / 3), 0)
    assert [seen[f"buses[{bus}].mask"] for bus in range(3)] == [1, 1, 0]
    assert [seen[f"buses[{bus}].same_line"] for bus in range(2)] == [1, 0]
    assert seen["buses[1].deadhead_here"] == scaled[10]
    assert (seen["trips[0].leaves_in"], seen["trips[0].from_destination"]) == (scaled[40], 1)
    assert [seen[f"trips[{row}].mask"] for row in range(2)] == [1, 0]


def test_a_layout_splits_the_observations_of_a_larger_timetable():
    small, large = (make(table=one, sets=["buses", "trips"]) for one in (TOWN, rlmsa.generate()))
    seen = large.reset(seed=0)[0]
    sets = small.layout.split(torch.tensor(seen["observations"][None])).sets
    assert small.layout.buses < large.layout.buses
    assert all(np.array_equal(sets[name].values[0], seen[name]) for name in ("buses", "trips"))


def test_an_explanation_ranks_first_what_the_policy_chooses_and_the_picture_marks_it():
    policy, env = rlmsa.Policy.load(SHIPPED / "general_offline"), make(render_mode="rgb_array")
    seen, done = env.reset(seed=0)[0], False
    assert (env.render() == (192, 0, 192)).all(axis=-1).any()
    while not done:
        slots = policy.explain(env)
        assert [one.slot for one in slots] == np.flatnonzero(seen["action_mask"]).tolist()
        assert sum(one.chance for one in slots) == pytest.approx(1, abs=1e-5)
        assert all((one.bus is None) == one.features["is_new"] for one in slots)
        seen, _, done, _, _ = env.step(max(slots, key=lambda one: round(one.score, 4)).slot)
    assert f"Trip {slots.trip} at" in str(slots)
    assert env.schedule().cost == rlmsa.solve(TOWN, policy=policy, samples=1).cost
    assert not (env.render() == (192, 0, 192)).all(axis=-1).any()


def test_a_reset_chooses_its_timetable_or_refuses():
    tables = [TOWN, replace(TOWN, name="twin"), rlmsa.generate(trips=20)]
    env = make(table=tables)
    for wanted, place in ((2, 2), ("twin", 1), (tables[0], 0), (np.int64(1), 1)):
        assert env.reset(seed=0, options={"timetable": wanted})[1]["instance"] == place
    for options, message in (({"timetable": 3}, "from 0 to 2"), ({"timetabel": 0}, "'timetable'")):
        with pytest.raises(rlmsa.InputError, match=message):
            env.reset(options=options)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("agent", ["general", "paper"])
def test_a_demonstration_is_an_episode_that_costs_what_its_schedule_does(seed, agent):
    table = random_timetable(seed, 30) if seed % 2 else rlmsa.thin(TOWN, 0.2, seed)
    best = rlmsa.solve(table)
    shown, env = rlmsa.demonstrations(best, agent), make(name=agent, table=table)
    seen = env.reset(seed=0)[0]
    for observation, mask, action, reward in zip(*shown[:4], strict=True):
        assert np.array_equal(seen["observations"], observation) and mask[action]
        seen, earned, done, _, _ = env.step(action)
        assert earned == reward
    assert done and env.schedule().blocks == shown.schedule.blocks
    assert best.uncovered or shown.offered.mean() > 0.8
    if shown.offered.all():
        assert shown.schedule.cost == pytest.approx(best.cost)


@pytest.mark.parametrize("seed", range(4))
def test_an_agent_is_offered_all_of_its_own_electric_schedule(seed):
    policy = rlmsa.Policy.load(SHIPPED / "general_offline")
    own = rlmsa.solve(random_electric_day(seed, 30), policy=policy, samples=1)
    shown = rlmsa.demonstrations(own)
    assert shown.offered.all() and shown.rewards.sum() == pytest.approx(-own.cost)


def test_a_choice_that_the_screening_leaves_out_is_marked():
    trips = ["a 1 A B 06:00 06:30", "b 1 B A 07:00 07:30"]
    table = timetable(trips, {"AB": 10})
    two_buses = rlmsa.solve(timetable([trips[0], "b 1 B A 06:10 07:30"]))
    late = two_buses.blocks[1].legs[0]._replace(departure=at("07:00"))
    blocks = two_buses.blocks[0], two_buses.blocks[1]._replace(legs=(late,))
    agent = {"name": "paper", "screening": "tests.own_parts:UsedFirst"}
    shown = rlmsa.demonstrations(rlmsa.Schedule(table, blocks), agent)
    assert shown.offered.tolist() == [True, False] and shown.schedule.buses == 1


def test_a_network_from_elsewhere_is_stored_and_plays_without_its_dropout(tmp_path):
    agent = {"name": "general", "features": {"kind": "general", "sets": ["buses"]}}
    network = WithDropout(make(sets=["buses"]).layout)
    policy = rlmsa.Policy.from_network(agent, network)
    policy.save(tmp_path / "mine")
    costs = {
        rlmsa.solve(TOWN, policy=own, samples=1).cost for own in [policy, tmp_path / "mine"] * 2
    }
    assert len(costs) == 1 and network.training
    with pytest.raises(rlmsa.InputError, match="do not fit"):
        rlmsa.Policy.from_network(agent, WithDropout(make().layout, width=3))


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
@pytest.mark.parametrize("name", ["general_offline", "offline"])
def test_a_traced_network_answers_as_the_network_does(name):
    policy = rlmsa.Policy.load(SHIPPED / name)

    def batch(rows):
        mask = torch.rand(rows, policy.layout.slots) < 0.6
        return torch.randn(rows, policy.layout.size), mask.index_fill(1, torch.tensor(0), True)

    with torch.no_grad():
        traced, (seen, mask) = torch.jit.trace(policy.network, batch(2)), batch(5)
        for one, other in zip(traced(seen, mask), policy.network(seen, mask), strict=True):
            assert torch.allclose(one, other, atol=1e-3)
