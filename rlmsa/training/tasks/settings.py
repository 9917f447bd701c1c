"""One variant's settings, checked. `conf/` holds the values and says what each one means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rlmsa.agents.agent import Agent, Choice, as_agent
from rlmsa.problem.errors import InputError, require_whole, unknown
from rlmsa.solvers.exact import TIME_LIMIT
from rlmsa.training.rllib.settings import (
    Hyper,
    Resources,
    busy_runners,
    check_kinds,
    from_mapping,
    read_hyper,
)


@dataclass(frozen=True)
class Search:
    """`space` has each algorithm's settings to search, and `variant` the variant's overrides."""

    trials: int
    objective: str
    seeds: list[int]
    space: dict[str, dict[str, Any]]
    variant: list[str]

    def __post_init__(self) -> None:
        check_kinds("search", self, least_whole=1)
        if self.objective not in ("gap", "reward"):
            raise unknown("search.objective", self.objective, ("gap", "reward"))
        _check_seeds("search.seeds", self.seeds)


def _check_seeds(name: str, seeds: Sequence[int]) -> None:
    if not (isinstance(seeds, list | tuple) and seeds):
        raise InputError(f"{name} must list different numbers, like [0,1], not {seeds}.")
    for seed in seeds:
        require_whole(f"each of {name}", seed, 0, 2**31)
    if len(set(seeds)) < len(seeds):
        raise InputError(f"{name} must list different numbers, like [0,1], not {list(seeds)}.")


@dataclass(frozen=True)
class Settings:
    phase: str
    episodes: int
    seeds: tuple[int, ...]
    init: str | None
    keep: str
    evaluations: int
    checkpoint_seconds: float
    algorithm: Hyper
    agent: Agent
    resources: Resources
    timetable: dict[str, Any]
    validation: dict[str, Any] | None
    online: dict[str, Any]
    search: Search | None = None
    optimum_seconds: float = TIME_LIMIT
    test: dict[str, Any] | None = None
    best_known: str | None = None
    yardsticks: Sequence[str] = ()
    yardstick_seconds: float = 2
    callbacks: Sequence[Choice] = ()
    beam: int | None = None

    @property
    def busy_resources(self) -> Resources:
        """The resources asked for, less the runners that would have no episode to play."""
        runners = busy_runners(self.resources.env_runners, self.algorithm.copies, self.episodes)
        return replace(self.resources, env_runners=runners)

    def __post_init__(self) -> None:
        check_kinds("", self, least_whole=1)
        if self.phase not in ("offline", "online"):
            raise unknown("phase", self.phase, ("offline", "online"))
        if self.keep not in ("last", "best"):
            raise unknown("keep", self.keep, ("last", "best"))
        _check_seeds("seeds", list(self.seeds))
        if self.beam is not None:
            require_whole("the beam's width", self.beam, 1)
            if self.phase == "online":
                raise InputError("an online day is driven only once, so it has no beam.")
        for name, kinds in (("yardsticks", (str,)), ("callbacks", (str, dict))):
            listed = getattr(self, name)
            if not (isinstance(listed, list | tuple) and all(type(one) in kinds for one in listed)):
                raise InputError(f"{name} must be a list, like [mine:Name], not {listed!r}.")
        if self.resources.parallel and self.algorithm.overlap:
            raise InputError(
                "algorithm.overlap needs env_runners, which resources=parallel has not."
            )
        if self.search is not None:
            self._check_search(self.search)

    def _check_search(self, search: Search) -> None:
        for seed in set(search.seeds) & set(self.seeds):
            raise InputError(f"seed {seed} cannot be both searched on and reported. Change seeds=.")
        space = search.space.get(self.algorithm.name)
        if not space:
            raise InputError(f"search.space.{self.algorithm.name} leaves no setting to search.")
        for key, values in space.items():
            spans = isinstance(values, dict) and values.keys() == {"low", "high"}
            if not (spans or (isinstance(values, list) and values)):
                raise InputError(
                    f"search.space.{self.algorithm.name}.{key} must be a list of choices, or "
                    f"{{low:A,high:B}}, not {values!r}."
                )
            for value in values.values() if spans else values:
                read_hyper(self.algorithm.settings | {key: value})
            if spans and not 0 < values["low"] < values["high"]:
                raise InputError(f"the range of {key} to search needs 0 < low < high.")


def read_settings(config: Mapping[str, Any]) -> Settings:
    seeds = config["seeds"]
    return from_mapping(
        "",
        Settings,
        dict(config)
        | {
            "seeds": tuple(seeds) if isinstance(seeds, list) else (seeds,),
            "algorithm": read_hyper(config["algorithm"]),
            "resources": from_mapping("resources", Resources, config["resources"]),
            "agent": as_agent(config["agent"]),
            "search": config.get("search") and from_mapping("search", Search, config["search"]),
        },
    )
