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
