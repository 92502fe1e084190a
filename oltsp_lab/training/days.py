"""The history to learn from, and the held-out days to be judged on."""

import hashlib
import warnings
from collections.abc import Sequence
from pathlib import Path

from oltsp_gym import Graph, InputError, Instance, load_instances
from oltsp_gym.data.generators import generate_days

_GENERATED_HISTORY, _GENERATED_TEST = 2000, 200
_TEST_SHARE = 0.25


def history_and_test(
    history: Path | None, test: Path | None, rides: bool, seed: int
) -> tuple[list[Instance], list[Instance]]:
    """Without `test`, the last quarter of the history is held out."""
    if history is None:
        if test is not None:
            raise InputError("--test needs --history, the earlier days of the same place")
        days = generate_days(_GENERATED_HISTORY + _GENERATED_TEST, seed=seed, rides=rides)
        return days[:_GENERATED_HISTORY], days[_GENERATED_HISTORY:]
    days = load_instances(history)
    if rides and not any(day.has_rides for day in days):
        raise InputError(f"{history} has no rides; leave out --rides, or import it with --rides")
    if test is None:
        if len(days) < 2:
            raise InputError(
                f"{history} has one day, and some must be held out; give more days, or --test"
            )
        split = max(1, int(len(days) * (1 - _TEST_SHARE)))
        return days[:split], days[split:]
    held_out = load_instances(test)
    known = {day.requests for day in days if day.requests}
    if repeats := sum(day.requests in known for day in held_out):
        warnings.warn(
            f"{repeats} of the days in {test} are also in the history, so their results are not "
            "held out; take them out of one file",
            stacklevel=2,
        )
    return days, held_out


def fingerprint(days: Sequence[Instance]) -> str:
    """Changes with the days, wherever their file is."""
    digest = hashlib.sha256()
    for day in days:
        space = day.metric.digest if isinstance(day.metric, Graph) else day.metric.name
        digest.update(repr((space, day.origin, day.context, day.requests)).encode())
    return digest.hexdigest()[:16]
