"""Why a trial ended without a result."""

import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ray import exceptions

from rlmsa.problem.errors import InputError
from rlmsa.training.rllib.exchange import LostLearnerError

_LOST = (
    exceptions.RayActorError,
    exceptions.NodeDiedError,
    exceptions.ObjectLostError,
    exceptions.WorkerCrashedError,
    LostLearnerError,
)
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


class Failure(NamedTuple):
    """`cause` is one line. A trial that `is_lost` lost a process, and may succeed another time."""

    cause: str
    trace: str
    is_lost: bool = False


def failure_of(trial: Any) -> Failure:
    """Of a Tune trial. Its own `get_error` looks in storage, where the files have yet to arrive."""
    trace = _COLOURS.sub("", Path(trial.error_file).read_text()) if trial.error_file else ""
    *_, error = None, *_causes(_stored_error(trial))
    if isinstance(error, _LOST):
        cause = "one of its processes died, since its node was lost or it was killed"
        return Failure(cause, trace, True)
    if error is None:
        return Failure((trace.strip().splitlines() or ["Ray gave no cause"])[-1], trace)
    text = (_COLOURS.sub("", str(error)).strip().splitlines() or [""])[0]
    return Failure(
        text if isinstance(error, InputError) else f"{type(error).__name__}: {text}", trace
    )


def _stored_error(trial: Any) -> BaseException | None:
    try:
        return pickle.loads(Path(trial.pickled_error_file).read_bytes())
    except Exception:
        # Any class of error may have been raised, and not each can be made again.
        return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Ray wraps an error once for each process that it passes through."""
    while error is not None:
        yield error
        error = getattr(error, "cause", None)
