"""A job's yardsticks, each measured once however many variants and pages want it."""

from collections.abc import Mapping

from rlmsa.training.tasks.results import Result
from rlmsa.training.tasks.task import Task
from rlmsa.training.tasks.yardsticks import UNTRAINED, days_digest, untrained_row, yardsticks


class Measures:
    """`methods` has each variant's rows for the methods without learning."""

    def __init__(self, tasks: Mapping[str, Task]) -> None:
        self.methods = yardsticks(tasks)
        self._measured: dict[str, Result] = {}
        self.untrained: dict[str, Result] = {}

    def add_untrained(self, tasks: Mapping[str, Task]) -> None:
        """For those variants that have all that they need to be played."""
        for variant, task in tasks.items():
            if variant not in self.untrained and not task.lacks_offline_policy:
                settings = task.settings
                key = repr(
                    (
                        days_digest(task),
                        settings.agent,
                        settings.seeds,
                        settings.init,
                        settings.online,
                    )
                )
                if key not in self._measured:
                    self._measured[key] = untrained_row(task)
                self.untrained[variant] = self._measured[key]

    def rows(self) -> list[Result]:
        """The first variant's. Another whose agent differs has an untrained row of its own."""
        rows = [*next(iter(self.methods.values()))]
        distinct: dict[int, Result] = {}
        for variant, row in self.untrained.items():
            name = f"{UNTRAINED}-{variant}" if distinct else UNTRAINED
            distinct.setdefault(id(row), row._replace(variant=name))
        return [*rows, *distinct.values()]

    @property
    def share_a_reward(self) -> bool:
        first, *others = self.methods.values()
        return all(own is first for own in others)

    def levels(self) -> list[Result]:
        """The rows to draw across all variants, with no reward where those differ."""
        return [row if self.share_a_reward else row._replace(reward=None) for row in self.rows()]
