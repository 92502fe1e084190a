"""Tours, routes with release times, and the offline optimum with its bounds."""

from oltsp_gym.solvers.offline import Solution, solve
from oltsp_gym.solvers.routes import TOURS, Route, Stop, quickest_route, shortest_tour

__all__ = ["TOURS", "Route", "Solution", "Stop", "quickest_route", "shortest_tour", "solve"]
