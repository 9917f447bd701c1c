"""A task of one's own: a YAML file of a sweep's settings, read as overrides."""

import json
import re
from datetime import date
from pathlib import Path
from typing import Any

import yaml

from rlmsa.formats.tables.sheets import read_bytes
from rlmsa.problem.errors import InputError

SETS = ("timetable", "validation", "test")
PATH_KEYS = (
    *SETS,
    "out",
    "resume",
    "init",
    "best_known",
    "online.offline_policy",
    "online.delays",
    "online.history",
    "online.breakdowns",
    "online.consumption",
)


def is_task_file(name: str) -> bool:
    return name.lower().endswith((".yaml", ".yml"))


def read_yaml(path: Path) -> Any:
    try:
        return yaml.safe_load(read_bytes(path))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{where}: is not YAML ({getattr(error, 'problem', error)}).") from None


def task_overrides(path: Path) -> list[str]:
    """A path in the file is looked for beside it, and then in the current folder."""
    settings = read_yaml(path)
    if not isinstance(settings, dict) or not settings:
        raise InputError(f"{path}: needs a mapping of a sweep's settings, such as `episodes: 512`.")
    for key in settings.keys() & {"out", "resume", "variants"}:
        raise InputError(f"{path}: a task has no {key}. Give that on the command line.")
    overrides = []
    for key, value in settings.items():
        key = str(key).lstrip("+")
        if key in SETS and isinstance(value, dict) and "mix" in value:
            # Each set then has a seed of its own, unless the file gives one.
            overrides.append(f"{key}=mix")
        elif key in ("agent", "algorithm") and isinstance(value, dict) and "name" in value:
            value = dict(value)
            overrides.append(f"{key}={value.pop('name')}")
        overrides += _flattened(key, value, path.parent)
    return overrides


def _flattened(key: str, value: Any, folder: Path) -> list[str]:
    if isinstance(value, dict):
        return [
            one for name, own in value.items() for one in _flattened(f"{key}.{name}", own, folder)
        ]
    key = key.removesuffix(".path")
    return [f"{key}={_text(value, folder, key in PATH_KEYS)}"]


def _text(value: Any, folder: Path, is_bare: bool) -> str:
    """In the command line's syntax, in which a path needs no quotes."""
    if isinstance(value, list):
        return f"[{','.join(_text(one, folder, is_bare) for one in value)}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{k}:{_text(own, folder, False)}" for k, own in value.items()) + "}"
    if not isinstance(value, str | date):
        return json.dumps(value)
    text = str(value)
    is_path = (is_bare or Path(text).suffix) and text != "mix" and (folder / text).exists()
    text = str(folder / text) if is_path else text
    return (
        text
        if is_bare or re.fullmatch(r"[\w.:+-]+", text)
        else json.dumps(text, ensure_ascii=False)
    )
