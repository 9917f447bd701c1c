"""The state of a control room, in SQLite. Whatever has been saved outlasts a kill."""

import datetime
import hashlib
import io
import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

import numpy as np

from rlmsa.live.advice.advice import Advice
from rlmsa.live.history import history_rows
from rlmsa.live.live_day import LiveDay
from rlmsa.live.scores import counts_of, trouble_came
from rlmsa.live.tracking.tracker import SeenVehicle
from rlmsa.problem.errors import InputError

STATE_FILE = "state.sqlite"
_FORMAT_VERSION = 1
_TABLES = f"""
    begin;
    create table room (source text, time integer);
    create table days (date text primary key, plan text, counts text, facts text, arrays blob);
    create table advice (id integer primary key, date text, content text, trouble_came integer);
    create table history (date text primary key, rows text);
    pragma user_version = {_FORMAT_VERSION};
    commit;
"""


class Store:
    """`source` says where the messages come from, since made-up days must not mix with real ones.
    `time` is the Unix time that was last saved, or 0."""

    def __init__(self, path: Path, source: str) -> None:
        self._path = path
        self._saved: dict[int, tuple[str, bool | None]] = {}
        self.time = 0
        with self._errors():
            self._db = sqlite3.connect(path, check_same_thread=False)
            (version,) = self._db.execute("pragma user_version").fetchone()
            if version > _FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {version}, but this rlmsa reads up to version "
                    f"{_FORMAT_VERSION}. Upgrade rlmsa, or choose another --out."
                )
            if not version:
                self._db.executescript(_TABLES)
            stored, self.time = self._db.execute("select * from room").fetchone() or (source, 0)
        if stored != source:
            raise InputError(
                f"{path}: is the state of {stored}, not of {source}. Choose another --out."
            )
        self._source = source

    def close(self) -> None:
        self._db.close()

    @property
    def next_id(self) -> int:
        return int(self._db.execute("select coalesce(max(id), 0) + 1 from advice").fetchone()[0])

    def has_ended(self, date: datetime.date) -> bool:
        query = "select 1 from days where date = ? and arrays is null"
        return self._db.execute(query, (str(date),)).fetchone() is not None

    def save(self, time: int, days: Iterable[LiveDay], *, with_history: bool = False) -> None:
        """Of a day that is over, only its counts, advice and history are kept."""
        saved = {}
        with self._errors(), self._db:
            self._db.execute("delete from room")
            self._db.execute("insert into room values (?, ?)", (self._source, time))
            for day in days:
                date, state = str(day.planned.date), (None, None) if day.is_over else _state_of(day)
                row = date, _digest(day), json.dumps(counts_of(day)), *state
                self._db.execute("replace into days values (?, ?, ?, ?, ?)", row)
                for one in day.adviser.advice:
                    saved[one.id] = one.answer, trouble_came(day, one)
                    if self._saved.get(one.id) != saved[one.id]:
                        advice = one.id, date, json.dumps(asdict(one)), saved[one.id][1]
                        self._db.execute("replace into advice values (?, ?, ?, ?)", advice)
                if with_history or day.is_over:
                    rows = json.dumps([*history_rows(day)])
                    self._db.execute("replace into history values (?, ?)", (date, rows))
        self.time, self._saved = time, saved

    def restore(self, day: LiveDay) -> None:
        date = str(day.planned.date)
        query = "select plan, facts, arrays from days where date = ? and arrays is not null"
        with self._errors():
            for plan, facts, arrays in self._db.execute(query, (date,)):
                if plan != _digest(day):
                    raise InputError(
                        f"{self._path}: has {date} with other trips, blocks or spares. Give the "
                        "same feed and options as before, or choose another --out."
                    )
                known, stored = json.loads(facts), np.load(io.BytesIO(arrays))
                day.since = known["since"]
                day.tracker.restore([SeenVehicle(*one) for one in known["vehicles"]])
                for name, array in _arrays_of(day).items():
                    array[:] = stored[name]
                day.adviser.advice = [one for one, _ in self.advice(date)]

    def advice(self, date: str = "%") -> Iterator[tuple[Advice, int | None]]:
        """Each with whether its trouble came."""
        query = "select content, trouble_came from advice where date like ? order by id"
        for content, came in self._db.execute(query, (date,)):
            yield Advice(**json.loads(content)), came

    def counts(self) -> dict[str, dict[str, float]]:
        rows = self._db.execute("select date, counts from days order by date")
        return {date: json.loads(counts) for date, counts in rows}

    def history(self) -> Iterator[list[str]]:
        for (rows,) in self._db.execute("select rows from history order by date"):
            yield from json.loads(rows)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: cannot be used ({error}).") from None


def _arrays_of(day: LiveDay) -> dict[str, Any]:
    parts: list[Any] = [day.duties, *([day.charge] if day.charge else [])]
    own = {name: getattr(part, name) for part in parts for name in part.STORED}
    return {"runs": day.tracker.runs, **own}


def _state_of(day: LiveDay) -> tuple[str, bytes]:
    facts = {"since": day.since, "vehicles": [astuple(one) for one in day.tracker.vehicles]}
    arrays = io.BytesIO()
    np.savez(arrays, **_arrays_of(day))
    return json.dumps(facts, default=float), arrays.getvalue()


def _digest(day: LiveDay) -> str:
    planned = day.planned
    facts = planned.timetable.trip_ids, planned.operation.bus_names, planned.block_of.tolist()
    return hashlib.sha256(json.dumps([*facts, planned.timetable.electric]).encode()).hexdigest()
