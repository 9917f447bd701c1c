"""A user's Tune callbacks, and the figures that they are given."""

from collections.abc import Sequence

from ray import tune

from rlmsa.agents.agent import Choice
from rlmsa.agents.built_in import kind_and_options
from rlmsa.problem.errors import InputError
from rlmsa.problem.own_code import load_own
from rlmsa.training.sweep.trial import Report
from rlmsa.training.tasks.results import result_of


def make_callbacks(choices: Sequence[Choice]) -> list[tune.Callback]:
    made = []
    for kind, options in map(kind_and_options, choices):
        found = load_own("callback", kind)
        if not (isinstance(found, type) and issubclass(found, tune.Callback)):
            raise InputError(f"the callback {kind!r} is not a subclass of ray.tune.Callback.")
        try:
            made.append(found(**options))
        except TypeError as error:
            raise InputError(f"bad options for the callback {kind!r}: {error}.") from None
    return made


def add_figures(figures: dict[str, float], report: Report) -> dict[str, float]:
    """Keeps each curve's latest value. `gap_percent` and `cost` are the latest evaluation's, and
    at the end the result's."""
    figures |= {tag: float(value) for tag, _, value in report.scalars}
    for name in ("gap_percent", "cost"):
        if report.outcome is not None:
            figures[name] = getattr(result_of("", None, report.outcome, 0), name)
        elif f"evaluation/{name}" in figures:
            figures[name] = figures[f"evaluation/{name}"]
    return figures | {"episodes": report.episodes}
