"""`rlmsa benchmark`, on timetables small enough to check by eye. No time is asserted."""

import shutil
from itertools import pairwise, starmap
from types import SimpleNamespace

import pytest

import rlmsa
from rlmsa.dispatch.dispatchers import DISPATCHERS
from rlmsa.experiments.benchmarks import beam as bench_beam
from rlmsa.experiments.benchmarks import beam_compute as bench_beam_compute
from rlmsa.experiments.benchmarks import changes as bench_changes
from rlmsa.experiments.benchmarks import commands as bench_commands
from rlmsa.experiments.benchmarks import depots as bench_depots
from rlmsa.experiments.benchmarks import electric as bench_electric
from rlmsa.experiments.benchmarks import electric_days as bench_electric_days
from rlmsa.experiments.benchmarks import history as bench_history
from rlmsa.experiments.benchmarks import live_size as bench_live_size
from rlmsa.experiments.benchmarks import online as bench_online
from rlmsa.experiments.benchmarks import own_day as bench_own_day
from rlmsa.experiments.benchmarks import policy as bench_policy
from rlmsa.experiments.benchmarks import replanning as bench_replanning
from rlmsa.experiments.benchmarks import speed
from rlmsa.experiments.benchmarks.round_model import Links, RoundModel, Shape
from tests.batteries import shuttle
from tests.feeds import make_feed
from tests.fleets import crossing
from tests.instances import greedy_trap, timetable


def rows(ran):
    assert ran.code == 0, ran.err
    lines = [line for line in ran.out.splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


def test_feeds_reports_the_optimum_and_the_agency(cli, tmp_path, monkeypatch):
    (tmp_path / "gtfs").mkdir()
    shutil.move(make_feed(tmp_path), tmp_path / "gtfs" / "cairns.zip")
    monkeypatch.setattr(bench_commands, "FEEDS", {"cairns": "2026-01-06"})
    (row,) = rows(cli("benchmark", "feeds", "--data", tmp_path))
    # One bus runs all four, with 27 minutes empty from North to the Centre before the last.
    assert (
        row[:5] == ["cairns", "4", "1 / 27", "1 / 27", "1 (0)"]
        and float(row[-1].replace(",", "")) > 0
    )


def test_policy_reports_each_methods_gap(cli, tmp_path, monkeypatch):
    rlmsa.write(greedy_trap(), tmp_path / "trap")
    for name, value in (("QINGDAO", ["trap"]), ("FEEDS", {}), ("_THINNED", [0])):
        monkeypatch.setattr(bench_policy, name, value)
    trap, mean, _ = rows(cli("benchmark", "policy", "--data", tmp_path))
    assert trap[2].startswith("2 / 0") and (mean[3], mean[6]) == ("**0.00**", "**37.50**")


def test_depots_reports_the_bound_and_each_methods_gap(cli, tmp_path, monkeypatch):
    rlmsa.write(crossing(), tmp_path / "crossing")
    monkeypatch.setattr(bench_depots, "_SECONDS", {"crossing": 60})
    proof, _, _, _, mean = rows(cli("benchmark", "depots", "--data", tmp_path))
    assert proof[1:6] == ["2", "2", "2 / 70", "15", "proved"] and set(mean[1:]) == {"**0.00**"}


def test_electric_stands_beside_the_best_known(cli, tmp_path, monkeypatch):
    rlmsa.write(shuttle(), tmp_path / "electric" / "shuttle")
    monkeypatch.setattr(bench_electric, "ELECTRIC", {"shuttle": (1, 16, 7)})
    row, total = rows(cli("benchmark", "electric", "--data", tmp_path))
    assert row[1:6] == ["1", "20", "+25.00", "10,020", "proved"] and total[1] == "**1 of 1**"


def test_electric_days_drives_both_plans(cli, tmp_path, monkeypatch):
    rlmsa.write(shuttle(), tmp_path / "shuttle")
    monkeypatch.setattr(bench_electric_days, "ELECTRIC_DAYS", ["shuttle"])
    monkeypatch.setattr(bench_electric_days, "_DAYS", 2)
    monkeypatch.setattr(bench_electric_days, "on_all_cores", starmap)
    cheapest, robust, _, _, *driven = rows(cli("benchmark", "electric-days", "--data", tmp_path))
    assert cheapest[2:] == ["1", "20", "6", "6"] and robust[-1] == "6"
    assert [row[2] for row in driven[:7]] == [*DISPATCHERS, "policy, untrained", "plan"]
    assert all(float(row[3].split()[0]) >= float(row[-2]) for row in driven)


def test_congestion_drives_every_dispatcher(cli, tmp_path):
    line = timetable(["out 59 A B 13:30 14:00", "back 59 B A 14:10 14:40"])
    rlmsa.write(line, tmp_path / bench_online.QINGDAO[0])
    found = rows(cli("benchmark", "congestion", "--data", tmp_path))
    # 15 extra minutes less 5 of slack leave the way back 10 late, where a second bus is on time.
    assert len(found) == 20 and all(row[-4:] == ["10", "0", "6", "2"] for row in found)


def test_history_judges_each_plan_on_a_date_left_out(cli, tmp_path, monkeypatch):
    rlmsa.write(timetable(["out 1 A B 06:00 07:00", "back 1 B A 07:05 08:05"]), tmp_path / "city")
    days = "".join(f"2026-01-0{day},out,06:00,07:10\n" for day in (1, 2))
    (tmp_path / "city-history.csv").write_text(
        f"date,trip_id,actual_departure,actual_arrival\n{days}"
    )
    for module in (bench_history, bench_online):
        monkeypatch.setattr(module, "BOSTON", ["city"])
    found = rows(cli("benchmark", "history", "--data", tmp_path))
    assert found[0][3].startswith("10.00 / ") and found[-5][2:8] == [
        "1.0",
        "0.0",
        "4.0",
        "10.0",
        "0.0",
        "6.0",
    ]
    monkeypatch.setattr(bench_online, "CITIES", [])
    found = rows(cli("benchmark", "dispatchers", "--data", tmp_path))
    assert set(found[0][2:]) == {"6.0 ± 0.0 (0)"} and found[3][3] == "neither"


def test_changes_counts_the_price_in_every_column(tmp_path):
    table = rlmsa.thin(rlmsa.generate(2, trips=80, control_points=3), 0.1)
    rlmsa.write(table, tmp_path / "city")
    driven, _ = bench_changes._drive(tmp_path, "city", "severe", 2)
    plan, free, priced, _ = (cell.split(" ") for cell in [*bench_changes._cells(*driven)][:4])
    assert plan[1] == "(0)" and driven[1].links.sum() > driven[2].links.sum()
    assert float(free[0]) == pytest.approx((driven[1].cost + driven[1].links / 2).mean(), abs=0.06)
    assert float(priced[0]) < float(free[0])


def test_replanning_keeps_more_blocks_than_a_fresh_plan():
    cells = bench_replanning._cells(rlmsa.generate(2, trips=120, control_points=4), 2)
    assert int(cells[0]) >= float(cells[1].split()[0]) > float(cells[5])


def test_speed_trains_on_both_paths(cli, monkeypatch, ray_cluster):
    for name, value in (("_SECONDS", 0.01), ("_TURNS", 1), ("_COPIES", 3), ("_CASES", {"ppo": ()})):
        monkeypatch.setattr(speed, name, value)
    *found, own = rows(cli("benchmark", "speed"))
    assert "one's own algorithm" in own[0] and own[3].endswith("% of that")
    assert [row[0] for row in found[3:]] == ["sampling ppo", "training ppo"]
    for _, fast, stock, ratio in found[3:]:
        fast, stock = (float(cell.replace(",", "")) for cell in (fast, stock))
        assert float(ratio[:-1]) == pytest.approx(fast / stock, rel=0.01, abs=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sped", "Did you mean 'speed'"),
        ("feeds", "Give --data"),
        ("feeds --data nowhere", "no such folder"),
        ("feeds --data .", "nantucket.zip: is missing"),
    ],
)
def test_bad_input(cli, arguments, message):
    ran = cli("benchmark", *arguments.split())
    assert ran.code == 2 and message in ran.err


def test_the_scaling_model_by_hand():
    model, links = RoundModel(16, 10, 1, 0.5, 0.25, 0.05, 0.1, 0.4, 0.5), Links(0.125, 0.05, 1)
    # Playing is 1 + 16 * 0.5, and learning 0.25 + 10 * (0.1 + 0.4).
    assert model.seconds(Shape(), links) == pytest.approx(14.25)
    # Four runners play 4 each, and cost 4 calls and one sending.
    assert model.seconds(Shape(4), links) == pytest.approx(1 + 3 + 5.25)
    assert model.seconds(Shape(4, overlap=True), links) == pytest.approx(1 + 5.25)
    assert model.seconds(Shape(0, 2), links) == pytest.approx(9 + 0.25 + 10 * 0.35 + 2 * 0.75)
    # In parallel two play 8 each, share all the preparing but the shuffle, and send nothing.
    both = Shape(learners=2, parallel=True)
    assert model.seconds(both, links) == pytest.approx(5 + 0.15 + 10 * 0.35 + 2 * 0.125)


def test_own_day_sets_learning_beside_the_other_methods(cli, tmp_path, monkeypatch, ray_cluster):
    rlmsa.write(shuttle(), tmp_path / "shuttle")
    monkeypatch.setattr(bench_own_day, "_LEARNING_SEEDS", {"shuttle": range(2)})
    monkeypatch.setattr(bench_own_day, "_LONG_SECONDS", 0.3)
    monkeypatch.setattr(bench_own_day, "_MIDDLE_SECONDS", 0.2)
    monkeypatch.setattr(bench_own_day, "_SHORT_SECONDS", 0.1)
    monkeypatch.setattr(bench_own_day, "on_all_cores", starmap)
    *methods, bound = rows(cli("benchmark", "own-day", "--data", tmp_path))
    assert bound[3] == "6" and len(methods) == 14 and methods[-3][3] == "6.0"
    assert methods[-2][1] == "learn" and float(methods[-2][3]) <= float(methods[-2][5])


def test_the_beam_stands_beside_its_untrained_self_and_the_solvers(cli, tmp_path, monkeypatch):
    rlmsa.write(shuttle(), tmp_path / "operator-par")
    monkeypatch.setattr(bench_beam, "_REAL_SECONDS", {"operator-par": 0.3})
    monkeypatch.setattr(bench_beam, "_SEEDS", 2)
    monkeypatch.setattr(bench_beam, "on_all_cores", lambda *given: [*starmap(*given)])
    found = {row[1]: row[2] for row in rows(cli("benchmark", "beam", "--data", tmp_path))}
    assert [*found] == ["beam", "beam, untrained", "sampling", "alns", "exact", "bound"]
    assert found["beam"] == found["exact"] == found["bound"]


def test_a_wider_beam_is_set_beside_sampling_and_the_best_known(cli, monkeypatch):
    day = SimpleNamespace(optima=[rlmsa.solve(greedy_trap())])
    monkeypatch.setattr(bench_beam_compute, "benchmark_task", lambda name: day)
    monkeypatch.setattr(bench_beam_compute, "_WIDTHS", (1, 64))
    monkeypatch.setattr(bench_beam_compute, "on_all_cores", lambda *given: [*starmap(*given)])
    found = {name: gaps for name, *gaps in rows(cli("benchmark", "beam-widths"))}
    assert found["trained"][0] == found["sampling"][0] and found["trained"][1] == "0.0"


def test_live_size_follows_a_whole_day(cli, monkeypatch):
    monkeypatch.setattr(bench_live_size, "_TRIPS", 40)
    monkeypatch.setattr(bench_live_size, "_CONTROL_POINTS", 2)
    monkeypatch.setattr(bench_live_size, "_POLL_SECONDS", 600)
    found = rows(cli("benchmark", "live-size"))
    hours = [row[0].split(" to ") for row in found]
    assert all(one[1] == other[0] for one, other in pairwise(hours)) and len(hours) >= 4
    assert max(int(row[1].split()[0]) for row in found) >= 2
