import numpy as np
import pytest
from hypothesis import given

import rlmsa
from tests.instances import random_timetable
from tests.simulating import random_actions, seeds, start


@given(seeds)
def test_shaping_changes_every_return_by_the_same_constant(seed):
    simulator, rng = (
        start([random_timetable(seed, 40)], "lookahead", [0] * 5),
        np.random.default_rng(seed),
    )
    total = np.zeros(5)
    while not simulator.done.all():
        assert np.isfinite(simulator.observations).all()
        total += simulator.step(random_actions(simulator, rng))
    assert np.ptp(total + simulator.costs()) < 1e-6


def test_a_copy_does_not_depend_on_its_neighbours_in_the_batch():
    tables = [rlmsa.generate(n, trips=80 * n, control_points=3 * n) for n in (1, 2, 3)]
    together, alone = start(tables, "lookahead", [2, 0, 1]), start(tables[:1], "lookahead")
    while not alone.done[0]:
        assert np.array_equal(together.observations[1], alone.observations[0])
        assert together.step(np.zeros(3, int))[1] == pytest.approx(alone.step(np.zeros(1, int))[0])
    assert together.done[1]


def test_the_last_slot_is_kept_for_a_new_bus():
    simulator = start([rlmsa.generate(0, trips=900, control_points=60)], "lookahead")
    full = 0
    while not simulator.done[0]:
        slots = simulator.state.slots[0]
        assert (slots["open"] & ~slots["used"]).any()
        full += slots["open"].all()
        simulator.step(np.zeros(1, int))
    assert full
