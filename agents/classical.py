"""Replan, Ignore and SmartStart (Ascheuer, Krumke and Rambau, 2000)."""

import math

from agents.base import Guarantee
from agents.routine import CHRISTOFIDES_FACTOR, Routine
from agents.server import Moves, Server
from oltsp_gym import InputError, Instance, Line, Plane, Prediction
from oltsp_gym.errors import finite
from oltsp_gym.solvers import quickest_route


def replan(server: Server) -> Moves:
    while True:
        yield from server.wait_for_work()
        tour = server.tour(start=server.view.position)
        yield from server.follow(tour.errands, until=server.next_release())


def ignore(server: Server) -> Moves:
    while True:
        yield from server.wait_for_work()
        yield from server.follow(server.tour().errands)


def smartstart(server: Server, theta: float, horizon: float = math.inf) -> Moves:
    """Ends at home: at `horizon`, or in place of a tour that would end after it."""
    home = server.view.origin
    while server.view.time < horizon:
        tour = server.tour()
        start = tour.length / (theta - 1) if tour.errands else math.inf
        released = server.next_release()
        if tour.errands:
            # More requests cannot make the shortest tour shorter, so this much sleep is certain.
            yield from server.wait_at(home, min(start / tour.factor, horizon))
        yield from server.wait_at(home, min(start, horizon), until=released)
        if released():
            continue
        if server.view.time + tour.length > horizon:
            return
        yield from server.follow(tour.errands)


def checked_theta(theta: float | None, tours: str) -> float:
    """`theta`, or the value with the best bound for this kind of tour."""
    if theta is None:
        return (1 + math.sqrt(13)) / 2 if tours == "christofides" else 2.0
    if finite(theta, "theta") <= 1:
        raise InputError(f"theta must be more than 1, not {theta!r}")
    return float(theta)


class Replan(Routine):
    """At each release, take the shortest way from here through what is open to home."""

    def moves(self, server: Server) -> Moves:
        return replan(server)

    def bound(
        self, instance: Instance, prediction: Prediction | None, exact: bool
    ) -> Guarantee | None:
        if not exact:
            return None
        return Guarantee.ratio(2.5 if self._was_near_home(instance) else 3)

    def _was_near_home(self, instance: Instance) -> bool:
        """Whether the last tour began within OPT / 2 of home, which the proof of 2.5 needs.

        Straight moves never leave a ball around home, but shortest paths in a graph can.
        """
        metric, home = instance.metric, instance.origin
        if self._day is None or isinstance(metric, Plane | Line):
            return True
        needed = 2 * self._day[0].last_tour_planned_in.distance_home * (1 - 1e-12)
        return (
            any(max(r.time, 2 * metric.distance(home, r.at)) >= needed for r in instance.requests)
            or quickest_route(metric, home, home, instance.requests).lower_bound >= needed
        )


class Ignore(Routine):
    """Finish each tour from home before looking at new requests."""

    def moves(self, server: Server) -> Moves:
        return ignore(server)

    def bound(
        self, instance: Instance, prediction: Prediction | None, exact: bool
    ) -> Guarantee | None:
        return Guarantee.ratio(2.5) if exact else None


class SmartStart(Routine):
    """Like Ignore, but start a tour only once it would end by `theta` times the present time."""

    def __init__(self, theta: float | None = None, tours: str = "auto") -> None:
        super().__init__(tours)
        self.theta = checked_theta(theta, tours)

    def moves(self, server: Server) -> Moves:
        return smartstart(server, self.theta)

    def bound(self, instance: Instance, prediction: Prediction | None, exact: bool) -> Guarantee:
        theta, rho = self.theta, 1.0 if exact else CHRISTOFIDES_FACTOR
        return Guarantee.ratio(max(theta, rho * theta / (theta - 1), theta / 2 + rho))
