"""Lets commands share a group of options, which is declared once, as a function's parameters."""

import functools
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Any

Command = Callable[..., Any]


def sharing(**groups: Callable[..., Any]) -> Callable[[Command], Command]:
    """Each named parameter gives way to its group's options, and gets what that returns."""

    def decorate(command: Command) -> Command:
        options = {name: inspect.signature(group).parameters for name, group in groups.items()}
        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for parameter in (options[name].values() if name in groups else [own])
        ]

        @functools.wraps(command)
        def expanded(**given: Any) -> Any:
            with ExitStack() as held:
                for name, group in groups.items():
                    given[name] = group(**{option: given.pop(option) for option in options[name]})
                    if isinstance(given[name], AbstractContextManager):
                        given[name] = held.enter_context(given[name])
                return command(**given)

        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {one.name: one.annotation for one in parameters}
        return expanded

    return decorate
