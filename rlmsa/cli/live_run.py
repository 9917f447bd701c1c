"""Checks the options of `rlmsa live`, and puts its parts together."""

import asyncio
import datetime
import json
import sys
import time
from contextlib import ExitStack, closing
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rlmsa.checker.operation import require_rules
from rlmsa.cli.options import Reader
from rlmsa.dispatch import dispatchers
from rlmsa.dispatch.simulation import Maker
from rlmsa.formats.atomic import fresh_name, require_free, reserved, write_errors
from rlmsa.formats.delays import delay_model
from rlmsa.formats.gtfs.archive import is_feed
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.tables.cells import CellError, as_clock
from rlmsa.formats.tables.choices import require_met
from rlmsa.generator.networks import generate
from rlmsa.live.advice.adviser import AdviceRules
from rlmsa.live.demo import town
from rlmsa.live.demo.running import Demo
from rlmsa.live.feeds.polling import Poller, headers_from, is_loopback, secret_from
from rlmsa.live.feeds.recordings import Recording
from rlmsa.live.following import Pace, Realtime, Replay, Street, follow
from rlmsa.live.planner import Planner
from rlmsa.live.results import HISTORY_FILE, summary_table
from rlmsa.live.room import Room
from rlmsa.live.service import Service
from rlmsa.live.store import STATE_FILE, Store
from rlmsa.live.tracking.planned_day import midnight_of
from rlmsa.live.web import Listening
from rlmsa.problem.clock import HOUR, MINUTE, to_seconds
from rlmsa.problem.errors import InputError, require_number, require_whole
from rlmsa.problem.timetable import Timetable
from rlmsa.report.terminal import Bars, plain, print_table

_POLL_SECONDS = 20
_DEMO_PACE = 5
_REPLAY_PACE = 30
_DEMO_LEAD_SECONDS = 30 * MINUTE
_SHORTEST_TOKEN = 16
_DAYS_AT_ONCE = 2
# Its own town has so much slack that mild delays would seldom need advice.
_TOWN_DELAYS = "severe"


class LiveOptions(NamedTuple):
    feed: Path | None
    realtime: tuple[str, ...]
    header: tuple[str, ...]
    poll: float | None
    record: Path | None
    replay: Path | None
    demo: bool
    blocks: Path | None
    dispatcher: str | None
    policy: Path | None
    notice: float
    spares: int
    max_late: float
    history: Path | None
    delays: str | None
    seed: int | None
    accept: float | None
    pace: float | None
    start_at: str | None
    host: str
    port: int
    token: str | None
    out: Path | None
    as_json: bool
    reader: Reader


def run_live(options: LiveOptions) -> None:
    _require_sense(options)
    listening, rules = _listening(options), AdviceRules(_maker(options), to_seconds(options.notice))
    with ExitStack() as held:
        out = options.out and options.out.expanduser()
        folder = held.enter_context(reserved(out) if out else fresh_name(Path("outputs"), "live"))
        if not (folder / STATE_FILE).is_file():
            require_free(folder, "Choose another --out.")
        planner = _planner(options, folder, held)
        street, source = _street(options, planner)
        # Whatever is wrong with the first day shows before anything is written.
        with Bars().status("Planning the day"):
            planner.prepare()
        if not options.delays:
            require_met()
        with write_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
        store = held.enter_context(closing(Store(folder / STATE_FILE, source)))
        room = Room(planner, rules, store, folder, _say)
        with Bars().status("Preparing the dispatcher"):
            room.start(max(street.start, store.time))
        service = Service(room, street.mode, is_real=bool(options.realtime))
        if options.start_at:
            _say(f"Running at full speed until {options.start_at}. The page waits for that.")
        asyncio.run(follow(street, service, listening, _say))
        summary = room.write()
    if options.replay is not None and not summary["dates"]:
        raise InputError(
            f"{options.replay}: has no message from a time at which {options.feed} runs a bus."
        )
    if options.as_json:
        print(json.dumps(summary, indent=2))
        return
    table = summary_table(summary)
    print_table(", ".join(summary["dates"]), table.header, table.rows)
    print(plain("\n".join([*(f"- {note}" for note in room.notes), "", f"Results: {folder}"])))


def _say(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def _require_sense(options: LiveOptions) -> None:
    if bool(options.realtime) + (options.replay is not None) + options.demo != 1:
        raise InputError("give one of --realtime URL, --replay PATH and --demo.")
    if options.feed is None and not options.demo:
        raise InputError("give the GTFS feed that the messages go with, as in: rlmsa live feed.zip")
    for fits, what, flags in (
        (options.demo, "--demo", ("delays", "seed", "accept")),
        (options.realtime, "--realtime", ("header", "poll")),
        (options.replay is None, "--realtime or --demo", ("record",)),
        (
            not (options.realtime or options.as_json),
            "a demo or replay with a page",
            ("pace", "start_at"),
        ),
    ):
        for flag in flags:
            if not fits and getattr(options, flag) not in (None, ()):
                raise InputError(f"--{flag.replace('_', '-')} is only for {what}.")
    if options.reader.feed.date is not None and not options.demo:
        raise InputError("--date is only for --demo. The messages have their own.")
    options.reader.require_one_date()
    require_rules(options.spares, options.max_late)
    require_number("--notice", options.notice, 1, 30)
    require_number("--accept", options.accept or 0, 0, 1)
    require_number("--pace", 1 if options.pace is None else options.pace, 0.1, 100_000)
    require_number("--poll", 1 if options.poll is None else options.poll, 0.1, HOUR)
    require_whole("the seed", options.seed or 0, 0)
    require_whole("--port", options.port, 0, 65_535)


def _listening(options: LiveOptions) -> Listening | None:
    token = None if options.token is None else secret_from("--token", options.token)
    if token is not None and len(token) < _SHORTEST_TOKEN:
        raise InputError(f"--token: the token must have at least {_SHORTEST_TOKEN} characters.")
    if token is None and not is_loopback(options.host):
        raise InputError(
            f"--host {options.host} would let others answer advice. Put a token in an environment "
            "variable, and name that with --token."
        )
    has_page = options.realtime or not options.as_json
    return Listening(options.host, options.port, token) if has_page else None


def _maker(options: LiveOptions) -> Maker | None:
    name = options.dispatcher or ("policy" if options.policy else "reoptimize")
    dispatchers.require_known(name)
    if name == "reoptimize" and options.policy is None:
        return None
    policy = None
    if options.policy is not None:
        if name not in dispatchers.LEARNED:
            raise InputError(f"the dispatcher {name} uses no policy. Choose policy or rl-msa.")
        from rlmsa.agents.policy import as_policy

        policy = as_policy(options.policy, "online", shipped="scenarios")
    make = partial(dispatchers.dispatcher, name, policy=policy)
    # A built-in one believes each situation, and so may serve again and again.
    return lru_cache(_DAYS_AT_ONCE)(make) if name in dispatchers.DISPATCHERS else make


def _planner(options: LiveOptions, folder: Path, held: ExitStack) -> Planner:
    path, reader = options.feed and options.feed.expanduser(), options.reader
    if path is None:
        path = Path(held.enter_context(TemporaryDirectory())) / "Demo Town.zip"
        town.write_town(generate(), path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    if not is_feed(path):
        raise InputError(f"{path}: is not a GTFS feed, whose stops are needed to follow buses.")

    def read(date: datetime.date | None) -> tuple[Timetable, Feed]:
        source = reader.read(path, date).with_usual_price()
        assert source.feed is not None
        return source.timetable, source.feed

    blocks = None if str(options.blocks) == "agency" else options.blocks
    rules = options.spares, options.max_late
    return Planner(
        path, read, folder / HISTORY_FILE, blocks, options.history, *rules, reader.encoding
    )


def _street(options: LiveOptions, planner: Planner) -> tuple[Street, str]:
    """With its name for the store."""
    if options.record is not None:
        with write_errors(options.record):
            options.record.mkdir(parents=True, exist_ok=True)
    if options.realtime:
        headers, seconds = headers_from(options.header), options.poll or _POLL_SECONDS
        pollers = [Poller(at, url, headers, seconds) for at, url in enumerate(options.realtime, 1)]
        planner.begin(start := int(time.time()))
        return Realtime(pollers, start, options.record), "a real feed"
    if options.replay is not None:
        recording = Recording(options.replay.expanduser())
        planner.begin(recording.start)
        return Replay(recording, _pace(options, planner, _REPLAY_PACE)), "a replay"
    is_dated = options.feed is not None or options.reader.feed.date is not None
    timetable, feed = planner.read(None if is_dated else town.DATE)
    planner.keep_to(feed.day.date)
    delays, seed = options.delays or ("mild" if options.feed else _TOWN_DELAYS), options.seed or 0
    start = midnight_of(planner.first, planner.zone) + int(timetable.departure[0])
    model, pace = delay_model(delays, options.reader.encoding), _pace(options, planner, _DEMO_PACE)
    demo = Demo(start - _DEMO_LEAD_SECONDS, model, seed, options.accept, pace, options.record)
    return demo, f"the demo of {planner.first} with the delays {Path(delays).name} and seed {seed}"


def _pace(options: LiveOptions, planner: Planner, usual: float) -> Pace:
    if options.as_json:
        return Pace()
    if options.start_at is None:
        return Pace(options.pace or usual)
    try:
        return Pace(
            options.pace or usual,
            midnight_of(planner.first, planner.zone) + as_clock(options.start_at),
        )
    except CellError as error:
        raise InputError(f"--start-at {error}") from None
