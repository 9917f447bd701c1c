import copy
import pickle
import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env, data_equivalence

import rlmsa

IDS = ["rlmsa/Offline-v0", "rlmsa/Online-v0"]
SIZES = [rlmsa.generate(n, trips=30 * n, control_points=2 * n) for n in (1, 2, 3)]


@pytest.mark.parametrize("agent", ["paper", "lookahead"])
@pytest.mark.parametrize("env_id", IDS)
def test_gymnasiums_checker_passes(env_id, agent):
    check_env(
        gymnasium.make(env_id, timetable=SIZES, agent=agent).unwrapped, skip_render_check=True
    )


@pytest.mark.parametrize("env_id", IDS)
def test_each_reset_draws_one_of_several_sizes(env_id):
    env, drawn = gymnasium.make(env_id, timetable=SIZES), set()
    for seed in range(12):
        observation, info = env.reset(seed=seed)
        table, done = SIZES[info["instance"]], False
        while not done:
            assert observation in env.observation_space
            action = env.action_space.sample(observation["action_mask"])
            observation, _, done, _, info = env.step(action)
            assert not info["masked_action"]
        schedule = env.unwrapped.schedule()
        assert schedule.timetable is table and schedule.cost == pytest.approx(info["cost"])
        drawn.add(len(table))
    assert len(drawn) == 3


def test_each_online_reset_has_new_delays():
    env = gymnasium.make("rlmsa/Online-v0", timetable=SIZES[0]).unwrapped
    days = []
    for seed in (0, None, 0):
        env.reset(seed=seed)
        days.append(env.batch.simulator.extra.copy())
    assert np.array_equal(days[0], days[2]) and not np.array_equal(days[0], days[1])


@pytest.mark.slow
@pytest.mark.parametrize("env_id", IDS)
def test_maskable_ppo_trains_on_it(env_id):
    # On a busy machine, the threads of so small a network only wait for each other.
    torch.set_num_threads(1)
    train = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "maskable_ppo.py"))["train"]
    before, after = train(env_id, 0), train(env_id, 3000)
    untrained, trained = before.unwrapped, after.unwrapped
    assert rlmsa.check(trained.schedule(), trained.batch.simulator.driven(0)).valid
    assert trained.batch.simulator.masked_actions == 0
    assert after.return_queue[-1] > before.return_queue[-1]
    # Online, the paper's agent chooses among buses at one point, which seldom changes the cost.
    saved = untrained.schedule().cost - trained.schedule().cost
    assert saved > 0 if env_id == "rlmsa/Offline-v0" else saved >= 0


def random_action(observation, rng):
    mask = observation["action_mask"]
    return np.where(mask, rng.random(mask.shape), -1).argmax(axis=-1)


@pytest.mark.parametrize("agent", ["paper", "lookahead"])
@pytest.mark.parametrize("env_id", IDS)
def test_a_copied_or_pickled_environment_goes_on_exactly(env_id, agent):
    env, rng = gymnasium.make(env_id, timetable=SIZES, agent=agent), np.random.default_rng(0)
    observation, ended = env.step(random_action(env.reset(seed=1)[0], rng))[0], 0
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    while ended < 2:
        action = random_action(observation, rng)
        result = env.step(action)
        assert all(data_equivalence(twin.step(action), result, exact=True) for twin in twins)
        if result[2]:
            ended, result = ended + 1, env.reset()
            assert all(data_equivalence(twin.reset(), result, exact=True) for twin in twins)
        observation = result[0]
        assert observation["observations"].any()


@pytest.mark.parametrize("env_id", IDS)
def test_the_picture_fills_with_blocks(env_id):
    plain = gymnasium.make(env_id, timetable=SIZES[0], render_mode=None)
    plain.reset()
    assert plain.unwrapped.render() is None
    env = gymnasium.make(env_id, timetable=SIZES[0], render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    while not env.step(0)[2]:
        pass
    full = env.render()
    assert full.shape == empty.shape == (440, 680, 3) and full.dtype == np.uint8
    coloured = [(np.ptp(picture, axis=2) > 50).sum() for picture in (empty, full)]
    assert coloured[1] > 5 * coloured[0]


@pytest.mark.parametrize("agent", ["paper", "lookahead"])
@pytest.mark.parametrize("env_id", IDS)
def test_the_batched_vector_gives_what_gymnasiums_own_does(env_id, agent):
    ours, theirs = (
        gymnasium.make_vec(env_id, 4, mode, timetable=SIZES[:2], agent=agent)
        for mode in (None, "sync")
    )
    assert (
        type(ours).__name__ == "BatchVectorEnv"
        and ours.observation_space == theirs.observation_space
    )
    result, rng, ended = ours.reset(seed=3), np.random.default_rng(0), 0
    assert data_equivalence(result, theirs.reset(seed=3), exact=True)
    while ended < 14:
        actions = np.where(rng.random(4) < 0.1, 4, random_action(result[0], rng))
        result = ours.step(actions)
        assert data_equivalence(result, theirs.step(actions))
        ended += result[2].sum()
    some = np.array([True, False, False, True])
    restarted = [one.reset(seed=9, options={"reset_mask": some}) for one in (ours, theirs)]
    assert data_equivalence(*restarted)
    assert np.array_equal(ours.call("action_masks"), theirs.call("action_masks"))
    assert [one.blocks for one in ours.call("schedule")] == [
        one.blocks for one in theirs.call("schedule")
    ]


def test_a_users_own_part_gets_a_vector_too():
    agent = {"reward": "examples.own_parts:LineLoyalty"}
    envs = gymnasium.make_vec(IDS[0], 2, timetable=SIZES[0], agent=agent)
    envs.reset(seed=0)
    rewards = [envs.step(np.zeros(2, int))[1] for _ in range(len(SIZES[0]) + 2)]
    assert rewards[0].tolist() == rewards[-1].tolist() == [-4, -4]


@pytest.mark.parametrize("env_id", ["rlmsa/Offline-v0", "rlmsa/Online-v0"])
def test_the_batched_vector_truncates_and_answers_as_gymnasiums_own_does(env_id):
    tables = [rlmsa.generate(seed, trips=20, control_points=2) for seed in range(3)]
    ours, theirs = (
        gymnasium.make_vec(env_id, 3, mode, timetable=tables, max_episode_steps=4)
        for mode in ("vector_entry_point", "sync")
    )
    first, other = (one.reset(seed=5, options={"timetable": 2}) for one in (ours, theirs))
    assert first[1]["instance"].tolist() == other[1]["instance"].tolist() == [2, 2, 2]
    assert ours.np_random_seed == theirs.np_random_seed == (5, 6, 7)
    for name in ("render_mode", "np_random_seed", "names", "layout"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    truncations = 0
    for _ in range(12):
        actions = np.argmax(ours.call("action_masks"), axis=1)
        first, other = ours.step(actions), theirs.step(actions)
        assert np.array_equal(first[0]["observations"], other[0]["observations"])
        assert all(map(np.array_equal, first[1:4], other[1:4]))
        truncations += first[3].sum()
    assert truncations == 6
