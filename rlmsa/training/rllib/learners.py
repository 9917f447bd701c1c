"""RLlib's PPO and DQN losses with the paper's optimiser, and the loss of any other algorithm."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
import tree
from ray.rllib.algorithms.dqn.dqn_learner import QF_PREDS
from ray.rllib.algorithms.dqn.torch.dqn_torch_learner import DQNTorchLearner
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from torch import Tensor

from rlmsa.agents.algorithm import Algorithm, Batch, make_algorithm
from rlmsa.envs.batch import MASK, OBSERVATIONS
from rlmsa.problem.errors import InputError
from rlmsa.training import ray_private
from rlmsa.training.rllib.distribution import SlotChoice
from rlmsa.training.rllib.exchange import Exchange
from rlmsa.training.rllib.settings import own_settings, require_cuda
from rlmsa.training.rllib.updates import GROUPS, GUIDED, Minibatches

# Before the name of what an algorithm logs by itself.
OWN_LOG = "own_"
_RLLIB_NAMES = {"policy": "policy_loss", "value": "vf_loss", "entropy": "entropy"}


class _Unlogged:
    """Stands in for the metrics logger, whose work outweighs that of a small network."""

    def log_value(self, *args: Any, **kwargs: Any) -> None:
        pass

    log_dict = log_value


class LeanLearner(TorchLearner):
    """Takes its minibatches as rows of whole arrays, and logs only the last of each call."""

    metrics: Any
    # What a learner keeps between rounds, if it plays its own episodes.
    worker: Any = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.config.num_learners:
            ray_private.meet_on_one_address()

    def build(self) -> None:
        if self.config.num_gpus_per_learner:
            require_cuda("the learner's machine")
        super().build()
        torch.set_num_threads(1)
        self.exchange = Exchange(self.config.num_learners)

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        parameters = self.get_parameters(self.module[module_id])
        epsilon = config.learner_config_dict["adam_epsilon"]
        self.register_optimizer(
            module_id=module_id,
            optimizer=torch.optim.Adam(parameters, eps=epsilon, fused=True),
            params=parameters,
            lr_or_lr_schedule=config.lr,
        )

    def set_state(self, state: dict[str, Any]) -> None:
        """Ray hands all the learners of a machine the same memory, which Adam adopts uncopied.
        Each would then move the others' moments as well as its own."""
        super().set_state(copy.deepcopy(state))

    def fit(self, minibatches: Minibatches, timesteps: dict[str, Any]) -> dict[str, Any]:
        """A gradient step for each minibatch, the same however many learners share its rows."""
        data = tree.map_structure(
            lambda column: torch.as_tensor(column, device=self.device), minibatches.columns
        )
        every = torch.as_tensor(np.concatenate(minibatches.rows), device=self.device)
        chosen = every.split([*map(len, minibatches.rows)])
        module, optimizer = self.module[DEFAULT_MODULE_ID].unwrapped(), self.get_optimizer()
        gradient, logger = _flat_gradient(optimizer.param_groups[0]["params"]), self.metrics
        if isinstance(self.config.lr, int | float):
            fallen = self.config.learner_config_dict["lr_decay"] * timesteps["progress"]
            optimizer.param_groups[0]["lr"] = self.config.lr * (1 - fallen)
        module.train()
        self.before_gradient_based_update(timesteps=timesteps)
        last = max((at for at, rows in enumerate(chosen) if len(rows)), default=None)
        with self.exchange.left_on_error():
            for at, (rows, size) in enumerate(zip(chosen, minibatches.sizes, strict=True)):
                gradient.zero_()
                if len(rows):
                    loss = self._loss(module, _rows(data, rows), is_logged=at == last)
                    (loss if len(rows) == size else loss * (len(rows) / size)).backward()
                self.exchange.add_up(gradient)
                _clip(gradient, self.config.grad_clip or math.inf)
                optimizer.step()
        _require_finite(float(gradient.norm()))
        self.after_gradient_based_update(timesteps=timesteps)
        return logger.reduce()

    def _loss(self, module: Any, batch: dict[str, Any], is_logged: bool) -> Tensor:
        logger = self.metrics
        self.metrics = logger if is_logged else _Unlogged()
        try:
            loss = self.compute_loss_for_module(
                module_id=DEFAULT_MODULE_ID,
                config=self.config,
                batch=batch,
                fwd_out=ray_private.forward_train(module, batch),
            )
            self.metrics.log_value((DEFAULT_MODULE_ID, self.TOTAL_LOSS_KEY), loss, window=1)
        finally:
            self.metrics = logger
        return loss


def _flat_gradient(parameters: Sequence[Tensor]) -> Tensor:
    """Makes all their gradients parts of one, which is cleared, sent and clipped at once."""
    learned = [parameter for parameter in parameters if parameter.requires_grad]
    sizes = [parameter.numel() for parameter in learned]
    gradient = learned[0].new_zeros(sum(sizes))
    for parameter, own in zip(learned, gradient.split(sizes), strict=True):
        parameter.grad = own.view_as(parameter)
    return gradient


def _require_finite(norm: float) -> None:
    if not math.isfinite(norm):
        raise FloatingPointError("the gradient is not finite; try a lower learning rate")


def _clip(gradient: Tensor, most: float) -> None:
    if not gradient.is_cpu:
        # Reading the norm would make the host wait for the GPU at every step.
        gradient.mul_((most / gradient.norm()).clamp(max=1))
        return
    norm = float(gradient.norm())
    _require_finite(norm)
    if norm > most:
        gradient.mul_(most / norm)


def _rows(data: dict[str, Any], rows: Tensor) -> dict[str, Any]:
    return {
        key: _rows(column, rows) if isinstance(column, dict) else column.index_select(0, rows)
        for key, column in data.items()
    }


class PPOLearner(LeanLearner, PPOTorchLearner):
    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Tensor]
    ) -> Tensor:
        """Where nothing is logged, this is RLlib's loss without the figures for its log."""
        is_plain = config.use_critic and not config.use_kl_loss and config.vf_clip_param == math.inf
        if not (is_plain and isinstance(self.metrics, _Unlogged)):
            return super().compute_loss_for_module(
                module_id=module_id, config=config, batch=batch, fwd_out=fwd_out
            )
        choice = SlotChoice(fwd_out[Columns.ACTION_DIST_INPUTS])
        advantages = batch[Columns.ADVANTAGES]
        ratio = (choice.logp(batch[Columns.ACTIONS]) - batch[Columns.ACTION_LOGP]).exp()
        clipped = ratio.clamp(1 - config.clip_param, 1 + config.clip_param)
        errors = (fwd_out[Columns.VF_PREDS] - batch[Columns.VALUE_TARGETS]).square()
        loss = config.vf_loss_coeff * errors - torch.min(advantages * ratio, advantages * clipped)
        if weight := self.entropy_coeff_schedulers_per_module[module_id].get_current_value():
            loss = loss - weight * choice.entropy()
        return loss.mean()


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


class OwnLearner(LeanLearner):
    @cached_property
    def algorithm(self) -> Algorithm:
        settings = own_settings(self.config)
        return make_algorithm(settings["kind"], settings)

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Tensor]
    ) -> Tensor:
        groups = batch[GROUPS]
        steps = Batch(
            batch[Columns.OBS][OBSERVATIONS],
            batch[Columns.OBS][MASK].bool(),
            batch[Columns.ACTIONS],
            batch[Columns.ADVANTAGES],
            batch[Columns.VALUE_TARGETS],
            batch[Columns.ACTION_LOGP],
            batch[Columns.VF_PREDS],
            (groups.diff(prepend=groups[:1]) != 0).cumsum(0),
            batch[GUIDED],
        )
        scores, values = fwd_out[Columns.ACTION_DIST_INPUTS], fwd_out[Columns.VF_PREDS]
        loss = self.algorithm.loss(steps, scores, values)
        if not (isinstance(loss, Tensor) and loss.ndim == 0 and loss.requires_grad):
            raise InputError("the algorithm's loss must be one number, from the scores or values.")
        logged = vars(self.algorithm).pop("_logged", None) or {"total": loss}
        logged = {_RLLIB_NAMES.get(name, OWN_LOG + name): value for name, value in logged.items()}
        self.metrics.log_dict(logged, key=module_id, window=1)
        return loss


# RLlib's checkpoints of earlier releases name this.
ReinforceLearner = OwnLearner
