"""The forecaster's training recipe: choose on the latest days, then fit on all of them."""

from collections.abc import Sequence

import numpy as np

from oltsp_gym import Instance
from predictors.discovery import discover
from predictors.features import DRIFT_PIECES, Features, drift_features
from predictors.frame import Frame, Ints, validation_size
from predictors.inference import tally
from predictors.learner import SourceLearner
from predictors.sources import Sources

FEWEST_STEPS, MOST_STEPS, PATIENCE = 12, 40, 3
LEAST_GAIN = 0.002  # nats a day
MOST_CELLS = 600_000  # days times sources; older days are left out beyond it


class _Problem:
    """Some days, and the sources that were discovered in them."""

    def __init__(
        self, history: Sequence[Instance], frame: Frame, features: Features, seed: int
    ) -> None:
        self.frame, self.features = frame, features
        days = frame.days(history)
        rng = np.random.default_rng(seed)
        self.start, self.names = discover(
            days, features(days.contexts), frame.floors, frame.stops, rng
        )
        kept = MOST_CELLS // len(self.start.regular)
        self.days = days if len(history) <= kept else frame.days(history[-kept:])

    def labels(self, ids: list[str | None]) -> Ints:
        numbers: dict[str | None, int] = {name: label for label, name in enumerate(self.names)}
        return np.array([numbers.get(name, -1) for name in ids], dtype=np.int64)

    def learner(self, drift: bool) -> SourceLearner:
        design, families = self.features(self.days.contexts), self.features.families
        if drift:
            design = np.hstack([design, drift_features(len(design))])
            families = np.append(families, [-1] * DRIFT_PIECES)
        labels = self.labels(self.days.ids)
        return SourceLearner(self.start, self.days, labels, design, families, self.frame.floors)

    def validate(self, drift: bool, held_out: Sequence[Instance]) -> tuple[float, int]:
        """The best mean log likelihood of later days, and the number of steps that reached it."""
        days = self.frame.days(held_out)
        design, labels = self.features(days.contexts), self.labels(days.ids)
        learner, best, best_steps = self.learner(drift), -np.inf, FEWEST_STEPS
        while learner.steps < min(best_steps + PATIENCE, MOST_STEPS):
            learner.step()
            if learner.steps >= FEWEST_STEPS:
                sources = learner.sources(design.shape[1])
                outlook, states = sources.outlook(design), sources.states()
                score = tally(sources, states, outlook, days.starts, days.points, labels, 0.0)[0]
                if score.mean() > best + LEAST_GAIN:
                    best, best_steps = float(score.mean()), learner.steps
        return best, best_steps


def fit_sources(
    history: Sequence[Instance], frame: Frame, features: Features, seed: int
) -> tuple[Sources, tuple[str, ...], bool]:
    """The sources, the ids that their labels stand for, and whether they follow a drift."""
    drift, steps = False, FEWEST_STEPS
    if held_out := validation_size(len(history)):
        earlier = _Problem(history[:-held_out], frame, features, seed)
        trials = {option: earlier.validate(option, history[-held_out:]) for option in (False, True)}
        drift = trials[True][0] > trials[False][0] + LEAST_GAIN
        steps = trials[drift][1]
    problem = _Problem(history, frame, features, seed)
    learner = problem.learner(drift)
    for _ in range(steps):
        learner.step()
    return learner.sources(len(features.families)), problem.names, drift
