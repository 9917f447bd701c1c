import numpy as np
import pytest

from rlmsa.training.rllib import experience
from rlmsa.training.rllib.experience import Experience, Steps
from rlmsa.training.rllib.replay import Replay
from rlmsa.training.rllib.team import Share


def worked_steps():
    rewards, last = np.array([1, 2, 4, 8, 16], np.float32), np.array([0, 0, 1, 0, 1], bool)
    rows = np.arange(5)
    return Steps(
        rows[:, None],
        np.ones((5, 1)),
        rows,
        rewards,
        last,
        np.array([0, 1, 2, 0, 2]),
    )


def test_returns_by_hand():
    # With value 1 and discount 1/2, the errors are 0.5, 1.5, 3 | 7.5, 15.
    assert experience.advantages(worked_steps(), np.ones(5, np.float32), 0.5, 0.5).tolist() == [
        1.0625,
        2.25,
        3,
        11.25,
        15,
    ]
    # The returns are 3, 4, 4 | 16, 16.
    share = Share(Experience(worked_steps(), {"length": np.array([3, 2])}), 1)
    assert share.less_other_episodes(np.array([3, 4, 4, 16, 16.0])).tolist() == [
        -13,
        -12,
        4,
        13,
        12,
    ]


def test_replay_by_hand_also_after_it_wraps():
    replay = Replay(7, discount=0.5, n_step=2)
    for _ in range(3):
        replay.add(worked_steps(), 0, 5)
        batch, _ = replay.sample(200, np.random.default_rng(0))
        following = np.where(batch["terminateds"], -1, batch["new_obs"]["observations"][:, 0])
        assert set(zip(batch["actions"], batch["rewards"], following, strict=True)) == {
            (0, 2, 2),
            (1, 4, -1),
            (2, 4, -1),
            (3, 16, -1),
            (4, 16, -1),
        }


def test_draws_follow_the_softmax_over_episodes_and_over_steps():
    chances, count = np.array([0.5, 0, 0.3, 0.2]), 20_000
    logits = np.tile(np.log(chances + 1e-300).clip(-1e9).astype(np.float32) + 7, (count, 1))
    keys = np.random.default_rng(0).bit_generator.random_raw(count)
    first, second = (experience.draw(logits, keys, step) for step in (0, 1))
    together = np.bincount(4 * first + second, minlength=16) / count
    assert together == pytest.approx(np.outer(chances, chances).ravel(), abs=0.01)
    assert 1 not in first


def test_the_other_plays_of_a_day_by_hand():
    steps, lengths = worked_steps(), np.array([3, 2])
    together, apart = (
        Share(Experience(steps, {"length": lengths, "day": np.array(days)}), 2)
        for days in ([7, 7], [7, 8])
    )
    # The first play's steps are at 0, 1 and 2, and the second's at 0 and 2.
    assert together.less_other_plays(steps.rewards).tolist() == [
        -7,
        -14,
        -12,
        7,
        12,
    ]
    # The plays earn 7 and 24 in all, and each step is set against the other's in the same time.
    assert together.rewards_less_other_plays(steps).tolist() == [-7, 2, -12, 5, 12]
    assert apart.rewards_less_other_plays(steps).tolist() == steps.rewards.tolist()
