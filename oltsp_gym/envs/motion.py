"""`Simulation` for straight moves, compiled. It does the same arithmetic in the same order.

A day's requests are one array: the open ones first, in order of release, and the unreleased
from `server.released` on. Every request is a ride, and a visit ends where it starts.
"""

import math
from typing import Any

import numpy as np

from oltsp_gym.compiled import kernel
from oltsp_gym.envs import rules
from oltsp_gym.envs.observation import Records, inlined, length_of, strike
from oltsp_gym.metrics import segment
from oltsp_gym.metrics.segment import DRIFT

offset_of, slack_of = kernel(segment.offset_of), kernel(segment.slack_of)
_truncation_charge = kernel(rules.truncation_charge)

_FLOATS = ("time", "x", "y", "home_x", "home_y", "slack", "last_release", "last_arrival")
_COUNTS = ("requests", "released", "open", "predicted", "idle_steps", "episode", "place")
_FLAGS = ("on_line", "done", "ended")
SERVER = np.dtype([(name, "f8") for name in _FLOATS] + [(name, "i8") for name in _COUNTS + _FLAGS])
Server = Any


@inlined
def move(server: Server, requests: Records, x: float, y: float, deadline: float) -> bool:
    """Carry out a move, short of the releases at its end. Return False if it waits for ever."""
    until = deadline
    if server.released < server.requests:
        until = min(until, requests[server.released].time)
    if until <= server.time:
        return True
    if x != server.x or y != server.y:
        _travel(server, requests, x, y, until)
    elif until < math.inf:
        server.time = until
    else:
        return False
    return True


@inlined
def _travel(server: Server, requests: Records, x: float, y: float, until: float) -> None:
    dx, dy = x - server.x, y - server.y
    length = length_of(dx, dy)
    blur, reach = slack_of(max(abs(server.x), abs(server.y)), 0.0), until - server.time
    if reach >= length - (blur + DRIFT * length):
        reach = length
    server.slack = slack = blur + DRIFT * reach
    last_service = _serve_along(server, requests, dx, dy, length, reach + slack, blur)
    if server.open == 0 and server.released == server.requests:
        home_dx, home_dy = server.home_x - server.x, server.home_y - server.y
        home = offset_of(home_dx, home_dy, dx, dy, length, blur)
        if last_service * (1 - DRIFT) - blur <= home <= reach + slack:
            server.time += length_of(home_dx, home_dy)
            server.x, server.y = server.home_x, server.home_y
            return
    if reach == length:
        server.time = min(server.time + length, until)
        server.x, server.y = x, y
    else:
        server.time = until
        server.x, server.y = server.x + dx / length * reach, server.y + dy / length * reach


@inlined
def _serve_along(
    server: Server,
    requests: Records,
    dx: float,
    dy: float,
    length: float,
    reach: float,
    blur: float,
) -> float:
    last, left = 0.0, 0
    for place in range(server.open):
        request = requests[place]
        offset = offset_of(request.x - server.x, request.y - server.y, dx, dy, length, blur)
        if offset <= reach:
            last, server.idle_steps = max(last, offset), 0
            if request.carried:
                continue
            _pick_up(request)
            drop = offset_of(request.x - server.x, request.y - server.y, dx, dy, length, blur)
            if offset * (1 - DRIFT) - blur <= drop <= reach:
                last = max(last, drop)
                continue
        if left != place:
            requests[left] = request
        left += 1
    server.open = left
    return last


@inlined
def release(server: Server, requests: Records, predicted: Records, scale: float) -> None:
    while server.released < server.requests and requests[server.released].time <= server.time:
        request = requests[server.released]
        server.released += 1
        server.last_release, server.idle_steps = request.time, 0
        if strike(predicted[: server.predicted], request.id, request.x, request.y, scale) >= 0:
            server.predicted -= 1
        if _is_at(server, request.x, request.y):
            _pick_up(request)
            if _is_at(server, request.x, request.y):
                continue
        requests[server.open] = request
        server.open += 1
    all_served = server.open == 0 and server.released == server.requests
    server.done = all_served and _is_at(server, server.home_x, server.home_y)


@inlined
def truncation_charge(server: Server, requests: Records, scale: float) -> float:
    round_trips, last_release = 0.0, server.last_release
    for place in range(server.requests):
        if place < server.open or place >= server.released:
            request = requests[place]
            round_trips += length_of(request.x - server.home_x, request.y - server.home_y)
            round_trips += length_of(request.to_x - request.x, request.to_y - request.y)
            round_trips += length_of(server.home_x - request.to_x, server.home_y - request.to_y)
            last_release = max(last_release, request.time)
    distance_home = length_of(server.home_x - server.x, server.home_y - server.y)
    return _truncation_charge(server.time, last_release, distance_home, round_trips, scale)


@inlined
def _pick_up(request: Any) -> None:
    request.x, request.y, request.carried = request.to_x, request.to_y, 1


@inlined
def _is_at(server: Server, x: float, y: float) -> bool:
    return length_of(x - server.x, y - server.y) <= server.slack
