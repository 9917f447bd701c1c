"""What is settled after Hydra: the options of an agent's parts, and the rules of all its days."""

import inspect
from collections.abc import Mapping
from typing import Any

from rlmsa.agents.built_in import OtherPhaseError, kind_and_options, part_class
from rlmsa.problem.own_code import is_own
from rlmsa.problem.rules import Rules

PARTS = ("screening", "features", "reward", "network")
# These say where a set's days come from, or how its files are read. All else is a rule.
_OF_A_SOURCE = {"path", "mix", "generate", "thin", "thin_seed", "date", "day", "day_starts"}
_OF_A_SOURCE |= {"routes", "agencies", "encoding", "deadheads"}


def set_part_options(agent: dict[str, Any], given: Mapping[str, Mapping[str, Any]]) -> None:
    """A preset's options are for its own part. Another kind keeps only those that it cannot do
    without, unless it extends that part."""
    for part, options in given.items():
        kind, preset = kind_and_options(agent[part])
        if options.get("kind", kind) != kind:
            new, old = (_class_of(part, str(one)) for one in (options["kind"], kind))
            if not (isinstance(new, type) and issubclass(new, old)) and is_own(options["kind"]):
                taken = inspect.signature(new).parameters if callable(new) else {}
                needed = [name for name, one in taken.items() if one.default is one.empty]
                preset = {name: value for name, value in preset.items() if name in needed}
        agent[part] = {"kind": kind} | preset | dict(options)


def _class_of(part: str, kind: str) -> Any:
    try:
        return part_class(part, kind, "offline")
    except OtherPhaseError:
        return part_class(part, kind, "online")


def with_rules_of(training: Mapping[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A validation or test set, with those of the training days' rules that it does not give.

    Generated days have no files to add, nor the lines and places of a real timetable.
    """
    is_read, were_read = bool(own.get("path")), bool(training.get("path"))
    rules = {}
    for key, value in training.items():
        has_names = key.startswith("rest_by") or key == "vehicle_by_line"
        applies = is_read or key in Rules.__dataclass_fields__
        if key not in _OF_A_SOURCE and applies and not (has_names and is_read != were_read):
            rules[key] = value
    costs = _given(training.get("costs")) | _given(own.get("costs"))
    return _given(rules | {"costs": None}) | _given(own) | ({"costs": costs} if costs else {})


def _given(settings: Any) -> dict[str, Any]:
    items = settings.items() if isinstance(settings, Mapping) else ()
    return {key: value for key, value in items if value is not None}
