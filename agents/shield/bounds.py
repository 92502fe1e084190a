"""What the shield knows of a day: OPT from below and the fallback's tour from above."""

from itertools import pairwise

from agents.server import Errand, Server, Tour
from oltsp_gym.metrics import Point
from oltsp_gym.solvers import quickest_route


class Bounds:
    """Cheap bounds, kept at every release, which the solvers tighten only on demand.

    `optimum` is L, and never falls. `reserve` serves all that is open within its length.
    """

    def __init__(self, server: Server) -> None:
        self.optimum = 0.0
        self.reserve = Tour((), 0.0)
        self._server = server
        self._known = 0
        self._optimum_solved_for = 0
        self._reserve_solved_for: object = None
        self._arrival: tuple[Point, Tour] | None = None

    def update(self) -> None:
        """Call after each move. Each new request gets a round trip of its own."""
        view = self._server.view
        if self._arrival is not None and self._arrival[0] == view.position:
            self.reserve = self._arrival[1]
        self._arrival = None
        errands, length, _ = self.reserve
        for index in range(self._known, len(view.released)):
            request = view.released[index]
            way = pairwise((view.origin, *request.stops, view.origin))
            out, *rest = (view.metric.distance(a, b) for a, b in way)
            self.optimum = max(self.optimum, max(request.time, out) + sum(rest))
            errands += (Errand(index, request.at, request.to is None),)
            errands += () if request.to is None else (Errand(index, request.to, True),)
            length += out + sum(rest)
        self._known = len(view.released)
        self.reserve = Tour(errands, length) if view.open else Tour((), 0.0)

    def tighten_reserve(self) -> bool:
        """Solve for T(U). False if that was done already."""
        view = self._server.view
        state = len(view.released), view.open, view.carried
        if state == self._reserve_solved_for:
            return False
        self._reserve_solved_for = state
        tour = self._server.tour()
        self.optimum = max(self.optimum, tour.length / tour.factor)
        # A heuristic may lose to the tour on which an earlier move was allowed.
        if tour.length <= self.reserve.length:
            self.reserve = tour
        else:
            self.reserve = self.reserve._replace(factor=tour.factor)
        return True

    def tighten_optimum(self) -> bool:
        """Solve for the optimum of what has been released. False if that was done already."""
        view = self._server.view
        if len(view.released) == self._optimum_solved_for:
            return False
        self._optimum_solved_for = len(view.released)
        route = quickest_route(
            view.metric, view.origin, view.origin, view.released, 0.0, self._server.tours
        )
        self.optimum = max(self.optimum, route.lower_bound)
        return True

    def plan_for_arrival(self, target: Point) -> float:
        """T(U) once `target` is served. That tour is the reserve if the next move gets there."""
        view = self._server.view
        there = {i: r for i, r in zip(view.open, view.pending, strict=True) if r.at == target}
        if not there:
            return self.reserve.length
        served = {index for index, request in there.items() if request.stops[-1] == target}
        after = view._replace(
            open=tuple(index for index in view.open if index not in served),
            carried=view.carried.union(there) - served,
        )
        tour = Server(after, self._server.tours).tour()
        if tour.length > self.reserve.length:
            return self.reserve.length
        self._arrival = target, tour
        return tour.length
