"""Seeded, believable bus networks, and the paper's thinning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rlmsa.generator.batteries import KINDS, scattered, with_batteries
from rlmsa.generator.fleets import with_fleet
from rlmsa.generator.terminals import with_terminal_chargers
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.edits import select
from rlmsa.problem.errors import InputError, require_number, require_whole, unknown
from rlmsa.problem.fleet import Array
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.timetable import FORBIDDEN, Timetable
from rlmsa.problem.trips import MOST_POINTS, MOST_TRIPS, Trip

_PEAK_HOURS = (7.75, 17.25)


@dataclass(frozen=True)
class _Town:
    """Where the control points lie, and the habits that all of one town's lines share."""

    places: Array
    drive_minutes: Array
    hubs: int
    timed_transfers: bool
    peak_strength: float
    rest_minutes: float


@dataclass(frozen=True)
class _Line:
    ends: tuple[int, int]
    run_minutes: float
    weight: float
    pattern: str
    turn: int


def generate(
    seed: int = 0,
    *,
    trips: int = 450,
    control_points: int = 8,
    varied: bool = False,
    depots: int = 0,
    vehicle_types: int = 0,
    electric: str | None = None,
) -> Timetable:
    """A network with hubs, peaks, loops, short turns and one-way peak runs, of about this size.

    `varied` also draws the rules: rests from 0, forbidden deadheads, and a limited fleet.
    Depots and vehicle types are added to the same trips. `electric` is "city" for batteries on such
    a network, "terminals" for small ones with a few fast plugs at its terminals, or "scattered" for
    unconnected trips over a region. Each has at least one depot.
    """
    require_whole("the number of depots", depots, 0, 50)
    require_whole("the number of vehicle types", vehicle_types, 0, 5)
    require_whole("the seed", seed, 0)
    require_whole("the number of trips", trips, 4, MOST_TRIPS // 2)
    require_whole("the number of control points", control_points, 2, MOST_POINTS)
    rng = np.random.default_rng([seed, trips, control_points])
    if electric not in (None, *KINDS):
        raise unknown("kind of electric day", electric, KINDS)
    if electric == "scattered":
        require_whole("the number of scattered trips", trips, 4, 2000)
        return replace(scattered(rng, trips, depots or 2, varied), name=f"scattered-{seed}")
    town = _lay_out(rng, control_points, varied)
    lines = _draw_lines(rng, town)
    total_weight = sum(line.weight for line in lines)
    names = [f"P{point + 1:0{len(str(control_points))}d}" for point in range(control_points)]
    runs = [
        Trip(f"{number}-{serial}", str(number), names[start], names[end], leaves, arrives, rest)
        for number, line in enumerate(lines, 1)
        for serial, (start, end, leaves, arrives, rest) in enumerate(
            _run_line(rng, town, line, trips * line.weight / total_weight), 1
        )
    ]
    timetable = Timetable.build(runs, name=f"generated-{seed}")
    served = [names.index(point) for point in timetable.points]
    deadheads = np.ceil(town.drive_minutes[np.ix_(served, served)]).astype(np.int64) * MINUTE
    timetable = replace(timetable, deadhead_seconds=deadheads)
    if varied and electric != "terminals":
        timetable = _vary_rules(rng, timetable)
    if electric:
        equipped = with_fleet(
            rng, timetable, town.places[served], depots or 1, vehicle_types, varied
        )
        if electric == "terminals":
            return with_terminal_chargers(rng, equipped)
        return with_batteries(rng, equipped, varied)
    if depots or vehicle_types:
        return with_fleet(rng, timetable, town.places[served], depots, vehicle_types, varied)
    return timetable


def generate_mix(
    count: int,
    seed: int = 0,
    *,
    least_trips: int = 50,
    most_trips: int = 8000,
    thinned: float = 0.5,
    most_depots: int = 0,
    electric: bool | str | Sequence[str | None] = False,
) -> list[Timetable]:
    """Networks of 2 to 150 control points, of which the share `thinned` have departures deleted.

    With `most_depots`, each has from two to that many, and some have vehicle types. If
    `electric`, every other one is a city with batteries, and the rest are scattered. It may also
    name a kind, or list kinds to take in turn. One with terminals may have a single depot.
    """
    require_whole("the most depots", most_depots, 0, 50)
    require_whole("the number of networks", count, 1)
    require_whole("the seed", seed, 0)
    require_whole("the least trips", least_trips, 4)
    require_whole("the most trips", most_trips, least_trips)
    require_number("the share that is thinned", thinned, 0, 1)
    mix, kinds = [], _kinds_in_turn(electric)
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        # Small networks teach as much for each decision as large ones, at a lower price.
        trips = round(least_trips * (most_trips / least_trips) ** rng.beta(1.3, 2.2))
        points = int(np.clip(trips / np.exp(rng.uniform(np.log(10), np.log(130))), 2, 150))
        own_seed, depots, types = int(rng.integers(2**40)), 0, 0
        kind = kinds[number % len(kinds)]
        if most_depots:
            least_depots = 1 if kind == "terminals" else min(2, most_depots)
            depots = int(rng.integers(least_depots, most_depots + 1))
            types = int(rng.choice([0, 2, 3], p=[0.65, 0.25, 0.1]))
        network = generate(
            own_seed,
            trips=trips,
            control_points=points,
            varied=True,
            depots=depots,
            vehicle_types=types,
            electric=kind,
        )
        if rng.random() < thinned and network.fleet is None:
            network = thin(network, float(rng.uniform(0.03, 0.5)), number)
        mix.append(replace(network, name=f"mix-{seed}-{number}"))
    return mix


def _kinds_in_turn(electric: bool | str | Sequence[str | None]) -> Sequence[str | None]:
    if not electric:
        return [None]
    if isinstance(electric, str):
        return [electric]
    return electric if isinstance(electric, Sequence) else ["city", "scattered"]


def thin(timetable: Timetable, share: float, seed: int = 0) -> Timetable:
    """The timetable with this share of its departures deleted at random, as in the paper."""
    require_number("the share to delete", share, 0, 1)
    require_whole("the seed", seed, 0)
    keep = len(timetable) - round(share * len(timetable))
    if keep < 1:
        raise InputError(f"deleting {share:.0%} of the departures leaves none.")
    rows = np.sort(np.random.default_rng(seed).choice(len(timetable), keep, replace=False))
    return replace(select(timetable, rows), name=f"{timetable.name} less {share:.0%}")


def _lay_out(rng: Generator, points: int, varied: bool) -> _Town:
    radius = rng.uniform(5, 26) * (points / 8) ** 0.15 if varied else 16.0
    hubs = int(rng.integers(1, 2 + points // 8))
    places = rng.normal(0, radius / 1.4, (points, 2))
    places[:hubs] *= rng.uniform(0.15, 0.8)
    # Real terminals bunch: two stands a few streets apart are often separate control points.
    for point in np.flatnonzero(rng.random(points) < rng.uniform(0.05, 0.45)):
        places[point] = places[rng.integers(points)] + rng.normal(0, 2.5, 2)
    minutes = np.linalg.norm(places[:, None] - places[None], axis=-1)
    if rng.random() < 0.3:
        minutes *= rng.uniform(0.8, 1.3, minutes.shape)
    minutes = np.maximum(minutes, 1)
    np.fill_diagonal(minutes, 0)
    rest = float(rng.choice([0, 2, 3, 5, 5, 5, 8, 10])) if varied else 5.0
    return _Town(places, minutes, hubs, rng.random() < 0.3, rng.uniform(0, 1.6), rest)


def _draw_lines(rng: Generator, town: _Town) -> list[_Line]:
    points = len(town.drive_minutes)
    radial, loops = rng.uniform(0.2, 1), rng.choice([0.02, 0.1, 0.5], p=[0.5, 0.35, 0.15])
    unserved = list(rng.permutation(points))
    lines: list[_Line] = []
    while unserved or len(lines) < 2 or rng.random() < 1 - 2 / (2 + points * 0.3):
        end = int(unserved.pop() if unserved else rng.integers(points))
        start = int(rng.integers(town.hubs if rng.random() < radial else points))
        if start in unserved:
            unserved.remove(start)
        if lines and rng.random() < loops:
            start = end
        direct = town.drive_minutes[start, end]
        run = max(direct * rng.uniform(1.2, 2.0) + 4, rng.uniform(12, 50 if start == end else 30))
        pattern = str(rng.choice(["all day", "short turns", "peak"], p=[0.65, 0.2, 0.15]))
        detour = town.drive_minutes[start] + town.drive_minutes[:, end] + rng.uniform(0, 6, points)
        detour[[start, end]] = np.inf
        weight = rng.lognormal(0, 0.55) * (0.25 if pattern == "peak" else 1)
        lines.append(_Line((start, end), min(run, 130), weight, pattern, int(detour.argmin())))
    return lines


def _run_line(
    rng: Generator, town: _Town, line: _Line, trips: float
) -> Iterator[tuple[int, int, int, int, int]]:
    """Each trip of a line, as (from, to, departure, arrival, rest)."""
    hub, outer = line.ends
    hours = np.linspace(rng.uniform(4.8, 7), rng.uniform(18.5, 24.8), 240)
    morning, evening = (np.exp(-(((hours - peak) / 1.3) ** 2)) for peak in _PEAK_HOURS)
    slowdown, layover = rng.uniform(0, 0.3), town.rest_minutes + rng.uniform(-1, 8)
    tight = rng.random() < 0.25

    def run(start: int, end: int, minute: float, share: float = 1) -> tuple[int, ...]:
        rush = np.interp(minute / 60, hours, morning + evening) * slowdown
        leaves, takes = round(minute), max(round(line.run_minutes * share * (1 + rush)), 3)
        rest = min(town.rest_minutes, max(round(layover), 0)) if tight else town.rest_minutes
        return start, end, leaves * MINUTE, (leaves + takes) * MINUTE, round(rest * MINUTE)

    def spread(density: Array, count: float) -> Array:
        whole = max(round(count), 1)
        shares = (np.arange(whole) + rng.random()) / whole
        return np.interp(shares, np.cumsum(density) / density.sum(), hours) * 60

    runs = []
    if line.pattern == "peak":
        runs += [run(outer, hub, minute) for minute in spread(morning + 1e-9, trips / 2)]
        runs += [run(hub, outer, minute) for minute in spread(evening + 1e-9, trips / 2)]
    else:
        density = np.where(hours > 20, 0.55, 1) + town.peak_strength * (morning + evening)
        outward = spread(density, trips if hub == outer else trips / 2)
        if town.timed_transfers:
            headway = np.ptp(outward) / len(outward)
            pulse = max(minutes for minutes in (1, 5, 10, 15, 30, 60) if minutes <= max(headway, 1))
            outward = np.unique(np.round(outward / pulse) * pulse)
        # Most agencies time the way back for the bus that came out; some time each end alone.
        paired = rng.random() < 0.7
        if hub != outer and not paired:
            runs += [run(outer, hub, minute) for minute in spread(density, trips / 2)]
        cycle_start = outward[0] + line.run_minutes
        for minute in outward:
            short = line.pattern == "short turns" and hub != outer and rng.random() < 0.3
            end, share = (line.turn, 0.6) if short else (outer, 1.0)
            runs.append(run(hub, end, minute, share))
            if hub != outer and paired:
                back = runs[-1][3] / MINUTE + max(layover, 0)
                if back < hours[-1] * 60:
                    runs.append(run(end, hub, back, share))
                if minute < cycle_start and minute - line.run_minutes > 4.5 * 60:
                    runs.append(run(outer, hub, minute - rng.uniform(0, 10)))
    for start, end, leaves, arrives, rest in runs:
        if leaves < 30 * HOUR:
            yield start, end, leaves, arrives, rest


def _vary_rules(rng: Generator, timetable: Timetable) -> Timetable:
    deadheads = timetable.deadhead_seconds.copy()
    draw = rng.random()
    if draw < 0.1:
        deadheads[rng.random(deadheads.shape) < rng.uniform(0.1, 0.6)] = FORBIDDEN
    elif draw < 0.2:
        deadheads[deadheads > rng.uniform(10, 30) * MINUTE] = FORBIDDEN
    np.fill_diagonal(deadheads, 0)
    fleet = None
    if rng.random() < 0.12:
        # What each point needs with no deadheads at all, less a few that then have to be found.
        fleet = np.array([_need(timetable, point) for point in range(len(timetable.points))])
        fleet -= rng.binomial(fleet, 0.08)
        fleet[rng.integers(len(fleet))] += 1 + fleet.sum() // 12
    return replace(timetable, deadhead_seconds=deadheads, fleet=fleet)


def _need(timetable: Timetable, point: int) -> int:
    leaving = timetable.departure[timetable.origin == point]
    return most_at_once(leaving, timetable.ready[timetable.destination == point])
