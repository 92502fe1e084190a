"""Predictors learned from history, and simple ones to compare them with.

Only fitting imports torch.
"""

from predictors.evaluation import evaluate
from predictors.forecaster import Forecaster
from predictors.identity import IdentityPredictor
from predictors.last_arrival import LastArrivalPredictor
from predictors.predictor_set import PredictorSet
from predictors.resampling import Resampler
from predictors.sequence import SequencePredictor
from predictors.simple import HistoricalMean, NearestContext, PreviousDay

__all__ = [
    "Forecaster",
    "HistoricalMean",
    "IdentityPredictor",
    "LastArrivalPredictor",
    "NearestContext",
    "PredictorSet",
    "PreviousDay",
    "Resampler",
    "SequencePredictor",
    "evaluate",
]
