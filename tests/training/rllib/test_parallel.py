"""Learners that play their own episodes, and learners with GPUs."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import torch

from rlmsa.training.rllib.exchange import Exchange, LostLearnerError, add_in_pairs
from rlmsa.training.rllib.runner import BatchRunner, Round
from rlmsa.training.rllib.team import Share, Team
from rlmsa.training.sweep.placement import bundles, fitted
from rlmsa.training.sweep.trial import run_trial
from tests.training.helpers import SMALL, task_for, teams, weights

pytestmark = pytest.mark.usefixtures("ray_cluster")


@pytest.mark.parametrize("plays", [1, 2, 3])
@pytest.mark.parametrize("name", ["ppo", "dqn", "reinforce"])
def test_three_workers_hold_between_them_the_minibatches_of_one(name, plays):
    small = "++algorithm.replay_size=250", "++algorithm.minibatch=64", "++algorithm.n_step=3"
    config = task_for(SMALL, f"algorithm={name}", f"algorithm.plays={plays}", *small).rllib_config(
        0
    )
    start = BatchRunner(config=config).module.get_state()

    def gradient_steps(team, runner):
        updates, found = config.algo_class.updates_class(config, runner.module), []
        for turn in range(2):
            numbers = range(6 * turn, 6 * turn + 6)
            share = Share(
                runner.play(Round(team.part_of(numbers), start, {})), plays, team, numbers
            )
            counts = {"rounds": turn, "steps": 0, "updates": 0}
            for own, _ in updates.of_round(share, start, counts, 0):
                kept = [own.columns["obs"]["observations"].sum(axis=1), own.columns["actions"]]
                kept.append(own.columns["rewards" if name == "dqn" else "advantages"])
                found += [np.column_stack(kept)[rows] for rows in own.rows]
        return found

    # Exploring without an epsilon follows RLlib's schedule, which starts at random.
    whole = gradient_steps(Team(), BatchRunner(config=config))
    with ThreadPoolExecutor(3) as pool:
        parts = [*pool.map(gradient_steps, teams(3), [BatchRunner(config=config) for _ in "abc"])]
    assert len(whole) > 1
    for one, *shared in zip(whole, *parts, strict=True):
        joined = np.concatenate(shared)
        assert np.sort(joined, axis=0) == pytest.approx(np.sort(one, axis=0), abs=1e-4)


def flat(algorithm):
    return np.concatenate([values.ravel() for values in algorithm.weights().values()])


@pytest.mark.long
def test_two_learners_train_as_one_process_does_on_loopback_and_never_wait_for_a_failed_one():
    settings = SMALL, "agent=general", "algorithm.copies=5", "algorithm.minibatch=64", "episodes=11"
    task = fitted(task_for(*settings, "resources=parallel"))
    assert bundles(task.settings.resources) == [{}, {"CPU": 1}, {"CPU": 1}]
    shared, alone = (one.rllib_config(0).build_algo() for one in (task, task_for(*settings)))
    try:
        before = flat(alone)
        # The last round has a single episode, and so none for the first learner.
        for _ in range(3):
            shared.train(), alone.train()
            assert shared.counts == alone.counts and np.array_equal(shared.actions, alone.actions)
            assert shared.losses.keys() == alone.losses.keys()
        moved = np.linalg.norm(flat(alone) - before)
        assert np.linalg.norm(flat(shared) - flat(alone)) < 0.02 * moved

        def listening(_):
            return [one.laddr.ip for one in psutil.Process().net_connections() if not one.raddr]

        def fail_first(learner):
            with learner.exchange.left_on_error():
                if learner.exchange.team.rank == 1:
                    raise ZeroDivisionError("in a part of my own")
                learner.exchange.add_up(torch.ones(1))

        addresses = [address for own in shared._on_learners(listening) for address in own]
        assert len(addresses) > 2 and all(one.endswith("127.0.0.1") for one in addresses), addresses
        with pytest.raises(ZeroDivisionError, match="my own"):
            shared._on_learners(fail_first)
    finally:
        shared.stop(), alone.stop()


@pytest.mark.long
def test_one_gpu_learner_then_two_then_the_cpu_carry_a_trial_through_its_checkpoints(monkeypatch):
    from tests.training.logical_gpu import LogicalGPULearner

    settings = SMALL, "agent=general", "algorithm.copies=4", "episodes=12", "checkpoint_seconds=0"
    *_, plain = run_trial(task_for(*settings), 0)
    checkpoint = None
    with monkeypatch.context() as patch:
        patch.setattr("rlmsa.training.rllib.config.PPOLearner", LogicalGPULearner)
        for count in (1, 2):
            gpus = f"resources.learners={count}", "resources.gpus_per_learner=1"
            reports = run_trial(task_for(*settings, *gpus), 0, checkpoint)
            report = next(reports)
            reports.close()
            checkpoint = report.checkpoint
            assert report.episodes == 4 * count
    *_, resumed = run_trial(task_for(*settings), 0, checkpoint)
    assert torch.allclose(weights(resumed), weights(plain), atol=2e-5)


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has CUDA")
def test_without_cuda_a_gpu_run_is_refused_before_anything_is_written(cli, tmp_path):
    ran = cli("sweep", "resources=gpu", "out=run")
    assert ran.code == 2 and "needs CUDA" in ran.err and not (tmp_path / "run").exists()


def test_the_gpu_preset_fits_four_cores():
    needs = bundles(task_for(SMALL, "resources=gpu", "preset=large").settings.resources)
    assert [sum(one.get(kind, 0) for one in needs) for kind in ("CPU", "GPU")] == [4, 1]


@pytest.mark.parametrize("size", [2, 3, 4, 7])
def test_adding_in_pairs_gives_every_worker_the_same_sum(size):
    store, given = torch.distributed.HashStore(), torch.randn(size, 9)

    def worker(rank):
        options = torch.distributed.ProcessGroupGloo._Options()
        options._devices = [torch.distributed.ProcessGroupGloo.create_device(hostname="127.0.0.1")]
        group, own = (
            torch.distributed.ProcessGroupGloo(store, rank, size, options),
            given[rank].clone(),
        )
        add_in_pairs(own, group)
        return own, group

    with ThreadPoolExecutor(size) as pool:
        sums = [own for own, _ in [*pool.map(worker, range(size))]]
    assert all(torch.equal(one, sums[0]) for one in sums)
    assert torch.allclose(sums[0], given.sum(dim=0), atol=1e-5)


def test_a_gpu_learner_hears_of_a_failure_before_it_waits_for_nccl(monkeypatch):
    class Left:
        """A Gloo group from which the other learner has gone."""

        rank, size = lambda _: 0, lambda _: 2

        def recv(self, *arguments):
            raise RuntimeError("Connection closed by peer")

    exchange = Exchange(1)
    exchange.team, exchange._group = Team(0, 2), Left()
    monkeypatch.setattr("torch.distributed.all_reduce", lambda _: pytest.fail("would wait"))
    with pytest.raises(LostLearnerError):
        exchange.add_up(torch.zeros(3, device="meta"))
