"""Every stated bound, checked on random, hard and searched-for days."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from operator import attrgetter

from agents.base import Agent
from agents.routine import NoRidesError, predicted_requests
from agents.spec import make_agent
from oltsp_gym import InputError, Instance
from oltsp_gym.errors import StalledError
from oltsp_gym.prediction import is_exact
from oltsp_lab.theory.adversary import find_worst_case
from oltsp_lab.theory.lower_bounds import circle_adversary
from oltsp_lab.theory.samples import hard_days, random_days
from oltsp_lab.theory.spaces import METRICS, space_named
from oltsp_lab.theory.theorems import THEOREMS, Theorem
from oltsp_lab.theory.trial import Trial, try_day

_CIRCLE_POINTS = 12


@dataclass(frozen=True)
class Verdict:
    """`closest` is the trial that used most of its bound, and `spec` its agent."""

    theorem: Theorem
    days: int
    violations: int
    worst_ratio: float
    closest: Trial
    spec: str


def audit(
    theorems: Sequence[Theorem] = THEOREMS, days: int = 180, search: int = 300, seed: int = 0
) -> Iterator[Verdict]:
    """A verdict for each theorem, from the bounds that its agents state after each day.

    Each agent plays `days` random days, the hard ones, and in each metric the worst day that
    `search` trials of the adversary find.
    """
    if days < 1 or search < 0 or seed < 0:
        raise InputError("days must be 1 or more, and search and seed 0 or more")
    sample = cache(lambda rides: random_days(days, rides, seed) + ([] if rides else hard_days()))
    for theorem in theorems:
        results = [
            (spec, trial)
            for spec in theorem.specs
            for trial in _trials(make_agent(spec), theorem, sample, search, seed)
        ]
        if not any(trial.guarantee or trial.is_violation for _, trial in results):
            raise InputError(
                f"{theorem.name} states no bound, so there is nothing to audit; give it a "
                "guarantee() method or the option shield=2.5"
            )
        spec, closest = max(results, key=lambda result: result[1].closeness)
        yield Verdict(
            theorem,
            days=len(results),
            violations=sum(trial.is_violation for _, trial in results),
            worst_ratio=max(trial.ratio for _, trial in results),
            closest=closest,
            spec=spec,
        )


def theorems_of(spec: str) -> list[Theorem]:
    """Whatever one agent states, for visits and, if it serves them, for rides."""
    theorems = [Theorem(spec, "as stated", (spec,))]
    agent = make_agent(spec)
    try:
        for day in random_days(9, rides=True):
            if _suits(agent, theorems[0], day):
                try_day(agent, day)
    except NoRidesError:
        return theorems
    return [*theorems, Theorem(f"{spec}, rides", "as stated", (spec,), rides=True)]


def _trials(
    agent: Agent, theorem: Theorem, sample: Callable[[bool], list[Instance]], search: int, seed: int
) -> Iterator[Trial]:
    for day in sample(theorem.rides):
        if _suits(agent, theorem, day):
            yield (trial := try_day(agent, day))
            # An agent that never finishes takes long to say so.
            if trial.makespan == math.inf:
                return
    if not theorem.rides and not theorem.exact_prediction:
        with suppress(StalledError):
            yield try_day(agent, circle_adversary(agent, _CIRCLE_POINTS))
    for name in METRICS if search else ():
        yield find_worst_case(
            agent,
            space_named(name, theorem.rides),
            trials=search,
            seconds=None,
            requests=3,
            exact_prediction=bool(theorem.exact_prediction),
            score=attrgetter("closeness"),
            seed=seed,
        ).worst


def _suits(agent: Agent, theorem: Theorem, day: Instance) -> bool:
    predicted = predicted_requests(day.prediction)
    if theorem.exact_prediction is not None:
        return is_exact(day.requests, predicted) == theorem.exact_prediction
    return agent.needs != "identity" or len(predicted) == len(day.requests)
