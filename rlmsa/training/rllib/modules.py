"""RLlib modules around an agent's network. Every output is masked, the target network's too."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.dqn.dqn_learner import QF_NEXT_PREDS, QF_PREDS, QF_TARGET_NEXT_PREDS
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.utils import make_target_network
from ray.rllib.core.rl_module.apis import (
    TARGET_NETWORK_ACTION_DIST_INPUTS,
    QNetAPI,
    TargetNetworkAPI,
    ValueFunctionAPI,
)
from ray.rllib.core.rl_module.torch import TorchRLModule
from torch import Tensor

from rlmsa.agents.agent import Agent, as_agent
from rlmsa.agents.built_in import OtherPhaseError, build
from rlmsa.agents.network import Network, build_network
from rlmsa.envs import ENV_IDS
from rlmsa.envs.batch import MASK, OBSERVATIONS
from rlmsa.problem.errors import InputError
from rlmsa.problem.trips import MOST_POINTS
from rlmsa.sim.parts import Features, Layout, layout_of
from rlmsa.training.rllib.distribution import SlotChoice

Batch = dict[str, Any]

# No probability survives this in float32, and unlike -inf it leaves entropy and KL finite.
_IMPOSSIBLE = -1e9
OTHERWISE = "For another algorithm, write its loss on rlmsa.parts.Algorithm."


class MaskedModule(TorchRLModule, TargetNetworkAPI):
    """`model_config` has the `agent`, and its `layout` unless that is to come from the spaces."""

    def setup(self) -> None:
        _refuse_other_algorithms(self.model_config)
        agent, layout = as_agent(self.model_config["agent"]), self.model_config.get("layout")
        if layout is None:
            layout = _layout(agent, self.observation_space, int(self.action_space.n))
        self.network = build_network(agent.network, Layout(*layout))
        self.action_dist_cls = SlotChoice

    def make_target_networks(self) -> None:
        self.target = make_target_network(self.network)

    def get_target_network_pairs(self) -> list[tuple[Network, Network]]:
        return [(self.network, self.target)]


def _refuse_other_algorithms(model: Mapping[str, Any]) -> None:
    """RLlib gives a module some of its algorithm's settings, by which that can be told."""
    if "twin_q" in model:
        raise InputError(
            f"RLlib's SAC cannot use module_spec, which is for PPO, APPO and DQN. {OTHERWISE}"
        )


def _layout(agent: Agent, space: Any, slots: int) -> Layout:
    """How the agent's features, in one phase or the other, fill an observation of this space."""
    for phase in ENV_IDS:
        try:
            features = build("features", agent.features, Features, phase)
        except OtherPhaseError:
            continue
        layout = layout_of(features, 1, slots)._replace(context=0)
        buses = [
            space[name].shape[0] for name, _, rows in layout.sets if not rows and name in set(space)
        ]
        layout = layout._replace(buses=max(buses, default=0))
        layout = layout._replace(context=space[OBSERVATIONS].shape[0] - layout.size)
        if layout.context in map(features.context, range(1, MOST_POINTS + 1)):
            return layout
    raise InputError(
        f"the environment's observation does not fit the {agent.name} agent. "
        "Give module_spec and env_config the same agent."
    )


class PolicyModule(MaskedModule, ValueFunctionAPI):
    """For PPO, APPO and any `Algorithm`."""

    def forward_target(self, batch: Batch) -> Batch:
        mask = batch[Columns.OBS][MASK].bool()
        scores = self.target(batch[Columns.OBS][OBSERVATIONS], mask)[0]
        return {TARGET_NETWORK_ACTION_DIST_INPUTS: scores.where(mask, _IMPOSSIBLE)}

    def _forward(self, batch: Batch, **kwargs: Any) -> Batch:
        mask = batch[Columns.OBS][MASK].bool()
        scores, values = self.network(batch[Columns.OBS][OBSERVATIONS], mask)
        logits = scores.where(mask, _IMPOSSIBLE)
        return {Columns.ACTION_DIST_INPUTS: logits, Columns.VF_PREDS: values}

    def _forward_train(self, batch: Batch, **kwargs: Any) -> Batch:
        out = self._forward(batch)
        # PPO's loss hands the embeddings back to `compute_values`, which saves a second pass.
        return out | {Columns.EMBEDDINGS: out[Columns.VF_PREDS]}

    def compute_values(self, batch: Batch, embeddings: Tensor | None = None) -> Tensor:
        return self._forward(batch)[Columns.VF_PREDS] if embeddings is None else embeddings


class QModule(MaskedModule, QNetAPI):
    """For DQN and D3QN."""

    def compute_q_values(self, batch: Batch) -> Batch:
        return {QF_PREDS: self._q_values(self.network, batch[Columns.OBS])}

    def forward_target(self, batch: Batch) -> Batch:
        return {QF_PREDS: self._q_values(self.target, batch[Columns.OBS])}

    def _forward_inference(self, batch: Batch, **kwargs: Any) -> Batch:
        return {Columns.ACTIONS: self.compute_q_values(batch)[QF_PREDS].argmax(dim=-1)}

    def _forward_exploration(
        self,
        batch: Batch,
        epsilon: float | None = None,
        t: int = 0,
        temperature: float = 0.0,
        **kwargs: Any,
    ) -> Batch:
        """Epsilon-greedy over the open slots, as a distribution for the runner to draw from.

        At a `temperature`, the greedy share is spread by a softmax. RLlib's own runner gives
        the step `t`, for the configuration's schedule.
        """
        if epsilon is None:
            schedule = self.model_config["epsilon"]
            fixed = isinstance(schedule, int | float)
            epsilon = float(schedule if fixed else np.interp(t, *np.transpose(schedule)))
        mask = batch[Columns.OBS][MASK].bool()
        # A dueling head adds the same to every slot, so the best needs only the scores.
        scores = self.network(batch[Columns.OBS][OBSERVATIONS], mask)[0].where(mask, -torch.inf)
        chances = mask * (epsilon / mask.sum(dim=1, keepdim=True))
        if temperature:
            chances += (1 - epsilon) * (scores / temperature).softmax(dim=1)
        else:
            chances.scatter_(1, scores.argmax(dim=1, keepdim=True), 1 - epsilon, reduce="add")
        return {Columns.ACTION_DIST_INPUTS: chances.log().clamp(min=_IMPOSSIBLE)}

    def _forward_train(self, batch: Batch, **kwargs: Any) -> Batch:
        following = {Columns.OBS: batch[Columns.NEXT_OBS]}
        out = self.compute_q_values(batch)
        with torch.no_grad():
            out[QF_TARGET_NEXT_PREDS] = self.forward_target(following)[QF_PREDS]
            if self.model_config["double_q"]:
                out[QF_NEXT_PREDS] = self.compute_q_values(following)[QF_PREDS]
        return out

    def _q_values(self, network: Network, observation: Batch) -> Tensor:
        mask = observation[MASK].bool()
        scores, values = network(observation[OBSERVATIONS], mask)
        if self.model_config["dueling"]:
            mean = (scores * mask).sum(dim=1) / mask.sum(dim=1)
            scores = scores + (values - mean)[:, None]
        else:
            # Several learners wait for a gradient of every weight, so the idle head gets a zero.
            scores = scores + 0 * values[:, None]
        return scores.where(mask, -torch.inf)
