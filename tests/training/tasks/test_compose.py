import pytest

from rlmsa import InputError
from rlmsa.training.tasks.compose import read_request


def test_the_presets_and_ablations_compose():
    def variants(*overrides):
        return read_request(overrides).jobs[""]

    paper = variants("preset=paper")["ppo"]["algorithm"]
    assert [paper[key] for key in ("lr", "adam_epsilon", "clip", "discount")] == [
        1e-5,
        1e-5,
        0.1,
        0.99,
    ]
    for ablation, part, expected in (
        ("screening", "screening", ["priority", "none"]),
        ("reward", "reward", ["combined", "final"]),
        ("agents", "name", ["paper", "lookahead"]),
    ):
        assert [
            config["agent"][part] for config in variants(f"+ablation={ablation}").values()
        ] == expected
    assert variants("timetable=my feed (2).zip")["ppo"]["timetable"]["path"] == "my feed (2).zip"
    assert variants("timetable=[a,b/c]")["ppo"]["timetable"]["path"] == ["a", "b/c"]
    assert list(read_request(["-m", "algorithm=ppo,dqn", "episodes=5"]).jobs) == [
        "0-algorithm=ppo",
        "1-algorithm=dqn",
    ]


def test_null_leaves_a_group_out_or_is_refused():
    def lr(*overrides):
        return read_request(overrides).jobs[""]["ppo"]["algorithm"]["lr"]

    assert lr("tuned=null") == lr("recipe=rl_msa") != lr()
    assert lr("preset=paper", "tuned=null") == 1e-5
    assert lr("preset=null", "search=null", "validation=null") == lr()
    with pytest.raises(InputError, match="algorithm=null"):
        lr("algorithm=null")


@pytest.mark.parametrize("days", ["validation", "test"])
def test_a_set_is_removed_whole_and_is_never_the_training_days(tmp_path, days):
    def own(*overrides):
        return read_request(overrides).jobs[""]["ppo"][days]

    task = tmp_path / "task.yaml"
    task.write_text(f"timetable: {{mix: {{count: 4}}}}\n{days}: {{mix: {{count: 2}}}}")
    assert own(f"task={task}")["mix"]["count"] == 2
    assert own(f"task={task}", f"{days}=null") is own("task=depots", f"{days}=null") is None
    assert own(f"{days}.mix.count=2")["mix"]["seed"] == own(f"{days}=mix")["mix"]["seed"] != 0
    with pytest.raises(InputError, match=f"Did you mean '{days}'"):
        own(f"{days}s.mix.count=2")
