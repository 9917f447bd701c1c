"""What the user says of columns, which holds for every table that is read meanwhile."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from rlmsa.formats.tables.samples import Sample
from rlmsa.problem.errors import InputError, unknown

UNUSED = "unused"
Given = Mapping[str, str | Sequence[str]] | Iterable[str] | None


class Choices(NamedTuple):
    """`pairs` has our name and their title, and `met` those that a table has had. `seen` has each
    table's columns, with what they were read as and why, and `names` all that they might be."""

    pairs: Sequence[tuple[str, str]]
    met: set[tuple[str, str]]
    seen: dict[str, list[tuple[Sample, str | None, str]]]
    names: set[str]


_CHOICES = ContextVar[Choices]("choices")


def choices() -> Choices:
    return _CHOICES.get(None) or Choices((), set(), {}, set())


def choose(given: Given) -> None:
    """For the rest of this context. Each is `ours=theirs`, or a mapping has them."""
    if isinstance(given, Mapping):
        given = [f"{ours}={one}" for ours, own in given.items() for one in _several(own)]
    pairs = []
    for text in _several(given or ()):
        ours, _, theirs = (part.strip() for part in text.partition("="))
        if not (ours and theirs):
            raise InputError(f"--columns {text}: write our name, = and the column's title.")
        pairs.append((ours, theirs))
    _CHOICES.set(Choices(pairs, set(), {}, {UNUSED}))


@contextmanager
def choosing(given: Given) -> Iterator[None]:
    before = _CHOICES.set(choices())
    try:
        if given:
            choose(given)
        yield
        if given:
            require_met()
    finally:
        _CHOICES.reset(before)


def require_met() -> None:
    for ours, theirs in (pair for pair in choices().pairs if pair not in choices().met):
        if ours not in choices().names:
            raise InputError(f"--columns: {unknown('column', ours, sorted(choices().names))}")
        raise InputError(
            f"--columns {ours}={theirs}: no table that may have a column {ours} has the title "
            f"{theirs!r}. rlmsa inspect FILE shows a table's columns."
        )


def as_option(ours: str, title: str) -> str:
    return f"--columns {ours}={title}" if title.isidentifier() else f'--columns "{ours}={title}"'


def _several(given: str | Iterable[str]) -> list[str]:
    return [str(given)] if isinstance(given, str | int) else [*map(str, given)]
