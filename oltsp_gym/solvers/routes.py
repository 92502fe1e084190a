"""Routes for agents: from any place and time, through some requests, to home."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from oltsp_gym.errors import InputError, unknown
from oltsp_gym.metrics import Metric, Point
from oltsp_gym.request import Request
from oltsp_gym.solvers.christofides import MOST_CHRISTOFIDES_STOPS, christofides
from oltsp_gym.solvers.problem import DROP, VISIT, Answer, Problem, pose
from oltsp_gym.solvers.search import MOST_SEARCHED_STOPS
from oltsp_gym.solvers.strategy import QUICK, THOROUGH, best_route

TOURS = ("auto", "exact", "christofides")


class Stop(NamedTuple):
    request: int  # an index into the requests that were passed
    at: Point
    release: float  # the request's time, at a drop too
    is_drop: bool


@dataclass(frozen=True)
class Route:
    """`duration` runs from the start to home, waits included.

    No route is quicker than `lower_bound`, and `factor` is a proven bound on `duration` over
    the best possible.
    """

    stops: tuple[Stop, ...]
    duration: float
    lower_bound: float
    optimal: bool
    factor: float


def shortest_tour(
    metric: Metric, start: Point, home: Point, requests: Sequence[Request], tours: str = "auto"
) -> Route:
    """The shortest way from `start` through `requests` to `home`, ignoring release times."""
    return quickest_route(metric, start, home, requests, math.inf, tours)


def quickest_route(
    metric: Metric,
    start: Point,
    home: Point,
    requests: Sequence[Request],
    time: float = 0.0,
    tours: str = "auto",
) -> Route:
    """The quickest way home from `start` at `time` that serves no request before its release."""
    if tours not in TOURS:
        raise unknown("kind of tours", tours, TOURS)
    if not requests:
        way_home = metric.distance(start, home)
        return Route((), way_home, way_home, True, 1.0)
    if tours == "christofides" and any(request.to is not None for request in requests):
        raise InputError("Christofides tours have no meaning for rides; use tours=auto or exact")
    problem, members = pose(metric, start, home, requests, time)
    return route_of(_answer(problem, tours), problem, members, requests)


def _answer(problem: Problem, tours: str) -> Answer:
    if tours == "auto":
        return best_route(problem, QUICK)
    most = MOST_SEARCHED_STOPS if tours == "exact" else MOST_CHRISTOFIDES_STOPS
    if problem.stops > most:
        raise InputError(
            f"tours={tours} takes up to {most:,} distinct stops, and this route has "
            f"{problem.stops:,}; use tours=auto"
        )
    if tours == "christofides":
        return christofides(problem)
    answer = best_route(problem, THOROUGH)
    if not answer.optimal:
        raise InputError(
            f"no route through these {problem.stops} stops could be proven the best (tours=exact "
            "is certain up to 20 visits or 13 rides); use tours=auto"
        )
    return answer


def route_of(
    answer: Answer, problem: Problem, members: list[list[int]], requests: Sequence[Request]
) -> Route:
    stops, kinds = [], problem.kind.tolist()
    for node in answer.path.tolist():
        for index in members[node]:
            time, at, to, _ = requests[index]
            if kinds[node] != DROP:
                stops.append(Stop(index, at, time, False))
            if to is not None and kinds[node] in (DROP, VISIT):
                stops.append(Stop(index, to, time, True))
    duration = answer.duration
    if answer.optimal:
        return Route(tuple(stops), duration, duration, True, 1.0)
    bound = max(answer.lower_bound, duration / answer.promise)
    factor = min(answer.promise, duration / bound) if bound > 0 else math.inf
    return Route(tuple(stops), duration, bound, False, factor)
