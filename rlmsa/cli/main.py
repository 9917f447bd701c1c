"""The `rlmsa` command."""

import io
import sys
from collections.abc import Sequence
from contextvars import copy_context
from importlib.metadata import version
from typing import Annotated

from typer import Exit, Option, Typer

from rlmsa.cli.check import check
from rlmsa.cli.compare import compare
from rlmsa.cli.evaluate import evaluate
from rlmsa.cli.experiments import benchmark, reproduce
from rlmsa.cli.inspect import inspect
from rlmsa.cli.live import live
from rlmsa.cli.repeats import SingleValuedCommand
from rlmsa.cli.schedule import schedule
from rlmsa.cli.simulate import simulate
from rlmsa.cli.sweep import sweep
from rlmsa.problem.errors import InputError
from rlmsa.report.terminal import plain

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (schedule, check, simulate, live, inspect):
    app.command(cls=SingleValuedCommand)(command)
app.command(
    add_help_option=False,
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)(sweep)
for command in (evaluate, compare, benchmark, reproduce):
    app.command(cls=SingleValuedCommand)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(version("rlmsa"))
        raise Exit


@app.callback()
def _root(
    _: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Decides which bus runs which trip."""


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        # What --columns says holds for this command alone.
        copy_context().run(app, arguments, prog_name="rlmsa")
    except InputError as error:
        print(f"error: {plain(str(error))}", file=sys.stderr)
        sys.exit(2)
