"""The base class of a learning algorithm, which needs nothing of Ray."""

import inspect
import math
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

import numpy as np
from torch import Tensor

from rlmsa.agents.built_in import build, part_class
from rlmsa.agents.policy import Policy
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable


class Batch(NamedTuple):
    """A minibatch of steps, as tensors. `log_probabilities` are of the actions, and `values` of the
    states, both by the weights that played them. `returns` are the critic's targets. `groups`
    numbers the minibatch's groups from 0, and `guided` marks the actions that a guide gave."""

    observations: Tensor
    masks: Tensor
    actions: Tensor
    advantages: Tensor
    returns: Tensor
    log_probabilities: Tensor
    values: Tensor
    groups: Tensor
    guided: Tensor


class Episodes(Protocol):
    """Whole episodes, as arrays with a row for each step. `last` marks an episode's final step.
    The plays of one day share a number in `days`, and `clock` says how far that day had got.

    The rewards are scaled, and where several episodes play one day, taken against the others'. With
    `resources=parallel` these are one learner's episodes, and the methods take in all learners'.
    """

    observations: Array
    masks: Array
    actions: Array
    rewards: Array
    last: Array
    values: Array
    days: Array
    clock: Array
    guided: Array
    shares_days: bool

    def discounted(self, terms: Array, factor: float) -> Array:
        """Each step's discounted sum of the terms to its episode's end."""

    def generalised_advantages(self, discount: float, smoothing: float) -> Array: ...

    def less_others(self, values: Array) -> Array:
        """Less the mean at the same point of the day's other plays, or else of other episodes."""

    def standardised(self, values: Array) -> Array: ...


class Algorithm:
    """Give it a `loss`. Its constructor's parameters are settings such as `algorithm.beta=0.1`.

    Once it is made, `settings` has all of the run's `algorithm.` settings as attributes.
    """

    settings: SimpleNamespace
    # False saves a pass over each round, and leaves `values` and `log_probabilities` at 0.
    needs_played_outputs = True

    def loss(self, batch: Batch, scores: Tensor, values: Tensor) -> Tensor:
        """One number, which is a mean over the minibatch. The scores of closed slots are -1e9."""
        raise NotImplementedError

    def advantages(self, episodes: Episodes) -> Array:
        """By default PPO's: generalised estimates, standardised over the round."""
        return episodes.standardised(self._estimates(episodes))

    def returns(self, episodes: Episodes) -> Array:
        return self._estimates(episodes) + episodes.values

    def used_steps(self, episodes: Episodes) -> Array | None:
        """Marks the only steps that the minibatches should keep. By default they keep all."""
        return None

    def groups(self, episodes: Episodes) -> Array | None:
        """A whole number for each step. Steps with the same one stay in one minibatch, and there
        are then `updates_per_round` of those in an epoch, in place of `minibatches`."""
        return None

    def guide(
        self, policy: Policy, timetable: Timetable, rng: np.random.Generator
    ) -> Sequence[Array]:
        """The first actions of each play of a day, as from a search. The policy takes the rest."""
        return ()

    def minibatches(self, steps: int, rng: np.random.Generator) -> list[Array]:
        """The rows of each gradient step. By default, so many `epochs` of shuffled ones."""
        parts = math.ceil(steps / self.settings.minibatch)
        epochs = (
            np.array_split(rng.permutation(steps), parts) for _ in range(self.settings.epochs)
        )
        return [rows for epoch in epochs for rows in epoch]

    def log(self, name: str, value: Tensor) -> None:
        """From `loss`. A round's last value is drawn as `loss/NAME`."""
        vars(self).setdefault("_logged", {})[name] = value

    def _estimates(self, episodes: Episodes) -> Array:
        found = episodes.generalised_advantages(self.settings.discount, self.settings.gae_lambda)
        # The critic then learns only how the states of one day differ, which is all it needs.
        return episodes.less_others(found) if episodes.shares_days else found


def make_algorithm(kind: str, settings: Mapping[str, Any]) -> Algorithm:
    taken = {name: settings[name] for name in algorithm_options(kind) if name in settings}
    algorithm: Algorithm = build("algorithm", {"kind": kind} | taken, Algorithm, "offline")
    algorithm.settings = SimpleNamespace(**settings)
    return algorithm


def algorithm_options(kind: str) -> dict[str, Any]:
    """Its constructor's parameters, with their defaults."""
    found = part_class("algorithm", kind, "offline")
    if not (isinstance(found, type) and issubclass(found, Algorithm)):
        raise InputError(f"the algorithm {kind!r} is not a subclass of rlmsa.parts.Algorithm.")
    if found.loss is Algorithm.loss:
        raise InputError(f"the algorithm {kind!r} has no loss(self, batch, scores, values).")
    return {name: one.default for name, one in inspect.signature(found).parameters.items()}
