"""The offline optimum of a day."""

import time
from dataclasses import dataclass

from oltsp_gym.instance import Instance
from oltsp_gym.solvers.routes import quickest_route


@dataclass(frozen=True)
class Solution:
    makespan: float
    lower_bound: float
    optimal: bool
    order: tuple[int, ...]
    seconds: float
    limited: bool


def solve(
    instance: Instance, time_limit: float | None = None, memory_limit: float = 2e9
) -> Solution:
    began = time.perf_counter()
    route = quickest_route(instance.metric, instance.origin, instance.origin, instance.requests)
    order = tuple(stop.request for stop in route.stops)
    seconds = time.perf_counter() - began
    return Solution(route.duration, route.lower_bound, route.optimal, order, seconds, False)
