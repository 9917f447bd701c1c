import csv
import json
import shutil
import struct

import pytest

from rlmsa.training.tasks.compose import read_request
from tests.training.helpers import results


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.long
def test_a_search_resumes_and_its_best_settings_are_trained_and_written(
    cli, tmp_path, trap, ray_cluster
):
    search = "search=optuna", "search.trials=5", "search.objective=reward", "algorithm.entropy=0.02"
    ran = cli(
        "sweep", trap, "algorithm=reinforce", *search, "episodes=64", "seeds=[0,1]", "out=run"
    )
    assert ran.code == 0 and "95% bootstrap" in ran.out
    folder = tmp_path / "run" / "search"
    first = rows(folder / "trials.csv")
    assert len(first) == 5 and "entropy" not in first[0]

    # As if it had been stopped after three.
    state = json.loads((folder / "search.json").read_text())
    del state["attempts"]["reinforce"][3:]
    (folder / "search.json").write_text(json.dumps(state))
    shutil.rmtree(tmp_path / "run" / "reinforce")
    assert cli("sweep", "resume=run").code == 0
    trials = rows(folder / "trials.csv")
    assert trials[:3] == first[:3] and len({row["lr"] for row in trials}) == 5
    assert all((row["status"] == "finished") == (row["episodes"] == "64") for row in trials)

    finished = [row for row in trials if row["status"] == "finished"]
    best = max(finished, key=lambda row: (float(row["score"]), row["lr"] == "0.003"))
    (config,) = (
        read_request([f"variants={folder / 'best.yaml'}", "algorithm=reinforce"]).jobs[""].values()
    )
    assert all(config["algorithm"][key] == float(best[key]) for key in ("lr", "discount"))
    logged = (tmp_path / "run" / "reinforce" / "seed-1" / "events.out.tfevents.rlmsa").read_bytes()
    assert struct.pack("<d", float(best["lr"])) in logged and len(results(tmp_path / "run")) == 2
