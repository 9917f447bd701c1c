"""A header that has been found: its units, its guesses, and what it may not leave in doubt."""

import re
from collections.abc import Iterator, Sequence
from itertools import product, zip_longest
from typing import NamedTuple

from rlmsa.formats.tables.cells import CellError, as_text
from rlmsa.formats.tables.choices import UNUSED, as_option, choices
from rlmsa.formats.tables.headers import (
    MISFIT,
    REMARK,
    Columns,
    column_names,
    header_key,
    level_of,
    likely_options,
    possible_columns,
    unit_in,
)
from rlmsa.formats.tables.samples import Sample
from rlmsa.problem.errors import InputError, some

_UNIT_TITLE = re.compile(r"(.*?)(units?|uom|einheit)")


class Header(NamedTuple):
    """A column has its unit in `units`, or for each row in the cell at its `unit_places`."""

    titles: list[str]
    names: list[str | None]
    units: dict[str, str]
    unit_places: dict[str, int]

    @property
    def passed_over(self) -> tuple[str, ...]:
        return tuple(
            title
            for at, (title, name) in enumerate(zip(self.titles, self.names, strict=True))
            if title and not name and at not in self.unit_places.values()
        )

    def title_of(self, name: str) -> str:
        return self.titles[self.names.index(name)]


def read_header(
    place: str, number: int, samples: Sequence[Sample], columns: Columns, notes: list[str]
) -> Header:
    where, titles = f"{place}, row {number}", [one.title for one in samples]
    found = column_names(samples, columns)
    choices().seen[place] = [(one, *own) for one, own in zip(samples, found, strict=True)]
    header = Header(titles, names := [name for name, _ in found], {}, {})
    if missing := columns.missing(names):
        cure = likely_options(samples, names, columns)
        raise InputError(
            f"{where}: no column {some(missing, 8)} among {some(titles, 12)[:300]}.{cure}"
        )
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{where}: there are two {name} columns.")
        if name in columns.quantities and (unit := unit_in(header.title_of(name), name, columns)):
            header.units[name] = unit
            try:
                columns.quantities[name].require(unit)
            except CellError as error:
                title = header.title_of(name)
                raise InputError(
                    f"{where}: the column {title!r} {error} {_to_pass_over(title)}"
                ) from None
    header.unit_places.update(_unit_places(header, samples, columns))
    unnamed = [one for one, (_, ground) in zip(samples, found, strict=True) if not ground]
    unnamed = [
        one
        for one in unnamed
        if one.title in header.passed_over and not REMARK.match(header_key(one.title))
    ]
    warnings = [f"{place}: {one}" for one in _doubts(where, header, unnamed, columns)]
    misfits = [
        one
        for one, (name, ground) in zip(samples, found, strict=True)
        if ground == MISFIT and name in columns.optional and name not in columns.decisive
    ]
    _refuse_decisive(where, header, unnamed + misfits, samples, columns)
    if guesses := [
        f"{title!r} as {name}"
        for title, name in zip(titles, names, strict=True)
        if name and header_key(title) != header_key(name)
    ]:
        notes.append(f"{place}: columns are read by other names: {', '.join(guesses)}.")
    if header.passed_over:
        notes.append(f"{place}: these columns are not used: {some(header.passed_over, 20)}.")
    notes += warnings
    return header


def units_under(header: Header, cells: Sequence[object], columns: Columns) -> dict[str, str]:
    """Those of a row that has nothing but the units of the columns above it."""
    filled = {
        name or "": text.strip("()[]")
        for name, text in zip(header.names, map(as_text, cells), strict=False)
        if name and text.strip("-")
    }
    known = all(
        name in columns.quantities and columns.quantities[name].knows(unit)
        for name, unit in filled.items()
    )
    return filled if known else {}


def _unit_places(
    header: Header, samples: Sequence[Sample], columns: Columns
) -> Iterator[tuple[str, int]]:
    """A column of units is for the column that it names, or else the nearest that it could suit."""
    measured = {name: at for at, name in enumerate(header.names) if name in columns.quantities}
    for at, title in enumerate(header.titles):
        match = _UNIT_TITLE.fullmatch(header_key(title))
        if match is None or header.names[at]:
            continue
        unit = "".join(samples[at].distinct[:1])
        named = possible_columns(match[1], columns) if match[1] else measured
        choices = [
            (not columns.quantities[name].knows(unit), abs(at - own - 0.5), name)
            for name, own in measured.items()
            if name and name in named
        ]
        # A unit may also be a vehicle, with its number.
        if choices and not (min(choices)[0] and re.search(r"\d", unit)):
            yield min(choices)[2], at


def _to_pass_over(title: str) -> str:
    return f"To have it passed over, give {as_option(UNUSED, title)}"


def _refuse_decisive(
    where: str,
    header: Header,
    unnamed: Sequence[Sample],
    samples: Sequence[Sample],
    columns: Columns,
) -> None:
    """A column that would part the rows, were it what its values suggest, is not passed over."""
    for name, sample in product(columns.decisive, unnamed):
        held = samples[header.names.index(name)].texts if name in header.names else ()
        pairs = {pair for pair in zip_longest(held, sample.texts) if pair[1]}
        adds_nothing = len(pairs) == len({group for group, _ in pairs})
        if not adds_nothing and level_of(name, sample, samples, columns):
            raise InputError(
                f"{where}: the column {sample.title!r} has values such as "
                f"{some(sample.distinct, 3)[:120]}, and so may be {name}. If it is, give "
                f"{as_option(name, sample.title)}. {_to_pass_over(sample.title)}"
            )


def _doubts(
    where: str, header: Header, unnamed: Sequence[Sample], columns: Columns
) -> Iterator[str]:
    """A title that looks like a limit is refused, unless another column clearly holds that."""
    for title in (one.title for one in unnamed if one.distinct):
        key = header_key(title)
        name = next((name for name, like in columns.limits.items() if re.search(like, key)), None)
        if name is None:
            continue
        if name not in (*columns.required, *columns.optional):
            yield f"{title!r} looks like {name}, which this table cannot give. It limits nothing."
            continue
        holder = header.title_of(name) if name in header.names else ""
        is_clear = re.search(columns.limits[name], header_key(holder))
        is_settled = holder.lower() == name or (name, holder) in choices().met
        if not is_settled and (not is_clear or name in possible_columns(title, columns)):
            rival = f", as may {holder!r}" if holder else " or something else"
            raise InputError(
                f"{where}: the column {title!r} may be {name}{rival}. If it is, name it {name}, "
                f"or give {as_option(name, title)}. {_to_pass_over(title)}"
            )
        yield f"{name} is taken from {holder!r}, so {title!r} limits nothing."
