"""The two forms of the link rule agree with each other, and with the checker."""

from dataclasses import replace

import numpy as np
import pytest

import rlmsa
from rlmsa.agents.guided.fleet.mixing import Choices, _free_links
from rlmsa.compiling.kernels import kernel
from rlmsa.problem.chains import subfleet_chain
from rlmsa.problem.legs import from_chains
from rlmsa.problem.links import cheapest_links
from rlmsa.sim.charging import battery_arrays
from rlmsa.sim.links import cheapest_way, connect
from rlmsa.sim.offline.reach import link
from rlmsa.sim.state import NONE, day_arrays, stack
from tests.fleets import random_fleet_day


@kernel
def compiled(days, batteries, subfleet, before, after):
    one, other = days.trips[0, before], days.trips[0, after]
    way = cheapest_way(batteries, connect(subfleet, before, after, 0.0))[1]
    return link(days, 0, subfleet, one, one.destination, other), way.cost


def with_long_rests(table, seed):
    """Some rests are longer than the limit on layover, and some links leave just the rest."""
    rng = np.random.default_rng(seed)
    after = np.minimum(np.arange(len(table)) + rng.integers(1, 5, len(table)), len(table) - 1)
    gap = table.departure[after] - table.arrival
    tight = gap - table.deadhead_seconds[table.destination, table.origin[after]]
    rests = np.where((tight > 0) & (rng.random(len(table)) < 0.5), tight, table.rest_seconds)
    limit = 600 if table.depots else None
    return replace(table, rest_seconds=rests, max_layover_seconds=limit, next_trips={})


@pytest.mark.parametrize("seed", range(30))
def test_both_forms_give_the_same_links_and_the_checker_takes_just_those(seed):
    table = with_long_rests(random_fleet_day(seed, 9), seed)
    days, batteries, costs = stack([day_arrays(table)]), battery_arrays(table), table.costs
    for subfleet, home in enumerate(table.subfleets.home):
        for before, after in zip(*np.triu_indices(len(table), 1), strict=True):
            links = cheapest_links(table, before, after, home)
            (seconds, layover, by_depot), cost = compiled(days, batteries, subfleet, before, after)
            assert (seconds != NONE) == links.possible == np.isfinite(cost)
            if links.possible:
                assert (seconds, layover, by_depot) == (
                    links.seconds,
                    links.layover,
                    links.by_depot,
                )
                change = costs.line_change * (table.lines[before] != table.lines[after])
                minutes = costs.deadhead_minute * seconds + costs.layover_minute * layover
                assert cost == pytest.approx(minutes / 60 + change + costs.pull_out * by_depot)
            block = from_chains(table, [subfleet_chain(table, subfleet, [before, after])])
            between = [leg for leg in block.blocks[0].legs[1:-1] if leg.kind != "trip"]
            index = table.point_index
            allowed = all(
                table.deadhead_seconds[index[leg.origin], index[leg.destination]] >= 0
                for leg in between
            )
            kinds = {violation.kind for violation in rlmsa.check(block).violations}
            in_time = not kinds & {"overlap", "short-rest", "long-layover"}
            assert (allowed and in_time) == links.possible


def test_the_fleet_agent_may_link_after_a_rest_that_is_longer_than_the_layover_limit():
    """Each trip takes 100 s and rests for 900. The second leaves just then, and the third later."""
    times = np.array([[0, 1000, 1001], [100, 1100, 1101], [1000, 2000, 2001]])
    none, free = np.full(3, NONE), np.zeros((3, 1))
    choices = Choices(none, none, none, free, free, np.zeros((2, 3)))
    seconds = np.zeros((1, 1), int)
    ways = _free_links(times, np.zeros((4, 3), int), seconds, 600, np.zeros(3), choices)
    assert ways[0][ways[0] != NONE].tolist() == [1]
