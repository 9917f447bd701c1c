"""An agent is a choice of parts. The built-in ones are in `conf/agent`."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib.resources import files
from typing import Any

import yaml

from rlmsa.problem.errors import InputError, unknown

# A part's name, or a mapping of `kind`, which is its name, and its options.
Choice = str | Mapping[str, Any]


@dataclass(frozen=True)
class Agent:
    name: str
    screening: Choice
    features: Choice
    reward: Choice
    network: Choice


def as_agent(agent: "Agent | str | Mapping[str, Any]") -> Agent:
    """An agent from a name, or from a mapping whose missing parts are those of its `name`."""
    if isinstance(agent, Agent):
        return agent
    given = {"name": agent} if isinstance(agent, str) else {"name": "paper", **agent}
    keys = [field.name for field in fields(Agent)]
    for key in given.keys() - set(keys):
        raise unknown("agent setting", key, keys)
    if len(given) < len(keys):
        given = _built_in(given["name"]) | given
    if not all(isinstance(value, str | Mapping) for value in given.values()):
        raise InputError(f"each part of an agent is a name or a mapping, unlike in {given}.")
    return Agent(**given)


def _built_in(name: str) -> dict[str, Any]:
    presets = {
        file.name.removesuffix(".yaml"): file for file in (files("rlmsa.conf") / "agent").iterdir()
    }
    if name not in presets:
        raise unknown("agent", name, sorted(presets))
    return dict(yaml.safe_load(presets[name].read_text()))
