"""RLlib's PPO and DQN losses with the paper's optimiser, and REINFORCE, which RLlib lacks."""

import math
from collections.abc import Sequence
from typing import Any

import torch
import tree
from ray.rllib.algorithms.dqn.dqn_learner import QF_PREDS
from ray.rllib.algorithms.dqn.torch.dqn_torch_learner import DQNTorchLearner
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from torch import Tensor

from rlmsa.problem.timetable import Array
from rlmsa.training import ray_private
from rlmsa.training.rllib.distribution import SlotChoice


class _Unlogged:
    """Stands in for the metrics logger, whose work outweighs that of a small network."""

    def log_value(self, *args: Any, **kwargs: Any) -> None:
        pass

    log_dict = log_value


class LeanLearner(TorchLearner):
    """Takes its minibatches as rows of whole arrays, and logs only the last of each call."""

    metrics: Any

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        parameters = self.get_parameters(self.module[module_id])
        epsilon = config.learner_config_dict["adam_epsilon"]
        self.register_optimizer(
            module_id=module_id,
            optimizer=torch.optim.Adam(parameters, eps=epsilon, fused=True),
            params=parameters,
            lr_or_lr_schedule=config.lr,
        )

    def fit(
        self,
        columns: dict[str, Any],
        minibatches: Sequence[Array | slice],
        timesteps: dict[str, Any],
    ) -> dict[str, Any]:
        """A gradient step for each minibatch, the same however many learners share its rows."""
        learners = max(self.config.num_learners, 1)
        rank = torch.distributed.get_rank() if learners > 1 else 0
        data = tree.map_structure(
            lambda column: torch.as_tensor(column, device=self.device), columns
        )
        every_row = torch.arange(len(columns[Columns.ACTIONS]), device=self.device)
        module, optimizer, logger = (
            self.module[DEFAULT_MODULE_ID],
            self.get_optimizer(),
            self.metrics,
        )
        if isinstance(self.config.lr, int | float):
            fallen = self.config.learner_config_dict["lr_decay"] * timesteps["progress"]
            optimizer.param_groups[0]["lr"] = self.config.lr * (1 - fallen)
        module.train()
        self.before_gradient_based_update(timesteps=timesteps)
        try:
            for number, chosen in enumerate(minibatches, 1):
                self.metrics = logger if number == len(minibatches) else _Unlogged()
                rows = every_row[chosen]
                own = rows.tensor_split(learners)[rank]
                # Learners' gradients are averaged, so each is weighted by its share of the rows.
                weight = len(own) * learners / len(rows)
                batch = _rows(data, own if len(own) else rows)
                loss = self.compute_loss_for_module(
                    module_id=DEFAULT_MODULE_ID,
                    config=self.config,
                    batch=batch,
                    fwd_out=ray_private.forward_train(module, batch),
                )
                optimizer.zero_grad()
                (loss if learners == 1 else loss * weight).backward()
                _clip(optimizer.param_groups[0]["params"], self.config.grad_clip or math.inf)
                optimizer.step()
        finally:
            self.metrics = logger
        logger.log_value((DEFAULT_MODULE_ID, self.TOTAL_LOSS_KEY), loss, window=1)
        self.after_gradient_based_update(timesteps=timesteps)
        return logger.reduce()


def _clip(parameters: Sequence[Tensor], most: float) -> None:
    gradients = [parameter.grad for parameter in parameters if parameter.grad is not None]
    norm = float(torch.cat([gradient.ravel() for gradient in gradients]).norm())
    if not math.isfinite(norm):
        raise FloatingPointError("the gradient is not finite; try a lower learning rate")
    if norm > most:
        for gradient in gradients:
            gradient.mul_(most / norm)


def _rows(data: dict[str, Any], rows: Tensor) -> dict[str, Any]:
    return {
        key: _rows(column, rows) if isinstance(column, dict) else column.index_select(0, rows)
        for key, column in data.items()
    }


class PPOLearner(LeanLearner, PPOTorchLearner):
    pass


class DQNLearner(LeanLearner, DQNTorchLearner):
    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Tensor]
    ) -> Tensor:
        """With `gap_increase`, this is advantage learning: an action's target is lowered by that
        share of its distance from the best, which leaves the best action as it is."""
        if share := config.learner_config_dict.get("gap_increase"):
            values = fwd_out[QF_PREDS].detach()
            gaps = values.amax(dim=1) - values.gather(1, batch[Columns.ACTIONS][:, None])[:, 0]
            batch = batch | {Columns.REWARDS: batch[Columns.REWARDS] - share * gaps}
        return super().compute_loss_for_module(
            module_id=module_id, config=config, batch=batch, fwd_out=fwd_out
        )


class ReinforceLearner(LeanLearner):
    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Tensor]
    ) -> Tensor:
        choice = SlotChoice(fwd_out[Columns.ACTION_DIST_INPUTS])
        loss = -(choice.logp(batch[Columns.ACTIONS]) * batch[Columns.ADVANTAGES]).mean()
        entropy = choice.entropy().mean()
        self.metrics.log_dict({"policy_loss": loss, "entropy": entropy}, key=module_id, window=1)
        # Several learners wait for a gradient of every weight, so the idle critic gets a zero.
        idle = 0 * fwd_out[Columns.VF_PREDS].sum()
        return loss - config.learner_config_dict["entropy"] * entropy + idle
