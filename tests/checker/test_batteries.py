from dataclasses import replace

import pytest

import rlmsa
from rlmsa.checker.batteries import charge_levels
from tests.batteries import shuttle
from tests.instances import at


def charging(start="08:05", end="08:45", judged_by=None, buses=1):
    """The shuttle's best plan, with the charge between its trips moved to these times."""
    plan = rlmsa.solve(shuttle(buses=buses))
    changes = {"departure": at(start), "arrival": at(end)}
    blocks = tuple(
        block._replace(
            legs=tuple(
                leg._replace(**changes) if turn == 4 else leg for turn, leg in enumerate(block.legs)
            )
        )
        for block in plan.blocks
    )
    return replace(plan, blocks=blocks, timetable=judged_by or plan.timetable)


def test_the_charge_is_followed_leg_by_leg():
    plan = charging(judged_by=shuttle(slow_above_percent=50, slow_kw=72))
    levels = charge_levels(plan, plan.blocks[0])
    assert [level.kwh for level in levels] == pytest.approx(
        [95, 98, 58, 18, 78.8, 38.8, -1.2, -6.2]
    )
    assert levels[4].phases == ((16 * 60, 120), (24 * 60, 72))


@pytest.mark.parametrize(
    ("plan", "kinds"),
    [
        (lambda: charging(end="08:38"), []),
        (lambda: charging(end="08:37"), ["flat-battery"]),
        (lambda: charging(judged_by=shuttle(reserve_kwh=16)), ["flat-battery"]),
        (lambda: charging(judged_by=shuttle(kw=0)), ["flat-battery", "no-charger"]),
        (lambda: charging(judged_by=shuttle(buses=2, plugs=1), buses=2), ["plugs-exceeded"]),
        (lambda: charging(judged_by=shuttle(buses=2, plugs=2), buses=2), []),
    ],
)
def test_each_broken_rule_is_found(plan, kinds):
    assert sorted({one.kind for one in rlmsa.check(plan()).violations}) == kinds


def test_a_bus_cannot_charge_while_it_drives():
    assert not rlmsa.check(charging(end="08:50")).valid
