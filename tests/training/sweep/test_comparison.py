from rlmsa.training.sweep.comparison import compare
from rlmsa.training.tasks.results import Result


def row(variant, seed, gap):
    return Result(variant, seed, 2, 0, 0, 8, gap, 1.0, reward=-gap)


def test_pairing_shows_a_difference_that_the_seeds_spread_would_hide():
    gaps, greedy = [0, 10, 20, 30, 40], [row("greedy", None, 5)]
    results = [row("a", seed, gap) for seed, gap in enumerate(gaps)]
    results += [row("b", seed, gaps[seed] + 1) for seed in (4, 2, 1, 0)] + [row("c", 3, 0)]
    a, b, c = compare(results, {"a": greedy, "b": greedy, "c": [row("greedy", None, 7)]})
    # Of the 5**5 resamples, 1.8% have a mean of 6 or less, and 4.0% of 8 or less.
    assert (a["gap_percent"], a["gap_percent_low"], a["gap_percent_high"]) == (20, 8, 32)
    assert [b[f"gap_percent_difference{end}"] for end in ("", "_low", "_high")] == [1, 1, 1]
    assert (b["pairs"], b["reward_difference"], b["greedy_reward"]) == (4, -1, -5)
    # One seed has no interval, and another reward no difference.
    assert (c["gap_percent_difference"], c["gap_percent_low"], c["reward_difference"]) == (
        -30,
        None,
        None,
    )
