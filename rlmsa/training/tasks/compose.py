"""From a command line to the settings of each variant, through Hydra."""

import difflib
import json
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple, cast

from hydra import compose, initialize_config_module
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rlmsa.problem.errors import InputError, unknown
from rlmsa.training.ray_session import in_job
from rlmsa.training.tasks.settling import PARTS, set_part_options, with_rules_of
from rlmsa.training.tasks.task_file import PATH_KEYS, SETS, is_task_file, read_yaml, task_overrides

Config = dict[str, Any]

_MULTIRUN = ("-m", "--multirun")
_OPTIONAL_GROUPS = ("ablation", "preset", "recipe", "search", "task", "validation", "test")
_LIKELY_TYPO = 0.8
_OWN_PARTS = r"\+*(algorithm|algorithm\.kind|agent|agent\.[\w.]+|init|recipe|search)="
_OPTIONS_OF_THE_VALUE = r"\+*agent\.(network\.(sees_fleet|value_width)|features\.every)="


class Request(NamedTuple):
    """`jobs` has one entry unless -m was given: a folder name, and each variant's settings."""

    overrides: list[str]
    out: str | None
    resume: str | None
    jobs: dict[str, dict[str, Config]]


def read_request(arguments: Sequence[str]) -> Request:
    multirun = any(argument in _MULTIRUN for argument in arguments)
    overrides = [_tidy(argument, multirun) for argument in arguments if argument not in _MULTIRUN]
    try:
        with _hydra():
            parsed = OverridesParser.create().parse_overrides(overrides)
            swept = [one.get_key_element() for one in parsed if one.is_sweep_override()]
            if swept and not multirun:
                raise InputError(
                    f"{swept[0]} has several values. Add -m to run each, or write [a,b]."
                )
            combinations = BasicSweeper.split_arguments(parsed, None)[0] if swept else [overrides]
            first = _compose(_with_task_file(combinations[0]))
            jobs = {
                _job_name(number, one, swept): _variants(one)
                for number, one in enumerate(combinations)
            }
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise _explain(error, overrides) from None
    return Request(overrides, first["out"], first["resume"], jobs)


def choices(group: str) -> list[str]:
    names = (file.name for file in (files("rlmsa.conf") / group).iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def _tidy(argument: str, multirun: bool) -> str:
    """Lets a path stand unquoted, also where Hydra would take it for the name of a choice."""
    key, equals, value = argument.partition("=")
    if not equals and not argument.startswith("~"):
        raise InputError(
            f"{argument!r} is not an override. Write key=value; --help lists the keys."
        )
    if key.lstrip("+") in _OPTIONAL_GROUPS:
        key = key.lstrip("+")
    if value == "null" and key in (*_OPTIONAL_GROUPS, "tuned"):
        # Hydra takes null as a group's choice only in a file.
        return f"~{key}"
    if key == "variants" and value != "null" and not value.startswith(("{", "[")):
        return f"variants={_read_variants(Path(value))}"
    if key == "task" and is_task_file(value) and "," not in value:
        return f"task={_quoted(value if in_job() else str(Path(value).resolve()))}"
    is_factor = key == "online.consumption" and not Path(value).is_file()
    if key not in PATH_KEYS or is_factor or value == "null" or value.startswith("{"):
        return f"{key}{equals}{value}"
    if not value:
        raise InputError(f"{key}= needs a value.")
    group = key in SETS
    listed = value.startswith("[") and value.endswith("]")
    several = listed or (multirun and key != "out" and not Path(value).exists())
    parts = [p.strip().strip("'\"") for p in (value.strip("[]").split(",") if several else [value])]
    if group and not listed and set(parts) <= set(choices(key)):
        return f"{key}={value}"
    # A run must find its files again when it is resumed from another folder.
    pin = key not in ("out", "resume") and not in_job()
    found = [str(Path(part).resolve()) if pin and Path(part).exists() else part for part in parts]
    quoted = ",".join(map(_quoted, found))
    return f"{f'++{key}.path' if group else key}={f'[{quoted}]' if listed else quoted}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\\\\", "\\")


def _with_task_file(overrides: Sequence[str]) -> list[str]:
    """The file's settings come first, so that any other override wins."""
    own, others = list[str](), list[str]()
    for one in overrides:
        key, _, value = one.partition("=")
        if key == "task" and is_task_file(value.strip("'\"")):
            path = Path(value.strip("'\""))
            own = [f"best_known={path.with_suffix('.best_known.json')}", *task_overrides(path)]
            own = [_tidy(override, multirun=False) for override in own]
            try:
                _compose(own)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            except (HydraException, OmegaConfBaseException, ValueError) as error:
                raise InputError(f"{path}: {_explain(error, own)}") from None
        else:
            others.append(one)
    return own + others


def _read_variants(path: Path) -> str:
    """The variants of a file, such as a search's `best.yaml`, in Hydra's override syntax."""
    try:
        variants = read_yaml(path)["variants"]
        return "{" + ",".join(f"{name}:{json.dumps(own)}" for name, own in variants.items()) + "}"
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: needs `variants:`, with a list of overrides for each.") from None


def _narrow_search(config: Config, own: list[str], overrides: Sequence[str]) -> None:
    """What the user or the variant has set is not searched, nor is a setting's null range."""
    fixed = {one.partition("=")[0].lstrip("+") for one in (*own, *overrides)}
    name, spaces = config["algorithm"]["name"], config["search"]["space"]
    space = spaces.get(name) if isinstance(spaces, dict) else None
    kept = {
        key: values
        for key, values in (space if isinstance(space, dict) else {}).items()
        if values is not None and f"algorithm.{key}" not in fixed
    }
    config["search"] |= {"space": {name: kept}, "variant": own}


def _compose(overrides: Sequence[str]) -> Config:
    """Hydra wants a + before a key that its files lack. These need none, and are checked later."""
    overrides = _with_fitting_preset(overrides)
    removed = [days for days in SETS[1:] if _is_removed(days, overrides)]
    overrides = [one for one in overrides if _group_of(one) not in removed]
    has_kind = any(one.lstrip("+").startswith("algorithm.kind=") for one in overrides)
    is_open = r"(validation|test)\.|timetable\.(mix|generate|rest_by\w+)\.|online\.columns="
    if has_kind:
        is_open += r"|algorithm\."
    options: dict[str, dict[str, Any]] = {}
    for_hydra = []
    for one in overrides:
        if named := re.match(rf"\+*agent\.({'|'.join(PARTS)})(?:\.(\w+))?=", one):
            if named[2] is None:
                options.pop(named[1], None)
            else:
                value = OverridesParser.create().parse_override(one).value()
                options.setdefault(named[1], {})[named[2]] = value
                continue
        for_hydra.append(f"++{one.lstrip('+')}" if re.match(rf"\+*({is_open})", one) else one)
    config: Any = OmegaConf.to_container(compose("config", for_hydra), resolve=True)
    set_part_options(config["agent"], options)
    for seed, days in enumerate(SETS[1:], 1):
        if days in removed:
            config[days] = None
        elif isinstance((config.get(days) or {}).get("mix"), dict):
            # The generator's own seed would make these the training days.
            config[days]["mix"].setdefault("seed", seed)
    for days, _, _ in (one.partition(".") for one in overrides):
        if days in SETS[1:] and not config[days].keys() & {"path", "mix", "generate"}:
            raise InputError(
                f"this run has no {days} set to change. Add {days}=mix or {days}=PATH."
            )
    return cast(Config, config)


def _group_of(override: str) -> str:
    return re.split(r"[.=]", override.lstrip("+~"))[0]


def _is_removed(days: str, overrides: Sequence[str]) -> bool:
    """Hydra would remove only the group's file, and keep what a task says of those days."""
    return [one for one in overrides if _group_of(one) == days][-1:] == [f"~{days}"]


def _with_fitting_preset(overrides: Sequence[str]) -> Sequence[str]:
    """`preset=large` trains the beam's networks. A run that cannot gets one wide network."""
    if "preset=large" not in overrides:
        return overrides
    wide = ["preset=wide" if one == "preset=large" else one for one in overrides]
    has_own_parts = any(
        re.match(_OWN_PARTS, one) and not re.match(_OPTIONS_OF_THE_VALUE, one) for one in overrides
    )
    tasks = [one for one in overrides if re.match(r"\+*(task|phase)=", one)]
    return wide if has_own_parts or _compose(tasks)["phase"] == "online" else overrides


def _variants(overrides: Sequence[str]) -> dict[str, Config]:
    settled = _with_task_file(overrides)
    overrides = [one for one in overrides if one in settled]
    of_task, base = settled[: len(settled) - len(overrides)], _compose(settled)
    if not isinstance(base["variants"] or {}, dict):
        raise InputError("variants must map each name to a list of overrides.")
    given = {one.partition("=")[0] for one in overrides}
    variants = {}
    for name, own in (base["variants"] or {_default_name(base): []}).items():
        if not re.fullmatch(r"\w[\w.-]*", str(name)):
            raise InputError(f"the variant {name!r} needs a name that can be a folder's.")
        for key in given & {one.partition("=")[0] for one in own}:
            raise InputError(f"this ablation sets {key} itself. Leave out {key}= or the ablation.")
        config = _compose([*of_task, *own, *overrides])
        for days in SETS[1:]:
            if isinstance(config.setdefault(days, None), dict):
                config[days] = with_rules_of(config["timetable"], config[days])
        if isinstance(config.get("search"), dict):
            _narrow_search(config, list(own), overrides)
        variants[str(name)] = {
            k: v for k, v in config.items() if k not in ("variants", "out", "resume")
        }
    return variants


def _hydra() -> AbstractContextManager[object]:
    is_started = GlobalHydra.instance().is_initialized()
    return nullcontext() if is_started else initialize_config_module("rlmsa.conf", "app", "1.3")


def _default_name(config: Config) -> str:
    algorithm = config["algorithm"]
    return str(algorithm.get("kind") or algorithm["name"]).rpartition(":")[2].lower()


def _job_name(number: int, overrides: Sequence[str], swept: Sequence[str]) -> str:
    own = [one.partition("=") for one in overrides if one.partition("=")[0] in swept]
    label = ",".join(f"{key.lstrip('+')}={Path(value).name}" for key, _, value in own)
    return f"{number}-" + re.sub(r"[^\w.=,+-]", "", label)[:80] if swept else ""


def _explain(error: Exception, overrides: Sequence[str]) -> InputError:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.missing_cfg_file and error.options:
        group, _, name = error.missing_cfg_file.partition("/")
        return unknown(group, name, error.options)
    if match := re.match(r"Could not override '([^']+)'", text):
        with _hydra():
            groups = [
                one
                for one in overrides
                if one.partition("=")[0] in ("algorithm", "agent", "search", "task")
                and not is_task_file(one.strip("'\""))
            ]
            keys = _keys(_compose(groups))
        if match[1] in keys:
            return InputError(f"{match[1]} is not a setting of every variant. Write ++{match[1]}=.")
        group = _group_of(match[1])
        if group not in SETS and difflib.get_close_matches(group, SETS, cutoff=_LIKELY_TYPO):
            return unknown("setting", group, SETS)
        return unknown("setting", match[1], keys)
    return InputError(f"bad override in {' '.join(overrides)}: {text.splitlines()[0]}")


def _keys(config: Config, prefix: str = "") -> list[str]:
    return [
        name
        for key, value in config.items()
        for name in (_keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key])
    ]
