"""Observations as sets: a token for each action that exists, and one for each pair.

Most slots of an observation are empty, so the tokens of a batch are packed end to end.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oltsp_gym.compiled import kernel, lean_kernel
from oltsp_gym.envs.controls import Controls

TOKEN_SIZE, PAIR_SIZE = 32, 8
_OPEN, _PREDICTED, _HOME, _WAIT = range(4)
# Columns of the working table. A request's `end` is its last stop.
_KIND, _CHANCE, _X, _Y, _AWAY, _DUE, _CARRIED, _END_X, _END_Y, _FINISH = range(10)

Floats = NDArray[np.float32]
Ints = NDArray[np.int64]


class Tokens(NamedTuple):
    features: Floats
    owners: Ints  # the observation that each token belongs to
    actions: Ints
    pairs: Floats  # how a request looks from a token's target
    pair_owners: Ints  # that token


def tokens_of(observations: Floats, controls: Controls) -> Tokens:
    layout, count = controls.layout, len(observations)
    parts = (
        observations[:, : layout.context.start],
        observations[:, layout.open].reshape(count, -1, len(layout.open_columns)),
        observations[:, layout.predicted].reshape(
            count, controls.predicted_slots, len(layout.predicted_columns)
        ),
    )
    headers, opened, predicted = map(np.ascontiguousarray, parts)
    return Tokens(*_pack(headers, opened, predicted, controls.rides))


@kernel
def _pack(
    headers: Floats, opened: Floats, predicted: Floats, rides: bool
) -> tuple[Floats, Ints, Ints, Floats, Ints]:
    slots = opened.shape[1] + predicted.shape[1]
    total = total_pairs = 0
    for owner in range(len(headers)):
        requests = (opened[owner, :, 0] != 0).sum() + (predicted[owner, :, 0] != 0).sum()
        total, total_pairs = total + requests + 2, total_pairs + requests * (requests + 1)
    features = np.zeros((total, TOKEN_SIZE), dtype=np.float32)
    owners, actions = np.empty(total, dtype=np.int64), np.empty(total, dtype=np.int64)
    pairs = np.empty((total_pairs, PAIR_SIZE), dtype=np.float32)
    pair_owners = np.empty(total_pairs, dtype=np.int64)
    table = np.zeros((slots + 2, _FINISH + 1))
    token = pair = 0
    for owner in range(len(headers)):
        size = _fill(table, actions[token:], headers[owner], opened[owner], predicted[owner], rides)
        for i in range(size):
            owners[token] = owner
            _describe(features[token], table[i], headers[owner])
            for j in range(size - 2):
                if j != i:
                    _relate(pairs[pair], table[i], table[j])
                    pair_owners[pair] = token
                    pair += 1
            token += 1
    return features, owners, actions, pairs, pair_owners


@lean_kernel
def _fill(
    table: np.ndarray, actions: Ints, header: Floats, opened: Floats, predicted: Floats, rides: bool
) -> int:
    """List the requests, then home, then the server's own place. Returns how many."""
    size, slots = 0, len(opened) + len(predicted)
    for action in range(slots + 2):
        entry = table[size]
        entry[:] = 0.0
        if action < slots:
            is_open = action < len(opened)
            row = opened[action] if is_open else predicted[action - len(opened)]
            if row[0] == 0:
                continue
            entry[_KIND], entry[_CHANCE] = _OPEN if is_open else _PREDICTED, row[0]
            entry[_X], entry[_Y], entry[_AWAY] = row[1], row[2], row[3]
            entry[_DUE] = 0.0 if is_open else row[4]
            entry[_CARRIED] = row[5] if rides and is_open else 0.0
            entry[_END_X], entry[_END_Y] = (row[-2], row[-1]) if rides else (row[1], row[2])
        elif action == slots:
            entry[_KIND], entry[_AWAY] = _HOME, header[3]
        else:
            entry[_KIND], entry[_X], entry[_Y] = _WAIT, header[1], header[2]
            entry[_END_X], entry[_END_Y] = header[1], header[2]
        entry[_FINISH] = (
            max(entry[_AWAY], entry[_DUE])
            + _length(entry[_END_X] - entry[_X], entry[_END_Y] - entry[_Y])
            + _length(entry[_END_X], entry[_END_Y])
        )
        actions[size] = action
        size += 1
    return size


@lean_kernel
def _describe(out: Floats, entry: np.ndarray, header: Floats) -> None:
    time, x, y, distance_home = header[0], header[1], header[2], header[3]
    from_home = _length(entry[_X], entry[_Y])
    out[int(entry[_KIND])] = 1.0
    values = (
        entry[_CHANCE], entry[_CARRIED], entry[_X], entry[_Y], entry[_X] - x, entry[_Y] - y,
        entry[_END_X], entry[_END_Y], _length(entry[_END_X] - entry[_X], entry[_END_Y] - entry[_Y]),
        entry[_AWAY], min(4 * entry[_AWAY], 1.0), from_home,
        entry[_AWAY] + from_home - distance_home,
        entry[_DUE] / 2, max(-1.0, min(entry[_DUE], 1.0)), (entry[_DUE] - entry[_AWAY]) / 2,
        entry[_FINISH] / 3, (time + entry[_DUE]) / 4 - 1,
        time / 4 - 1, x * 1.0, y * 1.0, distance_home * 1.0,
        header[4] / 4, header[6] / 4, header[8] / 8, header[9] / 2,  # the counts, since_release
        header[10] * 1.0, header[11] / 4,  # the predicted last arrival
    )  # fmt: skip
    for place, value in enumerate(values):
        out[_WAIT + 1 + place] = _tamed(value)


@lean_kernel
def _relate(out: Floats, entry: np.ndarray, other: np.ndarray) -> None:
    between = _length(other[_X] - entry[_X], other[_Y] - entry[_Y])
    arrival = max(entry[_AWAY], entry[_DUE]) + between
    direct = max(other[_AWAY], other[_DUE])
    values = (
        between,
        entry[_AWAY] + between - other[_AWAY],
        max(arrival - direct, 0.0),
        (other[_DUE] - arrival) / 2,
        (other[_FINISH] - entry[_FINISH]) / 2,
        _length(other[_END_X] - entry[_X], other[_END_Y] - entry[_Y])
        - _length(other[_END_X], other[_END_Y]),
        other[_CHANCE],
        1.0 if other[_KIND] == _OPEN else 0.0,
    )
    for place, value in enumerate(values):
        out[place] = _tamed(value)


@lean_kernel
def _length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@lean_kernel
def _tamed(value: float) -> float:
    """Days far from those trained on must still give finite scores."""
    return max(-8.0, min(value, 8.0))
