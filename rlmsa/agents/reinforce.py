"""REINFORCE, which RLlib lacks, on the class that any algorithm of one's own has."""

import numpy as np
from torch import Tensor

from rlmsa.agents.algorithm import Algorithm, Batch, Episodes
from rlmsa.problem.fleet import Array


class Reinforce(Algorithm):
    """A gradient step for each round of episodes, or for each share of one, with no critic."""

    needs_played_outputs = False

    def loss(self, batch: Batch, scores: Tensor, values: Tensor) -> Tensor:
        # Along the first axis, a softmax over so few slots is much faster.
        log_chances = scores.T.log_softmax(0)
        loss = -(log_chances.gather(0, batch.actions[None])[0] * batch.advantages).mean()
        entropy = -(log_chances.exp() * log_chances).sum(0).mean()
        self.log("policy", loss)
        self.log("entropy", entropy)
        return loss - self.settings.entropy * entropy

    def advantages(self, episodes: Episodes) -> Array:
        returns = self.returns(episodes)
        # The rewards of a shared day are already taken against those of its other plays.
        return episodes.standardised(
            returns if episodes.shares_days else episodes.less_others(returns)
        )

    def returns(self, episodes: Episodes) -> Array:
        return episodes.discounted(episodes.rewards, self.settings.discount)

    def minibatches(self, steps: int, rng: np.random.Generator) -> list[Array]:
        return np.array_split(np.arange(steps), min(self.settings.updates_per_round, steps))
