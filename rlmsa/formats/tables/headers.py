"""Which of a table's columns is which, by its values and its title."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.tables.choices import UNUSED, as_option, choices
from rlmsa.formats.tables.samples import MAYBE, NO, SURELY, Sample, Sense
from rlmsa.formats.tables.units import Quantity


class Columns(NamedTuple):
    """`other_names` has each column's, best first, with spaces between. `senses` judge a column
    by its values, and `hints` are patterns for the titles that bear out what values only allow.

    `limits` has a pattern for the titles that look like each column on which a plan depends. A
    required column may be absent where one of its `stand_ins` is there. The `decisive` columns
    say which rows count.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...]
    other_names: Mapping[str, str]
    senses: Mapping[str, Sense]
    hints: Mapping[str, str]
    quantities: Mapping[str, Quantity]
    limits: Mapping[str, str]
    stand_ins: Mapping[str, tuple[str, ...]]
    decisive: tuple[str, ...]

    def sensing(self, **senses: Sense) -> "Columns":
        own = {
            name: one for name, one in senses.items() if name in (*self.required, *self.optional)
        }
        return self._replace(senses={**self.senses, **own})

    def missing(self, names: Collection[str | None]) -> list[str]:
        return [
            column
            for column in self.required
            if not any(one in names for one in (column, *self.stand_ins.get(column, ())))
        ]


# The grounds for giving a column a name, best first, as `rlmsa inspect` words them.
_GROUNDS = _CHOSEN, TITLED, _HINTED, _SHOWN, _ALLOWED, MISFIT, _BLANK = (
    "--columns",
    "its title",
    "its values, and its title",
    "its values",
    "its title, and its values",
    "its title alone",
    "its title, though it is blank",
)
_CHOSEN_RANK = -1
_ALIKE = 0.6
REMARK = re.compile(r"note|info|comment|remark|(last)?(modif|updat|creat|export|print)")
# These hours are no unit.
TIME_OF_DAY = re.compile(r"(?i)(peak|rush|night|operating|service)[\W_]*hours?")
_BRACKETS = re.compile(r"(?s)(.*?)[(\[](?:in )?([^()\[\]]+)[)\]]")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|%|[^\W_]+")
# A title of one or two letters is too short to be taken for a unit alone.
_SHORTEST_UNIT = 3


def header_key(cell: object) -> str:
    plain = unicodedata.normalize("NFKD", as_text(cell).lower())
    return re.sub(r"\((min\w*|h?h:?mm(:ss)?)\)|[\W_]", "", plain)


def possible_columns(cell: object, columns: Columns) -> dict[str, int]:
    """The columns that a title may name, each with its rank. The least is the best."""
    key, ranks = header_key(cell), {}
    choices().names.update(columns.required, columns.optional)
    for ours, theirs in choices().pairs:
        is_same = (header_key(theirs) or theirs) == (key or as_text(cell))
        if is_same and ours in (UNUSED, *columns.required, *columns.optional):
            choices().met.add((ours, theirs))
            return {ours: _CHOSEN_RANK}
    for name in (*columns.required, *columns.optional):
        known = _known(name, columns)
        if key in known:
            ranks[name] = known.index(key)
        elif name in columns.quantities and (found := _measured(cell, name, columns)):
            ranks[name] = found[0]
    return ranks


def unit_in(title: object, name: str, columns: Columns) -> str:
    """The unit that a title gives its column. One in brackets may be unknown."""
    if header_key(title) not in _known(name, columns) and (
        found := _measured(title, name, columns)
    ):
        return found[1]
    return next(
        (unit for _, unit, _ in _endings(title) if columns.quantities[name].knows(unit)), ""
    )


def _known(name: str, columns: Columns) -> list[str]:
    own, others = name.replace("_", ""), columns.other_names.get(name, "").split()
    return others if own in others else [own, *others]


def _endings(title: object) -> Iterator[tuple[str, str, bool]]:
    """Each way to part a title into a name and a unit, and whether that is in brackets."""
    text = as_text(title)
    if bracketed := _BRACKETS.fullmatch(text):
        yield header_key(bracketed[1]), bracketed[2].strip(), True
        return
    text = TIME_OF_DAY.sub(r"\1", text)
    for word in _WORD.finditer(text):
        stem = re.sub(r"(?i)[ _]in[ _]$", "", text[: word.start()])
        yield header_key(stem), text[word.start() :], False


def _measured(title: object, name: str, columns: Columns) -> tuple[int, str] | None:
    """The rank and the unit, if the title is one of the column's names with a unit after it."""
    known, quantity = _known(name, columns), columns.quantities[name]
    for stem, unit, bracketed in _endings(title):
        is_unknown = bracketed and not any(one.knows(unit) for one in columns.quantities.values())
        if stem in known and (quantity.knows(unit) or is_unknown):
            return known.index(stem), unit
        # A column that we call km may be called miles.
        if not stem and len(unit) >= _SHORTEST_UNIT and all(map(quantity.knows, (unit, name))):
            return len(known), unit
    return None


def column_names(samples: Sequence[Sample], columns: Columns) -> list[tuple[str | None, str]]:
    """Each column's name, and the ground for it. Where the values leave two columns equal for one
    name, neither gets it, unless it is one of several that are numbered."""
    claims = sorted(
        (_GROUNDS.index(ground), name not in columns.required, rank, at, name)
        for at, sample in enumerate(samples)
        for ground, rank, name in _claims(sample, samples, columns)
    )
    found: list[tuple[str | None, str]] = [(None, "")] * len(samples)
    holder: dict[str, str] = {}
    for ground, _, _, at, name in claims:
        if found[at][1]:
            continue
        rivals = (
            samples[one[3]].texts
            for one in claims
            if (one[0], one[4]) == (ground, name) and not found[one[3]][1]
        )
        is_tied = (
            not name[-1].isdigit()
            and _GROUNDS[ground] in (_HINTED, _SHOWN, _ALLOWED)
            and any(texts != samples[at].texts for texts in rivals)
        )
        # The same title twice gets the name twice, for the caller to refuse.
        key = header_key(samples[at].title)
        if _GROUNDS[ground] == _CHOSEN:
            holder[name] = key
        if name == UNUSED or (not is_tied and holder.setdefault(name, key) == key):
            found[at] = None if name == UNUSED else name, _GROUNDS[ground]
    return found


def _claims(
    sample: Sample, samples: Sequence[Sample], columns: Columns
) -> Iterator[tuple[str, int, str]]:
    ranks, key = possible_columns(sample.title, columns), header_key(sample.title)
    for name, rank in ranks.items():
        if rank == _CHOSEN_RANK:
            yield _CHOSEN, rank, name
        elif not sample.distinct:
            yield _BLANK, rank, name
        else:
            yield TITLED if level_of(name, sample, samples, columns) else MISFIT, rank, name
    if not (key and sample.distinct) or REMARK.match(key):
        return
    for name in columns.senses.keys() - ranks.keys():
        is_hinted = name in columns.hints and re.search(columns.hints[name], key)
        if (level := level_of(name, sample, samples, columns)) == SURELY:
            yield _HINTED if is_hinted else _SHOWN, 0, name
        elif level and is_hinted:
            yield _ALLOWED, 0, name


def level_of(name: str, sample: Sample, samples: Sequence[Sample], columns: Columns) -> int:
    return columns.senses[name](sample, samples) if name in columns.senses else MAYBE


def is_titled(found: Sequence[tuple[str | None, str]]) -> bool:
    """Values alone do not make the row above them a header."""
    return any(name and ground != _SHOWN for name, ground in found)


def likely_options(samples: Sequence[Sample], names: Sequence[str | None], columns: Columns) -> str:
    """A sentence with the columns that would probably do for those that are missing."""
    left = [one for one, name in zip(samples, names, strict=True) if one.title and not name]
    options = []
    for name in columns.missing(names):
        scores = [
            (
                level_of(name, one, samples, columns) if one.distinct else MAYBE,
                bool(re.search(columns.hints.get(name, "^$"), header_key(one.title))),
                SequenceMatcher(None, name, header_key(one.title)).ratio() > _ALIKE,
                -at,
            )
            for at, one in enumerate(left)
        ]
        if scores and max(scores)[0] != NO:
            options.append(as_option(name, left.pop(-max(scores)[-1]).title))
    return f" This may do: {' '.join(options)}" if options else ""
