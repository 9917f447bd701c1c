"""An algorithm's settings and resources, checked. `conf/` says what each one means."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from inspect import Parameter
from typing import Any, TypeVar

from rlmsa.agents.algorithm import algorithm_options, make_algorithm
from rlmsa.problem.errors import InputError, require_number, require_whole, unknown

S = TypeVar("S")

ALGORITHMS = ("ppo", "dqn", "d3qn", "reinforce")
_SHARES = (
    "lr_decay",
    "discount",
    "gae_lambda",
    "initial_epsilon",
    "final_epsilon",
    "exploration_share",
    "gap_increase",
)


@dataclass(frozen=True)
class Hyper:
    """An algorithm's hyperparameters. Those that it has no use for keep these defaults."""

    name: str
    copies: int
    lr: float
    lr_decay: float
    adam_epsilon: float
    discount: float
    reward_scale: float
    grad_clip: float
    minibatch: int = 256
    entropy: float = 0.0
    clip: float = 0.2
    epochs: int = 1
    gae_lambda: float = 0.95
    value_weight: float = 1.0
    double: bool = False
    dueling: bool = False
    n_step: int = 1
    replay_size: int = 100_000
    steps_per_update: int = 128
    least_updates: int = 8
    target_every: int = 32
    exploration_share: float = 0.5
    final_epsilon: float = 0.02
    updates_per_round: int = 1
    overlap: bool = False
    plays: int = 1
    reward_in_buses: bool = False
    initial_epsilon: float = 1.0
    temperature: float = 0.0
    gap_increase: float = 0.0
    # A subclass of `rlmsa.parts.Algorithm`, and those of its options that are none of the above.
    kind: str | None = None
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        """All of them side by side, as on the command line."""
        own = dict(vars(self))
        return own.pop("options") | own

    def __post_init__(self) -> None:
        if self.name not in ALGORITHMS:
            raise unknown("algorithm", self.name, ALGORITHMS)
        check_kinds("algorithm", self, least_whole=1)
        for name in _SHARES:
            require_number(f"algorithm.{name}", getattr(self, name), 0, 1)
        for name in ("lr", "adam_epsilon", "reward_scale", "exploration_share", "clip"):
            require_number(f"algorithm.{name}", getattr(self, name), 1e-12)
        require_whole("algorithm.minibatch", self.minibatch, 2)


@dataclass(frozen=True)
class Resources:
    env_runners: int
    learners: int
    gpus_per_learner: float
    cpus: int | None
    address: str | None
    autoscaling: bool
    parallel: bool = False
    retries: int = 3

    def __post_init__(self) -> None:
        check_kinds("resources", self, least_whole=0)
        if self.cpus is not None:
            require_whole("resources.cpus", self.cpus, 1)
        if self.parallel and self.env_runners:
            raise InputError(
                "with resources=parallel the learners play the episodes, so there are no "
                "env_runners. Set resources.learners, or leave that at 0 for one on each core."
            )
        if self.gpus_per_learner > 1 or (self.learners > 1 and 0 < self.gpus_per_learner < 1):
            raise InputError(
                "resources.gpus_per_learner must be 0 or 1, or a fraction for a single learner: "
                "RLlib gives each learner at most one GPU. For more GPUs, add learners."
            )


def read_hyper(settings: Any) -> Hyper:
    if not (isinstance(settings, Mapping) and settings.get("kind")):
        return from_mapping("algorithm", Hyper, settings)
    kind, names = str(settings["kind"]), {one.name for one in fields(Hyper)} - {"options"}
    options = algorithm_options(kind)
    for key in settings.keys() - names - options.keys():
        raise unknown("algorithm setting", key, [*options, *sorted(names)])
    make_algorithm(kind, settings)
    given = {name: value for name, value in options.items() if value is not Parameter.empty}
    given |= settings
    own = {name: value for name, value in given.items() if name not in names}
    shared = {name: value for name, value in given.items() if name in names}
    return from_mapping("algorithm", Hyper, shared | {"options": own})


def own_settings(config: Any) -> dict[str, Any]:
    """Those of an RLlib configuration under our names. One that an earlier release stored lacks
    some."""
    defaults = {one.name: one.default for one in fields(Hyper) if one.default is not MISSING}
    earlier = {"parallel": False, "kind": "reinforce"}
    in_rllib = {"lr": config.lr, "discount": config.gamma}
    return defaults | earlier | config.learner_config_dict | in_rllib


def require_cuda(where: str) -> None:
    """Ray counts other GPUs too, such as Apple's, for which RLlib then asks CUDA in vain."""
    import torch

    if not torch.cuda.is_available():
        why = "finds no NVIDIA GPU or driver" if torch.version.cuda else "was built without CUDA"
        raise InputError(
            f"a GPU learner needs CUDA, but PyTorch on {where} {why}. RLlib cannot use Apple's "
            "GPUs. Use resources=parallel or resources=laptop."
        )


def busy_runners(asked: int, episodes_per_round: int, episodes: int) -> int:
    """How many runners have work, since each plays whole episodes of a round."""
    return min(asked, episodes_per_round, episodes)


def from_mapping(group: str, kind: type[S], values: Any) -> S:
    names = [one.name for one in fields(kind)]  # type: ignore[arg-type]
    if not isinstance(values, Mapping):
        raise InputError(f"{group} must be a group of settings, not {values!r}.")
    for key in values.keys() - set(names):
        raise unknown(f"{group} setting".strip(), key, names)
    try:
        return kind(**values)
    except TypeError as error:
        raise InputError(f"a {group or 'run'} setting is missing: {error}.") from None


def check_kinds(group: str, settings: Any, least_whole: int) -> None:
    for one in fields(settings):
        name, value = f"{group}.{one.name}".lstrip("."), getattr(settings, one.name)
        if one.type is int:
            require_whole(name, value, least_whole)
        elif one.type is float:
            require_number(name, value, 0)
        elif one.type is bool and not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}.")
