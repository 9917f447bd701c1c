"""The pages, in a real browser."""

from dataclasses import replace

import pytest

import rlmsa
from tests.instances import timetable

HOSTILE = "</script><img/src=x/onerror=alert(1)>"


@pytest.fixture
def report(browser, cli, tmp_path):
    """Opens a command's page, and fails on any script error, dialog or request."""
    page, trouble = browser.new_page(), []
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on("console", trouble.append)
    page.on(
        "request", lambda request: request.url.endswith("report.html") or trouble.append(request)
    )

    def open_page(table, command, *options):
        rlmsa.write(table, tmp_path / "in")
        assert cli(command, "in", "--out", "out", *options).code == 0
        page.goto((tmp_path / "out" / "report.html").as_uri())
        return page

    yield open_page
    page.close()
    assert not trouble


def small():
    return timetable(
        [f"t1 {HOSTILE} A B 06:00 06:30", "t2 2 C A 06:45 07:15", "t3 3 A B 06:10 07:50"],
        {"BC": 10},
    )


def test_figures_hover_and_filter(report):
    page = report(small(), "schedule")
    assert page.locator(".headline strong").all_inner_texts() == [
        "2",
        "2.9",
        "10",
        "3 of 3",
        "1",
        "0.00%",
    ]
    page.locator('path[data-line="-1"]').hover()
    assert page.inner_text("#tip") == "Bus 1: Deadhead\nB → C\n06:35 to 06:45 (10 min)"
    page.select_option("#line", label=HOSTILE)
    assert page.locator(".names text").all_text_contents() == ["1"]
    page.locator('.bars path[opacity="1"]:not([data-line="-1"])').hover()
    assert f"Line {HOSTILE}, trip t1" in page.inner_text("#tip")
    assert page.locator("img").count() == 0 and "Minimum rest" not in page.inner_text("#service")
    assert "On a trip: at most 1" in page.inner_text("#service")


def test_the_driven_day_stands_beside_the_plan(report):
    page = report(small(), "simulate", "--dispatcher", "fifo", "--delays", f"line:{HOSTILE}:7")
    assert page.locator("#charts h3").all_inner_texts() == [
        "Plan: 2 of 2 buses",
        "Driven (fifo): 2 of 2 buses",
    ]
    page.locator('path[data-line="late"]').hover()
    assert "Left 7 min late" in page.inner_text("#tip")
    assert page.inner_text("#answer").startswith("A day costs 10.4 under fifo, against 9.0")
    tops = [page.locator(part).bounding_box()["y"] for part in ("#comparison", "#heat", "#charts")]
    assert tops == sorted(tops)
    assert page.locator("#heat td").all_inner_texts() == ["2", "7", "7"]


def test_a_plan_for_delay_shows_its_curve_and_its_weakest_link(report):
    page = report(small(), "schedule", "--delays", f"line:{HOSTILE}:7")
    assert page.locator("#fragile td").all_inner_texts()[1:3] == ["t1", "t2"]
    assert page.locator("#curve text.name").all_text_contents() == ["2 buses, this plan", "3 buses"]


def test_a_big_city_draws_few_elements_in_readable_rows(report):
    page = report(
        rlmsa.generate(0, trips=8000, control_points=70), "schedule", "--method", "greedy"
    )
    buses = page.locator(".names text").count()
    assert buses > 450 and page.locator("svg path").count() < 300
    assert page.locator(".bars").bounding_box()["height"] >= 12 * buses


def test_depot_runs_capacity_and_the_map(report):
    positions = {"A": (57.0, 24.0), "B": (57.1, 24.0), HOSTILE: (57.05, 24.1)}
    ways = {(HOSTILE, "A"): 10, (HOSTILE, "B"): 10}
    table = timetable(["a 1 A B 00:05 00:30"], ways, depots=[rlmsa.Depot(HOSTILE, 1)])
    page = report(replace(table, positions=positions), "schedule")
    assert page.locator("#fleet td").all_inner_texts() == [HOSTILE, "all", "1", "1", " full"]
    assert page.locator("#map .pull").count() == 2 and page.locator("#map circle").count() == 2
    south, north = (dot.bounding_box() for dot in page.locator("#map circle").all())
    assert north["y"] < south["y"] and north["x"] < page.locator("#map rect").bounding_box()["x"]
    page.locator('.bars path[data-line="-2"]').hover()
    assert (
        "Pull-out" in page.locator("#tip").inner_text()
        and "-00:05 to 00:05" in page.locator("#tip").inner_text()
    )
