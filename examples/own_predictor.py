"""A predictor of your own: the mean last arrival of past days on the same weekday."""

import gymnasium as gym
import numpy as np

from oltsp_gym import Prediction
from oltsp_gym.data.generators import generate_days
from oltsp_lab.bench import benchmark


class SameWeekday:
    kind = "last_arrival"

    def __init__(self, history):
        self.weekdays = np.array([np.argmax(day.context[:7]) for day in history])
        self.ends = np.array([max((r.time for r in day.requests), default=0) for day in history])

    def predict(self, briefing):
        alike = self.weekdays == np.argmax(briefing.context[:7])
        return Prediction(last_arrival=self.ends[alike].mean())


days = generate_days(250)
predictor = SameWeekday(days[:200])
print(benchmark(days[200:], ["lar-last", "redesign"], model=predictor))

# The same predictor fills the env's observation.
gym.make("OLTSP-v0", predictor=predictor).reset(seed=0)
