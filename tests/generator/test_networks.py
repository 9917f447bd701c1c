import pytest

import rlmsa
from rlmsa.formats.sources import default_timetable
from rlmsa.generator.networks import generate_mix
from tests.instances import same_problem


def test_a_seed_gives_one_network():
    assert same_problem(rlmsa.generate(3, varied=True), rlmsa.generate(3, varied=True))
    assert not same_problem(rlmsa.generate(3), rlmsa.generate(4))


def test_greedy_is_clearly_short_on_the_default_timetable():
    table = default_timetable()
    assert 430 <= len(table) <= 470
    assert rlmsa.solve(table, "greedy").cost > 1.05 * rlmsa.solve(table).cost


def test_the_mix_has_what_real_feeds_have():
    mix = generate_mix(150)
    points, trips = [len(t.points) for t in mix], [len(t) for t in mix]
    assert min(points) == 2 and max(points) > 100 and min(trips) < 60 and max(trips) > 2500
    assert any((t.origin == t.destination).any() for t in mix)
    assert any(t.rest_seconds.min() == 0 for t in mix)
    assert any((t.deadhead_seconds < 0).any() for t in mix)
    assert any(t.fleet is not None for t in mix)


def test_thinning_deletes_the_share_and_changes_nothing_else():
    table = rlmsa.generate(1, trips=200)
    thinned = rlmsa.thin(table, 0.25, seed=2)
    assert len(thinned) == len(table) - round(len(table) / 4)
    assert set(thinned.trips) < set(table.trips)
    with pytest.raises(rlmsa.InputError, match="leaves none"):
        rlmsa.thin(table, 1)


@pytest.mark.parametrize("seed", range(4))
def test_a_day_with_terminals_lives_on_its_few_fast_plugs(seed):
    table = rlmsa.generate(seed, electric="terminals")
    (bus,), fast = table.vehicles, [one for one in table.chargers if one.plugs]
    assert all(one.place in table.control_points and one.plugs <= 3 for one in fast)
    assert fast and all(one.kw > bus.usable_kwh for one in fast) and not table.rest_seconds.any()
    greedy = rlmsa.solve(table, "greedy")
    assert greedy.uncovered == 0 and bus.kwh_per_km * table.km.sum() > greedy.buses * bus.usable_kwh
