"""Traces packed small, since a benchmark keeps one for every run until it picks the replays."""

import json
from collections.abc import Sequence

from oltsp_gym import Instance, Move, Prediction, Request
from oltsp_gym.request import time_order
from oltsp_gym.simulation import Simulation
from oltsp_gym.trace import Trace


def trace_of_order(day: Instance, order: Sequence[int]) -> Trace:
    """Drive a solver's order, in which a ride appears twice."""
    simulation = Simulation(day)
    rank = {index: place for place, index in enumerate(time_order(day.requests))}
    started = set()
    for index in order:
        request = day.requests[index]
        target = request.stops[-1] if index in started else request.at
        started.add(index)
        while not simulation.done and (
            simulation.position != target or simulation.released <= rank[index]
        ):
            simulation.step(Move(target))
    while not simulation.done:
        simulation.step(Move(day.origin))
    return Trace.of(simulation)


def pack(trace: Trace) -> str:
    told = trace.prediction
    prediction = told and (told.requests, told.last_arrival, told.chances, told.identity)
    parts = trace.path, [*trace.picked_up_at.items()], [*trace.served_at.items()], prediction
    return json.dumps(parts, separators=(",", ":"), default=float)


def unpack(track: str, day: Instance) -> Trace:
    path, picked_up_at, served_at, prediction = json.loads(track)
    if prediction is not None:
        requests, *rest = prediction
        if requests is not None:
            requests = tuple(
                Request(t, tuple(at), to and tuple(to), i) for t, at, to, i in requests
            )
        prediction = Prediction(requests, *rest)
    return Trace(
        day,
        prediction,
        tuple(day.requests[index] for index in time_order(day.requests)),
        tuple((time, tuple(point)) for time, point in path),
        dict(picked_up_at),
        dict(served_at),
    )
