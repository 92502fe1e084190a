"""A search for the day and the prediction that hurt an agent most."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from agents.base import Agent
from oltsp_gym import InputError
from oltsp_gym.predictor import Predictor
from oltsp_lab.theory.nudger import Nudger
from oltsp_lab.theory.sketch import Sketch, Space
from oltsp_lab.theory.trial import Trial, try_day

MAX_REQUESTS = 12
# In units of the space's scale. On a short enough day, any idle step costs any ratio.
_LEAST_OPTIMUM = 0.05
# A climb ends after this many trials in a row that gain less than _GAIN.
_PATIENCE, _GAIN = 250, 2e-3
_RANDOM_STARTS = 10


@dataclass(frozen=True)
class Finding:
    worst: Trial
    trials: int
    seconds: float


def find_worst_case(
    agent: Agent,
    space: Space | None = None,
    *,
    predictor: Predictor | None = None,
    trials: int | None = None,
    seconds: float | None = 30.0,
    target: float = math.inf,
    requests: int = 4,
    exact_prediction: bool = False,
    score: Callable[[Trial], float] = attrgetter("ratio"),
    seed: int = 0,
    progress: Callable[[Finding], object] | None = None,
) -> Finding:
    """Climb from random days until `trials`, `seconds` or the `target` score is reached.

    With `seconds=None` the result depends on the seed alone. `progress` hears of each trial.
    """
    _check_budget(trials, seconds, target, requests)
    space = space or Space()
    lies = None if exact_prediction or predictor is not None else agent.needs

    def attempt(sketch: Sketch) -> Trial:
        day = space.day(sketch.with_exact_prediction() if exact_prediction else sketch, "worst")
        if agent.needs is None or predictor is not None:
            day = replace(day, prediction=None)
        return try_day(agent, day, predictor)

    def height(trial: Trial) -> float:
        return score(trial) if trial.optimum >= _LEAST_OPTIMUM * space.scale else -math.inf

    climbs = _climbs(Nudger(space, requests, lies, np.random.default_rng(seed)), attempt, height)
    worst, count = next(climbs), 1
    # The first day may wait for the compiler, which must not use up the search's time.
    began = time.perf_counter()
    while True:
        finding = Finding(worst, count, time.perf_counter() - began)
        if progress is not None:
            progress(finding)
        is_spent = count >= (trials or math.inf) or finding.seconds >= (seconds or math.inf)
        if is_spent or height(worst) >= target:
            return finding
        worst, count = max(worst, next(climbs), key=height), count + 1


def _climbs(
    nudger: Nudger, attempt: Callable[[Sketch], Trial], height_of: Callable[[Trial], float]
) -> Iterator[Trial]:
    """Every trial of one hill climb after another."""
    while True:
        best, height, size = nudger.random(), -math.inf, 1.0
        milestone, age, idle = 0.0, 0, 0
        while idle < _PATIENCE:
            age, idle = age + 1, idle + 1
            sketch = nudger.random() if age <= _RANDOM_STARTS else nudger.nudged(best, size)
            yield (trial := attempt(sketch))
            if height_of(trial) >= height:
                best, height = sketch, height_of(trial)
                size = max(trial.optimum / nudger.space.scale, _LEAST_OPTIMUM)
            if height > milestone * (1 + _GAIN):
                milestone, idle = height, 0


def _check_budget(trials: int | None, seconds: float | None, target: float, requests: int) -> None:
    if trials is None and seconds is None:
        raise InputError("the search needs a limit; give it trials or seconds")
    for name, limit in (("trials", trials), ("seconds", seconds)):
        if limit is not None and not 0 < limit < math.inf:
            raise InputError(f"{name} must be finite and more than 0, not {limit!r}")
    if math.isnan(target):
        raise InputError("target must be a ratio, not nan")
    if not 1 <= requests <= MAX_REQUESTS:
        raise InputError(f"requests must be from 1 to {MAX_REQUESTS}, not {requests!r}")
