"""The days that a policy trains on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oltsp_gym import Instance, Prediction
from oltsp_gym.predictor import prediction_for
from predictors import PredictorSet

# So that the policy also copes with no prediction at all.
_SHARE_UNPREDICTED = 0.05


def with_predictions(days: Sequence[Instance], predictors: PredictorSet) -> list[Instance]:
    """The days with the learned sequence in place of their context, which the policy never sees."""
    sequence = predictors.for_kind("sequence")
    return [
        replace(day, context=(), prediction=prediction_for(day, "sequence", sequence))
        for day in days
    ]


def practice_days(
    history: Sequence[Instance], predictors: PredictorSet, sampled: int, seed: int
) -> list[Instance]:
    """The history, and `sampled` days that the forecaster makes up for the same contexts."""
    rng = np.random.default_rng(seed)
    days = with_predictions(history, predictors)
    models = rng.integers(len(history), size=sampled).tolist()
    made_up = predictors.forecaster.sample_days([history[n].context for n in models], rng)
    for row, number in enumerate(models):
        day = days[number]
        prediction = Prediction(()) if rng.random() < _SHARE_UNPREDICTED else day.prediction
        days.append(replace(day, requests=made_up.requests(row, day.metric), prediction=prediction))
    return days
