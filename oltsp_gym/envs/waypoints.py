"""Actions that are moves: a target's own numbers, then a deadline."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from oltsp_gym.envs.controls import moves_straight
from oltsp_gym.envs.rules import wait_deadline
from oltsp_gym.errors import LARGEST_NUMBER, InputError
from oltsp_gym.view import Move, View

NO_DEADLINE = -1.0


def waypoint_space(point_size: int) -> spaces.Box:
    return spaces.Box(-LARGEST_NUMBER, LARGEST_NUMBER, (max(2, point_size) + 1,), np.float64)


def checked_waypoints(actions: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A copy of one action or many, with infinity for no deadline."""
    try:
        numbers = np.array(actions, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if (
        numbers.shape != shape
        or np.isnan(numbers).any()
        or np.abs(numbers[..., :-1]).max() > LARGEST_NUMBER
    ):
        raise InputError(
            f"waypoint actions have the shape {shape}, with a finite target and then a deadline "
            f"(negative for none), not {actions!r}; env.unwrapped.encode(move) makes one"
        )
    deadlines = numbers[..., -1:]
    deadlines[(deadlines < 0) | (deadlines > LARGEST_NUMBER)] = math.inf
    return numbers


def encode(move: Move, view: View, shape: tuple[int, ...]) -> NDArray[np.float64]:
    action, target = np.zeros(shape), view.metric.point(move.target)
    action[: len(target)] = target
    if move.deadline is None or move.deadline > LARGEST_NUMBER:
        action[-1] = NO_DEADLINE
    else:
        action[-1] = max(move.deadline, 0.0)
    return action


def decode(action: Any, view: View, shape: tuple[int, ...], scale: float) -> Move:
    *target, deadline = checked_waypoints(action, shape).tolist()
    try:
        point = view.metric.point(tuple(target[: len(view.origin)]))
    except InputError:
        if moves_straight(view.metric):
            raise
        # Most of the box is not on the graph, and every action needs a harmless outcome.
        return Move(view.position, wait_deadline(view.time, scale))
    return Move(point, None if deadline == math.inf else deadline)
