"""An option that takes one value is refused if it is given two, of which Typer keeps the last."""

from collections import Counter
from contextlib import suppress
from typing import Any

from typer.core import TyperCommand

from rlmsa.problem.errors import InputError


class SingleValuedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        parser = self.make_parser(ctx)
        for option, count in Counter(parser.parse_args([*args])[2]).items():
            if count == 1 or option.multiple:
                continue
            values = {}
            for end in range(len(args)):
                # The parser has no other way to tell each value, and may stop within an option.
                with suppress(Exception):
                    values[parser.parse_args(args[: end + 1])[0][str(option.name)]] = True
            if len(values) > 1:
                given = " and ".join(map(str, values))
                raise InputError(f"{option.opts[0]} takes one value, but has {given}. Keep one.")
        return super().parse_args(ctx, args)
