"""`online.columns`, for files whose titles say nothing."""

import pytest

import rlmsa
from rlmsa.training.tasks.compose import read_request
from rlmsa.training.tasks.settings import read_settings
from rlmsa.training.tasks.task import task_loader


def test_a_sweep_is_told_the_columns_of_its_delays(tmp_path):
    day, delays = tmp_path / "day.csv", tmp_path / "delays.csv"
    day.write_text("trip_id,from,to,departure,arrival\nt1,Quay,Mill,7:00,7:30\n")
    delays.write_text("trip_id,P,Q\nt1,3,7\n")

    def task(*overrides):
        settings = "phase=online", "agent=general", f"timetable={day}", f"online.delays={delays}"
        (config,) = read_request([*settings, *overrides]).jobs[""].values()
        return task_loader()(read_settings(config))

    with pytest.raises(rlmsa.InputError, match="no column extra_minutes"):
        task()
    assert task("online.columns={extra_minutes:Q}").env_config["delays"] == {"t1": 7}
