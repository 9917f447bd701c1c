"""Finds what a user names as `module:Name`, among installed modules or in the current folder."""

import importlib
import os
import re
import sys
import sysconfig
from pathlib import Path
from typing import Any

from rlmsa.problem.errors import InputError

_loaded: set[str] = set()


def is_own(name: object) -> bool:
    return isinstance(name, str) and bool(re.fullmatch(r"[^\W\d][\w.]*:[^\W\d]\w*", name))


def load_own(what: str, name: str) -> Any:
    module, _, attribute = name.partition(":")
    # It comes last, so that a file there cannot stand in for an installed package.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    if module not in sys.modules:
        importlib.invalidate_caches()
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(f"cannot load the {what} {name!r}: {error}.") from None
    _loaded.add(module.partition(".")[0])
    return found


def load_function(what: str, name: str) -> Any:
    if not callable(found := load_own(what, name)):
        raise InputError(f"the {what} {name!r} is not a function.")
    return found


def own_modules() -> list[Path]:
    """The files and packages of those that have been loaded, unless they are installed."""
    modules = [sys.modules[name] for name in sorted(_loaded - {"rlmsa"}) if name in sys.modules]
    places = [[*getattr(one, "__path__", ()), getattr(one, "__file__", None)][0] for one in modules]
    installed = sysconfig.get_path("purelib")
    return [Path(place) for place in places if place and not place.startswith(installed)]
