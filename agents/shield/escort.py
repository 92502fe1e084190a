"""The shield's rules for one day."""

import math

from agents.routine import CHRISTOFIDES_FACTOR, refuse_christofides_rides
from agents.server import Moves, Server, distance_home_after, duration_of, turning_time
from agents.shield.bounds import Bounds
from oltsp_gym import InputError, Move, View
from oltsp_gym.errors import finite, unknown
from oltsp_gym.metrics import Point
from oltsp_gym.solvers import TOURS

# The policy's moves, those of them that were slowed, cut or replaced, and the fallbacks run.
COUNTS = ("shield_moves", "shield_interventions", "shield_fallbacks")

# An agent can spend any number of moves on a finite time, so moves are rationed too. The ration
# leaves room for the fallback within what `agents.episode.play` allows.
_MOVES = 10_000
_MOVES_PER_RELEASE = 50
_MOVES_WITHOUT_PROGRESS = 50
# Condition 2 may stop the server early by this share of the radius.
_RESOLUTION = 1e-3
_PROBES = 400


def checked_ratio(c: float, tours: str) -> float:
    if tours not in TOURS:
        raise unknown("kind of tours", tours, TOURS)
    least = 1 + 1.5 * _rho(tours)
    if finite(c, "the shield's ratio") < least:
        raise InputError(
            f"with tours={tours} the shield's ratio must be {least:g} or more, not {c}"
        )
    return float(c)


def _rho(tours: str) -> float:
    return CHRISTOFIDES_FACTOR if tours == "christofides" else 1.0


class Escort:
    """Turns each move of a policy into moves that keep both conditions:

    1. t + d(p, o) + T(U) <= c L, while a request awaits service or the return home after it;
    2. d(p, o) <= (c - 1 - ρ) max(t, L).

    Call `see` with the view after each move that `carry_out` yields.
    """

    def __init__(self, view: View, c: float, tours: str) -> None:
        self.c = c
        # The ratio that is proven if no other request comes. Only an inexact tour raises it.
        self.ratio = c
        self.counts = dict.fromkeys(COUNTS, 0.0)
        self._pace = c - 1 - _rho(tours)
        self._server = Server(view._replace(released=(), open=()), tours)
        self._bounds = Bounds(self._server)
        self._owes = False
        self._spent = self._without_progress = 0
        self._target = view.position
        self.see(view)

    def see(self, view: View) -> None:
        before, self._server.view = self._server.view, view
        news = view.released[len(before.released) :]
        refuse_christofides_rides(self._server.tours, news)
        self._bounds.update()
        if news:
            self._owes, self.ratio = True, self.c
        if self._owes and not view.open and view.position == view.origin:
            self._owes = False
        elif self._owes and not view.open and not news:
            self._owes = not _passed_home(before, self._target, view)
        self._without_progress = 0 if view.time > before.time else self._without_progress + 1

    def carry_out(self, move: Move, take_over: bool = False) -> Moves:
        """At least one move. Ends when `move` would, or after a fallback."""
        self.counts["shield_moves"] += 1
        has_stepped_in, fallbacks = False, self.counts["shield_fallbacks"]
        for safe in self._take_over() if take_over else self._safe_moves(move):
            if not has_stepped_in and (safe != move or self.counts["shield_fallbacks"] > fallbacks):
                has_stepped_in = True
                self.counts["shield_interventions"] += 1
            self._spent += 1
            self._target = safe.target
            yield safe

    def _safe_moves(self, move: Move) -> Moves:
        server = self._server
        released = server.next_release()
        is_wait = move.target == server.view.position
        deadline = math.inf if move.deadline is None else move.deadline
        while True:
            if self._is_out_of_patience():
                yield from self._take_over()
                return
            step = self._within_radius(move)
            step_in_time = self._in_time(step)
            if step_in_time is None:
                break
            errands_left = server.view.open, server.view.carried
            yield step_in_time
            view = server.view
            if (
                released()
                or view.time >= deadline
                or (view.position == move.target and not is_wait)
            ):
                return
            # Only service in passing can have made room under condition 1.
            if step_in_time != step and self._owes and errands_left == (view.open, view.carried):
                break
        yield from self._fallback()

    def _is_out_of_patience(self) -> bool:
        ration = _MOVES + _MOVES_PER_RELEASE * len(self._server.view.released)
        return self._spent >= ration or self._without_progress >= _MOVES_WITHOUT_PROGRESS

    def _in_time(self, move: Move) -> Move | None:
        """The part of a move that keeps condition 1, or None if no part does."""
        view, bounds = self._server.view, self._bounds
        if not self._owes:
            return move
        while True:
            limit = self.c * bounds.optimum * (1 - 1e-12) - _rounding(view)
            turn = turning_time(view, move, limit - bounds.reserve.length)
            if turn is None:
                return move
            if not (bounds.tighten_reserve() or bounds.tighten_optimum()):
                break
        # F drops when the target is served, and only its value at the end of a move matters.
        length = view.metric.distance(view.position, move.target)
        if length > 0 and duration_of(move, view) == length:
            way_home = view.metric.distance(move.target, view.origin)
            if view.time + length + way_home + bounds.plan_for_arrival(move.target) <= limit:
                return move
        return Move(move.target, turn) if turn > view.time else None

    def _within_radius(self, move: Move) -> Move:
        """The part of a move that keeps condition 2, or else a stop until some part does."""
        view = self._server.view
        # At a pace of 1 the radius grows as fast as the server can move.
        if move.target == view.position or self._pace >= 1:
            return move
        length = duration_of(move, view)
        allowed = self._reach(move.target, length)
        if allowed < length and self._bounds.tighten_optimum():
            allowed = self._reach(move.target, length)
        if allowed >= length:
            return move
        radius = self._radius(view.time)
        if allowed > 10 * _RESOLUTION * radius and view.time + allowed > view.time:
            return Move(move.target, view.time + allowed)
        # The radius then lets the server make a whole stride, so stops do not pile up.
        stride = min(length, (radius or length) / 8) + _rounding(view)
        resume = (view.distance_home + stride + _rounding(view)) / self._pace - stride
        resume = max(resume, view.time + stride * (1 - self._pace))
        return Move(view.position, resume if move.deadline is None else min(resume, move.deadline))

    def _radius(self, time: float) -> float:
        return self._pace * max(time, self._bounds.optimum)

    def _reach(self, target: Point, length: float) -> float:
        """How far towards `target` condition 2 holds at every moment, up to `length`."""
        view = self._server.view
        radius = self._radius(view.time)
        # The farthest request lies on the boundary itself, so rounding must not bar the way.
        rounding = _rounding(view) + 1e-12 * radius
        gone, distance, step = 0.0, view.distance_home, length
        for _ in range(_PROBES if radius else 0):
            end = min(gone + step, length)
            distance_at_end = distance_home_after(view, target, end)
            # Between two known distances, the worst that unit speed allows is out and back.
            peak = (distance + distance_at_end + end - gone) / 2
            if peak - rounding <= self._radius(view.time + gone + peak - distance):
                gone, distance, step = end, distance_at_end, 2 * step
                if gone == length:
                    break
            elif step > _RESOLUTION * radius or distance_at_end - rounding <= self._radius(
                view.time + end
            ):
                step = (end - gone) / 2
            else:
                break
        return gone

    def _fallback(self) -> Moves:
        server, bounds = self._server, self._bounds
        self.counts["shield_fallbacks"] += 1
        bounds.tighten_reserve()
        errands, length, factor = bounds.reserve
        finish = server.view.time + server.view.distance_home + length
        if self._owes and factor > 1 and finish > self.c * bounds.optimum:
            bounds.tighten_optimum()
            self.ratio = max(self.c, finish / bounds.optimum)
        released = server.next_release()
        yield from server.go_home(until=released)
        yield from server.follow(errands, until=released)

    def _take_over(self) -> Moves:
        """The fallback, and then a wait at home that leaves a dithering policy no say."""
        released = self._server.next_release()
        yield from self._fallback()
        yield from self._server.wait_at(self._server.view.origin, until=released)


def _rounding(view: View) -> float:
    return 8 * view.metric.slack(view.origin, view.position)


def _passed_home(before: View, target: Point, after: View) -> bool:
    """Whether a move that served all that was open then led through home."""
    stops = [stop for request in before.pending for stop in request.stops]
    home, *served = before.metric.offsets(before.position, target, [before.origin, *stops])
    return max(served, default=0.0) <= home <= after.time - before.time
