"""No command writes over what another, or a user, has put in its place."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import rlmsa
from rlmsa.formats.atomic import fresh_name, reserved
from rlmsa.report import planning
from tests.batteries import shuttle
from tests.instances import greedy_trap


@pytest.mark.parametrize(
    "command",
    [
        ("schedule", "city", "--out", "mine"),
        ("simulate", "city", "--out", "mine"),
        ("evaluate", "shipped", "--task", "plain", "--out", "mine"),
        ("reproduce", "--out", "mine"),
        ("sweep", "out=mine"),
        ("sweep", "out=mine", "resume=auto"),
        ("sweep", "resume=mine"),
    ],
)
def test_a_place_that_another_command_is_writing_is_refused(cli, command):
    rlmsa.write(greedy_trap(), "city")
    with reserved(Path("mine")):
        ran = cli(*command)
    assert ran.code == 2 and "mine: another rlmsa command is writing there" in ran.err
    assert [path.name for path in Path().iterdir()] == ["city"]


@pytest.mark.parametrize("flags", [(), ("--overwrite",)])
def test_what_comes_into_the_folder_meanwhile_stays_and_so_does_the_result(cli, monkeypatch, flags):
    def as_a_user_does(*arguments):
        Path("mine").mkdir()
        Path("mine/notes.txt").write_text("keep")
        write_result(*arguments)

    rlmsa.write(greedy_trap(), "city")
    write_result = planning.write_result
    monkeypatch.setattr(planning, "write_result", as_a_user_does)
    ran = cli("schedule", "city", "--out", "mine", *flags)
    (kept,) = Path().glob("mine-*")
    assert ran.code == 2 and kept.name in ran.err and (kept / "report.html").is_file()
    assert [path.name for path in Path("mine").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("file", ["notes.txt", "timetable/notes.txt"])
def test_overwrite_deletes_no_file_of_the_users_at_any_depth(cli, file):
    rlmsa.write(shuttle(), "city")
    for _ in range(2):
        assert cli("schedule", "city", "--out", "mine", "--overwrite").code == 0
    Path("mine", file).write_text("keep")
    ran = cli("schedule", "city", "--out", "mine", "--overwrite")
    assert ran.code == 2 and f"also holds {file}" in ran.err and Path("mine", file).exists()


def test_commands_that_start_in_one_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setattr("time.strftime", lambda _: "noon")
    with fresh_name(tmp_path, "run") as one, fresh_name(tmp_path, "run") as other:
        assert (one.name, other.name) == ("run-noon", "run-noon-2")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_solves_with_depots_run_in_threads_side_by_side():
    tables = [rlmsa.generate(seed, trips=120, depots=3) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(rlmsa.solve, tables))
    assert all(schedule.optimal for schedule in together)
    assert [one.cost for one in together] == [rlmsa.solve(table).cost for table in tables]


def test_the_bound_beside_the_blocks_is_used_only_for_the_same_day(cli, monkeypatch):
    rlmsa.write(shuttle(), "city")
    planned = json.loads(cli("schedule", "city", "--out", "plan", "--json").out)
    options = "--blocks", "plan/blocks.csv", "--dispatcher", "plan", "--json"
    dearer = json.loads(cli("simulate", "city", *options, "--cost", "bus=40").out)
    monkeypatch.setattr("rlmsa.solvers.exact.solve_and_tell", lambda *_: pytest.fail("solved"))
    for source in ("city", "plan/timetable"):
        driven = json.loads(cli("simulate", source, *options).out)
        assert (driven["optimum"], driven["bound"]) == (planned["optimum"], 6)
    assert dearer["bound"] == 42
