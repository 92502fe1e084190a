"""Play sampled futures to the end, to see what each first move costs.

After the first move, a base policy takes over that sees no more than a real agent would. It keeps
a soft route through the open and the expected requests, waits at an expected one until it comes
or is given up, and mends the route at each release. Times count from now.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.planner.soft_route import Floats, Ints, Route, add_request, improve, remove, scratch_for
from oltsp_gym.compiled import kernel, lean_kernel

SERVER, HOME = 0, 1


class Board(NamedTuple):
    """The nodes that all futures share: server, home, open stops, expected stops, spots."""

    xy: Floats
    distance: Floats
    mate: Ints
    is_open: NDArray[np.bool_]
    due: Floats  # for an expected pickup its likely time, else minus infinity
    patience: Floats  # how much longer an overdue request is likely to take
    give_up: Floats  # when an expected pickup leaves the route, else infinity
    stretch: float  # travel distance over map distance
    softness: float


class Futures(NamedTuple):
    counts: Ints
    times: Floats
    stops: Floats  # (futures, requests, stops of a request, 2)
    expected_as: Ints  # the board's node that stands for each request, or -1


class Options(NamedTuple):
    """First moves, each with the route that the base policy then starts from."""

    targets: Ints
    deadlines: Floats
    routes: Route


@kernel
def good_routes(board: Board, orders: Ints, targets: Ints) -> Route:
    """For each target, a good route for a server that has just reached it.

    Each row of `orders` starts one search. It lists the first stop of every request.
    """
    nodes = len(board.xy)
    growth = np.exp(board.distance / board.softness)
    weight, scratch = np.zeros(nodes), scratch_for(nodes)
    route = np.zeros(orders.shape[1] + np.count_nonzero(board.mate >= 0) // 2 + 2, dtype=np.uint32)
    routes = np.zeros((len(targets), len(route)), dtype=np.uint32)
    for option, target in enumerate(targets):
        _weigh(board, board.distance[SERVER, target], weight)
        for node in range(nodes):
            growth[SERVER, node] = math.exp(board.distance[target, node] / board.softness)
        best = np.inf
        for order in orders:
            route[1], size = HOME, 2
            for node in order:
                size = add_request(route, size, node, growth, weight, board.mate, scratch)
            value = improve(route, size, growth, weight, board.mate, scratch)
            if value < best:
                best = value
                for i in range(size):
                    routes[option, i] = route[i]
    return routes


@kernel
def finishing_times(board: Board, futures: Futures, options: Options) -> Floats:
    """When the day ends, for each option and future."""
    shared, legs = len(board.xy), futures.stops.shape[2]
    nodes = shared + futures.times.shape[1] * legs
    xy, mate = np.zeros((nodes, 2)), np.full(nodes, -1)
    distance, growth = np.zeros((nodes, nodes)), np.ones((nodes, nodes))
    for a in range(shared):
        xy[a, 0], xy[a, 1], mate[a] = board.xy[a, 0], board.xy[a, 1], board.mate[a]
        for b in range(shared):
            distance[a, b] = board.distance[a, b]
            growth[a, b] = math.exp(distance[a, b] / board.softness)
    route, weight, scratch = np.zeros(nodes, dtype=np.uint32), np.zeros(nodes), scratch_for(nodes)
    away = np.zeros(nodes)
    ends = np.zeros((len(options.targets), len(futures.counts)))
    for future, count in enumerate(futures.counts):
        used = shared + count * legs
        for a in range(shared, used):
            request, leg = divmod(a - shared, legs)
            xy[a, 0] = futures.stops[future, request, leg, 0]
            xy[a, 1] = futures.stops[future, request, leg, 1]
            mate[a] = -1 if legs == 1 else a + 1 - 2 * leg
            for b in range(a):
                gap = math.sqrt((xy[a, 0] - xy[b, 0]) ** 2 + (xy[a, 1] - xy[b, 1]) ** 2)
                distance[a, b] = distance[b, a] = gap * board.stretch
                growth[a, b] = growth[b, a] = math.exp(distance[a, b] / board.softness)
        for option in range(len(options.targets)):
            for node in range(used):
                away[node] = distance[SERVER, node]
            ends[option, future] = _play(
                board, futures, future, options, option,
                distance, growth, mate, away[:used], route, weight, scratch,
            )  # fmt: skip
    return ends


@lean_kernel
def _play(
    board: Board, futures: Futures, future: int, options: Options, option: int,
    distance: Floats, growth: Floats, mate: Ints, away: Floats,
    route: Route, weight: Floats, scratch: Floats,
) -> float:  # fmt: skip
    """One rollout. `away` holds the server's distance to each node, and stands for its position."""
    shared, legs, count = len(board.xy), futures.stops.shape[2], futures.counts[future]
    size = options.routes.shape[1]
    for i in range(size):
        route[i] = options.routes[option, i]
    time, released, unserved, committed = 0.0, 0, board.is_open.sum(), True
    while True:
        until = futures.times[future, released] if released < count else np.inf
        if committed:
            target, until = options.targets[option], min(until, options.deadlines[option])
        else:
            target = route[1]
            for i in range(1, size - 1):
                if route[i] < shared:
                    until = min(until, max(time, board.give_up[route[i]]))
        length = away[target]
        if time + length > until:
            _advance(away, distance, target, (until - time) / length)
            time = until
        else:
            _advance(away, distance, target, 1.0)
            time += length
            if target >= shared or board.is_open[target]:
                size, unserved = remove(route, size, target), unserved - 1
                if not committed:
                    continue
            elif target == HOME and released == count and unserved == 0:
                return time
            elif length == 0 or not committed:
                time = until
        committed = False

        for node in range(shared):
            if board.give_up[node] <= time:
                size = remove(route, remove(route, size, node), mate[node])
        _weigh(board, time, weight)
        for i in range(1, size):
            growth[SERVER, route[i]] = math.exp(away[route[i]] / board.softness)
        while released < count and futures.times[future, released] <= time:
            stand_in = futures.expected_as[future, released]
            if stand_in >= 0:
                size = remove(route, remove(route, size, stand_in), mate[stand_in])
            first = shared + released * legs
            for node in range(first, first + legs):
                growth[SERVER, node] = math.exp(away[node] / board.softness)
            size = add_request(route, size, first, growth, weight, mate, scratch)
            released, unserved = released + 1, unserved + legs
        improve(route, size, growth, weight, mate, scratch)


@lean_kernel
def _weigh(board: Board, time: float, weight: Floats) -> None:
    weight[SERVER] = 1.0
    for node in range(len(board.due)):
        if board.due[node] > -np.inf:
            wait = max(board.due[node] - time, board.patience[node])
            weight[node] = math.exp(wait / board.softness)


@lean_kernel
def _advance(away: Floats, distance: Floats, target: int, share: float) -> None:
    """Move a share of the way to `target`, by Stewart's theorem: exact in the plane."""
    sag = share * (1 - share) * away[target] ** 2
    for node in range(len(away)):
        square = (1 - share) * away[node] ** 2 + share * distance[target, node] ** 2 - sag
        away[node] = math.sqrt(max(square, 0.0))
