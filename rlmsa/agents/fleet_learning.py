"""The algorithm that trains the fleet's value, and improves the policy by it and by the beam."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from rlmsa.agents.algorithm import Algorithm, Batch, Episodes
from rlmsa.agents.beam import beam_plays
from rlmsa.agents.policy import Policy
from rlmsa.problem.errors import InputError, require_number, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

# In buses. A larger error counts less than its square, since a bus more or less is often luck.
_USUAL_ERROR = 0.5
# The latest share of a day at which plays start from the beam's copies.
_LATEST_START = 0.6


class FleetLearning(Algorithm):
    """The value learns how the plays of one day differ in their reward to come. In its target, the
    share `trust` of the reward that follows each later look is replaced by that look's value.

    With a `policy_weight`, the policy learns by PPO's clipped objective, and a step's advantage is
    by how much the last look's target beat its value. With a `beam_width`, the beam searches each
    day first, and the plays go on from its copies. With `imitation` too, one play is the beam's
    best, whose choices the policy is taught.
    """

    def __init__(
        self,
        trust: float = 0.25,
        policy_weight: float = 0.0,
        beam_width: int = 0,
        imitation: float = 0.0,
    ) -> None:
        require_number("algorithm.trust", trust, 0, 1)
        require_number("algorithm.policy_weight", policy_weight, 0)
        require_whole("algorithm.beam_width", beam_width, 0)
        require_number("algorithm.imitation", imitation, 0)
        if imitation and not beam_width:
            raise InputError("imitation needs a beam to imitate. Add +algorithm.beam_width=32.")
        self._trust = trust
        self._policy_weight = policy_weight
        self._beam_width = beam_width
        self._imitation = imitation

    def guide(
        self, policy: Policy, timetable: Timetable, rng: np.random.Generator
    ) -> Sequence[Array]:
        if not self._beam_width:
            return ()
        shares = [rng.uniform(0, _LATEST_START), *([1.0] if self._imitation else [])]
        copies, *ended = beam_plays(timetable, policy, self._beam_width, shares, rng)
        starts = [copies[at] for at in np.resize(rng.permutation(len(copies)), self.settings.plays)]
        return [ended[0][0], *starts[1:]] if ended else starts

    def groups(self, episodes: Episodes) -> Array:
        return episodes.days << 32 | episodes.clock

    def used_steps(self, episodes: Episodes) -> Array:
        used = ~episodes.guided if self._policy_weight else self._looks(episodes)
        is_taught = episodes.guided[episodes.last][_episode_of(episodes)]
        return used | is_taught if self._imitation else used

    def advantages(self, episodes: Episodes) -> Array:
        looks = self._looks(episodes)
        gains = np.zeros(len(looks), np.float32)
        gains[looks] = self._less_other_looks(self.returns(episodes) - episodes.values, episodes)
        last_look = np.maximum.accumulate(np.where(looks, np.arange(len(looks)), 0))
        episode = _episode_of(episodes)
        return episodes.standardised(np.where(episode[last_look] == episode, gains[last_look], 0))

    def returns(self, episodes: Episodes) -> Array:
        looks = self._looks(episodes)
        to_come = episodes.discounted(episodes.rewards, 1)
        errors = self._less_other_looks(episodes.values - to_come, episodes)
        later = np.zeros(len(errors), np.float32)
        for look in np.flatnonzero(np.diff(_episode_of(episodes)[looks]) == 0)[::-1]:
            later[look] = self._trust * errors[look + 1] + (1 - self._trust) * later[look + 1]
        to_come[looks] += later
        return to_come

    def loss(self, batch: Batch, scores: Tensor, values: Tensor) -> Tensor:
        is_look = ((batch.values != 0) & ~batch.guided).float()
        errors = _centred(values - batch.returns, batch.groups, is_look)
        huber = nn.functional.huber_loss(errors, 0 * is_look, reduction="none", delta=_USUAL_ERROR)
        loss = _mean(huber, is_look)
        self.log("value", loss)
        spread = _centred(batch.returns, batch.groups, is_look).square().sum()
        self.log("unexplained", errors.square().sum() / spread.clamp(min=1e-9))
        if not (self._policy_weight or self._imitation):
            return loss
        logs = scores.log_softmax(1)
        chosen = logs.gather(1, batch.actions[:, None])[:, 0]
        ratio, clip = (chosen - batch.log_probabilities).exp(), self.settings.clip
        gain = torch.min(
            ratio * batch.advantages, ratio.clamp(1 - clip, 1 + clip) * batch.advantages
        )
        entropy = -(logs.exp() * logs).sum(1)
        own = -_mean(gain + self.settings.entropy * entropy, ~batch.guided)
        taught = -_mean(chosen, batch.guided)
        self.log("policy", own)
        self.log("entropy", entropy.mean())
        self.log("imitation", taught)
        return loss + self._policy_weight * own + self._imitation * taught

    def _looks(self, episodes: Episodes) -> Array:
        """The steps that have a value. What follows a guided one is not the policy's doing."""
        if not episodes.shares_days:
            raise InputError("the fleet's value compares plays of one day. Set algorithm.plays=16.")
        return (episodes.values != 0) & ~episodes.guided

    def _less_other_looks(self, values: Array, episodes: Episodes) -> Array:
        looks = self._looks(episodes)
        _, moments, counts = np.unique(self.groups(episodes)[looks], False, True, True)
        return values[looks] - (np.bincount(moments, values[looks]) / counts)[moments]


def _episode_of(episodes: Episodes) -> Array:
    return episodes.last.cumsum() - episodes.last


def _mean(values: Tensor, weights: Tensor) -> Tensor:
    return (values * weights).sum() / weights.sum().clamp(min=1)


def _centred(values: Tensor, groups: Tensor, weights: Tensor) -> Tensor:
    """Less its group's mean, and 0 where it has no weight."""
    sums, counts = (
        torch.zeros_like(values).index_add(0, groups, own) for own in (values * weights, weights)
    )
    return weights * (values - (sums / counts.clamp(min=1))[groups])
