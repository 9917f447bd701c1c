"""Timetables from what `timetable=` may be: paths, objects, or settings for the generator."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rlmsa.formats.reading import read
from rlmsa.formats.tables.cells import CellError
from rlmsa.formats.tables.units import KMH, KWH, KWH_PER_KM, METRES, MINUTES, Quantity
from rlmsa.generator.networks import generate, generate_mix, thin
from rlmsa.problem.costs import Costs
from rlmsa.problem.edits import by_day
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.rules import Rules, apply_rules
from rlmsa.problem.timetable import Timetable

Source = Timetable | str | Path | Mapping[str, Any] | Sequence[Any] | None

DEFAULT_SEED = 0
_READ_OPTIONS = [*inspect.signature(read).parameters][1:]
_RESTS = ("rest_by_line", "rest_by_point", "rest_by_trip")
_MEASURED = {
    **dict.fromkeys((*_RESTS, "min_rest", "max_deadhead", "max_layover", "plug_minutes"), MINUTES),
    "merge_metres": METRES,
    "speed_kmh": KMH,
    "battery": KWH,
    "kwh_per_km": KWH_PER_KM,
}


def default_timetable() -> Timetable:
    return generate(DEFAULT_SEED)


def load_timetables(source: Source) -> list[Timetable]:
    """For episodes, which end with the day and so have no night."""
    return [*map(by_day, _loaded(source))]


def _loaded(source: Source) -> list[Timetable]:
    if source is None:
        return [default_timetable()]
    if isinstance(source, Timetable):
        return [source]
    if isinstance(source, str | Path):
        return [read(source)]
    if isinstance(source, Mapping):
        return _from_settings({key: value for key, value in source.items() if value is not None})
    if not isinstance(source, Sequence) or not source:
        raise InputError(f"a timetable is a path, a Timetable or a list of them, not {source!r}.")
    return [timetable for one in source for timetable in load_timetables(one)]


def _from_settings(settings: dict[str, Any]) -> list[Timetable]:
    """The `timetable` group of a sweep; a `path` comes before `mix`, and that before `generate`."""
    path, mix, generated = (settings.pop(key, None) for key in ("path", "mix", "generate"))
    share, thin_seed = settings.pop("thin", 0), settings.pop("thin_seed", 0)
    for key in settings.keys() - set(_READ_OPTIONS):
        raise unknown("timetable setting", key, _READ_OPTIONS)
    weights = _options("costs", settings.pop("costs", {}), Costs)
    for name in (*_RESTS, "vehicle_by_line"):
        if name in settings:
            settings[name] = _options(name, settings[name])
    for name in settings.keys() & _MEASURED.keys():
        settings[name] = _in_our_unit(name, settings[name], _MEASURED[name])
    for name in ("date", "deadheads", "encoding", "day_starts", "depots", "vehicles", "chargers"):
        if name in settings:
            settings[name] = str(settings[name])
    if path is not None:
        paths = path if isinstance(path, list) else [path]
        timetables = [read(str(one), **settings) for one in paths]
    else:
        timetables = _generated(mix, generated)
        for key in settings.keys() - Rules.__dataclass_fields__.keys():
            raise InputError(f"timetable.{key} needs a timetable path; this one is generated.")
        if settings:
            rules = Rules(**settings)
            keeps = rules.min_rest is None
            timetables = [
                apply_rules(t, rules, cap=t.rest_seconds if keeps else None) for t in timetables
            ]
    if not timetables:
        raise InputError("timetable= names no timetable.")
    if weights:
        timetables = [replace(t, costs=Costs(**vars(t.costs) | weights)) for t in timetables]
    return [thin(t, share, thin_seed) for t in timetables] if share else timetables


def _in_our_unit(name: str, given: Any, quantity: Quantity) -> Any:
    if isinstance(given, Mapping):
        return {key: _in_our_unit(name, own, quantity) for key, own in given.items()}
    if not isinstance(given, str) or (name == "max_layover" and given.lower() == "none"):
        return given
    try:
        return quantity.read(given)
    except CellError as error:
        raise InputError(f"timetable.{name} {error}") from None


def _generated(mix: Any, one: Any) -> list[Timetable]:
    if mix:
        options: dict[str, Any] = {"count": 1} | _options("mix", mix, generate_mix)
        return generate_mix(**options)
    return [generate(**_options("generate", one or {}, generate))]


def _options(name: str, given: Any, taker: Any = None) -> dict[str, Any]:
    """A nested setting's values that are not null, which must be parameters of `taker`."""
    if not isinstance(given, Mapping):
        raise InputError(f"timetable.{name} must be a mapping such as {{a:1}}, not {given!r}.")
    options = {str(key): value for key, value in given.items() if value is not None}
    known = list(inspect.signature(taker).parameters) if taker else list(options)
    for key in options.keys() - set(known):
        raise unknown(f"timetable.{name} setting", key, known)
    return options
