"""Progress on standard error, and tables on standard output."""

import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from types import TracebackType

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

from rlmsa.compiling.ahead import compiling_progress

_LOG_SECONDS = 10
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Names from a file must not be able to steer the terminal."""
    return _CONTROL.sub("\ufffd", text)


class Bars:
    """Progress bars on a terminal; in a log, a line every few seconds."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[note]}", markup=False),
            console=self._console,
            disable=not self._console.is_terminal,
        )
        self._tasks: dict[str, TaskID] = {}
        self._logged: dict[str, float] = {}
        self._detail = ""

    def __enter__(self) -> "Bars":
        if self._console.is_terminal:
            self._progress.start()
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        if self._console.is_terminal:
            self._progress.stop()

    def update(
        self, name: str, done: int, total: int | None = None, note: str | None = None
    ) -> None:
        if name not in self._tasks:
            self._tasks[name] = self._progress.add_task(name, False, total, done, note="")
            self._logged[name] = time.monotonic()
            return
        task = self._progress.tasks[self._tasks[name]]
        self._progress.start_task(task.id)
        self._progress.update(task.id, completed=done, note=note or task.fields["note"])
        if not self._console.is_terminal and time.monotonic() - self._logged[name] > _LOG_SECONDS:
            self._logged[name] = time.monotonic()
            self._console.print(f"{name}: {done} of {task.total:.0f} {task.fields['note']}".strip())

    @contextmanager
    def status(self, doing: str) -> Iterator[None]:
        """Says what is going on, if it takes long enough for someone to wonder."""
        finished, started, self._detail = threading.Event(), time.monotonic(), ""

        def line() -> str:
            detail = f": {compiling}" if (compiling := compiling_progress()) else self._detail
            return f"{plain(doing)} ({time.monotonic() - started:.0f} s){detail}"

        def remind(say: Callable[[Text], None], seconds: float) -> None:
            while not finished.wait(seconds):
                say(Text(line()))

        with ExitStack() as stack:
            how: tuple[Callable[[Text], None], float] = self._console.print, _LOG_SECONDS / 2
            if self._console.is_terminal:
                how = stack.enter_context(self._console.status(Text(plain(doing)))).update, 0.5
            stack.callback(finished.set)
            threading.Thread(target=remind, args=how, daemon=True).start()
            yield

    def show_gap(self, share: float) -> None:
        """Adds a search's progress to the status."""
        gap = f"at most {share:.2%} above the optimum" if share > 0 else "the least cost is proved"
        if share >= 1:
            # An uncovered trip outweighs all costs, and the first bound may be nothing.
            gap = "it has a plan, but no useful bound yet"
        self.show_detail(gap)

    def show_detail(self, detail: str) -> None:
        self._detail = f": {detail}. Ctrl-C keeps the best so far."


def print_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1
) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for place, name in enumerate(header):
        table.add_column(name, justify="left" if place < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(Text(plain(title), style="bold"), table)


def markdown_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], text_columns: int = 1
) -> str:
    rule = ["---" if place < text_columns else "--:" for place in range(len(header))]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, rule, *rows))
