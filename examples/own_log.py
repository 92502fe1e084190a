"""From a request log in a DataFrame to a comparison of agents."""

import numpy as np
import pandas as pd

from oltsp_gym.data import import_log
from oltsp_lab.bench import benchmark

# Stands in for pd.read_csv("orders.csv"): 150 orders on 20 mornings.
rng = np.random.default_rng(0)
minutes = 24 * 60 * rng.integers(20, size=150) + rng.uniform(0, 60, size=150)
orders = pd.DataFrame(
    {
        "ordered_at": pd.Timestamp("2024-03-04 08:00") + pd.to_timedelta(minutes, unit="min"),
        "latitude": rng.normal(55.95, 0.01, size=150),
        "longitude": rng.normal(-3.19, 0.02, size=150),
    }
)

days = import_log(orders, window="08:00-09:00", speed=15, origin=(55.95, -3.19))
print(benchmark(days, ["replan", "nearest", "smartstart", "pah"]))
